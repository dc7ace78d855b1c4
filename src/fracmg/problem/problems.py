"""Problems as users state them, on a line and on a rectangle, and the checks of their fields."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeVar

import numpy as np

from fracmg.coefficients.coefficient import Box, Coefficient, CoefficientLike, Interval
from fracmg.coefficients.formula import checked_parameters, name_in_formulas, parse_formula
from fracmg.coefficients.functions import needs_time, warn_of_a_default_r
from fracmg.coefficients.table import Table, is_series
from fracmg.problem.ends import Boundary, End, Flux, Outflow
from fracmg.support import checks

AXES = ("x", "y")
SIDES = ("left", "right")
PER_AXIS = ("beta", "gamma", "diffusivity", "velocity")
_COEFFICIENTS = ("source", "diffusivity", "exact", "velocity", "reaction", "initial")
_OF_TIME = ("source", "exact", "boundary")
_SOME_TIME = 0.7310585786  # at which a coefficient is checked; no formula singles it out

Value = TypeVar("Value")


@dataclass(frozen=True)
class Problem:
    """u_t + (v u)' - (K (γ I₊^β + (1-γ) I₋^β) u')' + c u = f on a line; `solve` leaves out u_t.

    I₊^β and I₋^β are the left and the right Riemann-Liouville integral. A *coefficient* is a
    number, a formula as text, a `Table`, or a function `f(x)` or `f(x, r)`, where r is the exactly
    known distance to the right end.

    Parameters
    ----------
    beta : float
        β, with 0 < β < 1. The derivative has the order α = 2 - β.
    gamma : float
        γ, from 0 to 1: the weight of the left integral. The skewness is 2γ - 1.
    source : coefficient
        f. It may depend on t, and hold point sources such as `delta(x - 0.3)`.
    diffusivity : coefficient
        K, which must be positive. It may jump.
    left, right : number, formula, Table, function, Flux or Outflow
        The value of u at that end, which may depend on t, or a condition on the flux.
    domain : pair of floats
        The two ends.
    exact : coefficient, optional
        u, if it is known. It serves only to measure errors.
    velocity : coefficient
        v, of the advection.
    reaction : coefficient
        c, the rate of decay.
    initial : coefficient
        u at t = 0. It may jump, or hold a `delta`.
    breakpoints : sequence of floats
        Places where a Python function jumps or peaks too narrowly for a scan to see.
    parameters : mapping of names to floats, optional
        Named numbers for the formulas.
    """

    beta: float
    gamma: float = 0.5
    source: CoefficientLike = 0
    diffusivity: CoefficientLike = 1
    left: Boundary = 0
    right: Boundary = 0
    domain: Interval = (0, 1)
    exact: CoefficientLike | None = None
    _: KW_ONLY
    velocity: CoefficientLike = 0
    reaction: CoefficientLike = 0
    initial: CoefficientLike = 0
    breakpoints: Sequence[float] = ()
    parameters: Mapping[str, float] | None = dataclasses.field(default=None, hash=False)

    def __post_init__(self) -> None:
        domain = checks.interval("domain", self.domain)
        _settle(
            self,
            beta=checks.fraction("beta", self.beta),
            gamma=checks.fraction("gamma", self.gamma, closed=True),
            domain=domain,
            breakpoints=_checked_places(self.breakpoints, domain),
            **{side: _checked_end(side, getattr(self, side)) for side in SIDES},
        )
        for field in _COEFFICIENTS:
            if callable(given := getattr(self, field)):
                warn_of_a_default_r(field, given)


@dataclass(frozen=True)
class Problem2D:
    """u_t + div(v u) - ∂x(Kx Ix ∂x u) - ∂y(Ky Iy ∂y u) + c u = f on a rectangle.

    Ix = γx I₊^βx + (1-γx) I₋^βx acts along x, and Iy likewise along y. A *coefficient* is a number,
    a formula in x and y, a `Table` along x, or a function `f(x, y)`. A field that may be a pair is
    one value for both axes or one for each, and is kept as a pair.

    Parameters
    ----------
    beta, gamma : float or pair of floats
        β and γ, as for a `Problem`.
    source : coefficient
        f. It may depend on t, and hold point sources such as `delta(x - 1) * delta(y - 2)`.
    diffusivity : coefficient or pair of coefficients
        Kx and Ky, which must be positive.
    boundary : coefficient
        u on the edges. It may depend on t.
    domain : pair of pairs of floats
        The two ends along x, and those along y.
    exact : coefficient, optional
        u, if it is known. It serves only to measure errors.
    velocity : coefficient or pair of coefficients
        The components of v.
    reaction : coefficient
        c, the rate of decay.
    initial : coefficient
        u at t = 0.
    breakpoints : pair of sequences of floats
        For each axis, places where a Python function changes too narrowly for a scan to see.
    parameters : mapping of names to floats, optional
        Named numbers for the formulas.
    """

    beta: float | tuple[float, float]
    gamma: float | tuple[float, float] = 0.5
    source: CoefficientLike = 0
    diffusivity: CoefficientLike | tuple[CoefficientLike, CoefficientLike] = 1
    boundary: CoefficientLike = 0
    domain: tuple[Interval, Interval] = ((0, 1), (0, 1))
    exact: CoefficientLike | None = None
    _: KW_ONLY
    velocity: CoefficientLike | tuple[CoefficientLike, CoefficientLike] = 0
    reaction: CoefficientLike = 0
    initial: CoefficientLike = 0
    breakpoints: tuple[Sequence[float], Sequence[float]] = ((), ())
    parameters: Mapping[str, float] | None = dataclasses.field(default=None, hash=False)

    def __post_init__(self) -> None:
        edges = self.boundary if isinstance(self.boundary, tuple | list) else [self.boundary]
        if any(isinstance(edge, Flux | Outflow) for edge in edges):
            raise ValueError(
                "boundary: the edges take values; a Flux or an Outflow needs one dimension"
            )
        pairs = {name: for_each_axis(name, getattr(self, name), 2) for name in PER_AXIS}
        sides: tuple[object, ...] = for_each_axis("domain", self.domain, 2)
        domain = tuple(checks.interval("domain, for each axis,", side) for side in sides)
        places: tuple[object, ...] = for_each_axis("breakpoints", self.breakpoints or ((), ()), 2)
        _settle(
            self,
            beta=tuple(checks.fraction("beta", beta) for beta in pairs.pop("beta")),
            gamma=tuple(checks.fraction("gamma", g, closed=True) for g in pairs.pop("gamma")),
            domain=domain,
            breakpoints=tuple(map(_checked_places, places, domain)),
            **pairs,
        )


AnyProblem = Problem | Problem2D


def for_each_axis(name: str, given: Value | Sequence[Value], axes: int) -> tuple[Value, ...]:
    """A tuple with an entry for each axis, from one value or, on a rectangle, from a pair."""
    entries = given.tolist() if isinstance(given, np.ndarray) else given
    if axes == 1 or not isinstance(entries, tuple | list):
        return (entries,) * axes  # type: ignore[return-value]
    if len(entries) != axes:
        raise ValueError(
            f"{name} must be one value, or one for each of the two axes, got {entries!r}"
        )
    return tuple(entries)


def box_of(problem: AnyProblem) -> Box:
    return (problem.domain,) if isinstance(problem, Problem) else problem.domain


def coefficient_of(
    problem: AnyProblem, field: str, time: float | None = None, axis: int = 0
) -> Coefficient:
    """One of the problem's coefficients. Without a `time`, one that needs it is refused."""
    given, constants, box = getattr(problem, field), _constants_of(problem), box_of(problem)
    if field in PER_AXIS:
        given = for_each_axis(field, given, len(box))[axis]
    if field in _OF_TIME and time is not None:
        constants["t"] = time
    else:
        _require_steady(field, given)
    return Coefficient.of(field, given, AXES[: len(box)], box, constants)


