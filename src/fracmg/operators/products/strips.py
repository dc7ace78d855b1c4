"""The flux matrix W in the form that is fastest on many lines at once.

That is a few large matrix products: for each strip of rows, one with the columns near it, and two
thin ones for the rest, which has a low rank.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from fracmg.operators.kernel import flux_rows
from fracmg.operators.stiffness import Scheme
from fracmg.support.arrays import Array
from fracmg.support.threads import in_parallel

_ROWS, _MARGIN = 64, 16  # of a strip, and the near columns on each side of it
_DENSE_UP_TO = 200
_EXACT, ROUGH = 1e-14, 3e-3


class _Strip(NamedTuple):
    rows: slice
    columns: slice
    near: Array  # [column, row]
    ranks: slice
    spread: Array  # [rank, row]


@dataclass(frozen=True, eq=False)
class StripMatrix:
    strips: list[_Strip]
    gather: Array  # [column, the ranks of all strips]

    def times_each(self, jumps: Array) -> Array:
        """W times each row of `jumps`."""
        far, flux = jumps @ self.gather, np.empty_like(jumps)
        for rows, columns, near, ranks, spread in self.strips:
            np.add(jumps[..., columns] @ near, far[..., ranks] @ spread, out=flux[..., rows])
        return flux


def flux_for_many_lines(scheme: Scheme, tolerance: float = _EXACT) -> Array | StripMatrix:
    cells = scheme.n + 1
    if cells <= _DENSE_UP_TO:
        return scheme.dense_flux()

    def factors(first: int) -> tuple[slice, slice, Array, Array, Array]:
        rows = slice(first, min(first + _ROWS, cells))
        columns = slice(max(first - _MARGIN, 0), rows.stop + _MARGIN)
        block = flux_rows(scheme.widths, scheme.beta, scheme.gamma, rows.start, rows.stop)
        near = block[:, columns].T.copy()
        block[:, columns] = 0
        # Each column to unit size, since graded cells make their sizes differ without bound.
        sizes = np.maximum(block.max(axis=0), np.finfo(float).tiny)
        basis, factor, _ = qr(block / sizes, mode="economic", pivoting=True, check_finite=False)
        basis = basis[:, np.abs(factor.diagonal()) > tolerance * abs(factor[0, 0])]
        return rows, columns, near, basis.T.copy(), block.T @ basis

    strips, gathers, rank = [], [], 0
    for rows, columns, near, spread, gather in in_parallel(factors, range(0, cells, _ROWS)):
        strips.append(_Strip(rows, columns, near, slice(rank, rank := rank + len(spread)), spread))
        gathers.append(gather)
    return StripMatrix(strips, np.hstack(gathers))
