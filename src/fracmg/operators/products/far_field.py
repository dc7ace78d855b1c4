"""The smooth part of W, by nested Taylor expansions: a fast multipole method in one dimension.

Each cluster has a coordinate that runs from -1 to 1. For clusters of radii a and b whose
centres are D apart, with s in the left one and t in the right one, the kernel is

    (D - a s + b t)^(β-1) / Γ(β) = D^(β-1) Σ C[k, l] (a s / D)^k (b t / D)^l.

C is the same for all pairs, so a pair stores two rows of powers rather than a matrix. Moving
an expansion between a cluster and its parent is likewise a scaling between constant matrices.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csc_array
from scipy.special import comb

from fracmg.operators.products.clusters import Pairs, Tree
from fracmg.support.arrays import Array, Indices, chunks
from fracmg.support.threads import in_parallel

LEAN_FROM = 2**19  # cells; from here few products are needed, and memory counts for more
_WAVE = 16  # chunks whose sums are held at once


@dataclass(frozen=True, eq=False)
class FarField:
    cell_means: Array  # [k, cell, leaf]: the mean of s^k over the cell; empty if not stored
    edges: Array  # [edge, leaf]: s between the cells
    level_starts: Indices
    shares: Array  # [cluster, k]: its fraction of its parent's width, to the power k
    pairs: Indices  # [side, pair]
    powers: Array  # [side, pair, k]: (radius / D)^k times the root of D^(β-1)
    couplings: Array  # [side of the source, k, l]: C, weighted by γ or 1-γ

    def expand(self, jumps: Array) -> Array:
        """The far flux as a polynomial on each cluster; `jumps` has a row for each leaf."""
        terms = self.shares.shape[1]
        to_edge, to_centre = _shifts(terms)
        moments, local = np.zeros(self.shares.shape), np.zeros(self.shares.shape)
        # One row for each two siblings, so that a level moves in two matrix products.
        shares, child_moments, child_local = (
            array.reshape(-1, 2 * terms) for array in (self.shares, moments, local)
        )

        def from_cells(leaves: slice) -> None:
            by_cell = jumps[leaves].T.copy()
            if self.cell_means.size:
                moments[leaves] = np.einsum("kcl,cl->kl", self.cell_means[..., leaves], by_cell).T
            else:
                sums = _power_sums(self.edges[:, leaves], by_cell, terms)
                moments[leaves] = np.array(
                    [total.sum(axis=0) / k for k, total in enumerate(sums, 1)]
                ).T

        def upwards(step: tuple[slice, slice]) -> None:
            children, parents = step
            moments[parents] = (child_moments[children] @ to_edge * shares[children]) @ to_centre

        def across(group: tuple[slice, Indices, csc_array]) -> Array:
            pairs, _, gather = group
            sent = moments.take(self.pairs[:, pairs], axis=0)
            sent *= self.powers[:, pairs]
            received = sent[::-1] @ self.couplings[::-1]
            received *= self.powers[:, pairs]
            return gather @ received.reshape(-1, terms)

        def downwards(step: tuple[slice, slice]) -> None:
            children, parents = step
            child_local[children] += (local[parents] @ to_centre.T * shares[children]) @ to_edge.T

        in_parallel(
            from_cells, chunks(len(jumps), (1 if self.cell_means.size else 4) * jumps.shape[1])
        )
        for level in self._steps:
            in_parallel(upwards, level)
        for first in range(0, len(self._groups), _WAVE):
            wave = self._groups[first : first + _WAVE]
            for (_, targets, _), sums in zip(wave, in_parallel(across, wave), strict=True):
                local[targets] = local.take(targets, axis=0) + sums
        for level in reversed(self._steps):
            in_parallel(downwards, level)
        return local

    def evaluate(self, local: Array, leaves: slice) -> Array:
        """Each leaf's polynomial at its midpoints, by Horner's rule."""
        s = self._midpoints(leaves)
        flux = np.zeros_like(s)
        for coefficient in local[leaves].T[::-1].copy():
            flux *= s
            flux += coefficient
        return flux.T

    def transposed_product(self, weights: Array) -> Array:
        """Midpoints send and cells receive; `weights` has a row for each leaf."""
        terms, middles = self.shares.shape[1], self._midpoints(slice(None))
        powers = middles ** np.arange(terms)[:, None, None]
        mirrored = replace(self, cell_means=powers, couplings=self.couplings[::-1].mT)
        local = mirrored.expand(weights)[: len(weights)]
        return np.einsum("kcl,lk->lc", _cell_means(self.edges, terms), local)

    def _midpoints(self, leaves: slice) -> Array:
        return (self.edges[:-1, leaves] + self.edges[1:, leaves]) / 2

    def truncated(self, terms: int) -> "FarField":
        return replace(
            self,
            cell_means=self.cell_means[:terms],
            shares=self.shares[:, :terms].copy(),
            powers=self.powers[..., :terms].copy(),
            couplings=self.couplings[:, :terms, :terms].copy(),
        )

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


def build_far_field(
    cells: Array, tree: Tree, far: Pairs, beta: float, gamma: float, terms: int
) -> FarField:
    """`cells` holds the widths, a row for each leaf."""
    edges = np.full((cells.shape[1] + 1, len(cells)), -1.0)
    edges[1:] += 2 * (cells.cumsum(axis=1) / tree.widths[: len(cells), None]).T
    parent_widths = np.repeat(tree.widths[::2] + tree.widths[1::2], 2)
    order = far.left.argsort(kind="stable")  # neighbours in a chunk then share their clusters
    pairs = np.array([far.left, far.right])[:, order]
    radii = tree.widths[pairs] / 2
    distance = radii[0] + far.gap[order] + radii[1]
    coupling = _coupling(beta, terms)
    return FarField(
        cell_means=_cell_means(edges, terms) if cells.size < LEAN_FROM else np.empty(0),
        edges=edges,
        level_starts=tree.level_starts,
        shares=_powers(np.ones(tree.widths.size), tree.widths / parent_widths, terms),
        pairs=pairs,
        powers=_powers(distance ** ((beta - 1) / 2), radii / distance, terms),
        couplings=np.array([gamma * coupling, (1 - gamma) * coupling.T]),
    )


def _powers(factor: Array, base: Array, terms: int) -> Array:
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
    means = np.empty((terms, len(edges) - 1, edges.shape[1]))

    def fill(leaves: slice) -> None:
        for k, total in enumerate(_power_sums(edges[:, leaves], 1.0, terms)):
            np.multiply(total, 1 / (k + 1), out=means[k, :, leaves])

    in_parallel(fill, chunks(edges.shape[1], 2 * len(edges)))
    return means


def _power_sums(edges: Array, weights: Array | float, terms: int) -> Iterator[Array]:
    """Weighted Σ a^i b^(k-i) = (k+1) × the mean of s^k on [a, b], with no cancelling as b → a."""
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
    """Moments of two siblings about their outer edges, and from there about the parent's centre.

    Rounding grows by up to 3^k in term k, which the expansion damps by nearly as much.
    """
    old, new = np.ogrid[:terms, :terms]
    plus = comb(new, old)  # from powers of s to powers of s + 1
    minus = plus * (-1.0) ** (new - old)
    zero = np.zeros_like(plus)
    return np.block([[plus, zero], [zero, minus]]), np.vstack([minus, plus])
