"""The boundary value problem."""

import math
from dataclasses import dataclass

import numpy as np

from fracmg.model import checks
from fracmg.model.arrays import Array
from fracmg.model.coefficient import Coefficient, Sampler, make_sampler


@dataclass(frozen=True)
class Problem:
    """-(K (γ I₊^β + (1-γ) I₋^β) u')' = f on `domain`, with u = `left` and `right` at its ends.

    I₊^β and I₋^β are the left and right Riemann-Liouville integrals, 0 < β < 1 and 0 ≤ γ ≤ 1.
    `source` (f), `diffusivity` (K > 0) and `exact` (u, if known) are each a number, a formula as
    text, `f(x)` or `f(x, r)`, where r is the exactly known distance to the right end.
    """

    beta: float
    gamma: float = 0.5
    source: Coefficient = 0
    diffusivity: Coefficient = 1
    left: float = 0
    right: float = 0
    domain: tuple[float, float] = (0, 1)
    exact: Coefficient | None = None

    def __post_init__(self) -> None:
        checked = {
            "beta": checks.fraction("beta", self.beta),
            "gamma": checks.fraction("gamma", self.gamma, closed=True),
            "left": checks.real("left", self.left),
            "right": checks.real("right", self.right),
            "domain": checks.interval("domain", self.domain),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for field in ("source", "diffusivity", *(() if self.exact is None else ("exact",))):
            _sampler(self, field)
        if is_constant(self.diffusivity):
            checks.positive("diffusivity", self.diffusivity)


def is_constant(coefficient: Coefficient) -> bool:
    return not (isinstance(coefficient, str) or callable(coefficient))


def length(problem: Problem) -> float:
    return problem.domain[1] - problem.domain[0]


def coordinates(problem: Problem, x: Array, r: Array) -> Array:
    """The points of the domain that lie the fractions x and r of its length from its ends."""
    start, end = problem.domain
    if problem.domain == (0, 1):
        return x
    return np.where(x <= r, start + length(problem) * x, end - length(problem) * r)


def sample(problem: Problem, field: str, x: Array, r: Array, *, finite: bool = True) -> Array:
    """A coefficient at inner points, which are never rounded onto an end of the domain."""
    start, end = problem.domain
    inside = coordinates(problem, x, r).clip(math.nextafter(start, end), math.nextafter(end, start))
    with np.errstate(all="ignore"):
        values = np.asarray(_sampler(problem, field)(inside, length(problem) * r))
    if values.dtype.kind not in "biuf" or values.shape not in ((), x.shape):
        raise ValueError(f"{field} must give one real number for each x")
    values = np.full(x.shape, values, dtype=float)
    if finite:
        _refuse(f"{field} must be finite", ~np.isfinite(values), values, inside)
    if field == "diffusivity":
        _refuse("diffusivity must be positive", values <= 0, values, inside)
    return values


def _refuse(demand: str, bad: np.ndarray, values: Array, x: Array) -> None:
    if bad.any():
        first = bad.argmax()
        raise ValueError(f"{demand}, but is {values[first]:g} at x = {x[first]:.6g}")


def _sampler(problem: Problem, field: str) -> Sampler:
    return make_sampler(
        field, getattr(problem, field), problem.beta, problem.gamma, problem.domain[1]
    )
