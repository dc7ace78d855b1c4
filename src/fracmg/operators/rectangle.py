"""The operator on a rectangle, on all nodes u[i, j] of a tensor mesh.

Each row balances one control area. Along x it is the operator of `line.py` on the line j, times
that line's control width along y; along y likewise. The reaction and the mass are lumped onto the
diagonal. With Vx and Vy the diagonal matrices of the control widths, and constant coefficients,

    L = Lx ⊗ Vy + Vx ⊗ Ly + c Vx ⊗ Vy.
"""

from dataclasses import dataclass, replace

import numpy as np

from fracmg.operators.kernel import flux_rows
from fracmg.operators.line import Direction, LineOperator
from fracmg.operators.stiffness import Stiffness
from fracmg.support.arrays import Array, chunks
from fracmg.support.threads import in_parallel

FIXED = True, True


@dataclass(frozen=True, eq=False)
class RectangleOperator:
    """On all nodes u[i, j]; the rows of the edges are zero."""

    directions: tuple[Direction, Direction]
    diagonal: np.ndarray  # of reaction and time, with the control areas

    @property
    def shape(self) -> tuple[int, int]:
        return self.directions[0].scheme.n + 2, self.directions[1].scheme.n + 2

    def __matmul__(self, u: Array) -> Array:
        rows = np.empty(u.shape, np.result_type(u, self.diagonal))
        for axis in (1, 0):
            direction = self.directions[axis]
            widths = self.directions[1 - axis].volumes[:, None]

            def add(
                part: slice,
                axis: int = axis,
                direction: Direction = direction,
                widths: Array = widths,
            ) -> None:
                along = direction.lines(part) @ np.ascontiguousarray(lines_of(u, axis)[part])
                if axis == 1:
                    np.multiply(along, widths[part], out=rows[part])
                    if self.diagonal.size > 1:
                        rows[part] += self.diagonal[part] * u[part]
                else:
                    along *= widths[part]
                    rows[:, part] += along.T

            in_parallel(add, self.parts(axis))
        return without_edges(rows)

    def plus(self, diagonal: Array) -> "RectangleOperator":
        return replace(self, diagonal=self.diagonal + diagonal)

    def edge_flux(self, u: Array) -> Array:
        """The total through the first and the last cells along x."""
        along_x, across = self.directions
        scheme, ends = along_x.scheme, [0, along_x.scheme.n]
        rows = np.vstack(
            [flux_rows(scheme.widths, scheme.beta, scheme.gamma, k, k + 1) for k in ends]
        )
        flux = -scheme.diffusivity[:, ends].T * (rows @ np.diff(u, axis=0))
        if along_x.velocity is not None:
            flux += along_x.velocity[:, ends].T * (u[[0, -2]] + u[[1, -1]]) / 2
        return flux @ across.volumes

    def parts(self, axis: int) -> list[slice]:
        return chunks(self.shape[1 - axis], min(self.shape[axis], 500))

    def toarray(self) -> np.ndarray:
        """For the inner nodes, as [i, j, i', j']."""
        n, m = (size - 2 for size in self.shape)
        matrix = np.zeros((n, m, n, m), self.diagonal.dtype)
        for axis, direction in enumerate(self.directions):
            widths = self.directions[1 - axis].volumes[:, None, None]
            blocks = (widths * dense_lines(direction.lines(slice(None))))[1:-1, 1:-1, 1:-1]
            np.einsum("ijkj->jik" if axis == 0 else "ijil->ijl", matrix)[...] += blocks
        np.einsum("ijij->ij", matrix)[...] += np.broadcast_to(self.diagonal, self.shape)[1:-1, 1:-1]
        return matrix


def lines_of(array: Array, axis: int) -> Array:
    """A view with a row for each line along `axis`."""
    return array if axis else array.T


def without_edges(rows: Array) -> Array:
    rows[[0, -1]] = rows[:, [0, -1]] = 0
    return rows


def dense_lines(operator: LineOperator) -> np.ndarray:
    """[line, row, column], on all nodes."""
    nodes = operator.stiffness.scheme.n + 2
    stiffness = Stiffness(operator.stiffness.scheme, operator.stiffness.scheme.dense_flux())
    lines = max(len(stiffness.scheme.diffusivity), operator.bands.shape[1])
    units = np.broadcast_to(np.eye(nodes)[:, None], (nodes, lines, nodes))
    return np.moveaxis(replace(operator, stiffness=stiffness) @ units, 0, -1)
