"""A smooth map that gives nodes a wanted density."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fracmg.coefficients.features.search import ladder
from fracmg.support.arrays import Array, Map

_KNOTS = 1024
_SHORT = 1e-5  # of the whole: a cell below this is measured by the slope, not by a difference


@dataclass(frozen=True)
class Warp:
    """x as a spline of s, the share of the nodes that lie before x."""

    spline: Any

    @classmethod
    def of(cls, density: Map, domain: tuple[float, float], peaks: Array) -> "Warp":
        from scipy.interpolate import CubicSpline  # slow to import

        around = ladder(peaks, domain[1] - domain[0], ratio=3).ravel()
        x = np.unique(np.append(np.linspace(*domain, _KNOTS // 4), around).clip(*domain))
        for _ in range(2):
            x = np.unique(np.interp(np.linspace(0, 1, _KNOTS), _shares(density, x), x))
        return cls(CubicSpline(_shares(density, x), x))

    def share(self, x: Array) -> Array:
        s = np.interp(x, self.spline(self.spline.x), self.spline.x)
        for _ in range(3):
            s = s - (self.spline(s) - x) / self.spline(s, 1)
        return s

    def applied(self, shares: Array, starts: Array, ends: Array) -> Array:
        """[piece, cell]: widths that sum to 1, from `shares` of the s from a start to an end."""
        first, span = self.share(starts)[:, None], (self.share(ends) - self.share(starts))[:, None]
        steps = span * shares
        after = first + steps.cumsum(axis=1)
        secants = (self.spline(after) - self.spline(after - steps)) / np.maximum(steps, _SHORT)
        widths = shares * np.where(steps < _SHORT, self.spline(after - steps / 2, 1), secants)
        return widths / widths.sum(axis=1, keepdims=True)


def _shares(density: Map, x: Array) -> Array:
    at_knots, between = density(x), density((x[1:] + x[:-1]) / 2)
    sums = np.cumsum(np.diff(x) * (at_knots[1:] + 4 * between + at_knots[:-1]))
    return np.append(0, sums / sums[-1])
