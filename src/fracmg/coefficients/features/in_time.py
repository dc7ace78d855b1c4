"""The features of a coefficient along the time: when data switch, pulse or inject.

Data that depend on t alone are searched like any coefficient with one axis. Other data are followed
in time at a few places, which must include any spot where they act only briefly. A formula shows
such spots by its structure. A Python function is first scanned over space at a few times.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.features.kinds import SINGULAR, Features, merged
from fracmg.coefficients.features.of_function import SCAN, function_features
from fracmg.coefficients.features.search import jittered
from fracmg.coefficients.features.sections import features_along, joint_turns, windows_of
from fracmg.coefficients.formula import Formula
from fracmg.support.arrays import Array

_SECTIONS = (0.113, 0.462, 0.859)  # shares of the domain at which any formula is followed
# For a Python function of one axis, and of two: a million values in the first scan, as times and
# as places along each axis, and then a few hundred places that are followed closely.
_FIRST_TIMES, _FIRST_PLACES, _FOLLOWED = (256, 64), (4096, 128), (200, 20)


def events_of(data: Coefficient, known: Sequence[Sequence[float]], horizon: float) -> Features:
    """Between t = 0 and the `horizon`. `known` are places to look at, for each axis."""
    if not data.varies_in_time:
        return Features.of([])
    run = (0.0, horizon)
    if data.axes == ("t",):
        return merged([features_along(data), Features.of(data.masses.at[:, 0], SINGULAR)], run)
    windows = [windows_of(data, axis)[0] for axis in range(len(data.axes))]
    if isinstance(data.form, Formula):
        usual = [[start + share * (end - start) for start, end in windows] for share in _SECTIONS]
        turns = [[*joint_turns(data, k, "t"), usual[1][k]] for k in range(len(windows))]
        places = (dict(zip(data.axes, place, strict=True)) for place in [*usual, *product(*turns)])
        histories = (replace(data.fixing(**place), axes=("t",), domain=(run,)) for place in places)
        return merged(list(map(features_along, histories)), run)
    with np.errstate(all="ignore"):
        followed = _places_to_follow(data, windows, known, horizon)
        weights = 1 + jittered((0, 1), followed.shape[1])  # uneven, so that no two changes cancel

        def sums(times: Array) -> Array:
            frames = (weights * data.fixing(t=time).at(*followed) for time in times.tolist())
            return np.array([frame.sum(where=np.isfinite(frame)) for frame in frames])

        return function_features(sums, run, np.empty(0), SCAN)


def _places_to_follow(
    data: Coefficient,
    windows: list[tuple[float, float]],
    known: Sequence[Sequence[float]],
    horizon: float,
) -> Array:
    """[axis, place]: a coarse grid with the `known` places, and the roughest of a fine one."""
    kind, coarse = len(windows) - 1, []
    for side, places in zip(windows, map(np.array, known), strict=True):
        between = (places[1:] + places[:-1]) / 2
        coarse.append(np.concatenate([jittered(side, _FOLLOWED[kind]), places, between]))
    fine = [jittered(side, _FIRST_PLACES[kind]) for side in windows]
    spots, before = set(), np.zeros(1)
    for time in jittered((0, horizon), _FIRST_TIMES[kind]).tolist():
        values = np.broadcast_to(data.fixing(t=time).at(*np.ix_(*fine)), [x.size for x in fine])
        change, before = np.nan_to_num(values - before, posinf=0, neginf=0), values
        # A spot stands out of the change at the places two further on, on either side.
        around = (np.roll(change, 2, 0) + np.roll(change, -2, 0)) / 2
        excess = np.abs(change - around)[2:-2] * (change[2:-2] != 0)
        spots.add(int(excess.argmax()) + 2 * math.prod(values.shape[1:]))
    index = np.unravel_index(sorted(spots), values.shape)
    grid = np.meshgrid(*coarse)
    return np.array([np.append(grid[k], fine[k][index[k]]) for k in range(len(windows))])
