"""The features of a problem on a rectangle, and the layouts that suit them."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from fracmg.coefficients.features.kinds import (
    JUMP,
    SINGULAR,
    WIDEST_PEAK,
    Features,
    as_in_a_flux,
    merged,
)
from fracmg.coefficients.features.search import jittered
from fracmg.coefficients.features.sections import across, section_places
from fracmg.coefficients.formula import Formula
from fracmg.coefficients.surface import Surface
from fracmg.meshing.default import ages, layer_widths, reaches_an_end
from fracmg.meshing.layout import Layout
from fracmg.meshing.plumes import Medium, following_plumes
from fracmg.problem.rectangle import surface_of
from fracmg.problem.times import formula_in_time, function_in_time
from fracmg.support.arrays import Array, Map

_POINT_SOURCE_WIDTH = 0.01  # of the domain; u is infinite there, so finer cells gain nothing
_PLACES_IN_A_SCAN = 32


class Chart(NamedTuple):
    features: list[Features]  # for each axis; what does not follow an axis counts as a peak
    is_curved: bool  # whether there are any such


class Survey2D:
    def __init__(self, problem: Any, times: Array | None) -> None:
        self.problem, self.times = problem, times
        horizon = None if times is None else float(times[-1])
        self.source, self.boundary = (
            surface_of(problem, name, horizon) for name in ("source", "boundary")
        )
        self.reaction, self.initial = (
            surface_of(problem, name) for name in ("reaction", "initial")
        )
        self.diffusivity, self.velocity = (
            [surface_of(problem, name, axis=axis) for axis in (0, 1)]
            for name in ("diffusivity", "velocity")
        )
        self._charts: dict[int, list[Chart]] = {}

    @cached_property
    def features(self) -> list[Features]:
        """For each axis, as in one dimension."""
        result = []
        for axis, domain in enumerate(self.problem.domain):
            found = [Features.of(self.problem.breakpoints[axis], SINGULAR)]
            found += [self.along(surface, axis) for surface in (self.source, self.reaction)]
            found += [
                as_in_a_flux(self.along(surface, axis))
                for surface in (*self.diffusivity, *self.velocity)
            ]
            found.append(
                Features.of(
                    self.source.masses()[:, axis], JUMP, _POINT_SOURCE_WIDTH * np.ptp(domain)
                )
            )
            for edge in self.problem.domain[1 - axis]:
                found += [
                    s.section(axis, edge, np.empty(0)) for s in self._at_some_times(self.boundary)
                ]
            result.append(merged(found, domain))
        return result

    def along(self, surface: Surface, axis: int) -> Features:
        return merged(
            [chart.features[axis] for chart in self.charts(surface)], surface.domain[axis]
        )

    def charts(self, surface: Surface) -> list[Chart]:
        """Of one of the problem's surfaces: one chart, or several if it varies in time."""
        if id(surface) not in self._charts:
            self._charts[id(surface)] = list(map(self.chart, self._at_some_times(surface)))
        return self._charts[id(surface)]

    def moves(self, surface: Surface) -> bool:
        """Whether it has features at one time that it has at no other."""
        for axis in (0, 1):
            places = np.concatenate([chart.features[axis].at for chart in self.charts(surface)])
            rounded = np.round(places / np.ptp(surface.domain[axis]), 9)
            if surface.varies_in_time and np.unique(rounded, return_counts=True)[1].min() == 1:
                return True
        return False

    def layout(self, axis: int, features: Features, order: float) -> Layout:
        problem = self.problem
        diffusivity, velocity, reaction = (
            self._line(s, axis)
            for s in (self.diffusivity[axis], self.velocity[axis], self.reaction)
        )
        medium = Medium(
            problem.beta[axis], problem.gamma[axis], diffusivity, velocity, problem.domain[axis]
        )
        widths = np.minimum(features.width, layer_widths(medium, reaction, features))
        layout = Layout.of(features._replace(width=widths), medium.beta, order)
        if self.times is None:
            return layout

        def is_fed(side: int, distance: float) -> bool:
            lines = [self._line(surface, axis) for surface in (self.initial, self.source)]
            return not self.boundary.is_zero or reaches_an_end(lines, medium.domain, side, distance)

        seeds = merged(
            [self.along(self.initial, axis), Features.of(self.initial.masses()[:, axis], SINGULAR)],
            medium.domain,
        )
        return following_plumes(
            layout, medium, seeds, features, is_fed, ages(self.times, self.events)
        )

    @cached_property
    def events(self) -> Features:
        assert self.times is not None
        horizon, domain, found = float(self.times[-1]), self.problem.domain, []

        def at(share: float) -> dict[str, float]:
            return {
                name: start + share * (end - start)
                for name, (start, end) in zip("xy", domain, strict=True)
            }

        x, y = (np.append(side, jittered(side, _PLACES_IN_A_SCAN)) for side in domain)

        def on_a_grid(surface: Surface, time: float) -> Array:
            return surface.fixing(t=time).at(x[:, None], y)

        for surface in (self.source, self.boundary):
            if surface.varies_in_time and isinstance(surface.form, Formula):
                found.append(formula_in_time(surface.form, dict(surface.constants), horizon, at))
            elif surface.varies_in_time:
                found.append(function_in_time(partial(on_a_grid, surface), horizon))
        return merged(found, (0, horizon))

    def chart(self, surface: Surface) -> Chart:
        """At the surface's own time."""
        domain, known = surface.domain, [np.array(places) for places in self.problem.breakpoints]
        if isinstance(surface.form, float):
            return Chart([merged([], side) for side in domain], is_curved=False)
        blobs = [surface.blobs(axis) for axis in (0, 1)]
        marks = [np.union1d(domain[axis], known[axis]) for axis in (0, 1)]
        for _ in range(2):  # the second time between the features of the other axis
            found = [
                across(
                    partial(surface.section, axis, known=known[axis]),
                    np.append(section_places(marks[1 - axis]), blobs[1 - axis]),
                    domain[axis],
                )
                for axis in (0, 1)
            ]
            if all(fixed.at.size == 2 for fixed, _ in found):
                break
            marks = [fixed.at for fixed, _ in found]
        features = [
            merged([fixed, wandering.pick(wandering.width < WIDEST_PEAK * np.ptp(side))], side)
            for (fixed, wandering), side in zip(found, domain, strict=True)
        ]
        return Chart(features, any(wandering.at.size for _, wandering in found))

    def _at_some_times(self, surface: Surface) -> list[Surface]:
        if not surface.varies_in_time:
            return [surface]
        return [surface.fixing(t=time) for time in section_places(self.events.at)[:-2].tolist()]

    def _line(self, surface: Surface, axis: int) -> Map:
        """Values along an axis: at each place, the largest in size across it."""
        (start, end), others = surface.domain[axis], jittered(surface.domain[1 - axis], 9)

        def values(along: Array) -> Array:
            inside = np.clip(along, start + 1e-9 * (end - start), end - 1e-9 * (end - start))
            with np.errstate(all="ignore"):
                found = surface.at(*(inside[:, None], others[None])[:: 1 - 2 * axis])
            found = np.broadcast_to(found, (along.size, others.size))
            return found[np.arange(along.size), np.abs(found).argmax(axis=1)]

        return values
