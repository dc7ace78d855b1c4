"""A direct solve of (T + A) u = b on a line in O(n log n), for Galerkin's scheme.

A run in time solves with one matrix hundreds of times, so it pays to factorise that matrix. Cut the
nodes into two halves at a cell c. The kernel is a sum of some 40 exponentials,

    s^(β-1) / Γ(β) = (sin πβ / π) ∫ λ^(-β) exp(-λ s) dλ ≈ Σ_k ω_k exp(-λ_k s),

and each of them is a product of one factor for each side of the cut. So the two blocks that couple
the halves have a low rank:

    [ A₁      U₁ V₂ᵀ ]
    [ U₂ V₁ᵀ  A₂     ]

Woodbury's formula then needs only solves with A₁ and A₂, and one small matrix. The halves are cut
again in the same way, down to leaves that are inverted densely. U and V are arrays [node, rank].
They depend on T only through the two entries that cross the cut, so they serve every shift.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from fracmg.operators.kernel import Kernel, flux_rows, sums_before
from fracmg.operators.line import Bands
from fracmg.operators.stiffness import Scheme, stiffness_block
from fracmg.support.arrays import Array, Map

_LEAF = 160  # nodes; with fewer, Python's overhead outweighs the arithmetic that is saved
_STEP = 0.42  # of the trapezoidal rule in log λ, whose error is exp(-π² / step), or 6e-11
_NEGLIGIBLE = 26  # an exponent at which a term is below that error


class Block(NamedTuple):
    """A on a range of nodes: a dense leaf, or two halves and the factors that couple them."""

    nodes: slice
    dense: Array | None = None
    halves: tuple["Block", ...] = ()
    couplings: tuple[tuple[Array, Array], ...] = ()  # (U₁, V₂) and (U₂, V₁)


def hierarchical_form(scheme: Scheme, first: int = 0, stop: int | None = None) -> Block:
    """Of A on the nodes from `first` to `stop`; by default all n + 2."""
    stop = scheme.n + 2 if stop is None else stop
    # The cells that touch these nodes. Beyond an end of the domain there is none.
    cells, missing = slice(max(first - 1, 0), stop), (int(first == 0), int(stop == scheme.n + 2))
    widths, diffusivity = scheme.widths[cells], scheme.diffusivity[cells]
    if stop - first <= _LEAF:
        flux = np.pad(flux_rows(widths, scheme.kernel, 0, widths.size), missing)
        return Block(slice(first, stop), stiffness_block(np.pad(diffusivity, missing), flux))
    # The widest cell near the middle needs the fewest exponentials.
    margin = 7 * widths.size // 16
    cut = margin + int(widths[margin:-margin].argmax())
    middle, (beta, gamma, _) = cells.start + cut + 1, scheme.kernel
    ahead = _coupling(widths, diffusivity, cut, beta, 1 - gamma, missing)
    mirrored = widths[::-1], diffusivity[::-1], widths.size - 1 - cut, beta, gamma, missing[::-1]
    rows, columns = _coupling(*mirrored)
    halves = hierarchical_form(scheme, first, middle), hierarchical_form(scheme, middle, stop)
    return Block(slice(first, stop), None, halves, (ahead, (rows[::-1], columns[::-1].copy())))


def hierarchical_solver(block: Block, bands: Bands, fixed: tuple[bool, bool]) -> Map:
    """The map from b, an array [node] or [node, column], to the u that is zero at fixed ends."""
    is_free = np.ones(bands.shape[1])
    is_free[[0, -1]] = np.logical_not(fixed)
    return _factorised(block, bands, is_free)


def _factorised(block: Block, bands: Bands, is_free: Array) -> Map:
    if block.dense is not None:
        before, on, after = bands[:, block.nodes]
        matrix = block.dense + np.diag(on) + np.diag(before[1:], -1) + np.diag(after[:-1], 1)
        free = is_free[block.nodes]
        matrix = matrix * np.outer(free, free) + np.diag(1 - free)
        sizes = np.abs(matrix).max(axis=1)
        return (np.linalg.inv(matrix / sizes[:, None]) * (free / sizes)).dot
    first, second = (_factorised(half, bands, is_free) for half in block.halves)
    (rows_1, columns_2), (rows_2, columns_1) = block.couplings
    size, middle, rank = len(rows_1), block.halves[0].nodes.stop, rows_1.shape[1]
    # The first column of each V picks the node next to the cut, as T does.
    rows_1, rows_2 = rows_1.copy(), rows_2.copy()
    rows_1[-1, 0] += bands[2, middle - 1]
    rows_2[0, 0] += bands[0, middle]
    solved_1, solved_2 = first(rows_1), second(rows_2)
    small = np.eye(rank + rows_2.shape[1])
    small[:rank, rank:], small[rank:, :rank] = columns_2.T @ solved_2, columns_1.T @ solved_1
    inverse = np.linalg.inv(small)

    def solve(rhs: Array) -> Array:
        u_1, u_2 = first(rhs[:size]), second(rhs[size:])
        weights = inverse @ np.concatenate([columns_2.T @ u_2, columns_1.T @ u_1])
        return np.concatenate([u_1 - solved_1 @ weights[:rank], u_2 - solved_2 @ weights[rank:]])

    return solve


def _coupling(
    widths: Array,
    diffusivity: Array,
    cut: int,
    beta: float,
    weight: float,
    missing: tuple[int, ...],
) -> tuple[Array, Array]:
    """U and V for the rows before the cell `cut` and the columns after it.

    W on the cells up to the cut and from it on is P Qᵀ. The first column of both is the cut's own
    column of W, the second its row, and the others are the exponentials.
    """
    kernel, own = Kernel(beta, 0, averaged=True), widths[cut : cut + 1]
    sides = widths[cut - 1 :: -1], widths[cut + 1 :]  # both from the cut outwards
    gaps = [sums_before(side) for side in sides]
    rates, weights = (
        _exponentials(beta, own[0], widths.sum()) if weight * beta else np.empty((2, 0))
    )
    p, q = (np.zeros((side.size + 1, 2 + rates.size)) for side in sides)
    p[0, 0], q[0, 0], p[0, 1] = kernel.diagonal(own)[0], 1, 1
    for column, (factor, side, gap) in enumerate(zip((p, q), sides, gaps, strict=True)):
        factor[1:, column] = weight * kernel.remote(gap, own, side)
        factor[1:, 2:] = np.exp(-gap[:, None] * rates) * exprel(-side[:, None] * rates)
    p[:, 2:] *= weight * weights * np.exp(-own * rates)
    # A = Dᵀ K W D, where D takes the jump across each cell.
    rows = -np.diff(
        np.pad(diffusivity[: cut + 1, None] * p[::-1], ((missing[0], 0), (0, 0))), axis=0
    )
    columns = -np.diff(np.pad(q, ((0, missing[1]), (0, 0))), axis=0)
    sizes = np.abs(columns).max(axis=0)
    used = sizes > 0
    return rows[:, used] * sizes[used], columns[:, used] / sizes[used]


def _exponentials(beta: float, nearest: float, farthest: float) -> tuple[Array, Array]:
    """λ and ω, for distances s between the two given ones.

    With λ = exp(τ - exp(-τ)) / farthest, the integrand falls double exponentially at both ends.
    """
    least, most = -math.log(_NEGLIGIBLE / (1 - beta)), math.log(_NEGLIGIBLE * farthest / nearest)
    tau = np.arange(least, most + _STEP, _STEP)
    logs = tau - np.exp(-tau) - math.log(farthest)
    weights = math.sin(math.pi * beta) / math.pi * _STEP * (1 + np.exp(-tau))
    return np.exp(logs), weights * np.exp((1 - beta) * logs)
