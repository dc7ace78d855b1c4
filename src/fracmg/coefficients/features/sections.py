"""The features of a coefficient of two variables, from its sections along one of them."""

from collections.abc import Callable

import numpy as np

from fracmg.coefficients.features.kinds import JUMP, SMOOTH, WIDEST_PEAK, Features, merged
from fracmg.support.arrays import Array

_MOST_GAPS = 12
_IN_A_GAP = np.array([0.382, 0.561])  # two, so that what does not move is seen twice


def section_places(marks: Array) -> Array:
    """Where to take sections: in the gaps between the ascending `marks`, which include the ends."""
    gaps = np.unique(np.linspace(0, marks.size - 2, _MOST_GAPS).round().astype(int))
    inside = marks[gaps, None] + np.diff(marks)[gaps, None] * _IN_A_GAP
    return np.append(inside, marks[0] + (marks[-1] - marks[0]) * np.array([0.07, 0.93]))


def across(
    section: Callable[[float], Features], places: Array, domain: tuple[float, float]
) -> tuple[Features, Features]:
    """The features that keep their place from one section to another, and the others as peaks."""
    sections = [merged([section(place)], domain) for place in places.tolist()]
    found = Features(*map(np.concatenate, zip(*sections, strict=True)))
    size = domain[1] - domain[0]
    gaps = [
        np.pad(np.diff(s.at[1:-1]), (2, 2), constant_values=np.inf)[: s.at.size + 1]
        for s in sections
    ]
    nearest = np.concatenate([np.minimum(gap[:-1], gap[1:]) for gap in gaps])
    order = found.at.argsort()
    tolerance = np.where(found.order == SMOOTH, 1e-3 * found.width, 1e-11 * size)[order]
    close = np.diff(found.at[order]) <= np.minimum(tolerance[1:], tolerance[:-1])
    stays = np.empty(order.size, dtype=bool)
    stays[order] = np.append(close, False) | np.append(False, close)
    widths = np.minimum(np.minimum(found.width, nearest / 2), WIDEST_PEAK * size)
    group = np.append(0, np.cumsum(~close))
    at = found.at.copy()
    blurred = found.order[order] > JUMP  # a scan finds these a little differently each time
    at[order[blurred]] = found.at[order[np.searchsorted(group, group)]][blurred]
    fixed = merged([found._replace(at=at).pick(stays)], domain)
    return fixed, Features.of(found.at, SMOOTH, widths).pick(~stays)
