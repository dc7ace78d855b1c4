"""The smoother of the `auto` solver: an exact solve with a band of the matrix.

A smoothing step is u ← u + B⁻¹ (b - A u), where B holds the diagonals of A up to `reach` places
from the main one. Unlike Jacobi's method, it has no weight to estimate. B is given as a dictionary
from each offset k to the entries A[i, i + k], as an array [..., i] that is zero where i + k lies
outside the matrix. LAPACK factorises B once, and each step then costs O(n).
"""

import numpy as np
from scipy.linalg import get_lapack_funcs

from fracmg.support.arrays import Array, Map
from fracmg.support.limits import require_memory

# Where nodes bunch inside the interval, strong couplings reach across the bunch.
_BUNCHED_REACH = 12
_STEEP = 4  # a ratio of neighbouring widths that marks a bunch; gentler gradings stay tridiagonal


def band_reach(widths: Array) -> int:
    """The number of diagonals on each side: 1, unless widths fall steeply and rise again."""
    falls = np.flatnonzero(widths[:-1] > _STEEP * widths[1:])
    rises = np.flatnonzero(widths[1:] > _STEEP * widths[:-1])
    return _BUNCHED_REACH if falls.size and rises.size and falls[0] < rises[-1] else 1


def band_solver(diagonals: dict[int, Array]) -> Map:
    """Factorise the band, and return the map from r to B⁻¹ r.

    Leading axes count lines, which are joined and solved as one long band.
    """
    reach, shape, size = max(diagonals), diagonals[0].shape, diagonals[0].size
    require_memory(size, 8 * (3 * reach + 5) * size)
    # Rows differ by hundreds of orders of magnitude, which would mislead the pivoting.
    scale = 1 / sum(np.abs(diagonal) for diagonal in diagonals.values())
    rows = {k: (diagonal * scale).ravel() for k, diagonal in diagonals.items()}
    gttrf, gttrs, gbtrf, gbtrs = get_lapack_funcs(("gttrf", "gttrs", "gbtrf", "gbtrs"), [rows[0]])
    if reach == 1:  # LAPACK's tridiagonal solve takes less than half the time of its band solve
        *factors, pivots, _ = gttrf(rows[-1][1:], rows[0], rows[1][:-1])
        return lambda rhs: gttrs(
            *factors, pivots, np.multiply(rhs, scale, order="C").ravel(), overwrite_b=True
        )[0].reshape(shape)
    band = np.zeros((3 * reach + 1, size), rows[0].dtype, order="F")
    for k, diagonal in rows.items():
        band[2 * reach - k] = np.roll(diagonal, k)
    lu, pivots, _ = gbtrf(band, reach, reach, overwrite_ab=True)
    # scipy shifts the pivots in place during a solve, so each thread needs its own.
    return lambda b: gbtrs(lu, reach, reach, (b * scale).ravel(), pivots.copy())[0].reshape(shape)
