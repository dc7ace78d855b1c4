"""Multigrid for (T + A) u = b on a line, where T is advection, reaction, or a step in time.

A is the stiffness matrix of diffusion and T is tridiagonal. Vectors are arrays [..., node] on all n
+ 2 nodes, and T is given as `Bands` [3, ..., node], or [1, ..., node] if it is diagonal. The axes
in between count the lines of a rectangle, which are solved together.

With T present, K cannot be divided out as it is in `diffusion`. So the levels of A are
rediscretised with harmonic means of K, and the interpolation P is linear in the resistance Σ h / K,
which lets it follow the kinks of u at jumps of K. T is coarsened as the Galerkin product Pᵀ T P.
The smoother is an exact solve with T plus a band of A.
"""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from fracmg.linear.direct import transport_solver
from fracmg.linear.multigrid.diffusion import COARSEST, ROUGH_TERMS
from fracmg.linear.multigrid.smoother import band_reach, band_solver
from fracmg.linear.multigrid.vcycle import NodalInterpolation, coarsenings, level_over, v_cycle
from fracmg.operators.line import Bands, LineOperator, banded, without_ends
from fracmg.operators.stiffness import DENSE_UP_TO, Stiffness, assemble_stiffness
from fracmg.support.arrays import Array, Map
from fracmg.support.limits import require_memory

# Peak memory: for each unknown of the finest level, and each matrix entry of the coarsest.
_BYTES_PER_UNKNOWN, _BYTES_PER_ENTRY = 2500, 100


class LineHierarchy:
    """The levels of A, finest first. They are built once, and serve any tridiagonal term."""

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
    def of(cls, operator: LineOperator) -> "LineHierarchy":
        """Coarsen the operator's diffusion until it is small enough for a direct solve."""
        stiffness, n = operator.stiffness, operator.stiffness.scheme.n
        require_memory(n, _BYTES_PER_UNKNOWN * n + _BYTES_PER_ENTRY * min(n, COARSEST) ** 2)
        if n <= max(COARSEST, DENSE_UP_TO):
            return cls([Stiffness(stiffness.scheme, stiffness.dense_flux())], operator.fixed)
        coarser = coarsenings(stiffness.scheme, COARSEST)[1:]
        levels = [assemble_stiffness(scheme, ROUGH_TERMS, COARSEST) for scheme in coarser]
        return cls([stiffness.truncated(ROUGH_TERMS), *levels], operator.fixed)

    def cycle(
        self,
        bands: Bands,
        solver_of_coarsest: Callable[[LineOperator], Map] = transport_solver,
        *,
        presmooth: bool = True,
    ) -> Map:
        """One V-cycle for the tridiagonal term `bands`, as a map from b to an approximate u."""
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
    """The diagonals of T + A by offset, with a row of the identity at each fixed end."""
    reach = len(bands) // 2
    summed = {
        k: without_ends(d + (bands[k + reach] if abs(k) <= reach else 0), fixed)
        for k, d in diagonals.items()
    }
    for end in np.flatnonzero(fixed):
        summed[0][..., -end] = 1
    return summed


def _coarse_bands(bands: Bands, transfer: NodalInterpolation) -> Bands:
    """Pᵀ T P, or for a diagonal T the restriction of that diagonal.

    The product is tridiagonal, so it can be read off from its action on three combs: vectors that
    are 1 at every third node.
    """
    if len(bands) == 1:
        return transfer.restrict(bands)
    nodes = np.arange(bands.shape[-1] // 2 + 1)
    combs = (
        np.broadcast_to(nodes % 3 == k, (*bands.shape[1:-1], nodes.size)) * 1.0 for k in range(3)
    )
    rows = [transfer.restrict(banded(bands, transfer.prolong(comb))) for comb in combs]
    return np.array([np.choose((nodes + k) % 3, rows) for k in (-1, 0, 1)])
