"""A problem in the one form that the numerics read, over a tuple of axes.

    u_t + Σ_k ∂_k (v_k u - K_k I_k ∂_k u) + c u = f,    I_k = γ_k I₊^β_k + (1-γ_k) I₋^β_k

An `Equation` holds the coefficients on a finite domain, and finds the features that they give the
solution. Near a feature of order m at the place p, u has a term |x - p|^(2 - β + m). A feature is
*lasting* if its cause stays, as a jump of K does. Those of an initial value, an injection or a
moving source are smoothed at once, and only tell the first mesh where to look.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fracmg.coefficients.coefficient import Coefficient, Part
from fracmg.coefficients.features.in_time import events_of
from fracmg.coefficients.features.kinds import (
    JUMP,
    SINGULAR,
    SMOOTH,
    Features,
    as_in_a_flux,
    merged,
)
from fracmg.coefficients.features.of_function import SCAN
from fracmg.coefficients.features.sections import MOST_GAPS, Chart, across, chart_of, section_places
from fracmg.problem.far_ends import far_cuts
from fracmg.problem.problems import (
    AnyProblem,
    Problem,
    Problem2D,
    coefficient_of,
    ends_of,
    for_each_axis,
)
from fracmg.support import checks
from fracmg.support.arrays import Array

_POINT_SOURCE_WIDTH = 0.01  # of a rectangle; u is infinite there, so finer cells gain nothing


class Supply(NamedTuple):
    """One term of the source, or of the data at an end."""

    part: Part
    end: tuple[int, int] | None  # its axis and side; None for the source
    is_value: bool = False  # whether it gives u at that end, and not an inflow


def is_diffusion(timed: bool, terms: Iterable[object], ends: Iterable[object]) -> bool:
    """Whether this is the paper's equation: steady diffusion between values.

    It keeps the paper's scheme. On a line its flux is a constant plus the integral of f, so that K
    can be divided out. `terms` are the velocities and the reaction, and a value is a float.
    """
    plain = all(isinstance(term, float) and term == 0 for term in terms)
    return plain and not timed and all(isinstance(end, float) for end in ends)


class Equation:
    """Made anew for each solve, since a Python function may have changed since the last.

    `times` are those of a run after 0; without them the problem must be steady. A Python function
    is scanned for features at `samples` points. `spans` are the user's own cuts of infinite axes.
    """

    def __init__(
        self,
        problem: AnyProblem,
        times: Array | None = None,
        samples: int = SCAN,
        spans: Sequence[tuple[float, float]] = (),
    ) -> None:
        if not isinstance(problem, Problem2D):
            checks.instance("problem", problem, Problem)
        self.problem, self.times, self._samples = problem, times, samples
        self.horizon = None if times is None else float(times[-1])
        ends = ends_of(problem, self.horizon)
        self.axes = range(count := len(ends))
        self.beta: tuple[float, ...] = for_each_axis("beta", problem.beta, count)
        self.gamma: tuple[float, ...] = for_each_axis("gamma", problem.gamma, count)
        self.breakpoints: Sequence[Sequence[float]] = (
            (problem.breakpoints,) if isinstance(problem, Problem) else problem.breakpoints
        )
        self.cuts = cuts = far_cuts(problem, ends, self.horizon, spans)
        self.domain, self.focus = cuts
        self.source, self.reaction, self.initial = (
            cuts.applied(coefficient_of(problem, field, self.horizon))
            for field in ("source", "reaction", "initial")
        )
        self.diffusivity, self.velocity = (
            [cuts.applied(coefficient_of(problem, field, axis=axis)) for axis in self.axes]
            for field in ("diffusivity", "velocity")
        )
        self.ends = [[end._replace(data=cuts.applied(end.data)) for end in pair] for pair in ends]
        for axis, side in np.ndindex(count, 2):
            if (end := self.ends[axis][side]).is_far:
                self.ends[axis][side] = end._replace(is_empty=self._is_empty(axis, side))
        self.fixed = [(low.is_value, high.is_value) for low, high in ends]
        self.is_diffusion = is_diffusion(
            times is not None,
            [term.constant for term in (*self.velocity, self.reaction)],
            [0.0 if end.is_value else end for pair in ends for end in pair],
        )
        self.is_pure_diffusion = self.is_diffusion and count == 1
        self._charts: dict[tuple[Coefficient, float | None], Chart] = {}

    @cached_property
    def supplies(self) -> list[Supply]:
        """The terms of the source and the boundary data, without those that are zero."""
        data: dict[tuple[int, int] | None, Coefficient] = {None: self.source}
        data |= {(k, side): self.ends[k][side].data for k in self.axes for side in (0, 1)}
        parts = ((part, end) for end in data for part in data[end].parts(self.horizon or 0))
        return [
            Supply(part, end, bool(end and self.ends[end[0]][end[1]].is_value))
            for part, end in parts
            if not part.space.is_zero
        ]

    @cached_property
    def features(self) -> list[Features]:
        """The lasting ones, for each axis: in order, with the ends."""
        return [merged(self._lasting(axis), self.domain[axis]) for axis in self.axes]

    def poles(self, *, of_the_flux: bool = False) -> list[tuple[float, float]]:
        """Of a rectangle: its lasting point sources, and the jumps of the value along an edge.

        The flux also has one where an inflow jumps along an edge.
        """
        poles = []
        for part, end, is_value in self.supplies if len(self.axes) == 2 else ():
            places = [] if part.is_injection else part.space.masses.at.tolist()
            is_lasting = part.space.constant is None and not part.is_injection
            if end and is_lasting and (is_value or of_the_flux):
                (features,) = self.chart(part.space).features
                places = features.at[1:-1][features.order[1:-1] <= JUMP][:, None].tolist()
            for place in places:
                if end:
                    place.insert(end[0], self.domain[end[0]][end[1]])
                poles.append((place[0], place[1]))
        return poles

    @cached_property
    def events(self) -> Features:
        """Where the source or the boundary data switch, pulse or inject, along the time."""
        assert self.horizon
        data = (part.history or part.space for part, _, _ in self.supplies)
        found = [events_of(each, self._known(each), self.horizon) for each in data]
        return merged(found, (0, self.horizon))

    def chart(self, coefficient: Coefficient, time: float | None = None) -> Chart:
        """The features of one of the equation's coefficients or parts, with a line's point masses.

        They are those at one `time`, or else those of the whole run.
        """
        time = time if coefficient.varies_in_time else None
        if (coefficient, time) not in self._charts:
            if coefficient.varies_in_time and time is None:
                chart = self._chart_in_time(coefficient)
            else:
                chart = self._chart_now(coefficient if time is None else coefficient.fixing(t=time))
            self._charts[coefficient, time] = chart
        return self._charts[coefficient, time]

    def chart_at(self, coefficient: Coefficient, time: float) -> Chart:
        """Features that include those at this time. It is searched anew only if it must be."""
        overall = self.chart(coefficient)
        is_unseen = coefficient.varies_in_time and self.events.at.size > MOST_GAPS
        return self.chart(coefficient, time) if overall.moving or is_unseen else overall

    def passing(self, axis: int) -> Features:
        """The features along an axis that do not last, in no order."""
        found, name = [Features.of([])], self.source.axes[axis]
        for part in (Part(self.initial, None), *(part for part, _, _ in self.supplies)):
            if name in (space := part.space).axes:
                chart, k = self.chart(space), space.axes.index(name)
                found += chart.moving[k : k + 1]
                if part.is_injection or space is self.initial:
                    masses = Features.of(space.masses.at[:, k], SINGULAR)
                    found.append(merged([chart.features[k], masses], self.domain[axis]))
        return Features(*map(np.concatenate, zip(*found, strict=True)))

    def rough_places(self, axis: int) -> Array:
        """The ends of an axis, and the places between them where the data are not smooth."""
        found = [self.features[axis], *([self.passing(axis)] if self.horizon else [])]
        return merged([f.pick(f.order < SMOOTH) for f in found], self.domain[axis]).at

    def _is_empty(self, axis: int, side: int) -> bool:
        assert self.horizon
        edges = [end.data for k in self.axes if k != axis for end in self.ends[k]]
        return not any(
            self.cuts.has_background(part.space, axis, side, self.horizon)
            for data in (self.initial, self.source, *edges)
            for part in data.parts(self.horizon)
        )

    def _known(self, coefficient: Coefficient) -> list[Sequence[float]]:
        by_name = dict(zip(self.source.axes, self.breakpoints, strict=True))
        return [by_name.get(name, ()) for name in coefficient.axes]

    def _chart_now(self, coefficient: Coefficient) -> Chart:
        chart = chart_of(coefficient, self._known(coefficient), self._samples)
        if len(coefficient.axes) > 1 or not coefficient.masses.weights.size:
            return chart
        masses = Features.of(coefficient.masses.at[:, 0], SINGULAR)
        return Chart([merged([*chart.features, masses], coefficient.domain[0])])

    def _chart_in_time(self, coefficient: Coefficient) -> Chart:
        injections = self.events.at[self.events.order == SINGULAR][:MOST_GAPS]
        times = np.union1d(section_places(self.events.at), injections[1:-1])
        charts = {t: self.chart(coefficient, t) for t in times.tolist()}
        fixed, moving = zip(
            *(
                across(lambda t, k=k: charts[t].features[k], times, side)  # type: ignore[misc]
                for k, side in enumerate(coefficient.domain)
            ),
            strict=True,
        )
        is_curved = any(chart.is_curved for chart in charts.values())
        return Chart(list(fixed), is_curved, moving if any(f.at.size for f in moving) else ())

    def _lasting(self, axis: int) -> Iterable[Features]:
        yield Features.of(self.breakpoints[axis], SINGULAR)
        for coefficient in (self.reaction, *self.diffusivity, *self.velocity):
            if coefficient.constant is None:
                found = self.chart(coefficient).features[axis]
                yield found if coefficient is self.reaction else as_in_a_flux(found)
        name, (start, end) = self.source.axes[axis], self.domain[axis]
        for space in (part.space for part, _, _ in self.supplies if not part.is_injection):
            if name in space.axes and space.constant is None:
                yield self.chart(space).features[space.axes.index(name)]
            if len(space.axes) == 2:
                width = _POINT_SOURCE_WIDTH * (end - start) if self.is_diffusion else np.inf
                yield Features.of(space.masses.at[:, axis], JUMP, width)
