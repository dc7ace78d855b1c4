"""What the linearised least squares say about the fitted values.

With N residuals r, their Jacobian J and p unknowns, the covariance of the coordinates is
s² (JᵀJ)⁻¹. If the readings have σ then s = 1, and otherwise s² = |r|² / (N - p). The columns of J
are scaled to length 1 first. The diagonal of the inverse is then each unknown's *inflation*: the
factor by which its variance grows because the others can stand in for it.
"""

import math

import numpy as np
from scipy.special import ndtri, stdtrit

from fracmg.support.arrays import Array

_UPPER = 0.975  # the probability below the upper end of a 95 % interval
_RESOLVED = 5e-4  # a smaller singular value of the scaled J is within the error of its differences
_INVOLVED = 5e-3  # the least part that an unknown must have in such a singular vector


class Statistics:
    """`is_limit` marks the non-detects. Errors are those of the coordinates."""

    def __init__(self, r: Array, jacobian: Array, is_limit: np.ndarray, has_sigma: bool) -> None:
        self.residuals, self.lengths = r, np.linalg.norm(jacobian, axis=0)
        self._scaled = jacobian / np.where(self.lengths > 0, self.lengths, 1)
        detects, unknowns = int(np.count_nonzero(~is_limit)), jacobian.shape[1]
        count = detects + int(np.count_nonzero(r[is_limit]))
        self.freedom, self.squares = count - unknowns, float(r @ r)
        _, singular, directions = np.linalg.svd(self._scaled, full_matrices=False)
        inverse = directions.T / np.maximum(singular, _RESOLVED**2) ** 2 @ directions
        is_lost = (np.abs(directions[singular < _RESOLVED]) > _INVOLVED).any(axis=0)
        self.correlation = inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse)))
        kept = directions[singular >= _RESOLVED] / singular[singular >= _RESOLVED, None]
        self._inverse = kept.T @ kept
        self.inflation = np.where(is_lost, np.inf, np.diag(self._inverse))
        if has_sigma:
            deviation, self.quantile = 1.0, float(ndtri(_UPPER))
            self.aic = self.squares + 2 * unknowns
        else:
            deviation = math.sqrt(self.squares / self.freedom) if self.freedom > 0 else math.inf
            self.quantile = float(stdtrit(max(self.freedom, 1), _UPPER))
            # N is the same for all fits of these readings, whichever non-detects they exceed.
            likelihood = detects * math.log(self.squares / detects) if self.squares else -math.inf
            self.aic = likelihood + 2 * unknowns
        with np.errstate(all="ignore"):
            errors = deviation * np.sqrt(self.inflation) / self.lengths
        self.errors = np.where(is_lost, np.inf, errors)

    def step(self, r: Array, is_free: np.ndarray) -> Array:
        """The move of the coordinates that best cancels `r`, if only some are free to move."""
        is_free, step = is_free & (self.lengths > 0), np.zeros(is_free.size)
        step[is_free] = np.linalg.lstsq(self._scaled[:, is_free], -r, rcond=_RESOLVED)[0]
        return step / np.where(is_free, self.lengths, 1)

    @np.errstate(all="ignore")
    def scatter_ratios(self) -> Array:
        """White's errors, which let each reading have a variance of its own, over the usual."""
        influence = self._scaled @ self._inverse * self.residuals[:, None]
        return np.nan_to_num(np.linalg.norm(influence, axis=0) / self.lengths / self.errors)