def ends_of(problem: AnyProblem, horizon: float | None) -> list[list[End]]:
    """The conditions as [axis][side], for a run up to the time `horizon` or a steady solve."""
    if isinstance(problem, Problem2D):
        return [[End(coefficient_of(problem, "boundary", horizon), is_value=True)] * 2] * 2
    ends = [_end_of(problem, side, horizon) for side in SIDES]
    for side, end in zip(SIDES, ends, strict=True):
        if horizon is None and end.data.varies_in_time:
            raise ValueError(_not_steady(side))
    return [ends]


def _settle(problem: AnyProblem, **checked: object) -> None:
    """Keep the `checked` fields in the frozen problem, and check all the others."""
    if problem.parameters is not None:
        checked["parameters"] = checked_parameters(problem.parameters) or None
    for field in _COEFFICIENTS:
        if is_series(given := getattr(problem, field)) and field not in checked:
            with checks.blaming(field):
                checked[field] = Table(given)  # a copy, which can be compared and cannot change
    for name, value in checked.items():
        object.__setattr__(problem, name, value)
    for field in _COEFFICIENTS:
        if field != "exact" or problem.exact is not None:
            for axis in range(len(box_of(problem)) if field in PER_AXIS else 1):
                coefficient_of(problem, field, _SOME_TIME, axis)
    if isinstance(problem, Problem2D):
        ends_of(problem, _SOME_TIME)
    else:
        for side in SIDES:
            _end_of(problem, side, None)


