"""Whether a mesh has enough nodes for a set of features."""

import math

import numpy as np

from fracmg.coefficients.features.kinds import JUMP, SINGULAR, Features
from fracmg.meshing.mesh import Mesh, nodes_of
from fracmg.support.points import Points

_CELLS_ACROSS_A_PEAK = 3
_MOST_AMPLE = 2**20


def unresolved(features: Features, beta: float, mesh: Mesh, axis: str = "x") -> str:
    """A warning if features lie too close together, or peaks are too narrow, for the cells."""
    at, order, width = features
    if at.size == 2 and np.isinf(width).all():
        return ""
    nodes = nodes_of(mesh, (at[0], at[-1])).key()

    def cells(starts: Points, ends: Points) -> np.ndarray:
        return (
            np.searchsorted(nodes, ends.key(), "right") - np.searchsorted(nodes, starts.key()) - 1
        )

    strength = np.minimum(order[:-1], order[1:])
    strength[[0, -1]] = order[[1, -2]]  # one feature near an end is not a crowd
    wanted = np.where(strength == SINGULAR, _cells_between(beta), np.where(strength == JUMP, 4, 1))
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
    needs = np.where(features.order[1:-1] == SINGULAR, _cells_between(beta), 4).sum()
    return min(2 ** math.ceil(math.log2(8 * needs + 1)), _MOST_AMPLE)


def _cells_between(beta: float) -> float:
    """For a piece with singular ends: twice the exponent of its grading."""
    return min(max(8, 4 / (1 - beta)), 80)
