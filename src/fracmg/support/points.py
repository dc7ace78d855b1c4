"""Points that keep their distance to a place, however far below its rounding that is."""

from typing import Any, NamedTuple

import numpy as np

from fracmg.support.arrays import Array

SAME_PLACE = 3  # units of rounding; two ways to write one number differ by less
NEAR = 1e-6  # of the base's size: closer than this, rounding spoils the offset
_NEAR_ZERO = 1e-2  # 1 - cos(x) has lost four digits there


class Points(NamedTuple):
    """The sums `base + offset`, unrounded. A base is an end of the domain or a feature."""

    base: Array
    offset: Array

    @classmethod
    def at(cls, x: Any) -> "Points":
        return cls(x, np.zeros(np.shape(x)))

    @property
    def x(self) -> Array:
        return self.base + self.offset

    def pick(self, index: Any) -> "Points":
        return Points(self.base[index], self.offset[index])

    def minus(self, other: "Points") -> Array:
        return (self.base - other.base) + (self.offset - other.offset)

    def near(self, scale: float = 0) -> np.ndarray:
        """Around 0 only a sum such as 1 + x spoils an offset; `scale` is the length it acts on."""
        near = np.abs(self.offset) < NEAR * np.abs(self.base)
        return (
            near | (self.base == 0) & (np.abs(self.offset) < _NEAR_ZERO * scale) if scale else near
        )

    def key(self) -> np.ndarray:
        """The rounded sum and what it lost, as complex numbers: numpy orders them as the points."""
        x = self.x
        kept = x - self.base
        return x + 1j * ((self.base - (x - kept)) + (self.offset - kept))

    def rebased(self, places: Array) -> "Points":
        """The same points, each from the nearest of the ascending `places`."""
        x, lost = (key := self.key()).real, key.imag
        base = places[np.searchsorted(places[:-1] + np.diff(places) / 2, x)]
        return Points(base, (x - base) + lost)


def rounding_of(x: Array) -> Array:
    return np.spacing(np.abs(x))


def runs(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths laid end to end: each entry's run, and its place within it."""
    owners = np.repeat(np.arange(counts.size), counts)
    return owners, np.arange(owners.size) - (counts.cumsum() - counts)[owners]
