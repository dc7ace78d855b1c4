"""Multigrid for diffusion with a tridiagonal term: advection, reaction, or a step in time.

K can no longer be divided out. So levels are rediscretised with its harmonic means, transfers are
linear in the resistance Σ h / K, and the tridiagonal term is coarsened as R T P.
"""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from fracmg.linear.direct import transport_solver
from fracmg.linear.multigrid.diffusion import COARSEST, ROUGH_TERMS
from fracmg.linear.multigrid.smoother import band_reach, band_solver
from fracmg.linear.multigrid.vcycle import (
    NodalInterpolation,
    coarsenings,
    level_over,
    v_cycle,
)
from fracmg.operators.line import Bands, LineOperator, banded, without_ends
from fracmg.operators.stiffness import DENSE_UP_TO, Stiffness, assemble_stiffness
from fracmg.support.arrays import Array, Map
from fracmg.support.limits import require_memory

_LARGEST_COARSEST = 4200


class LineHierarchy:
    """The levels of a diffusion operator, which serve any tridiagonal term."""

    def __init__(self, stiffnesses: list[Stiffness], fixed: tuple[bool, bool]) -> None:
        self.stiffnesses, self._fixed = stiffnesses, fixed
        schemes = [stiffness.scheme for stiffness in stiffnesses[:-1]]
        self._transfers = [
            [
                NodalInterpolation(s.resistance, fixed)
                for s in coarsenings(scheme, coarser.scheme.n)[:-1]
            ]
            for scheme, coarser in zip(schemes, stiffnesses[1:], strict=True)
        ]
        self._diagonals = [
            scheme.diagonals(band_reach(scheme.widths), ends=True) for scheme in schemes
        ]

    @classmethod
    def of(cls, operator: LineOperator, coarsest: int = COARSEST) -> "LineHierarchy":
        stiffness, n = operator.stiffness, operator.stiffness.scheme.n
        require_memory(n, 2500 * n + 100 * min(n, coarsest) ** 2)
        if n <= max(coarsest, DENSE_UP_TO):
            return cls([Stiffness(stiffness.scheme, stiffness.dense_flux())], operator.fixed)
        coarser = coarsenings(stiffness.scheme, coarsest)[1:]
        levels = [assemble_stiffness(scheme, ROUGH_TERMS, coarsest) for scheme in coarser]
        return cls([stiffness.truncated(ROUGH_TERMS), *levels], operator.fixed)

    def stronger(self, operator: LineOperator) -> "LineHierarchy | None":
        """With a direct solve on a finer level, for a K or a flow that the cycle cannot manage."""
        coarsest = 4 * (self.stiffnesses[-1].scheme.n + 2)
        can_grow = self._transfers and coarsest <= _LARGEST_COARSEST
        return LineHierarchy.of(operator, coarsest) if can_grow else None

    def cycle(
        self,
        bands: Bands,
        solver_of_coarsest: Callable[[LineOperator], Map] = transport_solver,
        *,
        presmooth: bool = True,
    ) -> Map:
        levels = []
        for stiffness, transfers, diagonals in zip(
            self.stiffnesses, self._transfers, self._diagonals, strict=False
        ):
            smooth = band_solver(_with_bands(diagonals, bands, self._fixed))
            levels.append(
                level_over(LineOperator(stiffness, bands, self._fixed), smooth, transfers)
            )
            bands = reduce(_coarse_bands, transfers, bands)
        coarsest = solver_of_coarsest(LineOperator(self.stiffnesses[-1], bands, self._fixed))
        return partial(v_cycle, levels, coarsest, presmooth=presmooth)


def _with_bands(
    diagonals: dict[int, Array], bands: Bands, fixed: tuple[bool, bool]
) -> dict[int, Array]:
    reach = len(bands) // 2
    summed = {
        k: without_ends(d + (bands[k + reach] if abs(k) <= reach else 0), fixed)
        for k, d in diagonals.items()
    }
    for end in np.flatnonzero(fixed):
        summed[0][..., -end] = 1
    return summed


def _coarse_bands(bands: Bands, transfer: NodalInterpolation) -> Bands:
    """R T P, from its products with three combs; a diagonal alone is lumped."""
    if len(bands) == 1:
        return transfer.restrict(bands)
    nodes = np.arange(bands.shape[-1] // 2 + 1)
    combs = (
        np.broadcast_to(nodes % 3 == k, (*bands.shape[1:-1], nodes.size)) * 1.0 for k in range(3)
    )
    rows = [transfer.restrict(banded(bands, transfer.prolong(comb))) for comb in combs]
    return np.array([np.choose((nodes + k) % 3, rows) for k in (-1, 0, 1)])
