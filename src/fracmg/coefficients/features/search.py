"""Grids, and searches on them for zeros and extrema that end at neighbouring doubles.

The function searched is called the gauge. It maps an array of places of any shape to values of that
shape. A search brackets its targets on an ascending grid, and then narrows all brackets at once: it
samples them in an array of shape (brackets, samples) and keeps the part of each row that holds the
target. No derivative is used, so jumps and poles are found as well as zeros.
"""

import math
from collections.abc import Callable

import numpy as np

from fracmg.coefficients.features.kinds import MOST_FEATURES
from fracmg.support.arrays import Array, Map
from fracmg.support.points import rounding_of, runs

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples are spread most evenly modulo 1
_NOISE = 16 * np.finfo(float).eps  # a smaller relative step is rounding, not a rise or a fall
_NEAREST = 1e-290  # of a ladder's reach: its rungs around 0 stay clear of underflow
_MOST_RUNGS = 250  # around 0 a ladder spans 290 decades, and is thinned to this
_FEW_BRACKETS = 256  # up to here calls cost more than points, so each gets many samples
_MOST_ROUNDS = 100  # of narrowing; only a place at or next to 0 could use more


def jittered(domain: tuple[float, float], count: int) -> Array:
    """One point in the middle half of each of `count` equal cells.

    The spacing is uneven, so that a fast oscillation cannot alias to a slow one.
    """
    steps = np.arange(count)
    shares = (steps + 0.25 + (steps**2 * _GOLDEN % 1) / 2) / count
    return domain[0] + (domain[1] - domain[0]) * shares


def ladder(places: Array, reach: float, ratio: float = 4.0) -> Array:
    """Points on both sides of each place, with shape (places, 2, rungs).

    Their distances grow by about `ratio` from the place's rounding up to `reach`.
    """
    nearest = np.maximum(rounding_of(places), _NEAREST * reach).clip(max=reach)
    rungs = min(math.ceil(math.log(reach / nearest.min(initial=reach), ratio)), _MOST_RUNGS) + 2
    distances = np.exp(np.linspace(np.log(nearest), math.log(reach), rungs, axis=-1))
    return places[:, None, None] + np.array([-1, 1])[:, None] * distances[:, None]


def crossings(gauge: Map, grid: Array, *, whole_numbers: bool = False) -> Array:
    """Where `gauge` changes its sign, or passes a whole number."""
    values = gauge(grid)
    if whole_numbers:
        floors = np.floor(values)
        counts = np.nan_to_num(np.abs(np.diff(floors)), posinf=0)
        most = max(1, MOST_FEATURES // max(1, int(np.count_nonzero(counts))))
        counts = counts if counts.sum() <= MOST_FEATURES else counts.clip(max=most)
        cells, passed = runs(counts.astype(int))
        levels = (np.minimum(floors[cells], floors[cells + 1]) + 1 + passed)[:, None]
    else:
        cells = np.flatnonzero(np.diff(_sides(values)))
        levels = np.zeros((cells.size, 1))

    def first_change(x: Array) -> tuple[np.ndarray, np.ndarray]:
        sides = _sides(gauge(x) - levels)
        after = np.maximum((sides != sides[:, :1]).argmax(axis=1), 1)
        return after - 1, after

    ends = _narrowed(grid[cells], grid[cells + 1], first_change)
    return _best(ends, -np.abs(gauge(ends) - levels))


def extrema(gauge: Map, grid: Array) -> tuple[Array, np.ndarray]:
    """The turning points with the two ends, and which of them are maxima."""
    values = gauge(grid)
    steps = np.diff(values)
    noise = _NOISE * np.fmin(np.abs(values[1:]), np.abs(values[:-1]))
    moves = np.flatnonzero(np.abs(steps) > noise)
    if moves.size == 0:
        return np.empty(0), np.empty(0, dtype=bool)
    rises = steps[moves] > 0
    turns = np.flatnonzero(rises[1:] != rises[:-1])
    upright = np.where(rises[turns], 1.0, -1.0)[:, None]

    def around_the_best(x: Array) -> tuple[np.ndarray, np.ndarray]:
        best = np.fmax(upright * gauge(x), -np.inf).argmax(axis=1)
        return np.maximum(best - 1, 0), np.minimum(best + 1, x.shape[1] - 1)

    ends = _narrowed(grid[moves[turns]], grid[moves[turns + 1] + 1], around_the_best)
    places = np.concatenate([grid[:1], _best(ends, upright * gauge(ends)), grid[-1:]])
    return places, np.concatenate([~rises[:1], rises[turns], rises[-1:]])


def _narrowed(
    low: Array, high: Array, choose: Callable[[Array], tuple[np.ndarray, np.ndarray]]
) -> Array:
    """Each bracket shrunk to the part that `choose` names, until it is three doubles in a row."""
    rows = np.arange(low.size)
    shares = np.linspace(0, 1, 9 if low.size > _FEW_BRACKETS else 129)
    for _ in range(_MOST_ROUNDS):
        if (high - low <= 2 * np.minimum(rounding_of(low), rounding_of(high))).all():
            break
        x = low[:, None] + (high - low)[:, None] * shares
        x[:, -1] = high
        first, last = choose(x)
        if ((x[rows, first] == low) & (x[rows, last] == high)).all():
            break
        low, high = x[rows, first], x[rows, last]
    return np.stack([low, low + (high - low) / 2, high], axis=1)


def _best(x: Array, merits: Array) -> Array:
    """The entry of each row with the highest merit; a NaN ranks last."""
    return x[np.arange(len(x)), np.fmax(merits, -np.inf).argmax(axis=1)]


def _sides(values: Array) -> Array:
    """The signs, with NaN as a side of its own, so that the edge of sqrt's domain is found."""
    return np.nan_to_num(np.sign(values), nan=2)
