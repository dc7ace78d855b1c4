"""The boundary value problem."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from fracmg.model import checks
from fracmg.model.coefficient import Coefficient, Profile, make_profile
from fracmg.model.formula import checked_parameters, name_in_formulas
from fracmg.model.functions import warn_of_a_default_r
from fracmg.model.table import Table, is_series

COEFFICIENTS = ("source", "diffusivity", "exact")


@dataclass(frozen=True)
class Problem:
    """-(K (γ I₊^β + (1-γ) I₋^β) u')' = f on `domain`, with u = `left` and `right` at its ends.

    I₊^β and I₋^β are the left and right Riemann-Liouville integrals, 0 < β < 1 and 0 ≤ γ ≤ 1.
    `source` (f), `diffusivity` (K > 0) and `exact` (u, if known) are each a number, a formula as
    text, a `Table`, `f(x)` or `f(x, r)`, where r is the exactly known distance to the right end.
    `breakpoints` are places where a function jumps or peaks too narrowly for a scan to see.
    `parameters` are named numbers for the formulas.
    """

    beta: float
    gamma: float = 0.5
    source: Coefficient = 0
    diffusivity: Coefficient = 1
    left: float = 0
    right: float = 0
    domain: tuple[float, float] = (0, 1)
    exact: Coefficient | None = None
    _: KW_ONLY
    breakpoints: Sequence[float] = ()
    parameters: Mapping[str, float] | None = dataclasses.field(default=None, hash=False)

    def __post_init__(self) -> None:
        domain = checks.interval("domain", self.domain)
        checked = {
            "beta": checks.fraction("beta", self.beta),
            "gamma": checks.fraction("gamma", self.gamma, closed=True),
            "left": checks.real("left", self.left),
            "right": checks.real("right", self.right),
            "domain": domain,
            "breakpoints": _places("breakpoints", self.breakpoints, domain),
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
            profile_of(self, field)
            if callable(given):
                warn_of_a_default_r(field, given)


def length(problem: Problem) -> float:
    return problem.domain[1] - problem.domain[0]


def profile_of(problem: Problem, field: str) -> Profile:
    constants = {"beta": problem.beta, "gamma": problem.gamma}
    constants |= {
        name_in_formulas(name): value for name, value in (problem.parameters or {}).items()
    }
    return make_profile(field, getattr(problem, field), problem.domain, constants)


def _places(name: str, given: object, domain: tuple[float, float]) -> tuple[float, ...]:
    places = sorted({checks.real(name, x) for x in np.ravel(np.array(given, dtype=object))})
    for x in places:
        if not domain[0] <= x <= domain[1]:
            raise ValueError(f"{name}: {x:g} is outside the domain [{domain[0]:g}, {domain[1]:g}]")
    return tuple(places)
