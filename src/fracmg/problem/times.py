"""The times at which a run reports, and those at which its data switch or pulse."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fracmg.coefficients.coefficient import features_along
from fracmg.coefficients.features.kinds import Features, merged
from fracmg.coefficients.features.of_function import SCAN, function_features
from fracmg.coefficients.formula import Formula
from fracmg.support import checks
from fracmg.support.arrays import Array

MAX_TIMES = 100_000
_SECTIONS = np.array([0.113, 0.462, 0.859])


def checked_times(times: Any) -> Array:
    values = np.array([checks.real("times", t) for t in np.ravel(np.array(times, dtype=object))])
    if not 0 < values.size <= MAX_TIMES:
        raise ValueError(f"times must hold from 1 to {MAX_TIMES:,} values, got {values.size:,}")
    if values[0] < 0 or values[-1] <= 0 or (np.diff(values) <= 0).any():
        raise ValueError("times must increase strictly, from 0 or later to a time after 0")
    return values


def formula_in_time(
    formula: Formula,
    constants: dict[str, float],
    horizon: float,
    at: Callable[[float], dict[str, float]],
) -> Features:
    """`at` gives the coordinates of the point a share of the way through the domain."""
    sections = {
        tuple(
            (name, value)
            for name, value in (constants | at(share)).items()
            if name in formula.names - {"t"}
        )
        for share in _SECTIONS.tolist()
    }
    return merged(
        [features_along("t", formula, fixed, (0, horizon)) for fixed in sorted(sections)],
        (0, horizon),
    )


def function_in_time(values_at: Callable[[float], Array], horizon: float) -> Features:
    """From a scan of one uneven sum of the function's values over the domain."""

    def summed(times: Array) -> Array:
        sums = []
        for time in times.tolist():
            values = values_at(time)
            sums.append(values.sum(where=np.isfinite(values)))
        return np.array(sums)

    with np.errstate(all="ignore"):
        return function_features(summed, (0, horizon), np.empty(0), SCAN)
