"""The array types, and the split of a long array into parts that stay in the processor's cache."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Map = Callable[[Array], Array]
Number = float | np.ndarray  # one value, or one for each point
Selection = np.ndarray | list[int] | slice | int | tuple[np.ndarray | slice | int | None, ...]

CHUNK = 2**17  # array entries: 1 MiB of doubles, about the size of a core's cache


def chunks(count: int, entries_each: int) -> list[slice]:
    """Slices that cover `count` rows of `entries_each` entries, about `CHUNK` entries at a time."""
    step = max(1, CHUNK // entries_each)
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]
