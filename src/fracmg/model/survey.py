"""A problem's coefficients, and the features that they give its solution."""

import math
from functools import cached_property

import numpy as np

from fracmg.model.features.kinds import JUMP, SINGULAR, Features, merged
from fracmg.model.features.of_function import SCAN
from fracmg.model.mesh import Mesh, nodes_of
from fracmg.model.points import Points
from fracmg.model.problem import Problem, profile_of

_CELLS_ACROSS_A_PEAK = 3
_MOST_AMPLE = 2**20


class Survey:
    """Made anew for each solve, since a Python function may have changed since the last."""

    def __init__(self, problem: Problem, samples: int = SCAN) -> None:
        self.problem, self._samples = problem, samples
        self.source = profile_of(problem, "source")
        self.diffusivity = profile_of(problem, "diffusivity")

    @cached_property
    def features(self) -> Features:
        """In order, with the ends. Near one, u has a term |x - c|^(2 - β + order)."""
        known = self.problem.breakpoints
        source, diffusivity = (
            p.features(known, self._samples) for p in (self.source, self.diffusivity)
        )
        # A jump of K does to u what a point source does.
        diffusivity = diffusivity._replace(order=np.maximum(diffusivity.order - 1, SINGULAR))
        return merged([source, diffusivity, Features.of(known, SINGULAR)], self.problem.domain)

    def unresolved(self, mesh: Mesh) -> str:
        """A warning if features lie too close together, or peaks are too narrow, for the cells."""
        at, order, width = self.features
        if at.size == 2 and np.isinf(width).all():
            return ""
        nodes = nodes_of(mesh, self.problem.domain).key()

        def cells(starts: Points, ends: Points) -> np.ndarray:
            return (
                np.searchsorted(nodes, ends.key(), "right")
                - np.searchsorted(nodes, starts.key())
                - 1
            )

        strength = np.minimum(order[:-1], order[1:])
        strength[[0, -1]] = order[[1, -2]]  # one feature near an end is not a crowd
        wanted = np.where(
            strength == SINGULAR, self._cells_between(), np.where(strength == JUMP, 2, 1)
        )
        crowded = (cells(Points.at(at[:-1]), Points.at(at[1:])) < wanted) & (at.size > 2)
        reach = np.where(np.isfinite(width), 2 * width, 0)
        narrow = (reach > 0) & (cells(Points(at, -reach), Points(at, reach)) < _CELLS_ACROSS_A_PEAK)
        if not (crowded.any() or narrow.any()):
            return ""
        place = at[narrow.argmax()] if narrow.any() else at[max(1, int(crowded.argmax()))]
        return (
            f"n = {mesh.n} is too small for the features of the coefficients, as near "
            f"x = {place:.6g}, so the error may be large; use accuracy, or the default mesh with "
            f"n of at least {max(self.ample_cells(), 2 * mesh.n + 2) - 1}"
        )

    def ample_cells(self) -> int:
        """A power of 2 that is well above what the features need."""
        needs = np.where(self.features.order[1:-1] == SINGULAR, self._cells_between(), 4).sum()
        return min(2 ** math.ceil(math.log2(8 * needs + 1)), _MOST_AMPLE)

    def _cells_between(self) -> float:
        """For a piece with singular ends: twice the exponent of its grading."""
        return min(max(8, 4 / (1 - self.problem.beta)), 80)
