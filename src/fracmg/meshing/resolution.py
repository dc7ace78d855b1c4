"""Whether a mesh has enough nodes for a set of features.

These are rules of thumb that count cells, not estimates of the error. Between two features a mesh
needs more cells if either has a low order, and a peak needs a few across it. The features
must be sorted and include both ends of the domain, as `kinds.merged` gives them.
"""

import math

import numpy as np

from fracmg.coefficients.features.kinds import JUMP, SINGULAR, Features
from fracmg.meshing.mesh import Mesh, nodes_of
from fracmg.support.points import Points

_CELLS_ACROSS_A_PEAK = 3  # within two widths on either side: its rise, its top and its fall
_CELLS_BESIDE_A_JUMP = 4  # up to the next feature: two graded towards each
_FEWEST_CELLS, _MOST_CELLS = 8, 80  # beside a singularity; 4 / (1 - β) has no bound as β → 1
_MARGIN = 8  # of the cells that we advise over those that just avoid the warning
_MOST_AMPLE = 2**20  # cells, so that the advice stays affordable


def unresolved(features: Features, beta: float, mesh: Mesh, axis: str = "x") -> str:
    """A warning if features lie too close together, or peaks are too narrow, for the cells."""
    at, order, width = features
    if at.size == 2 and np.isinf(width).all():
        return ""
    nodes = nodes_of(mesh, (at[0], at[-1])).key()

    def cells(starts: Points, ends: Points) -> np.ndarray:
        first, last = nodes.searchsorted(starts.key()), nodes.searchsorted(ends.key(), "right")
        return last - first - 1

    strength = np.minimum(order[:-1], order[1:])
    strength[[0, -1]] = order[[1, -2]]  # one feature near an end is not a crowd
    regular = np.where(strength == JUMP, _CELLS_BESIDE_A_JUMP, 1)
    wanted = np.where(strength == SINGULAR, _cells_between(beta), regular)
    crowded = (cells(Points.at(at[:-1]), Points.at(at[1:])) < wanted) & (at.size > 2)
    reach = np.where(np.isfinite(width), 2 * width, 0)
    narrow = (reach > 0) & (cells(Points(at, -reach), Points(at, reach)) < _CELLS_ACROSS_A_PEAK)
    if not (crowded.any() or narrow.any()):
        return ""
    place = at[narrow.argmax()] if narrow.any() else at[max(1, int(crowded.argmax()))]
    return (
        f"n = {mesh.n} is too small for the features of the coefficients, as near "
        f"{axis} = {place:.6g}, so the error may be large; use accuracy, or the default mesh with "
        f"n of at least {max(ample_cells(features, beta), 2 * mesh.n + 2) - 1}"
    )


def ample_cells(features: Features, beta: float) -> int:
    """A power of 2 that is well above what the features need."""
    needs = np.where(features.order[1:-1] == SINGULAR, _cells_between(beta), _CELLS_BESIDE_A_JUMP)
    return min(2 ** math.ceil(math.log2(_MARGIN * needs.sum() + 1)), _MOST_AMPLE)


def _cells_between(beta: float) -> float:
    """The cells that a piece with singular ends needs: twice its grading q = 2 / (1 - β)."""
    return min(max(_FEWEST_CELLS, 4 / (1 - beta)), _MOST_CELLS)
