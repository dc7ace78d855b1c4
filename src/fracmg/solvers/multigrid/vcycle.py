"""The V-cycle that both multigrid solvers share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracmg.discretisation.stiffness import Scheme, Stiffness
from fracmg.model.arrays import Array, Map


class Interpolation:
    """From every second node to all nodes, linear on the real nodes."""

    def __init__(self, widths: Array) -> None:
        self._n = widths.size - 1
        before, after = widths[: self._n : 2], widths[1::2]
        self._from_left, self._from_right = after / (before + after), before / (before + after)

    def prolong(self, coarse: Array) -> Array:
        fine = np.zeros(self._n)
        fine[1::2] = coarse
        between = fine[::2]
        between[: coarse.size] = self._from_right[: coarse.size] * coarse
        between[1:] += self._from_left[1:] * coarse[: between.size - 1]
        return fine

    def restrict(self, fine: Array) -> Array:
        """The transpose of `prolong`."""
        between, kept = fine[::2], fine[1::2]
        coarse = kept + (self._from_right * between)[: kept.size]
        coarse[: between.size - 1] += self._from_left[1:] * between[1:]
        return coarse


class Level(NamedTuple):
    stiffness: Stiffness
    smooth: Map
    restrict: Map
    prolong: Map


def coarsenings(scheme: Scheme, coarsest: int) -> list[Scheme]:
    """`scheme` and ever coarser ones, down to the first with at most `coarsest` unknowns."""
    schemes = [scheme]
    while schemes[-1].n > coarsest:
        schemes.append(schemes[-1].coarsen())
    return schemes


def v_cycle(levels: Sequence[Level], solve_coarsest: Map, rhs: Array) -> Array:
    """One cycle from zero, with one smoothing step before and one after the coarse correction."""
    if not levels:
        return solve_coarsest(rhs)
    stiffness, smooth, restrict, prolong = levels[0]
    values = smooth(rhs)
    values += prolong(v_cycle(levels[1:], solve_coarsest, restrict(rhs - stiffness @ values)))
    values += smooth(rhs - stiffness @ values)
    return values
