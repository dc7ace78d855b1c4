"""The flux matrix W in a form whose products take O(n) time and memory.

This is the fast multipole method (Greengard and Rokhlin, 1987) in one dimension. The n + 1 cells
are grouped into the leaves of a tree (`clusters`), which splits the matrix as

    W = W_near + W_far.

W_near is block sparse and holds the exact entries between leaves that are close (`near_field`).
W_far is applied through Taylor expansions of the kernel (`far_field`). Inside a product, a vector
on the cells is padded with zeros and reshaped to [leaf, cell in the leaf]. docs/method.md has a
picture of the tree.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import bsr_array

from fracmg.operators.kernel import Kernel
from fracmg.operators.products.clusters import build_tree, partition
from fracmg.operators.products.far_field import FarField, build_far_field
from fracmg.operators.products.near_field import NearField, build_near_field
from fracmg.support.arrays import Array
from fracmg.support.limits import require_memory
from fracmg.support.threads import in_parallel

TERMS = 24  # products agree with dense ones to about 1e-13
# Cells in a leaf. Near work grows with the leaf and far work with the terms, so expansions of at
# most _FEW_TERMS terms are balanced by smaller leaves.
_LEAF, _SMALL_LEAF, _FEW_TERMS = 16, 8, 8


@dataclass(frozen=True, eq=False)
class MultipoleMatrix:
    """W as an operator: `matrix @ jumps` is W v, and `weights @ matrix` is Wᵀ times `weights`."""

    near: NearField
    far: FarField
    averaged: bool = False  # whether a cell receives its mean flux, or that at its midpoint

    __array_ufunc__ = None  # so that numpy leaves `vector @ self` to us

    def __matmul__(self, jumps: Array) -> Array:
        padded = self._by_leaf(jumps)
        local = self.far.expand(padded)
        flux = np.empty(padded.shape)

        def fill(part: tuple[slice, bsr_array]) -> None:
            leaves, near_rows = part
            near = (near_rows @ padded.ravel()).reshape(flux[leaves].shape)
            np.add(near, self.far.evaluate(local, leaves, self.averaged), out=flux[leaves])

        in_parallel(fill, self.near.parts)
        return flux.ravel()[: jumps.size]

    def __rmatmul__(self, weights: Array) -> Array:
        padded = self._by_leaf(weights)
        near = sum(padded[leaves].ravel() @ rows for leaves, rows in self.near.parts)
        return (near + self.far.transposed_product(padded, self.averaged).ravel())[: weights.size]

    def _by_leaf(self, per_cell: Array) -> Array:
        edges, leaves = self.far.edges.shape
        padded = np.zeros((leaves, edges - 1))
        padded.ravel()[: per_cell.size] = per_cell
        return padded


def compress(widths: Array, kernel: Kernel, terms: int) -> MultipoleMatrix:
    """Build the multipole form of W for cells of the given widths, with expansions of `terms`."""
    size = _LEAF if terms > _FEW_TERMS else _SMALL_LEAF
    # Cells past the right end fill the last two leaves; their jumps are always zero.
    padding = np.full(-widths.size % (2 * size), widths[-1])
    cells = np.append(widths, padding).reshape(-1, size)
    tree = build_tree(cells.sum(axis=1))
    near, far = partition(tree)
    # Only now is the size known: a mesh with many nested scales has more near blocks than most.
    require_memory(widths.size - 1, 8 * (2 * near.gap.size + len(cells)) * size**2)
    return MultipoleMatrix(
        build_near_field(cells, near, kernel),
        build_far_field(cells, tree, far, kernel, terms),
        kernel.averaged,
    )
