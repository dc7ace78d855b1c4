"""The problem on a rectangle."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.formula import checked_parameters, name_in_formulas
from fracmg.coefficients.surface import Surface
from fracmg.problem.ends import Flux, Outflow
from fracmg.problem.line import OF_TIME, SOME_TIME, checked_places, require_steady
from fracmg.support import checks

PER_AXIS = ("beta", "gamma", "diffusivity", "velocity")


@dataclass(frozen=True)
class Problem2D:
    """u_t + div(v u) - ∂x(Kx Ix ∂x u) - ∂y(Ky Iy ∂y u) + c u = f, with u = `boundary` on the edges.

    Ix = γx I₊^βx + (1-γx) I₋^βx acts along x, and Iy likewise. `beta`, `gamma`, `diffusivity` and
    `velocity` are one value, or one for each axis, and are kept as pairs. A coefficient is a
    number, a formula in x and y, or `f(x, y)`. The source, boundary and `exact` may depend on t.
    """

    beta: float | tuple[float, float]
    gamma: float | tuple[float, float] = 0.5
    source: Coefficient = 0
    diffusivity: Coefficient | tuple[Coefficient, Coefficient] = 1
    boundary: Coefficient = 0
    domain: tuple[tuple[float, float], tuple[float, float]] = ((0, 1), (0, 1))
    exact: Coefficient | None = None
    _: KW_ONLY
    velocity: Coefficient | tuple[Coefficient, Coefficient] = 0
    reaction: Coefficient = 0
    initial: Coefficient = 0
    breakpoints: tuple[Sequence[float], Sequence[float]] = ((), ())
    parameters: Mapping[str, float] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        edges = self.boundary if isinstance(self.boundary, tuple | list) else [self.boundary]
        if any(isinstance(edge, Flux | Outflow) for edge in edges):
            raise ValueError(
                "boundary: the edges take values; a Flux or an Outflow needs one dimension"
            )
        checked: dict[str, Any] = {name: both_axes(name, getattr(self, name)) for name in PER_AXIS}
        domain = tuple(
            checks.interval("domain, for each axis,", side)
            for side in both_axes("domain", self.domain)
        )
        places = zip(both_axes("breakpoints", self.breakpoints or ((), ())), domain, strict=True)
        checked |= {
            "beta": tuple(checks.fraction("beta", beta) for beta in checked["beta"]),
            "gamma": tuple(
                checks.fraction("gamma", gamma, closed=True) for gamma in checked["gamma"]
            ),
            "domain": domain,
            "breakpoints": tuple(checked_places("breakpoints", *pair) for pair in places),
            "parameters": None
            if self.parameters is None
            else checked_parameters(self.parameters) or None,
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for name in (
            "source",
            "boundary",
            "reaction",
            "initial",
            *(["exact"] if self.exact is not None else []),
        ):
            surface_of(self, name, SOME_TIME)
        for axis in (0, 1):
            surface_of(self, "diffusivity", axis=axis)
            surface_of(self, "velocity", axis=axis)


def surface_of(
    problem: Any, name: str, time: float | None = None, axis: int | None = None
) -> Surface:
    """Without a `time`, a coefficient that needs one is refused."""
    given = getattr(problem, name) if axis is None else getattr(problem, name)[axis]
    constants = {name_in_formulas(key): value for key, value in (problem.parameters or {}).items()}
    constants |= zip(
        ("beta", "beta_y", "gamma", "gamma_y"), problem.beta + problem.gamma, strict=True
    )
    if name in (*OF_TIME, "boundary") and time is not None:
        constants["t"] = time
    else:
        require_steady(name, given)
    return Surface.of(name, given, problem.domain, constants)


def both_axes(name: str, given: Any) -> tuple[Any, Any]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, tuple | list):
        return given, given
    if len(given) != 2:
        raise ValueError(
            f"{name} must be one value, or one for each of the two axes, got {given!r}"
        )
    return given[0], given[1]
