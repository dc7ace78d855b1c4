"""Problems as users state them, on a line and on a rectangle, and the checks of their fields."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TypeVar

import numpy as np

from fracmg.coefficients.coefficient import Box, Coefficient, CoefficientLike, Interval
from fracmg.coefficients.formula import (
    Formula,
    checked_parameters,
    evaluate,
    name_in_formulas,
    parse_formula,
)
from fracmg.coefficients.functions import (
    lone_argument,
    needs_time,
    warn_of_a_default_r,
    warn_of_a_number_as_a_place,
)
from fracmg.coefficients.table import Table, axis_of, is_series
from fracmg.coefficients.vanishing import vanishes
from fracmg.problem.ends import Boundary, End, Flux, Outflow
from fracmg.support import checks

AXES = ("x", "y")
SIDES = (("left", "right"), ("bottom", "top"))  # [axis][side]
PER_AXIS = ("beta", "gamma", "diffusivity", "velocity")
_COEFFICIENTS = ("source", "diffusivity", "exact", "velocity", "reaction", "initial")
TRANSPORT = ("velocity", "reaction")  # where these are zero, the equation is diffusion
_OF_TIME = ("source", "exact")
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
        β, with 0 ≤ β < 1. The derivative has the order α = 2 - β, so 0 is ordinary dispersion.
    gamma : float
        γ, from 0 to 1: the weight of the left integral. The skewness is 2γ - 1.
    source : coefficient
        f. It may depend on t, and hold point sources such as `delta(x - 0.3)` and injections such
        as `delta(x - 0.3) * delta(t - 2)`.
    diffusivity : coefficient
        K, which must be positive. It may jump.
    left, right : number, formula, Table, function, Flux or Outflow
        The value of u at that end, which may depend on t, or a condition on the flux.
    domain : pair of floats
        The two ends. In time either may be infinite, and then needs no condition.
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
            beta=checks.order("beta", self.beta),
            gamma=checks.fraction("gamma", self.gamma, closed=True),
            domain=domain,
            breakpoints=_checked_places(self.breakpoints, domain),
            **{side: _checked_end(side, getattr(self, side)) for side in SIDES[0]},
        )
        for field in _COEFFICIENTS:
            if callable(given := getattr(self, field)):
                warn_of_a_default_r(field, given)


@dataclass(frozen=True)
class Problem2D:
    """u_t + div(v u) - ∂x(Kx Ix ∂x u) - ∂y(Ky Iy ∂y u) + c u = f on a rectangle.

    Ix = γx I₊^βx + (1-γx) I₋^βx acts along x, and Iy likewise along y. A *coefficient* is a number,
    a formula in x and y, a `Table` along one axis, or a function `f(x, y)`. A field that may be a
    pair is one value for both axes or one for each, and is kept as a pair.

    Parameters
    ----------
    beta, gamma : float or pair of floats
        β and γ, as for a `Problem`.
    source : coefficient
        f. It may depend on t, and hold point sources such as `delta(x - 1) * delta(y - 2)`.
    diffusivity : coefficient or pair of coefficients
        Kx and Ky, which must be positive.
    boundary : coefficient, Flux or Outflow
        The condition on each edge that is not named: u there, which may depend on t, or a flux.
    domain : pair of pairs of floats
        The two ends along x, and those along y. In time any of them may be infinite.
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
    left, right, bottom, top : coefficient, Flux or Outflow, optional
        The condition on the edge of the least or the greatest x, or of the least or the greatest
        y. As at the end of a line, a `Table` runs over t unless its `axis` is that of the edge.
    """

    beta: float | tuple[float, float]
    gamma: float | tuple[float, float] = 0.5
    source: CoefficientLike = 0
    diffusivity: CoefficientLike | tuple[CoefficientLike, CoefficientLike] = 1
    boundary: Boundary = 0
    domain: tuple[Interval, Interval] = ((0, 1), (0, 1))
    exact: CoefficientLike | None = None
    _: KW_ONLY
    velocity: CoefficientLike | tuple[CoefficientLike, CoefficientLike] = 0
    reaction: CoefficientLike = 0
    initial: CoefficientLike = 0
    breakpoints: tuple[Sequence[float], Sequence[float]] = ((), ())
    parameters: Mapping[str, float] | None = dataclasses.field(default=None, hash=False)
    left: Boundary | None = None
    right: Boundary | None = None
    bottom: Boundary | None = None
    top: Boundary | None = None

    def __post_init__(self) -> None:
        named = (name for names in SIDES for name in names if getattr(self, name) is not None)
        edges = ["boundary", *named]
        pairs = {name: for_each_axis(name, getattr(self, name), 2) for name in PER_AXIS}
        sides: tuple[object, ...] = for_each_axis("domain", self.domain, 2)
        domain = tuple(checks.interval("domain, for each axis,", side) for side in sides)
        places: tuple[object, ...] = for_each_axis("breakpoints", self.breakpoints or ((), ()), 2)
        _settle(
            self,
            beta=tuple(checks.order("beta", beta) for beta in pairs.pop("beta")),
            gamma=tuple(checks.fraction("gamma", g, closed=True) for g in pairs.pop("gamma")),
            domain=domain,
            breakpoints=tuple(map(_checked_places, places, domain)),
            **pairs,
            **{name: _checked_end(name, getattr(self, name)) for name in edges},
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
    coefficient = Coefficient.of(field, given, AXES[: len(box)], box, constants)
    if "r" in getattr(coefficient.form, "names", ()) and math.isinf(box[0][1]):
        raise ValueError(f"{field}: r is the distance to the right end, which is infinite")
    form = coefficient.form
    is_absent = field in TRANSPORT and isinstance(form, Formula) and vanishes(form, constants)
    return replace(coefficient, form=0.0) if is_absent else coefficient


def ends_of(problem: AnyProblem, horizon: float | None) -> list[list[End]]:
    """The conditions as [axis][side], for a run up to the time `horizon` or a steady solve."""
    axes = range(len(box_of(problem)))
    ends = [[_end_of(problem, axis, side, horizon) for side in (0, 1)] for axis in axes]
    for end in (end for pair in ends for end in pair if horizon is None):
        if end.is_far:
            raise ValueError("domain: only a run in time may have an infinite end; use evolve")
        if end.data.varies_in_time:
            raise ValueError(_not_steady(end.data.field.partition(":")[0]))
    return ends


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
        if callable(given := getattr(problem, field)):
            warn_of_a_number_as_a_place(field, given, _constants_of(problem))
        if field != "exact" or problem.exact is not None:
            for axis in range(len(box_of(problem)) if field in PER_AXIS else 1):
                coefficient_of(problem, field, _SOME_TIME, axis)
    for axis, side in np.ndindex(len(box_of(problem)), 2):
        _end_of(problem, axis, side, None)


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
    elif isinstance(given, Table):
        timed = given.axis == "t"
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


def _end_of(problem: AnyProblem, axis: int, side: int, horizon: float | None) -> End:
    box, constants, name = box_of(problem), _constants_of(problem), SIDES[axis][side]
    if getattr(problem, name) is None:
        name = "boundary"
    given, place = getattr(problem, name), box[axis][side]

    def on_the_end(field: str, data: object) -> Coefficient:
        """Along the time on a line. On a rectangle, along the edge unless it has only a time."""
        is_table = isinstance(data, Table) or is_series(data)
        lone = lone_argument(data) if callable(data) and not is_table else ""
        with checks.blaming(field):
            along = axis_of(data)
        if len(box) == 2 and along == AXES[axis] and name != "boundary":
            raise ValueError(
                f"{field}: the table runs over {along}, which is constant on that edge"
            )
        # `boundary` is a coefficient like the others, whose table or lone argument is along x.
        is_in_space = name == "boundary" or along or not (is_table or lone == "t")
        if len(box) == 2 and along != "t" and is_in_space:
            timed = horizon or not (callable(data) and lone == "t")
            fixed = constants | ({"t": horizon or _SOME_TIME} if timed else {})
            edge = Coefficient.of(field, data, AXES, box, fixed, **{AXES[axis]: place})
            is_along = name != "boundary" and lone not in ("", *AXES)
            return replace(edge, arguments=(edge.axes[0],) * 2) if is_along else edge
        span = (0.0, horizon or (0.0 if is_table else 1.0))
        return Coefficient.of(field, data, ("t",), (span,), constants)

    if math.isinf(place):
        if name != "boundary" and not (given in (Outflow(), Flux(0)) or isinstance(given, float)):
            raise ValueError(f"{name}: that end is infinite, so no condition there reaches u")
        return End(on_the_end(name, 0), is_value=False, is_outflow=True, is_far=True)
    if isinstance(given, Outflow):
        return End(on_the_end(name, 0), is_value=False, is_outflow=True)
    if not isinstance(given, Flux):
        return End(_folded(on_the_end(name, given)), is_value=True)
    transfer = _folded(on_the_end(f"{name}: transfer", given.transfer)).constant
    if transfer is None or transfer < 0:
        raise ValueError(f"{name}: transfer must be a number of at least 0, the same at all times")
    return End(_folded(on_the_end(f"{name}: inflow", given.inflow)), False, transfer)


def _folded(data: Coefficient) -> Coefficient:
    """A formula that has no variable, as the number that it is."""
    if not isinstance(data.form, Formula) or data.form.names & {*AXES, "r", "t"}:
        return data
    with np.errstate(all="ignore"):
        return replace(data, form=checks.real(data.field, evaluate(data.form.tree, data.constants)))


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
