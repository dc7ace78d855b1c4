"""A binary tree over groups of cells, and the split of W into near and far blocks."""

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
    level_starts: Indices  # one more than there are levels
    first_child: Indices  # -1 for a leaf


class Pairs(NamedTuple):
    """Pairs of clusters, with the distance between their facing edges."""

    left: Indices
    right: Indices
    gap: Array


def build_tree(leaf_widths: Array) -> Tree:
    """`leaf_widths` has an even size."""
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
    """Near pairs of leaves and far pairs of clusters that cover the upper triangle once."""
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
