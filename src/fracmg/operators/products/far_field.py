"""The smooth part of W, by nested Taylor expansions: a fast multipole method in one dimension.

Each cluster has a coordinate that runs from -1 to 1. For clusters of radii a and b whose centres
are D apart, with s in the left one and t in the right one, the kernel is

    (D - a s + b t)^(β-1) / Γ(β) = D^(β-1) Σ C[k, l] (a s / D)^k (b t / D)^l,

where k and l run below the number of terms. A product with the jumps v of u has four steps:

- Each leaf forms its moments ∫ s^k u' dx = Σ_j v_j × (the mean of s^k over cell j).
- Upwards through the tree, the moments of two siblings are combined into their parent's.
- Across each far pair, C turns the moments of either cluster into a polynomial on the other. The
  sum of these on a cluster is its local expansion.
- Downwards, each local expansion is added to those of the children. The polynomial of a leaf is
  then the whole far field there, and is evaluated at the midpoints of its cells, or averaged
  over them.

Moments and local expansions are arrays [cluster, k]. C is the same for all pairs, so a pair stores
two rows of powers rather than a matrix. Moving an expansion between a cluster and its parent is
likewise a scaling between constant matrices.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array
from scipy.special import comb

from fracmg.operators.kernel import Kernel
from fracmg.operators.products.clusters import Pairs, Tree
from fracmg.support.arrays import Array, Indices, chunks
from fracmg.support.threads import in_parallel

# From this many cells `cell_means` is not stored: a solve then needs few products, and memory
# counts for more than the time to recompute it.
LEAN_FROM = 2**19
_WAVE = 16  # chunks of far pairs that run between two summations, which bounds their memory


@dataclass(frozen=True, eq=False)
class FarField:
    """The factors of the far part of W. Studies store these arrays under their field names."""

    cell_means: Array  # [k, cell, leaf]: the mean of s^k over the cell; empty if not stored
    edges: Array  # [edge, leaf]: s between the cells
    level_starts: Indices  # as in `Tree`
    shares: Array  # [cluster, k]: its fraction of its parent's width, to the power k
    pairs: Indices  # [side, pair]: the left and the right cluster of each far pair
    powers: Array  # [side, pair, k]: (radius / D)^k times the root of D^(β-1)
    couplings: Array  # [side of the source, k, l]: C, weighted by γ or 1-γ

    def expand(self, jumps: Array) -> Array:
        """The local expansions [cluster, k] that arise from the jumps [leaf, cell]."""
        terms = self.shares.shape[1]
        to_edge, to_centre = _shifts(terms)
        moments, local = np.zeros(self.shares.shape), np.zeros(self.shares.shape)
        # One row for each two siblings, so that a level moves in two matrix products.
        shares = self.shares.reshape(-1, 2 * terms)
        child_moments, child_local = moments.reshape(shares.shape), local.reshape(shares.shape)

        def from_cells(leaves: slice) -> None:
            by_cell = jumps[leaves].T.copy()
            if self.cell_means.size:
                moments[leaves] = np.einsum("kcl,cl->kl", self.cell_means[..., leaves], by_cell).T
            else:
                sums = _power_sums(self.edges[:, leaves], by_cell, terms)
                moments[leaves] = np.array(
                    [total.sum(axis=0) / k for k, total in enumerate(sums, 1)]
                ).T

        # Most levels are tiny, and there `dot` and work in place take a third less time than `@`.
        def upwards(step: tuple[slice, slice]) -> None:
            children, parents = step
            at_edge = child_moments[children].dot(to_edge)
            at_edge *= shares[children]
            at_edge.dot(to_centre, out=moments[parents])

        def across(group: tuple[slice, Indices, csc_array]) -> Array:
            pairs, _, gather = group
            sent, powers = moments.take(self.pairs[:, pairs], axis=0), self.powers[:, pairs]
            sent *= powers
            received = sent[::-1] @ self.couplings[::-1]
            received *= powers
            return gather @ received.reshape(-1, terms)

        def downwards(step: tuple[slice, slice]) -> None:
            children, parents = step
            at_edge, sums = local[parents].dot(to_centre.T), child_local[children]
            at_edge *= shares[children]
            sums += at_edge.dot(to_edge.T)

        in_parallel(from_cells, self._leaves)
        for level in self._steps:
            in_parallel(upwards, level)
        for first in range(0, len(self._groups), _WAVE):
            wave = self._groups[first : first + _WAVE]
            for (_, targets, _), sums in zip(wave, in_parallel(across, wave), strict=True):
                local[targets] = local.take(targets, axis=0) + sums
        for level in reversed(self._steps):
            in_parallel(downwards, level)
        return local

    def evaluate(self, local: Array, leaves: slice, averaged: bool) -> Array:
        """Each leaf's polynomial as means over its cells, or at their midpoints."""
        if averaged:
            return np.einsum("kcl,kl->lc", self.cell_means[..., leaves], local[leaves].T.copy())
        s, coefficients = self._midpoints(leaves), local[leaves].T[::-1].copy()
        flux = coefficients[0] * s
        for coefficient in coefficients[1:-1]:
            flux += coefficient
            flux *= s
        flux += coefficients[-1]
        return flux.T

    def transposed_product(self, weights: Array, averaged: bool) -> Array:
        """The transpose of the far field times `weights`, both as arrays [leaf, cell].

        The same passes serve with the roles exchanged: targets send, and cells receive means.
        """
        terms, middles = self.shares.shape[1], self._midpoints(slice(None))
        powers = self.cell_means if averaged else middles ** np.arange(terms)[:, None, None]
        mirrored = replace(self, cell_means=powers, couplings=self.couplings[::-1].mT)
        local = mirrored.expand(weights)[: len(weights)]
        return np.einsum("kcl,lk->lc", _cell_means(self.edges, terms), local)

    def _midpoints(self, leaves: slice) -> Array:
        return (self.edges[:-1, leaves] + self.edges[1:, leaves]) / 2

    def truncated(self, terms: int) -> "FarField":
        """A copy that keeps the first `terms` terms of each expansion."""
        return replace(
            self,
            cell_means=self.cell_means[:terms],
            shares=self.shares[:, :terms].copy(),
            powers=self.powers[..., :terms].copy(),
            couplings=self.couplings[:, :terms, :terms].copy(),
        )

    @cached_property
    def _leaves(self) -> list[slice]:
        """Chunks of the leaves, which are smaller if their `cell_means` must be recomputed."""
        edges, leaves = self.edges.shape
        return chunks(leaves, (1 if self.cell_means.size else 4) * (edges - 1))

    @cached_property
    def _steps(self) -> list[list[tuple[slice, slice]]]:
        """For each level, chunks of its rows of siblings with their parents."""
        starts, terms = (self.level_starts // 2).tolist(), self.shares.shape[1]
        return [
            [
                (
                    slice(start + part.start, start + part.stop),
                    slice(2 * stop + part.start, 2 * stop + part.stop),
                )
                for part in chunks(stop - start, 2 * terms)
            ]
            for start, stop in pairwise(starts[:-1])
        ]

    @cached_property
    def _groups(self) -> list[tuple[slice, Indices, csc_array]]:
        """Chunks of the pairs, with the clusters in each and the matrix that sums by cluster."""
        groups = []
        for part in chunks(self.pairs.shape[1], 2 * self.shares.shape[1]):
            targets, rows = np.unique(self.pairs[:, part].ravel(), return_inverse=True)
            groups.append(
                (part, targets, csc_array((np.ones(rows.size), rows, np.arange(rows.size + 1))))
            )
        return groups


def build_far_field(cells: Array, tree: Tree, far: Pairs, kernel: Kernel, terms: int) -> FarField:
    """Compute the factors for the `far` pairs, from the cell widths `cells` as [leaf, cell]."""
    beta, gamma, averaged = kernel
    edges = np.full((cells.shape[1] + 1, len(cells)), -1.0)
    edges[1:] += 2 * (cells.cumsum(axis=1) / tree.widths[: len(cells), None]).T
    parent_widths = np.repeat(tree.widths[::2] + tree.widths[1::2], 2)
    order = far.left.argsort(kind="stable")  # neighbours in a chunk then share their clusters
    pairs = np.array([far.left, far.right])[:, order]
    radii = tree.widths[pairs] / 2
    distance = radii[0] + far.gap[order] + radii[1]
    coupling = _coupling(beta, terms)
    return FarField(
        cell_means=_cell_means(edges, terms) if averaged or cells.size < LEAN_FROM else np.empty(0),
        edges=edges,
        level_starts=tree.level_starts,
        shares=_powers(np.ones(tree.widths.size), tree.widths / parent_widths, terms),
        pairs=pairs,
        powers=_powers(distance ** ((beta - 1) / 2), radii / distance, terms),
        couplings=np.array([gamma * coupling, (1 - gamma) * coupling.T]),
    )


def _powers(factor: Array, base: Array, terms: int) -> Array:
    """factor × base^k for each k below `terms`, along a new last axis."""
    powers = np.empty((*base.shape, terms))

    def fill(part: slice) -> None:
        by_order = np.empty((terms, *base[..., part].shape))
        by_order[0] = factor[part]
        for k in range(1, terms):
            np.multiply(by_order[k - 1], base[..., part], out=by_order[k])
        powers[..., part, :] = np.moveaxis(by_order, 0, -1)

    in_parallel(fill, chunks(factor.size, terms))
    return powers


def _cell_means(edges: Array, terms: int) -> Array:
    """The mean of s^k over each cell, as an array [k, cell, leaf]."""
    means = np.empty((terms, len(edges) - 1, edges.shape[1]))

    def fill(leaves: slice) -> None:
        for k, total in enumerate(_power_sums(edges[:, leaves], 1.0, terms)):
            np.multiply(total, 1 / (k + 1), out=means[k, :, leaves])

    in_parallel(fill, chunks(edges.shape[1], 2 * len(edges)))
    return means


def _power_sums(edges: Array, weights: Array | float, terms: int) -> Iterator[Array]:
    """Yield `weights` × Σ_i a^i b^(k-i) on each cell [a, b], for k = 0, 1, and so on.

    The sum is k + 1 times the mean of s^k. Unlike (b^(k+1) - a^(k+1)) / (b - a), it does not cancel
    on a narrow cell. Each step overwrites the array that was yielded before.
    """
    a, b = edges[:-1].copy(), edges[1:].copy()
    power, total = np.full((2, *a.shape), weights)
    yield total
    for _ in range(1, terms):
        power *= a
        total *= b
        total += power
        yield total


def _coupling(beta: float, terms: int) -> Array:
    """C[k, l] = (-1)^l (1-β)(2-β)...(k+l-β) / (k! l! Γ(β))."""
    rising = np.cumprod(np.append(beta / math.gamma(1 + beta), np.arange(1, 2 * terms - 1) - beta))
    order = np.arange(terms)
    factorial = np.cumprod(np.maximum(order, 1.0))
    return rising[order[:, None] + order] * (-1.0) ** order / np.outer(factorial, factorial)


@cache
def _shifts(terms: int) -> tuple[Array, Array]:
    """The two constant matrices that move moments from a pair of siblings to their parent.

    The first, [2 terms, 2 terms], re-expands each sibling's moments about the edge that it shares
    with the parent. There the change to the parent's coordinate is a scaling by `shares`. The
    second, [2 terms, terms], re-expands them about the parent's centre and adds them. Their
    transposes move local expansions downwards.

    Rounding grows by up to 3^k in term k, which the expansion damps by nearly as much.
    """
    old, new = np.ogrid[:terms, :terms]
    plus = comb(new, old)  # from powers of s to powers of s + 1
    minus = plus * (-1.0) ** (new - old)
    zero = np.zeros_like(plus)
    return np.block([[plus, zero], [zero, minus]]), np.vstack([minus, plus])
