"""A set of features."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fracmg.support.arrays import Array
from fracmg.support.points import SAME_PLACE, rounding_of

# The order of the first derivative that jumps; a singularity counts as a point mass does.
SINGULAR, JUMP, KINK, SMOOTH = -1.0, 0.0, 1.0, math.inf
WIDEST_PEAK = 0.15  # of the domain; a wider one is no feature
MOST_FEATURES = 2**17
FINEST = 1e-270  # a place this close to 0 is 0: no cells fit between


class Features(NamedTuple):
    at: Array
    order: Array
    width: Array  # of a peak or a smooth step; infinite for the others

    @classmethod
    def of(cls, at: Any, order: Any = SMOOTH, width: Any = math.inf) -> "Features":
        at = np.asarray(at, dtype=float)
        return cls(at, np.full(at.shape, order), np.full(at.shape, width))

    def pick(self, index: Any) -> "Features":
        return Features(*(array[index] for array in self))


def merged(sets: Iterable[Features], domain: tuple[float, float]) -> Features:
    """In order, the ends of the domain included, with one feature for each place."""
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
            reach = width[k] * (3 if order[other] == SMOOTH else 1)
            if order[k] == SMOOTH and yields and abs(at[k] - at[other]) < reach:
                at[k], order[k], width[k] = at[other], order[other], min(width[k], width[other])
    return Features(*map(np.array, (at, order, width)))


def as_in_a_flux(features: Features) -> Features:
    """For K or v, a jump of which does to u what a point source does."""
    return features._replace(order=np.maximum(features.order - 1, SINGULAR))
