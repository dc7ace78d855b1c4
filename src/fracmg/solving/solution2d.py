"""The result of a solve on a rectangle."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracmg.meshing.mesh import Mesh, locate, nodes_of
from fracmg.problem.rectangle import Problem2D, surface_of
from fracmg.solving.display import axes_or_new, draw_field, labelled
from fracmg.solving.solution import Solved, points_in
from fracmg.support.arrays import Array
from fracmg.support.points import Points


@dataclass(frozen=True, eq=False, repr=False)
class Solution2D(Solved):
    """A piecewise bilinear function; call it with x and y to evaluate it."""

    problem: Problem2D
    mesh: tuple[Mesh, Mesh]
    u: Array  # [i, j] at x[i] and y[j], edges included
    edge_flux: Array  # the total through the left and the right edge, along +x
    residuals: Array
    cause: str = ""
    error_estimate: float | None = None
    time: float | None = None

    @property
    def x(self) -> Array:
        return np.maximum.accumulate(self._nodes[0].x)

    @property
    def y(self) -> Array:
        return np.maximum.accumulate(self._nodes[1].x)

    @cached_property
    def _nodes(self) -> list[Points]:
        return [
            nodes_of(mesh, side) for mesh, side in zip(self.mesh, self.problem.domain, strict=True)
        ]

    @property
    def error(self) -> float | None:
        """The largest nodal error, if the problem has an exact solution."""
        if self.problem.exact is None:
            return None
        exact = surface_of(self.problem, "exact", self.time)(
            *(axis.pick(slice(1, -1)) for axis in self._nodes)
        )
        return float(np.abs(self.u[1:-1, 1:-1] - exact).max())

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Any:
        """The arguments broadcast."""
        points = [
            points_in(side, place, name)
            for side, place, name in zip(self.problem.domain, (x, y), "xy", strict=True)
        ]
        return bilinear(self, points, [np.shape(x), np.shape(y)])[()]

    def plot(self, ax: Any = None) -> Any:
        """Draw u in colours on matplotlib axes, new ones by default, and return them."""
        ax = axes_or_new(ax)
        ax.figure.colorbar(draw_field(ax, self), ax=ax, label="u")
        return ax

    def to_xarray(self) -> Any:
        """u as an `xarray.DataArray`, with one value for each distinct x and y."""
        x, y = np.unique(self.x), np.unique(self.y)
        return labelled(self(x[:, None], y), self.problem, x=x, y=y)


def bilinear(solution: Solution2D, points: list[Points], shapes: list[tuple[int, ...]]) -> Array:
    cells = [
        locate(nodes, nodes.key(), along)
        for nodes, along in zip(solution._nodes, points, strict=True)
    ]
    i, j = (cell.reshape(shape) for (cell, _), shape in zip(cells, shapes, strict=True))
    a, b = (share.reshape(shape) for (_, share), shape in zip(cells, shapes, strict=True))
    u = solution.u
    return (1 - a) * ((1 - b) * u[i, j] + b * u[i, j + 1]) + a * (
        (1 - b) * u[i + 1, j] + b * u[i + 1, j + 1]
    )
