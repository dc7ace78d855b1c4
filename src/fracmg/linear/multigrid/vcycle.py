"""The V-cycle and the grid transfers that all multigrid solvers share.

On a level with the operator A, a smoother S ≈ A⁻¹, the interpolation P from the next coarser level
and the restriction R to it, one V(1,1)-cycle for A u = b is

    u = S b,    u += P cycle(R (b - A u)),    u += S (b - A u),

and the coarsest level is solved directly. See Trottenberg, Oosterlee and Schüller, Multigrid
(2001), chapter 2. The rows of A are integrals over control volumes, so R = Pᵀ needs no scaling.

A coarser mesh keeps every second node: n // 2 of the n inner nodes, those of odd index. Transfers
act on the last axis of an array [..., node].
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from fracmg.operators.stiffness import Product, Scheme, bordered
from fracmg.support.arrays import Array, Map


class Interpolation:
    """Linear interpolation P from every second inner node to all n of them, with zero at the ends.

    `widths` holds the n + 1 lengths between the nodes: cell widths, or resistances h / K.
    """

    def __init__(self, widths: Array) -> None:
        self._n = widths.shape[-1] - 1
        before, after = widths[..., : self._n : 2], widths[..., 1::2]
        self._from_left, self._from_right = after / (before + after), before / (before + after)

    def prolong(self, coarse: Array) -> Array:
        fine = np.zeros((*coarse.shape[:-1], self._n), coarse.dtype)
        self._spread(coarse, fine)
        return fine

    def _spread(self, coarse: Array, fine: Array) -> None:
        fine[..., 1::2] = coarse
        between, kept = fine[..., ::2], self._n // 2
        np.multiply(self._from_right[..., :kept], coarse, out=between[..., :kept])
        between[..., 1:] += self._from_left[..., 1:] * coarse[..., : between.shape[-1] - 1]

    def restrict(self, fine: Array) -> Array:
        """The transpose of `prolong`."""
        between = fine[..., ::2]
        coarse = fine[..., 1::2] + (self._from_right * between)[..., : self._n // 2]
        coarse[..., : between.shape[-1] - 1] += self._from_left[..., 1:] * between[..., 1:]
        return coarse


class NodalInterpolation(Interpolation):
    """Linear interpolation for vectors that include the two end nodes. A `fixed` end stays zero."""

    def __init__(self, widths: Array, fixed: tuple[bool, bool]) -> None:
        super().__init__(widths)
        # For each free end: its node, its neighbour, and the neighbour's share of its value.
        shares = self._from_left[..., 0], self._from_right[..., -1] * (self._n % 2)
        self._free = [(-side, 1 - 3 * side, shares[side]) for side in (0, 1) if not fixed[side]]

    def prolong(self, coarse: Array) -> Array:
        fine = np.zeros((*coarse.shape[:-1], self._n + 2), coarse.dtype)
        self._spread(coarse[..., 1:-1], fine[..., 1:-1])
        for end, neighbour, share in self._free:
            fine[..., end] = coarse[..., end]
            fine[..., neighbour] += share * coarse[..., end]
        return fine

    def restrict(self, fine: Array) -> Array:
        coarse = bordered(super().restrict(fine[..., 1:-1]))
        for end, neighbour, share in self._free:
            coarse[..., end] = fine[..., end] + share * fine[..., neighbour]
        return coarse


class Level(NamedTuple):
    """A, S, R and P of one level above the coarsest."""

    operator: Product
    smooth: Map
    restrict: Map
    prolong: Map


def level_over(operator: Product, smooth: Map, transfers: Sequence[Interpolation]) -> Level:
    """A level whose next one is reached by applying all the `transfers` in turn, finest first."""
    return Level(
        operator,
        smooth,
        lambda fine: reduce(lambda values, step: step.restrict(values), transfers, fine),
        lambda coarse: reduce(lambda values, step: step.prolong(values), transfers[::-1], coarse),
    )


def coarsenings(scheme: Scheme, coarsest: int) -> list[Scheme]:
    """`scheme` and ever coarser ones, down to the first with at most `coarsest` unknowns."""
    schemes = [scheme]
    while schemes[-1].n > coarsest:
        schemes.append(schemes[-1].coarsen())
    return schemes


def v_cycle(
    levels: Sequence[Level], solve_coarsest: Map, rhs: Array, *, presmooth: bool = True
) -> Array:
    """Approximate A⁻¹ `rhs` by one cycle from zero, over `levels` listed finest first.

    Without `presmooth` it is a V(0,1)-cycle, which saves one of the two products on each level.
    """
    if not levels:
        return solve_coarsest(rhs)
    operator, smooth, restrict, prolong = levels[0]
    if presmooth:
        values = smooth(rhs)
        values += prolong(v_cycle(levels[1:], solve_coarsest, restrict(rhs - operator @ values)))
    else:
        values = prolong(v_cycle(levels[1:], solve_coarsest, restrict(rhs), presmooth=False))
    values += smooth(rhs - operator @ values)
    return values
