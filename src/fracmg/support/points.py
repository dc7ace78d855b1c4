"""Points stored as x = base + offset, so that tiny distances survive rounding.

Graded meshes put nodes 1e-50 from an end, but 1 - 1e-50 rounds to 1. So a point is kept as two
doubles: its base, which is an end of the domain or a feature of a coefficient, and its signed
offset from there. The difference of two points with the same base is then accurate to rounding,
however close they are. `base` and `offset` are arrays of one shape.
"""

from typing import NamedTuple

import numpy as np

from fracmg.support.arrays import Array, Selection

SAME_PLACE = 3  # units of rounding; two ways to write one number differ by less
NEAR = 1e-6  # of the base's size: closer than this, rounding spoils the offset
_NEAR_ZERO = 1e-2  # 1 - cos(x) has lost four digits there


class Points(NamedTuple):
    """The sums `base + offset`, unrounded. A base is an end of the domain or a feature."""

    base: Array
    offset: Array

    @classmethod
    def at(cls, x: Array) -> "Points":
        """The doubles `x`, each as its own base."""
        return cls(x, np.zeros(np.shape(x)))

    @property
    def x(self) -> Array:
        return self.base + self.offset

    def pick(self, index: Selection) -> "Points":
        return Points(self.base[index], self.offset[index])

    def minus(self, other: "Points") -> Array:
        return (self.base - other.base) + (self.offset - other.offset)

    def near(self, scale: float = 0) -> np.ndarray:
        """Which points are so near their base that the rounded x has lost much of the offset.

        Around a base of 0, x itself is exact, and only a sum such as 1 + x spoils the offset. If a
        formula has such a sum, pass the domain's length as `scale`.
        """
        near = np.abs(self.offset) < NEAR * np.abs(self.base)
        if scale:
            return near | (self.base == 0) & (np.abs(self.offset) < _NEAR_ZERO * scale)
        return near

    def key(self) -> np.ndarray:
        """Keys for sorting and searching: the rounded sum, plus i times its rounding error.

        The error is exact, by Knuth's two-sum. numpy orders complex numbers by the real part and
        then the imaginary part, which is the order of the points.
        """
        x = self.x
        kept = x - self.base
        return x + 1j * ((self.base - (x - kept)) + (self.offset - kept))

    def rebased(self, places: Array) -> "Points":
        """The same points, each from the nearest of the ascending `places`."""
        x, lost = (key := self.key()).real, key.imag
        base = places[np.searchsorted(places[:-1] + np.diff(places) / 2, x)]
        return Points(base, (x - base) + lost)


def rounding_of(x: Array) -> Array:
    """A unit of rounding: the distance from |x| to the next larger double."""
    return np.spacing(np.abs(x))


def runs(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end: each entry's run, and its place within it."""
    owners = np.repeat(np.arange(counts.size), counts)
    return owners, np.arange(owners.size) - (counts.cumsum() - counts)[owners]
