"""Values of a coefficient so near an end or a feature that rounding spoils them.

Near a base c a coefficient usually follows a power law, f(c + d) ≈ A |d|^p on each side. A function
that only sees the rounded x = c + d cannot show this once d nears the rounding of c. So we evaluate
it at a trusted distance D on the same side, measure p there, and return

    f(c + d) = f(c + D) (d / D)^p.

Where no power law is found, p = 0. All points and values are flat arrays.
"""

from collections.abc import Callable

import numpy as np

from fracmg.support.arrays import Array
from fracmg.support.points import SAME_PLACE, Points, rounding_of

Values = Callable[[Points], Array]

_TRUSTED = 2.0**16  # units of rounding from a place, at which a function's own x - c is accurate
_RUNGS = 2.0 ** -np.arange(40)  # shares of the reach at which to look for spoilt values
_SAME_POWER = 1e-3  # two measurements of p agree this well under a true power law
_LEAST_POWER = 1e-2  # a smaller p is the slope of a regular function, not a singularity


def continued(function: Values, points: Points) -> Array:
    """The values of a `function` that rounds x, each taken on its point's side of the base."""
    places, index = _sides(points)
    unit = rounding_of(places.base)
    power = _power(function, Points(places.base, places.offset * unit * _TRUSTED))[index]
    least = unit[index] * np.where(power == 0, SAME_PLACE + 1, _TRUSTED)
    return _from_afar(function, points, least, power)


def mend(
    function: Values,
    points: Points,
    values: Array,
    is_spoilt: Callable[[Array], np.ndarray],
    reach: float,
    length: float,
) -> None:
    """Replace what cancellation has spoilt within `reach` of a base, as in x / (exp(x) - 1).

    The digits come back as the distance grows, while the power law gets worse: the geometric mean
    of the last spoilt distance and the domain's `length` balances the two.
    """
    distances = np.abs(points.offset)
    spoilt = is_spoilt(values) & (distances > 0) & (distances < reach)
    places, index = _sides(points.pick(spoilt))
    for k, (base, side) in enumerate(zip(*places, strict=True)):
        rungs = 2 * reach * _RUNGS
        failed = rungs[is_spoilt(function(Points(np.full(rungs.size, base), side * rungs)))]
        last = max(failed.max(initial=0), distances[spoilt][index == k].max())
        if last < reach:
            trusted = np.sqrt(last) * np.sqrt(length)
            near = (points.base == base) & (side * points.offset > 0) & (distances < trusted)
            power = _power(function, Points(np.array([base]), np.array([side * trusted])))
            values[near] = _from_afar(function, points.pick(near), trusted, power)


def _sides(points: Points) -> tuple[Points, np.ndarray]:
    """Each base and side once, with an offset of 1 or -1, and which of them a point has."""
    places, index = np.unique(points.base + 1j * np.copysign(1, points.offset), return_inverse=True)
    return Points(places.real, places.imag), index


def _power(function: Values, starts: Points) -> Array:
    """The exponent p from the values at 1, 2 and 4 times each offset; 0 if they follow no law."""
    steps = starts.offset * np.array([[1], [2], [4]])
    probes = function(Points(np.tile(starts.base, 3), steps.ravel())).reshape(3, -1)
    inner, outer = np.log2(probes[1:] / probes[:-1])
    return np.where(
        (np.abs(inner - outer) < _SAME_POWER) & (np.abs(inner) > _LEAST_POWER), inner, 0
    )


def _from_afar(function: Values, points: Points, least: Array, power: Array) -> Array:
    """Evaluate at least `least` from the base, and scale back to the points by the power law."""
    distance = np.maximum(np.abs(points.offset), least)
    offset = (points.base + np.copysign(distance, points.offset)) - points.base
    return function(Points(points.base, offset)) * (points.offset / offset) ** power
