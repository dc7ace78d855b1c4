"""How far a model m is from the readings u: the residuals r = s (g(m) - g(u)).

    plain      g(u) = u        s = 1 / σ
    log        g(u) = ln u     s = u / σ if σ is given, which makes r of size 1; else s = 1
    poisson    g(u) = u        s = 1 / √u

A model may be zero or slightly negative far from its plume, so the logarithm has a soft floor f:
g(m) = ln((m + √(m² + 4 f²)) / 2). This is ln m well above f, and falls smoothly below it.
A non-detect has its detection limit as u, and has a residual only where the model exceeds that.
"""

import numpy as np
from scipy.linalg import norm

from fracmg.files.readings import Readings
from fracmg.support import checks
from fracmg.support.arrays import Array

KINDS = ("plain", "log", "poisson")
_FLOOR = 1e-6, 1e-2  # of the largest reading, where a run's digits end, and of the smallest
_TIME_TOLERANCES, _OF_THE_SMALLEST = (1e-10, 1e-6), 1e-4  # of u's range; of the smallest reading


class Residuals:
    """Arrays have an entry for each reading that is `used`, which `columns` holds."""

    def __init__(self, readings: Readings, kind: str) -> None:
        self.kind, self.has_sigma = checks.choice("residuals", kind, KINDS), readings.has_sigma
        if kind == "poisson" and readings.has_sigma:
            raise ValueError("residuals: poisson sets its own weights; drop sigma, or use plain")
        u, weights = readings.columns["u"], readings.columns["weight"]
        self.skipped = 0 if kind == "plain" else int(np.count_nonzero(u <= 0))
        self.used = (weights > 0) & ((u > 0) | (kind == "plain"))
        if not self.used.any():
            raise ValueError(f"residuals: {kind} needs positive readings, and there are none")
        self.columns = {name: column[self.used] for name, column in readings.columns.items()}
        self.u, self.is_limit = self.columns["u"], self.columns["limit"] != 0
        self.scales = np.sqrt(self.columns["weight"])
        if kind == "poisson":
            self.scales = self.u**-0.5
        elif kind == "log" and readings.has_sigma:
            self.scales = self.scales * self.u
        self.floor = min(_FLOOR[0] * self.u.max(), _FLOOR[1] * self.u.min())

    @property
    def time_tolerance(self) -> float | None:
        """Of a run, so that its smallest readings keep digits; None if those need none."""
        if self.kind == "plain":
            return None
        share = (self.u.min() / self.u.max()) ** (1 if self.kind == "log" else 0.5)
        return float(np.clip(_OF_THE_SMALLEST * share, *_TIME_TOLERANCES))

    def transformed(self, model: Array, floor: float | None = None) -> Array:
        """s g(m)."""
        if self.kind != "log":
            return self.scales * model
        return self.scales * np.arcsinh(model / (2 * (floor or self.floor)))  # less ln f

    def of_transformed(self, transformed: Array, floor: float | None = None) -> Array:
        differences = transformed - self.transformed(self.u, floor)
        return np.where(self.is_limit, np.maximum(differences, 0), differences)

    def __call__(self, model: Array) -> Array:
        return self.of_transformed(self.transformed(model))

    def size(self, transformed: Array, spread: float) -> float:
        """The norm of a change in s g(m) that would alter the model entirely.

        `spread` is the range of the model's solution. A datum, or a background, is no part of it.
        """
        level = _norm(self.scales * self.u) / _norm(self.scales)
        varying = max(spread, float(np.ptp(self.u))) or level or 1.0
        if self.kind == "log":
            return _norm(self.scales) * min(varying / level, 1)
        whole = _norm(transformed) or _norm(self.scales * self.u) or np.inf
        return min(whole, varying * _norm(self.scales))

    def misfit(self, model: Array) -> float:
        """The root mean square of the residuals, as a weighted mean if σ is given.

        The mean is over the detects, so that non-detects that the model respects change nothing.
        """
        weights = self.scales if self.has_sigma else np.ones(self.u.size)
        return _norm(self(model)) / (_norm(weights[~self.is_limit]) or _norm(weights))

    def note(self) -> str:
        """On the readings that were skipped, if any were."""
        if not self.skipped:
            return ""
        return (
            f"{self.kind} residuals skip the {self.skipped} of {self.used.size} readings that are "
            "not positive"
        )


def _norm(values: Array) -> float:
    return float(norm(values, check_finite=False))
