"""The result of a solve."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracmg.coefficients.coefficient import Profile
from fracmg.coefficients.features.kinds import SINGULAR, Features, merged
from fracmg.coefficients.features.of_function import FINE_SCAN, SCAN
from fracmg.meshing.mesh import Mesh, locate, middles_of, nodes_of
from fracmg.operators.quadrature import integrate
from fracmg.problem.line import Problem, length, profile_of
from fracmg.solving.display import axes_or_new, draw_curve, labelled
from fracmg.support.arrays import Array
from fracmg.support.points import Points


class Solved:
    """What the solutions of one dimension and two have in common."""

    u: Array
    residuals: Array
    cause: str

    @property
    def iterations(self) -> int:
        return self.residuals.size - 1

    @property
    def converged(self) -> bool:
        return not self.cause

    def __repr__(self) -> str:
        n = " × ".join(str(nodes - 2) for nodes in self.u.shape)
        state = f"NOT converged: {self.cause}" if self.cause else "converged"
        return f"{type(self).__name__}(n={n}, iterations={self.iterations}, {state})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Solved):
    """A piecewise linear function; call it to evaluate it."""

    problem: Problem
    mesh: Mesh
    u: Array  # at the nodes, ends included
    midpoint_flux: Array
    residuals: Array  # relative, from the starting guess on
    cause: str = ""  # why it did not converge; empty if it did
    error_estimate: float | None = None  # of the largest nodal error, if `accuracy` was given
    time: float | None = None  # if it is a snapshot of a run

    @property
    def x(self) -> Array:
        """The nodes, ends included. Those within rounding of an end repeat: see `r`."""
        return np.maximum.accumulate(self._nodes.x)

    @property
    def r(self) -> Array:
        """Each node's distance to the right end."""
        return length(self.problem) * self.mesh.r

    @property
    def error(self) -> float | None:
        """The largest nodal error, if the problem has an exact solution."""
        if self.problem.exact is None:
            return None
        exact = profile_of(self.problem, "exact", self.time)(self._nodes.pick(slice(1, -1)))
        return float(np.abs(self.u[1:-1] - exact).max())

    def __call__(self, x: ArrayLike) -> Any:
        return values_at(self, points_in(self.problem.domain, x)).reshape(np.shape(x))[()]

    def flux(self, x: ArrayLike) -> Any:
        """The total flux v u - K (γ I₊^β + (1-γ) I₋^β) u': the nearest midpoint's, plus ∫ f."""
        points = points_in(self.problem.domain, x).rebased(np.array(self.problem.domain))
        cell, share = locate(self._nodes, self._keys, points)
        middles = self._middles.pick(cell)
        flux = self.midpoint_flux[cell] + self._supplied(middles, points)
        if self.time is not None or not profile_of(self.problem, "reaction").is_zero:
            # What is stored or reacts on the way goes at the rate of that control volume.
            first = (cell - (share < 0.5)).clip(0, self.mesh.n - 1)
            before, after = self._middles.pick(first), self._middles.pick(first + 1)
            lost = self._supplied(before, after) - np.diff(self.midpoint_flux)[first]
            flux -= lost * (points.minus(middles) / after.minus(before))
        return flux.reshape(np.shape(x))[()]

    def plot(self, ax: Any = None) -> Any:
        """Draw u on matplotlib axes, new ones by default, and return them."""
        ax = axes_or_new(ax)
        draw_curve(ax, self)
        ax.set(xlabel="x", ylabel="u")
        return ax

    def to_xarray(self) -> Any:
        """u as an `xarray.DataArray`, with one value for each distinct x."""
        x = np.unique(self.x)
        return labelled(self(x), self.problem, x=x)

    @cached_property
    def _nodes(self) -> Points:
        return nodes_of(self.mesh, self.problem.domain)

    @cached_property
    def _keys(self) -> np.ndarray:
        return self._nodes.key()

    @cached_property
    def _middles(self) -> Points:
        return middles_of(self.mesh, self.problem.domain)

    @cached_property
    def _source(self) -> tuple[Profile, Features]:
        source, known = profile_of(self.problem, "source", self.time), self.problem.breakpoints
        found = source.features(known, SCAN if self.error_estimate is None else FINE_SCAN)
        return source, merged([found, Features.of(known, SINGULAR)], self.problem.domain)

    def _supplied(self, starts: Points, ends: Points) -> Array:
        """∫ f from each start to its end, in either direction."""
        ahead, pairs = ends.minus(starts) > 0, list(zip(starts, ends, strict=True))
        lows = Points(*(np.where(ahead, start, end) for start, end in pairs))
        highs = Points(*(np.where(ahead, end, start) for start, end in pairs))
        return np.where(ahead, 1, -1) * integrate(*self._source, lows, highs)


def points_in(domain: tuple[float, float], places: ArrayLike, axis: str = "x") -> Points:
    points, (start, end) = np.asarray(places, dtype=float).ravel(), domain
    outside = ~((start <= points) & (points <= end))
    if outside.any():
        raise ValueError(f"{axis} = {points[outside][0]} is outside the domain [{start}, {end}]")
    return Points.at(points)


def values_at(solution: Solution, points: Points) -> Array:
    cell, share = locate(solution._nodes, solution._keys, points)
    before, after = solution.u[cell], solution.u[cell + 1]
    return np.where(share < 1, before + share * (after - before), after)
