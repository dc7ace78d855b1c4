"""The boundary value problem."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from fracmg.coefficients.coefficient import Coefficient, Profile, make_profile
from fracmg.coefficients.formula import checked_parameters, name_in_formulas, parse_formula
from fracmg.coefficients.functions import needs_time, warn_of_a_default_r
from fracmg.coefficients.table import Table, is_series
from fracmg.problem.ends import Boundary, Flux, Outflow
from fracmg.support import checks
from fracmg.support.points import Points

COEFFICIENTS = ("source", "diffusivity", "exact", "velocity", "reaction", "initial")
SIDES = ("left", "right")
OF_TIME = ("source", "exact")
SOME_TIME = 0.7310585786  # at which a coefficient is checked; no formula singles it out


@dataclass(frozen=True)
class Problem:
    """u_t + (v u)' - (K (γ I₊^β + (1-γ) I₋^β) u')' + c u = f on `domain`; `solve` leaves out u_t.

    I₊^β and I₋^β are the left and right Riemann-Liouville integrals, 0 < β < 1 and 0 ≤ γ ≤ 1.
    `source` (f), `diffusivity` (K > 0), `velocity` (v), `reaction` (c), `initial` (u at t = 0) and
    `exact` (u, if known) are each a number, a formula as text, a `Table`, `f(x)` or `f(x, r)`,
    where r is the exactly known distance to the right end. `left` and `right` are u at the ends,
    or a `Flux` or `Outflow`. The source, the ends and `exact` may depend on t.
    `breakpoints` are places where a function jumps or peaks too narrowly for a scan to see.
    `parameters` are named numbers for the formulas.
    """

    beta: float
    gamma: float = 0.5
    source: Coefficient = 0
    diffusivity: Coefficient = 1
    left: Boundary = 0
    right: Boundary = 0
    domain: tuple[float, float] = (0, 1)
    exact: Coefficient | None = None
    _: KW_ONLY
    velocity: Coefficient = 0
    reaction: Coefficient = 0
    initial: Coefficient = 0
    breakpoints: Sequence[float] = ()
    parameters: Mapping[str, float] | None = dataclasses.field(default=None, hash=False)

    def __post_init__(self) -> None:
        domain = checks.interval("domain", self.domain)
        checked = {
            "beta": checks.fraction("beta", self.beta),
            "gamma": checks.fraction("gamma", self.gamma, closed=True),
            "left": _plain("left", self.left),
            "right": _plain("right", self.right),
            "domain": domain,
            "breakpoints": checked_places("breakpoints", self.breakpoints, domain),
            "parameters": None
            if self.parameters is None
            else checked_parameters(self.parameters) or None,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for field in COEFFICIENTS:
            if (given := getattr(self, field)) is None and field == "exact":
                continue
            if is_series(given):  # a copy, which can be compared and cannot change
                with checks.blaming(field):
                    object.__setattr__(self, field, Table(given))
            profile_of(self, field, SOME_TIME)
            if callable(given):
                warn_of_a_default_r(field, given)
        for side in SIDES:
            end_of(self, side)


class End(NamedTuple):
    """The condition at one end."""

    data: Profile  # along the time: u, or the inflow
    is_value: bool
    transfer: float = 0.0
    is_outflow: bool = False

    def at(self, time: float) -> float:
        if self.data.is_constant:
            return self.data.form
        return float(self.data(Points(np.zeros(1), np.array([time])))[0])


def length(problem: Problem) -> float:
    return problem.domain[1] - problem.domain[0]


def profile_of(problem: Problem, field: str, time: float | None = None) -> Profile:
    """Without a `time`, a coefficient that needs one is refused."""
    given, constants = getattr(problem, field), constants_of(problem)
    if field in OF_TIME and time is not None:
        constants["t"] = time
    else:
        require_steady(field, given)
    return make_profile(field, given, problem.domain, constants)


def constants_of(problem: Any) -> dict[str, float]:
    named = {name_in_formulas(name): value for name, value in (problem.parameters or {}).items()}
    return {"beta": problem.beta, "gamma": problem.gamma, **named}


def require_steady(field: str, given: object) -> None:
    if isinstance(given, str):
        timed = "t" in parse_formula(field, given, known=None).names
    else:
        timed = "t" in map(str, getattr(given, "free_symbols", ())) or (
            callable(given) and needs_time(given)
        )
    if timed and field in (*OF_TIME, "boundary"):
        raise ValueError(f"{field} depends on t, so the problem has no steady solution; use evolve")
    if timed:
        raise ValueError(f"{field}: t may stand only in the source, the boundary data and exact")


def end_of(problem: Problem, side: str, horizon: float | None = None) -> End:
    """`horizon` is the last time, which a table must reach."""
    given, constants = getattr(problem, side), constants_of(problem)

    def along_time(name: str, data: Any) -> Profile:
        data = Table(data) if is_series(data) else data
        span = (0.0, horizon or (0.0 if isinstance(data, Table) else 1.0))
        profile = make_profile(name, data, span, constants, axis="t")
        if isinstance(data, str) and not profile.varies_in_time:
            number = float(profile(Points.at(np.array([span[1] / 2])))[0])
            return make_profile(name, number, span, constants, axis="t")
        return profile

    if isinstance(given, Outflow):
        return End(along_time(side, 0), is_value=False, is_outflow=True)
    if not isinstance(given, Flux):
        return End(along_time(side, given), is_value=True)
    transfer = along_time(f"{side}: transfer", given.transfer)
    if not transfer.is_constant or transfer.form < 0:
        raise ValueError(f"{side}: transfer must be a number of at least 0, the same at all times")
    return End(along_time(f"{side}: inflow", given.inflow), is_value=False, transfer=transfer.form)


def _plain(side: str, given: Any) -> Any:
    if given is Flux or given is Outflow:
        raise ValueError(f"{side}: write {given.__name__}() with its brackets")
    if is_series(given):
        return Table(given)
    is_number = not (
        isinstance(given, str | Flux | Outflow) or callable(given) or hasattr(given, "free_symbols")
    )
    return checks.real(side, given) if is_number else given


def checked_places(name: str, given: object, domain: tuple[float, float]) -> tuple[float, ...]:
    places = sorted({checks.real(name, x) for x in np.ravel(np.array(given, dtype=object))})
    for x in places:
        if not domain[0] <= x <= domain[1]:
            raise ValueError(f"{name}: {x:g} is outside the domain [{domain[0]:g}, {domain[1]:g}]")
    return tuple(places)
