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
    is_leaf, seen = tree.first_child < 0, []
    splittable = np.where(is_leaf, -1, tree.widths)  # a leaf counts as narrower than any other
    while left.size:
        right_width = tree.widths[right]
        close = gap < SEPARATION * np.maximum(tree.widths[left], right_width)
        seen.append((left, right, gap, close))
        to_split = close & (right_width > 0) & ~(is_leaf[left] & is_leaf[right])
        # Split the wider cluster, unless it is a leaf.
        split_left = splittable[left] >= splittable[right]
        a, b = (to_split & split_left).nonzero()[0], (to_split & ~split_left).nonzero()[0]
        left_child, right_child = tree.first_child[left[a]], tree.first_child[right[b]]
        inner, kept_left, kept_right, gap_a, gap_b = (
            left_child + 1,
            left[b],
            right[a],
            gap[a],
            gap[b],
        )
        left = np.concatenate([left_child, inner, kept_left, kept_left])
        right = np.concatenate([kept_right, kept_right, right_child, right_child + 1])
        gap = np.concatenate(
            [gap_a + tree.widths[inner], gap_a, gap_b, gap_b + tree.widths[right_child]]
        )
    left, right, gap, close = map(np.concatenate, zip(*seen, strict=True))
    present = tree.widths[right] > 0
    near, far = present & close & is_leaf[left] & is_leaf[right], present & ~close
    return Pairs(left[near], right[near], gap[near]), Pairs(left[far], right[far], gap[far])
