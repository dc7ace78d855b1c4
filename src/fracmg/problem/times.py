"""The times at which a run reports."""

import numpy as np

from fracmg.support import checks
from fracmg.support.arrays import Array

MAX_TIMES = 100_000


def checked_times(times: object) -> Array:
    values = np.array([checks.real("times", t) for t in np.ravel(np.array(times, dtype=object))])
    if not 0 < values.size <= MAX_TIMES:
        raise ValueError(f"times must hold from 1 to {MAX_TIMES:,} values, got {values.size:,}")
    if values[0] < 0 or values[-1] <= 0 or (np.diff(values) <= 0).any():
        raise ValueError("times must increase strictly, from 0 or later to a time after 0")
    return values
