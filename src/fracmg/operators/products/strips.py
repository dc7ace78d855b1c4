"""The flux matrix W in the form that is fastest on many lines at once.

All lines along one axis of a rectangle share W, so their jumps form an array [line, cell] and a
product should be a few large matrix products. W is cut into strips of rows. The columns near the
diagonal of a strip are kept as a dense block. The kernel is smooth on the other columns, so they
have a low rank, and QR with column pivoting finds a basis for them. For each strip,

    flux[:, rows] = jumps[:, columns] @ near + (jumps @ gather)[:, ranks] @ spread.

The `gather` factors of all strips stand side by side in one matrix, which is applied once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from fracmg.operators.kernel import flux_rows
from fracmg.operators.stiffness import Scheme
from fracmg.support.arrays import Array
from fracmg.support.threads import in_parallel

# The rows of a strip, and the near columns on each side of them. Taller strips or wider margins
# enlarge the near blocks; shorter or narrower ones raise the total rank.
_ROWS, _MARGIN = 64, 16
_DENSE_UP_TO = 200  # cells; up to here the near blocks and factors would save little
# Where the rank is cut off: at rounding for the operator, and early for a preconditioner.
_EXACT, ROUGH = 1e-14, 3e-3


class _Strip(NamedTuple):
    rows: slice
    columns: slice
    near: Array  # [column, row]
    ranks: slice  # the strip's columns of `gather`
    spread: Array  # [rank, row]


@dataclass(frozen=True, eq=False)
class StripMatrix:
    strips: list[_Strip]
    gather: Array  # [column, the ranks of all strips]

    def __matmul__(self, jumps: Array) -> Array:
        """W times each line of `jumps`, an array [..., cell]."""
        far, flux = jumps @ self.gather, np.empty_like(jumps)
        for rows, columns, near, ranks, spread in self.strips:
            np.add(jumps[..., columns] @ near, far[..., ranks] @ spread, out=flux[..., rows])
        return flux


def flux_for_many_lines(scheme: Scheme, tolerance: float = _EXACT) -> Array | StripMatrix:
    """W as strips whose far columns are accurate to about `tolerance`; dense if it is small."""
    cells = scheme.n + 1
    if cells <= _DENSE_UP_TO:
        return scheme.dense_flux()

    def factors(first: int) -> tuple[slice, slice, Array, Array, Array]:
        rows = slice(first, min(first + _ROWS, cells))
        columns = slice(max(first - _MARGIN, 0), rows.stop + _MARGIN)
        block = flux_rows(scheme.widths, scheme.kernel, rows.start, rows.stop)
        near = block[:, columns].T.copy()
        block[:, columns] = 0
        # Scale each column to unit size, since graded cells make their sizes differ hugely.
        sizes = np.maximum(block.max(axis=0), np.finfo(float).tiny)
        basis, factor, _ = qr(block / sizes, mode="economic", pivoting=True, check_finite=False)
        basis = basis[:, np.abs(factor.diagonal()) > tolerance * abs(factor[0, 0])]
        return rows, columns, near, basis.T.copy(), block.T @ basis

    strips, gathers, rank = [], [], 0
    for rows, columns, near, spread, gather in in_parallel(factors, range(0, cells, _ROWS)):
        strips.append(_Strip(rows, columns, near, slice(rank, rank := rank + len(spread)), spread))
        gathers.append(gather)
    return StripMatrix(strips, np.hstack(gathers))
