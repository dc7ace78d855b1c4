"""The exact entries of W between leaves that are too close for an expansion.

With m cells in a leaf, the near field is a block sparse matrix of m × m blocks, whose entries come
from the formulas of `kernel`. Each leaf has a block with itself on the diagonal. Each near pair has
two: one above the diagonal (`ahead`, weighted by 1-γ) and one below it (`behind`, weighted by γ).
Where the mesh is uniform the blocks repeat, and a run of equal ones is computed once.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.sparse import bsr_array

from fracmg.operators.kernel import Kernel
from fracmg.operators.products.clusters import Pairs
from fracmg.support.arrays import Array, Indices, chunks
from fracmg.support.threads import in_parallel


@dataclass(frozen=True, eq=False)
class NearField:
    """The three arrays of a block sparse row matrix."""

    blocks: Array  # [block, target cell, source cell], sorted by target leaf
    columns: Indices  # [block]: its source leaf
    row_starts: Indices  # the first block of each target leaf, and then the number of blocks

    @cached_property
    def parts(self) -> list[tuple[slice, bsr_array]]:
        """Runs of leaves for the threads to share, each with its rows."""
        leaves, size = self.row_starts.size - 1, self.blocks.shape[1]
        return [(part, self._rows(part)) for part in chunks(leaves, size)]

    def _rows(self, leaves: slice) -> bsr_array:
        """The rows of some leaves, as a matrix that shares the memory of the blocks."""
        starts = self.row_starts[leaves.start : leaves.stop + 1]
        held, size = slice(starts[0], starts[-1]), self.blocks.shape[1]
        # Built from a buffer, since scipy copies a view that is a small part of its array.
        blocks = np.asarray(self.blocks[held].data)
        shape = ((starts.size - 1) * size, (self.row_starts.size - 1) * size)
        return bsr_array((blocks, self.columns[held], starts - starts[0]), shape=shape)


def build_near_field(cells: Array, pairs: Pairs, kernel: Kernel) -> NearField:
    """Compute the blocks for the near `pairs`, from the cell widths `cells` as [leaf, cell]."""
    leaves, size = cells.shape
    own = np.arange(leaves)
    rows = np.concatenate([pairs.right, own, pairs.left])
    columns = np.concatenate([pairs.left, own, pairs.right])
    order = rows.argsort(kind="stable")
    slots = np.empty_like(order)  # where each block goes once they are sorted by row
    slots[order] = np.arange(order.size)
    behind, diagonal, ahead = np.split(slots, [pairs.gap.size, pairs.gap.size + leaves])

    # Each sum of widths is a product with a constant matrix, which is faster than broadcasting.
    within, forward, backward, spread = _summing_matrices(size, kernel.inset)
    gamma = kernel.gamma
    weights = np.where(np.tri(size), gamma, 1 - gamma).ravel()
    blocks = np.empty((order.size, size * size))

    def entries(distances: Array, targets: Array, sources: Array) -> Array:
        first, run = _runs(sources, targets, distances)
        own = targets[first].repeat(size, axis=1) if kernel.averaged else targets
        return kernel.remote(distances[first], own, sources[first] @ spread)[run]

    def fill_own(part: slice) -> None:
        block = entries(cells[part] @ within, cells[part], cells[part])
        block *= weights
        block[:, :: size + 1] = kernel.diagonal(cells[part])
        blocks[diagonal[part]] = block

    def fill_pair(part: slice) -> None:
        left, right = cells[pairs.left[part]], cells[pairs.right[part]]
        lengths = np.concatenate([left, pairs.gap[part, None], right], axis=1)
        blocks[ahead[part]] = (1 - gamma) * entries(lengths @ forward, left, right)
        blocks[behind[part]] = gamma * entries(lengths @ backward, right, left)

    in_parallel(fill_own, chunks(leaves, size**2))
    in_parallel(fill_pair, chunks(pairs.gap.size, size**2))
    row_starts = np.append(0, np.bincount(rows).cumsum())
    return NearField(blocks.reshape(-1, size, size), columns[order], row_starts)


def _runs(*arrays: Array) -> tuple[Indices | slice, Indices | slice]:
    """The first row of each run of rows that are equal in all arrays, and the run of each row."""
    is_first = np.arange(len(arrays[0])) == 0
    for rows in arrays:
        is_first[1:] |= (rows[1:] != rows[:-1]).any(axis=1)
        if is_first.all():
            return slice(None), slice(None)  # which copy nothing
    return is_first.nonzero()[0], is_first.cumsum() - 1


@cache
def _summing_matrices(size: int, inset: float) -> tuple[Array, Array, Array, Array]:
    """Matrices that take widths to a flat block [i, j] of distances, or of the widths h_j.

    The first is for one leaf; the next two are for a leaf, a gap and a leaf, in each direction.
    """
    k, i, j = np.ogrid[: 2 * size + 1, : 2 * size + 1, : 2 * size + 1]
    distance = (k == i) * inset + ((np.minimum(i, j) < k) & (k < np.maximum(i, j)))
    left, right = slice(size), slice(size + 1, None)
    return (
        distance[left, left, left].reshape(size, -1),
        distance[:, left, right].reshape(2 * size + 1, -1),
        distance[:, right, left].reshape(2 * size + 1, -1),
        np.tile(np.eye(size), size),
    )
