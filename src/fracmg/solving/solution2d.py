"""The result of a solve on a rectangle."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fracmg.meshing.mesh import Mesh
from fracmg.problem.problems import Problem2D
from fracmg.solving.display import axes_or_new, thinned, visible_nodes
from fracmg.solving.solution import Solved, evaluated
from fracmg.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.colors import Normalize

_MOST_DRAWN = 200  # nodes along an axis


@dataclass(frozen=True, eq=False, repr=False)
class Solution2D(Solved):
    """The piecewise bilinear solution on a rectangle. Call it with x and y to evaluate it.

    Attributes
    ----------
    x, y, u : ndarray
        The nodes along each axis, edges included, and `u[i, j]` at `x[i]` and `y[j]`.
    edge_flux : ndarray
        The total flux through the left and the right edge, along +x.
    mesh : pair of Mesh
        The meshes along x and y.
    problem, converged, cause, iterations, residuals, error, error_estimate, time
        As for a `Solution`.
    """

    problem: Problem2D
    mesh: tuple[Mesh, Mesh]
    u: Array
    edge_flux: Array
    residuals: Array
    cause: str = ""
    error_estimate: float | None = None
    time: float | None = None

    @property
    def y(self) -> Array:
        return np.maximum.accumulate(self._nodes[1].x)

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Evaluate u.

        Parameters
        ----------
        x, y : array_like
            Coordinates in the domain, which broadcast against each other.

        Returns
        -------
        ndarray
            u there; a number for two numbers.
        """
        return evaluated(self, x, y)[()]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw u in colours, with a colour bar.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        ax = axes_or_new(ax)
        ax.figure.colorbar(draw_field(ax, self), ax=ax, label="u")
        return ax


def draw_field(ax: "Axes", solution: Solution2D, norm: "Normalize | None" = None) -> "QuadMesh":
    """At the mesh's own nodes, so that the layers at the edges show.

    Towards an infinite edge, it reaches only as far as u differs visibly from its far values.
    """
    shown = []
    for axis, size in enumerate(solution.u.shape):
        nodes = visible_nodes(solution.u, axis, solution.problem.domain[axis])
        first, last = nodes or (size // 4, size - 1 - size // 4)
        shown.append(first + thinned(last + 1 - first, _MOST_DRAWN))
    i, j = shown
    x, y, u = solution.x[i], solution.y[j], solution.u[np.ix_(i, j)].T
    ax.set(xlabel="x", ylabel="y")
    return ax.pcolormesh(x, y, u, shading="gouraud", norm=norm, rasterized=True)
