"""The flux matrix W in a form that takes O(n) time and memory on any mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import bsr_array

from fracmg.operators.products.clusters import build_tree, partition
from fracmg.operators.products.far_field import FarField, build_far_field
from fracmg.operators.products.near_field import NearField, build_near_field
from fracmg.support.arrays import Array, chunks
from fracmg.support.limits import require_memory
from fracmg.support.threads import in_parallel

TERMS = 24  # products agree with dense ones to about 1e-13


@dataclass(frozen=True, eq=False)
class MultipoleMatrix:
    near: NearField
    far: FarField

    __array_ufunc__ = None  # so that numpy leaves `vector @ self` to us

    def __matmul__(self, jumps: Array) -> Array:
        padded = self._by_leaf(jumps)
        local = self.far.expand(padded)
        flux = np.empty_like(padded)

        def fill(part: tuple[slice, bsr_array]) -> None:
            leaves, near_rows = part
            near = (near_rows @ padded.ravel()).reshape(flux[leaves].shape)
            np.add(near, self.far.evaluate(local, leaves), out=flux[leaves])

        in_parallel(fill, self._parts)
        return flux.ravel()[: jumps.size]

    def __rmatmul__(self, weights: Array) -> Array:
        padded = self._by_leaf(weights)
        near = sum(padded[leaves].ravel() @ rows for leaves, rows in self._parts)
        return (near + self.far.transposed_product(padded).ravel())[: weights.size]

    @property
    def _shape(self) -> tuple[int, int]:
        """Leaves, and cells in each."""
        return self.far.edges.shape[1], len(self.far.edges) - 1

    def _by_leaf(self, per_cell: Array) -> Array:
        padded = np.zeros(self._shape)
        padded.ravel()[: per_cell.size] = per_cell
        return padded

    @cached_property
    def _parts(self) -> list[tuple[slice, bsr_array]]:
        leaves, size = self._shape
        return [(part, self.near.rows(part)) for part in chunks(leaves, size)]


def compress(widths: Array, beta: float, gamma: float, terms: int) -> MultipoleMatrix:
    size = 16 if terms > 8 else 8  # cells in a leaf, to balance near against far work
    # Cells past the right end fill the last two leaves; their jumps are always zero.
    padding = np.full(-widths.size % (2 * size), widths[-1])
    cells = np.append(widths, padding).reshape(-1, size)
    tree = build_tree(cells.sum(axis=1))
    near, far = partition(tree)
    # Only now is the size known: a mesh with many nested scales has more near blocks than most.
    require_memory(widths.size - 1, 8 * (2 * near.gap.size + len(cells)) * size**2)
    return MultipoleMatrix(
        build_near_field(cells, near, beta, gamma),
        build_far_field(cells, tree, far, beta, gamma, terms),
    )
