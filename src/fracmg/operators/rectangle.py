"""The operator on a rectangle, on all nodes u[i, j] of a tensor mesh.

Lx is the operator of `line.py` on each line along x, and Mx the mass matrix along x; Ly and My are
those along y. With the reaction c at the nodes,

    L u = My (Lx u) + Mx (Ly u) + Mx My (c u).

A shift σ in time is added to c. In the paper's scheme Mx and My are the diagonals of the control
widths. In Galerkin's they are tridiagonal, which lets a plume travel on far fewer cells.
"""

from dataclasses import dataclass, replace

import numpy as np

from fracmg.operators.kernel import flux_rows
from fracmg.operators.line import Direction, LineOperator, banded, without_ends
from fracmg.operators.stiffness import Stiffness
from fracmg.support.arrays import Array, chunks
from fracmg.support.threads import in_parallel


@dataclass(frozen=True, eq=False)
class RectangleOperator:
    """L. The rows of an edge that is fixed to a value are zero."""

    directions: tuple[Direction, Direction]
    rate: Array  # c + σ at the nodes; of shape (1, 1) if it is the same at all

    @property
    def shape(self) -> tuple[int, int]:
        return self.directions[0].scheme.n + 2, self.directions[1].scheme.n + 2

    def __matmul__(self, u: Array) -> Array:
        x, y = self.directions
        along_y = self._along(1, u)
        if self.rate.any():
            along_y += banded(y.mass, self.rate * u)
        rows = banded(x.mass, along_y.T).T
        rows += banded(y.mass, self._along(0, u).T)
        return self.without_edges(rows)

    def mass(self, u: Array) -> Array:
        """Mx My u."""
        return banded(self.directions[1].mass, banded(self.directions[0].mass, u.T).T)

    def shifted(self, shift: float) -> "RectangleOperator":
        return replace(self, rate=self.rate + shift)

    def without_edges(self, rows: Array) -> Array:
        """`rows`, with those of the fixed edges set to zero in place."""
        without_ends(rows.T, self.directions[0].fixed)
        return without_ends(rows, self.directions[1].fixed)

    def edge_flux(self, u: Array) -> Array:
        """The total through the first and the last cells along x."""
        along_x, across = self.directions
        scheme, ends = along_x.scheme, [0, along_x.scheme.n]
        rows = np.vstack([flux_rows(scheme.widths, scheme.kernel, k, k + 1) for k in ends])
        flux = -scheme.diffusivity[:, ends].T * (rows @ np.diff(u, axis=0))
        if along_x.velocity is not None:
            flux += along_x.velocity[:, ends].T * (u[[0, -2]] + u[[1, -1]]) / 2
        return flux @ across.volumes

    def parts(self, axis: int) -> list[slice]:
        """The groups of lines along `axis` that the threads share."""
        return chunks(self.shape[1 - axis], min(self.shape[axis], 500))

    def toarray(self) -> Array:
        """On all nodes, as [i, j, i', j']; the rows of fixed edges are not zeroed."""
        (x, y), (n, m) = self.directions, self.shape
        mass_x, mass_y = banded(x.mass, np.eye(n)).T, banded(y.mass, np.eye(m)).T
        along_x, along_y = dense_lines(x.lines()), dense_lines(y.lines())
        along_y = along_y + mass_y * np.broadcast_to(self.rate, self.shape)[:, None]
        return np.einsum("jl,lik->ijkl", mass_y, along_x) + np.einsum(
            "ik,kjl->ijkl", mass_x, along_y
        )

    def _along(self, axis: int, u: Array) -> Array:
        """Lx u or Ly u, as [line, node]."""
        direction, lines = self.directions[axis], lines_of(u, axis)
        rows = np.empty(lines.shape)

        def fill(part: slice) -> None:
            rows[part] = direction.lines(part) @ np.ascontiguousarray(lines[part])

        in_parallel(fill, self.parts(axis))
        return rows


def lines_of(array: Array, axis: int) -> Array:
    """A view with a row for each line along `axis`."""
    return array if axis else array.T


def dense_lines(operator: LineOperator) -> np.ndarray:
    """[line, row, column], on all nodes."""
    nodes = operator.stiffness.scheme.n + 2
    stiffness = Stiffness(operator.stiffness.scheme, operator.stiffness.scheme.dense_flux())
    lines = max(len(stiffness.scheme.diffusivity), operator.bands.shape[1])
    units = np.broadcast_to(np.eye(nodes)[:, None], (nodes, lines, nodes))
    return np.moveaxis(replace(operator, stiffness=stiffness) @ units, 0, -1)
