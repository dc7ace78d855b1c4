"""The smoother of the `auto` solver: an exact solve with a band of A."""

import numpy as np
from scipy.linalg import lapack

from fracmg.discretisation.stiffness import Scheme
from fracmg.model.arrays import Array, Map
from fracmg.model.limits import require_memory

# Where nodes bunch inside the interval, strong couplings reach across the bunch.
_BUNCHED_REACH = 12
_STEEP = 4  # the ratio of neighbouring widths


def band_reach(widths: Array) -> int:
    """The number of diagonals on each side: 1, unless widths fall steeply and rise again."""
    falls = np.flatnonzero(widths[:-1] > _STEEP * widths[1:])
    rises = np.flatnonzero(widths[1:] > _STEEP * widths[:-1])
    return _BUNCHED_REACH if falls.size and rises.size and falls[0] < rises[-1] else 1


def band_solver(scheme: Scheme) -> Map:
    reach = band_reach(scheme.widths)
    require_memory(scheme.n, 8 * (5 * reach + 10) * scheme.n)
    diagonals = scheme.diagonals(reach)
    # Rows differ by hundreds of orders of magnitude, which would mislead the pivoting.
    scale = 1 / sum(np.abs(diagonal) for diagonal in diagonals.values())
    if reach == 1:  # LAPACK's tridiagonal solve takes less than half the time of its band solve
        lower, main, upper = (diagonals[k] * scale for k in (-1, 0, 1))
        *factors, pivots, _ = lapack.dgttrf(lower[1:], main, upper[:-1])
        return lambda rhs: lapack.dgttrs(*factors, pivots, rhs * scale, overwrite_b=True)[0]
    band = np.zeros((3 * reach + 1, scheme.n), order="F")
    for k, diagonal in diagonals.items():
        band[2 * reach - k] = np.roll(diagonal * scale, k)
    lu, pivots, _ = lapack.dgbtrf(band, reach, reach, overwrite_ab=True)
    # scipy shifts the pivots in place during a solve, so each thread needs its own.
    return lambda rhs: lapack.dgbtrs(lu, reach, reach, rhs * scale, pivots.copy())[0]
