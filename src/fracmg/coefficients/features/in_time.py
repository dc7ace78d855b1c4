"""The features of a coefficient along the time: when data switch or pulse."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.features.kinds import Features, merged
from fracmg.coefficients.features.of_function import SCAN, function_features
from fracmg.coefficients.features.search import jittered
from fracmg.coefficients.features.sections import features_along
from fracmg.coefficients.formula import Formula
from fracmg.support.arrays import Array

_SECTIONS = (0.113, 0.462, 0.859)  # shares of the domain at which a formula is followed in time
_PLACES_IN_A_SCAN = 200, 32  # along an axis, in one dimension and in two


def events_of(data: Coefficient, known: Sequence[Sequence[float]], horizon: float) -> Features:
    """Between t = 0 and the `horizon`. `known` are places to look at, for each axis."""
    if data.axes == ("t",) or not data.varies_in_time:
        return features_along(data) if data.varies_in_time else Features.of([])
    if isinstance(data.form, Formula):
        sides = list(zip(data.axes, data.domain, strict=True))
        points = [data.fixing(**{x: a + s * (b - a) for x, (a, b) in sides}) for s in _SECTIONS]
        histories = (replace(point, axes=("t",), domain=((0, horizon),)) for point in points)
        return merged(list(map(features_along, histories)), (0, horizon))
    count, grid = _PLACES_IN_A_SCAN[len(known) - 1], []
    for side, places in zip(data.domain, map(np.array, known), strict=True):
        marks = np.append(places, (places[1:] + places[:-1]) / 2) if len(known) == 1 else side
        grid.append(np.append(jittered(side, count), marks))

    def sums(times: Array) -> Array:
        """One uneven sum over the domain stands for the function at each time."""
        frames = (data.fixing(t=time).at(*np.ix_(*grid)) for time in times.tolist())
        return np.array([frame.sum(where=np.isfinite(frame)) for frame in frames])

    with np.errstate(all="ignore"):
        return function_features(sums, (0, horizon), np.empty(0), SCAN)
