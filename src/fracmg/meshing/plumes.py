"""Where a run's plumes and fronts go, as far as the data foretell it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fracmg.coefficients.features.kinds import JUMP, SMOOTH, WIDEST_PEAK, Features
from fracmg.meshing.layout import NO_SCALE, Layout
from fracmg.meshing.warp import Warp
from fracmg.support.arrays import Array, Map

_STATIONS = 40  # along a track
_TRACE = 1e-6  # of a coefficient's largest value
_MOST_SEEDS, _MOST_JOINTS = 12, 200
_NARROWEST = 1e-9  # of the domain, which is what the warp's knots can resolve
_UNREACHED = 0.01  # the importance of an end whose layer needs no nodes
_LEAST_EMPHASIS, _SHARED_EMPHASIS = 0.12, 0.6


class Medium(NamedTuple):
    """Transport along one axis."""

    beta: float
    gamma: float
    diffusivity: Map
    velocity: Map
    domain: tuple[float, float]


def following_plumes(
    layout: Layout,
    medium: Medium,
    initial: Features,
    others: Features,
    is_fed: Callable[[int, float], bool],
    ages: tuple[float, float],
) -> Layout:
    """A plume starts at each feature, and at each end that `is_fed` by data within a distance.

    `ages` are the least age at which a plume is looked at, and the greatest.
    """
    (start, end), size = medium.domain, np.ptp(medium.domain)
    initial = initial.pick((initial.order <= JUMP) | (initial.order == SMOOTH))
    seeds = Features(*map(np.append, initial, others))
    seeds = seeds.pick((start < seeds.at) & (seeds.at < end))
    seeds = seeds.pick(
        np.unique(
            np.linspace(0, seeds.at.size - 1, min(seeds.at.size, _MOST_SEEDS)).round().astype(int)
        )
    )
    own_widths = np.where(np.isfinite(seeds.width), seeds.width, 0)
    places, widths = _tracks(
        medium, np.append(seeds.at, medium.domain), np.append(own_widths, [0, 0]), ages
    )
    nearness = [
        1.0
        if is_fed(k, widths[k - 2, 0])
        else np.max(widths[:-2] / (widths[:-2] + np.abs(places[:-2] - x)), initial=0)
        for k, x in enumerate(medium.domain)
    ]
    importance = np.append(np.ones(seeds.at.size), np.array(nearness) ** (1.5 - medium.beta / 2))
    layout = layout.with_joints(initial.at[:_MOST_JOINTS])
    for k in np.flatnonzero(importance[-2:] < _UNREACHED):
        layout.scales[k, -k] = NO_SCALE
    if (narrow := widths < WIDEST_PEAK * size).any():
        reach = np.maximum(widths, np.abs(np.gradient(places, axis=1)))
        heights = importance[:, None] / widths
        centres, reach, heights = np.unique(
            [places[narrow], reach[narrow], heights[narrow]], axis=1
        )

        def density(x: Array) -> Array:
            # A smooth maximum over the stations, each falling as the distance to the power 1.5.
            terms = (size * heights) ** 8 / (1 + ((x[:, None] - centres) / reach) ** 2) ** 6
            return 2 + terms.sum(axis=1) ** (1 / 8)

        emphasis = max(
            _LEAST_EMPHASIS, importance[-2:].max() ** 0.5, (layout.gradings[0, 1:] > 1).any()
        )
        warp = Warp.of(density, medium.domain, np.unique(places[:, [0, _STATIONS - 1]]))
        return replace(layout, warp=warp, emphasis=_SHARED_EMPHASIS * emphasis)
    return layout


def _tracks(
    medium: Medium, starts: Array, own_widths: Array, ages: tuple[float, float]
) -> tuple[Array, Array]:
    """[seed, station]: places and widths of the plumes, then of their peaks, which skew moves."""
    alpha, angle = 2 - medium.beta, math.pi * medium.beta / 2
    size = np.ptp(medium.domain)
    crossing = 2 * size / max(np.abs(medium.velocity(starts)).max(), 1e-300 * size)
    times = min(ages[1], crossing) * np.linspace(0, 1, _STATIONS) ** 2
    places = [starts]
    for step in np.diff(times):
        middle = (places[-1] + step / 2 * medium.velocity(places[-1])).clip(*medium.domain)
        places.append((places[-1] + step * medium.velocity(middle)).clip(*medium.domain))
    centres = np.transpose(places)
    diffusivity = medium.diffusivity(centres.ravel()).reshape(centres.shape)
    spread = (diffusivity * np.maximum(times, ages[0]) * math.cos(angle)) ** (1 / alpha)
    widths = np.maximum(np.hypot(spread, own_widths[:, None]), _NARROWEST * size)
    peaks = (centres - (2 * medium.gamma - 1) * math.tan(angle) * spread).clip(*medium.domain)
    return np.hstack([centres, peaks]), np.hstack([widths, widths])


def ages(times: Array, events: Features) -> tuple[float, float]:
    """How soon after the start or a switch a run is looked at, and how long it lasts."""
    times = times[times > 0]
    switches = events.at[:-1][events.order[:-1] < SMOOTH]
    since = times - switches[np.searchsorted(switches, times * (1 - 1e-9)) - 1]
    return float(min(since.min(), events.width.min())), float(times[-1])


def reaches_an_end(
    coefficients: Sequence[Map], domain: tuple[float, float], side: int, distance: float
) -> bool:
    size = np.ptp(domain)
    near = domain[side] + (1 - 2 * side) * min(distance, size / 4) * np.array([0.1, 1, 3])
    x = np.append(near, domain[0] + size * np.linspace(0.001, 0.999, 101))
    sizes = [np.nan_to_num(np.abs(coefficient(x))) for coefficient in coefficients]
    return any(values[:3].max() > _TRACE * values.max() for values in sizes)
