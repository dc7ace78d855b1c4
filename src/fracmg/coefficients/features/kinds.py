"""Features: the places where a coefficient is not smooth, or varies on a short scale.

The mesh has a node at each feature and is graded towards it. A feature has a place, an order and a
width. The order is that of the first derivative that jumps: 0 for a jump, 1 for a kink, -1 for a
point mass or a singularity, and infinity for a smooth peak or step. A feature of finite order is
called sharp. A set of m features is three arrays of shape (m,).
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fracmg.support.arrays import Array, Selection
from fracmg.support.points import SAME_PLACE, rounding_of

# The order of the first derivative that jumps; a singularity counts as a point mass does.
SINGULAR, JUMP, KINK, SMOOTH = -1.0, 0.0, 1.0, math.inf
WIDEST_PEAK = 0.15  # of the domain; a wider one is no feature
MOST_FEATURES = 2**17  # bounds the work of a search, as on floor(1 / x)
FINEST = 1e-270  # a place this close to 0 is 0: no cells fit between
NARROWEST = 64  # units of rounding; a narrower peak cannot be told from a singularity
_SAME_PEAK = 3  # widths, within which two smooth peaks are graded as one


class Features(NamedTuple):
    """The places, orders and widths of a set of features."""

    at: Array
    order: Array
    width: Array  # of a peak or a smooth step; infinite for the others

    @classmethod
    def of(
        cls, at: ArrayLike, order: ArrayLike = SMOOTH, width: ArrayLike = math.inf
    ) -> "Features":
        """Features at the places `at`, with one order and width for all or one for each."""
        at = np.asarray(at, dtype=float)
        return cls(at, np.full(at.shape, order), np.full(at.shape, width))

    def pick(self, index: Selection) -> "Features":
        return Features(*(array[index] for array in self))


def merged(sets: Iterable[Features], domain: tuple[float, float]) -> Features:
    """The union of the sets within `domain`, sorted, with both ends as singular features.

    Features within rounding of each other become one, with the lowest order and the least width.
    """
    ends = Features.of(domain, SINGULAR)
    at, order, width = map(np.concatenate, zip(ends, *sets, strict=True))
    if at.size == 2:
        return ends
    found = Features(at, order, width).pick((domain[0] <= at) & (at <= domain[1]))
    found = _without_lesser_peaks(found.pick(found.at.argsort(kind="stable")))
    apart = np.diff(found.at) > SAME_PLACE * rounding_of(found.at[1:])
    firsts = np.flatnonzero(np.append(True, apart))
    if firsts.size < 2:
        return ends
    strongest = np.lexsort((found.order, np.append(0, apart.cumsum())))[firsts]
    at = found.at[strongest]
    at[0], at[-1] = domain
    return Features(at, *(np.minimum.reduceat(array, firsts) for array in found[1:]))


def _without_lesser_peaks(found: Features) -> Features:
    """A peak close to a sharp feature or a narrower peak moves onto it, and lends it its width."""
    at, order, width = (array.tolist() for array in found)
    for step in (1, -1):
        for k in range(len(at))[::step][1:]:
            other = k - step
            yields = order[other] < SMOOTH or width[other] <= width[k]
            reach = width[k] * (_SAME_PEAK if order[other] == SMOOTH else 1)
            if order[k] == SMOOTH and yields and abs(at[k] - at[other]) < reach:
                at[k], order[k], width[k] = at[other], order[other], min(width[k], width[other])
    return Features(*map(np.array, (at, order, width)))


def as_in_a_flux(features: Features) -> Features:
    """Features of K or v, with the order of a source that has the same effect on u.

    The flux is differentiated once, so the order falls by 1: a jump acts as a point source.
    """
    return features._replace(order=np.maximum(features.order - 1, SINGULAR))
