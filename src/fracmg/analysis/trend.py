"""Extrapolating a vector e(q) from its values at earlier q, by Newton's interpolation formula.

With the latest values at q_0, q_1, ..., newest first, and the divided differences e[q_0, ... q_k],

    e(q) ≈ Σ_k e[q_0, ... q_k] (q - q_0) ... (q - q_(k-1)).

The terms shrink while they follow a smooth trend, and grow again once they only magnify noise. So
the series is cut off before its smallest term, unless that is the last.
The differences are an array [k, entry].
"""

import numpy as np

from fracmg.support.arrays import Array

_MOST_TERMS = 12  # each doubles the noise, so more of them never pay


class Trend:
    """The values so far. One of another length than the last starts a new trend."""

    def __init__(self) -> None:
        self._places: list[float] = []
        self._differences = np.empty((0, 0))

    def add(self, q: float, values: Array) -> None:
        """Record e(q), for a q that is new."""
        kept = self._places[: _MOST_TERMS - 1] if values.size == self._differences.shape[1] else []
        differences = [values]
        for place, earlier in zip(kept, self._differences, strict=False):
            differences.append((differences[-1] - earlier) / (q - place))
        self._places, self._differences = [q, *kept], np.array(differences)

    def at(self, q: float, size: int) -> Array:
        """The estimate of e(q) with `size` entries, which is zero if nothing is known of it."""
        if size != self._differences.shape[1]:
            return np.zeros(size)
        factors = np.cumprod([1, *(q - place for place in self._places[:-1])])
        smallest = (np.abs(factors) * np.linalg.norm(self._differences, axis=1)).argmin()
        count = factors.size if smallest == factors.size - 1 else smallest
        return factors[:count] @ self._differences[:count]
