"""A binary tree over groups of cells, and the split of W into near and far blocks.

A cluster is a run of neighbouring cells. The leaves of the tree are clusters with equally many
cells, and each parent joins two neighbours. Two clusters of widths a and b are far apart if

    gap ≥ SEPARATION × max(a, b),

where the gap is the distance between their facing edges. The kernel is then smooth on their block
of W, and an expansion can replace it. Pairs of leaves that are closer than that are near.

Clusters are identified by their index in the arrays [cluster] of `Tree`. Only widths and gaps are
held, never positions, so that tiny cells keep their precision anywhere in the interval.
"""

from typing import NamedTuple

import numpy as np

from fracmg.support.arrays import Array, Indices

# Clusters are far apart once the gap is this fraction of the wider one. Each further term of a
# Taylor expansion then gains a factor 1 + 2 * 0.85 = 2.7, and 3 on a uniform mesh.
SEPARATION = 0.85


class Tree(NamedTuple):
    """Clusters numbered level by level from the leaves; the children of one are neighbours.

    Empty clusters pad each level to an even count. The root is left out.
    """

    widths: Array
    level_starts: Indices  # the first cluster of each level, and then the number of clusters
    first_child: Indices  # -1 for a leaf


class Pairs(NamedTuple):
    """Pairs of clusters, with the distance between their facing edges."""

    left: Indices
    right: Indices
    gap: Array


def build_tree(leaf_widths: Array) -> Tree:
    """Join neighbours level by level, starting from an even number of leaves."""
    levels, children, starts = [leaf_widths], [np.full(leaf_widths.size, -1)], [0]
    while (count := levels[-1].size // 2) > 1:
        parents = np.zeros(count + count % 2)
        np.add(levels[-1][::2], levels[-1][1::2], out=parents[:count])
        levels.append(parents)
        children.append(starts[-1] + 2 * np.arange(parents.size))
        starts.append(starts[-1] + 2 * count)
    widths = np.concatenate(levels)
    return Tree(widths, np.array([*starts, widths.size]), np.concatenate(children))


def partition(tree: Tree) -> tuple[Pairs, Pairs]:
    """The near pairs of leaves and the far pairs of clusters, in that order.

    Together they cover each block of W above the diagonal once. The search starts from all pairs of
    siblings. A pair that is neither far apart nor two leaves is replaced by two pairs, by splitting
    one of its clusters into its children.
    """
    left = np.arange(0, tree.widths.size, 2)
    right, gap = left + 1, np.zeros(left.size)
    near, far = [], []
    while left.size:
        left_width, right_width = tree.widths[left], tree.widths[right]
        left_child, right_child = tree.first_child[left], tree.first_child[right]
        present = right_width > 0
        close = gap < SEPARATION * np.maximum(left_width, right_width)
        done = (present & ~close).nonzero()[0]
        far.append((left[done], right[done], gap[done]))
        close &= present
        leaves = (left_child < 0) & (right_child < 0)
        done = (close & leaves).nonzero()[0]
        near.append((left[done], right[done], gap[done]))
        close &= ~leaves
        # Split the wider cluster, unless it is a leaf.
        split_left = (left_child >= 0) & ((left_width >= right_width) | (right_child < 0))
        a, b = (close & split_left).nonzero()[0], (close & ~split_left).nonzero()[0]
        left_child, right_child = left_child[a], right_child[b]
        left = np.concatenate([left_child, left_child + 1, left[b], left[b]])
        right = np.concatenate([right[a], right[a], right_child, right_child + 1])
        gap = np.concatenate(
            [
                gap[a] + tree.widths[left_child + 1],
                gap[a],
                gap[b],
                gap[b] + tree.widths[right_child],
            ]
        )
    return (
        Pairs(*map(np.concatenate, zip(*near, strict=True))),
        Pairs(*map(np.concatenate, zip(*far, strict=True))),
    )
