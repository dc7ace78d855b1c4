"""Grids, and searches on them that end at neighbouring doubles."""

import math
from collections.abc import Callable

import numpy as np

from fracmg.coefficients.features.kinds import MOST_FEATURES
from fracmg.support.arrays import Array, Map
from fracmg.support.points import rounding_of, runs

_GOLDEN = (math.sqrt(5) - 1) / 2
_NOISE = 16 * np.finfo(float).eps


def jittered(domain: tuple[float, float], count: int) -> Array:
    """Uneven, so that no period passes for a slow wave."""
    steps = np.arange(count)
    shares = (steps + 0.25 + (steps**2 * _GOLDEN % 1) / 2) / count
    return domain[0] + (domain[1] - domain[0]) * shares


def ladder(places: Array, reach: float, ratio: float = 4.0) -> Array:
    """[place, side, rung]: points at distances that fall from `reach` to a place's rounding."""
    nearest = np.maximum(rounding_of(places), 1e-290 * reach).clip(max=reach)
    rungs = min(math.ceil(math.log(reach / nearest.min(initial=reach), ratio)), 250) + 2
    distances = np.exp(np.linspace(np.log(nearest), math.log(reach), rungs, axis=-1))
    return places[:, None, None] + np.array([-1, 1])[:, None] * distances[:, None]


def crossings(gauge: Map, grid: Array, *, whole_numbers: bool = False) -> Array:
    """Where `gauge` changes its sign, or passes a whole number."""
    values = gauge(grid)
    if whole_numbers:
        floors = np.floor(values)
        counts = np.nan_to_num(np.abs(np.diff(floors)), posinf=0)
        most = max(1, MOST_FEATURES // max(1, int(np.count_nonzero(counts))))
        cells, passed = runs(
            (counts if counts.sum() <= MOST_FEATURES else counts.clip(max=most)).astype(int)
        )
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
    moves = np.flatnonzero(
        np.abs(steps) > _NOISE * np.fmin(np.abs(values[1:]), np.abs(values[:-1]))
    )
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
    shares = np.linspace(0, 1, 9 if low.size > 256 else 129)
    for _ in range(100):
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
    return x[np.arange(len(x)), np.fmax(merits, -np.inf).argmax(axis=1)]


def _sides(values: Array) -> Array:
    return np.nan_to_num(np.sign(values), nan=2)
