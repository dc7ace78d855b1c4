"""The array types, and the split of a long array into parts that stay in the processor's cache."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Map = Callable[[Array], Array]

CHUNK = 2**17  # array entries


def chunks(count: int, entries_each: int) -> list[slice]:
    step = max(1, CHUNK // entries_each)
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]