def _constants_of(problem: AnyProblem) -> dict[str, float]:
    """The numbers that a formula may name."""
    named = {name_in_formulas(name): value for name, value in (problem.parameters or {}).items()}
    for name in ("beta", "gamma"):
        values = for_each_axis(name, getattr(problem, name), len(box_of(problem)))
        named |= zip((name, f"{name}_y"), values, strict=False)
    return named


def _require_steady(field: str, given: object) -> None:
    if isinstance(given, str):
        timed = "t" in parse_formula(field, given, known=None).names
    else:
        timed = "t" in map(str, getattr(given, "free_symbols", ())) or (
            callable(given) and needs_time(given)
        )
    if timed and field in _OF_TIME:
        raise ValueError(_not_steady(field))
    if timed:
        raise ValueError(f"{field}: t may stand only in the source, the boundary data and exact")


def _not_steady(field: str) -> str:
    return f"{field} depends on t, so the problem has no steady solution; use evolve"


def _end_of(problem: Problem, side: str, horizon: float | None) -> End:
    given, constants = getattr(problem, side), _constants_of(problem)

    def along_time(name: str, data: object) -> Coefficient:
        span = (0.0, horizon or (0.0 if isinstance(data, Table) or is_series(data) else 1.0))
        history = Coefficient.of(name, data, ("t",), (span,), constants)
        if isinstance(data, str) and not history.varies_in_time:
            with np.errstate(all="ignore"):
                return along_time(name, history.at(np.zeros(1))[0])
        return history

    if isinstance(given, Outflow):
        return End(along_time(side, 0), is_value=False, is_outflow=True)
    if not isinstance(given, Flux):
        return End(along_time(side, given), is_value=True)
    transfer = along_time(f"{side}: transfer", given.transfer).constant
    if transfer is None or transfer < 0:
        raise ValueError(f"{side}: transfer must be a number of at least 0, the same at all times")
    return End(along_time(f"{side}: inflow", given.inflow), is_value=False, transfer=transfer)


def _checked_end(side: str, given: object) -> object:
    if given is Flux or given is Outflow:
        raise ValueError(
            f"{side}: write {'Flux' if given is Flux else 'Outflow'}() with its brackets"
        )
    if is_series(given):
        return Table(given)  # type: ignore[arg-type]
    varies = isinstance(given, str | Flux | Outflow) or callable(given)
    return given if varies or hasattr(given, "free_symbols") else checks.real(side, given)


def _checked_places(given: object, domain: Interval) -> tuple[float, ...]:
    places = {checks.real("breakpoints", x) for x in np.ravel(np.array(given, dtype=object))}
    for x in sorted(places):
        if not domain[0] <= x <= domain[1]:
            raise ValueError(
                f"breakpoints: {x:g} is outside the domain [{domain[0]:g}, {domain[1]:g}]"
            )
    return tuple(sorted(places))
