"""The result of a solve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracmg.discretisation.load import Pieces, integrate_source
from fracmg.model.arrays import Array
from fracmg.model.mesh import Mesh, interpolate, midpoints
from fracmg.model.problem import Problem, coordinates, length, sample


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A piecewise linear function; call it to evaluate it."""

    problem: Problem
    mesh: Mesh
    u: Array  # at the nodes, ends included
    midpoint_flux: Array
    residuals: Array  # relative, from the starting guess on
    cause: str = ""  # why it did not converge; empty if it did
    error_estimate: float | None = None  # of the largest nodal error, if `accuracy` was given

    @property
    def x(self) -> Array:
        """The nodes, ends included. Those within rounding of an end repeat: see `r`."""
        return coordinates(self.problem, self.mesh.x, self.mesh.r)

    @property
    def r(self) -> Array:
        """Each node's distance to the right end."""
        return length(self.problem) * self.mesh.r

    @property
    def iterations(self) -> int:
        return self.residuals.size - 1

    @property
    def converged(self) -> bool:
        return not self.cause

    @property
    def error(self) -> float | None:
        """The largest nodal error, if the problem has an exact solution."""
        if self.problem.exact is None:
            return None
        exact = sample(self.problem, "exact", self.mesh.x[1:-1], self.mesh.r[1:-1])
        return float(np.abs(self.u[1:-1] - exact).max())

    def __call__(self, x: ArrayLike) -> Any:
        return interpolate(self.mesh, self.u, *self._fractions(x))[()]

    def flux(self, x: ArrayLike) -> Any:
        """q = -K (γ I₊^β + (1-γ) I₋^β) u', so that q' = f: the nearest midpoint's, plus ∫ f."""
        to_left, to_right = (distance.ravel() for distance in self._fractions(x))
        index = interpolate(self.mesh, np.arange(self.mesh.n + 2.0), to_left, to_right)
        cell = np.minimum(index.astype(int), self.mesh.n)
        middle_x, middle_r = (distance[cell] for distance in midpoints(self.mesh))
        step = np.where(to_left <= to_right, to_left - middle_x, middle_r - to_right)
        between = Pieces(np.minimum(to_left, middle_x), np.minimum(to_right, middle_r), abs(step))
        flux = self.midpoint_flux[cell] + np.sign(step) * integrate_source(self.problem, between)
        return flux.reshape(np.shape(x))[()]

    def __repr__(self) -> str:
        state = f"NOT converged: {self.cause}" if self.cause else "converged"
        return f"Solution(n={self.mesh.n}, iterations={self.iterations}, {state})"

    def _fractions(self, x: ArrayLike) -> tuple[Array, Array]:
        points, (start, end) = np.asarray(x, dtype=float), self.problem.domain
        outside = ~((start <= points) & (points <= end))
        if outside.any():
            raise ValueError(f"x = {points[outside][0]} is outside the domain [{start}, {end}]")
        return (points - start) / (end - start), (end - points) / (end - start)
