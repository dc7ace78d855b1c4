"""A problem in the one form that the numerics read, over a tuple of axes.

    u_t + Σ_k ∂_k (v_k u - K_k I_k ∂_k u) + c u = f,    I_k = γ_k I₊^β_k + (1-γ_k) I₋^β_k

An `Equation` holds the coefficients, and finds the features that they give the solution. Near a
feature of order m at the place p, u has a term |x - p|^(2 - β + m).
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.features.in_time import events_of
from fracmg.coefficients.features.kinds import JUMP, SINGULAR, Features, as_in_a_flux, merged
from fracmg.coefficients.features.of_function import SCAN
from fracmg.coefficients.features.sections import (
    Chart,
    across,
    chart_of,
    features_along,
    section_places,
)
from fracmg.problem.problems import (
    AXES,
    AnyProblem,
    Problem,
    Problem2D,
    box_of,
    coefficient_of,
    ends_of,
    for_each_axis,
)
from fracmg.support import checks
from fracmg.support.arrays import Array

_POINT_SOURCE_WIDTH = 0.01  # of a rectangle; u is infinite there, so finer cells gain nothing


def is_pure_diffusion(
    timed: bool, axes: int, terms: Iterable[object], ends: Iterable[object]
) -> bool:
    """Whether this is the paper's equation: steady diffusion on a line, between two values.

    Only then is the flux a constant plus the integral of f, so that K can be divided out. `terms`
    are the velocity and the reaction, and an end that is a value is a float.
    """
    plain = all(isinstance(term, float) and term == 0 for term in terms)
    return plain and axes == 1 and not timed and all(isinstance(end, float) for end in ends)


class Equation:
    """Made anew for each solve, since a Python function may have changed since the last.

    `times` are those of a run after 0; without them the problem must be steady. A Python function
    is scanned for features at `samples` points.
    """

    def __init__(
        self, problem: AnyProblem, times: Array | None = None, samples: int = SCAN
    ) -> None:
        if not isinstance(problem, Problem2D):
            checks.instance("problem", problem, Problem)
        self.problem, self.times, self._samples = problem, times, samples
        self.horizon = None if times is None else float(times[-1])
        self.domain = box_of(problem)
        self.axes = range(count := len(self.domain))
        self.beta: tuple[float, ...] = for_each_axis("beta", problem.beta, count)
        self.gamma: tuple[float, ...] = for_each_axis("gamma", problem.gamma, count)
        self.breakpoints: Sequence[Sequence[float]] = (
            (problem.breakpoints,) if isinstance(problem, Problem) else problem.breakpoints
        )
        self.source, self.reaction, self.initial = (
            coefficient_of(problem, field, self.horizon)
            for field in ("source", "reaction", "initial")
        )
        self.diffusivity, self.velocity = (
            [coefficient_of(problem, field, axis=axis) for axis in self.axes]
            for field in ("diffusivity", "velocity")
        )
        self.ends = ends_of(problem, self.horizon)
        self.fixed = [(low.is_value, high.is_value) for low, high in self.ends]
        self.is_pure_diffusion = is_pure_diffusion(
            times is not None,
            count,
            [self.velocity[0].constant, self.reaction.constant],
            [end.data.constant if end.is_value else end for end in self.ends[0]],
        )
        self._charts: dict[Coefficient, Chart] = {}

    @cached_property
    def features(self) -> list[Features]:
        """Those of u that last, for each axis: in order, with the ends."""
        return [merged(self._lasting(axis), self.domain[axis]) for axis in self.axes]

    @cached_property
    def events(self) -> Features:
        """Where the source or the boundary data switch or pulse, along the time."""
        assert self.horizon
        data = dict.fromkeys([*(end.data for ends in self.ends for end in ends), self.source])
        found = [events_of(each, self.breakpoints, self.horizon) for each in data]
        return merged(found, (0, self.horizon))

    @cached_property
    def source_chart(self) -> Chart:
        """Where to cut the integrals of f: on a line, at all the features of u."""
        chart = self.chart(self.source)
        return chart._replace(features=self.features) if len(self.axes) == 1 else chart

    def chart(self, coefficient: Coefficient) -> Chart:
        """The features of one of the equation's own coefficients, over all the times of a run."""
        if coefficient not in self._charts:
            self._charts[coefficient] = (
                self._chart_in_time(coefficient)
                if coefficient.varies_in_time
                else self.chart_now(coefficient)
            )
        return self._charts[coefficient]

    def chart_now(self, coefficient: Coefficient) -> Chart:
        """The features of any coefficient at its own time, with a line's point masses."""
        chart = chart_of(coefficient, self.breakpoints, self._samples)
        if len(self.axes) > 1 or not coefficient.masses.weights.size:
            return chart
        masses = Features.of(coefficient.masses.at[:, 0], SINGULAR)
        return Chart([merged([*chart.features, masses], self.domain[0])])

    def _chart_in_time(self, coefficient: Coefficient) -> Chart:
        times = section_places(self.events.at)[: None if len(self.axes) == 1 else -2]
        charts = {t: self.chart_now(coefficient.fixing(t=t)) for t in times.tolist()}
        fixed, moving = [], []
        for axis, side in enumerate(self.domain):
            sections = {t: chart.features[axis] for t, chart in charts.items()}
            stays, moves = across(sections.__getitem__, times, side)
            fixed.append(stays if len(self.axes) == 1 else merged(sections.values(), side))
            moving.append(moves)
        is_curved = any(chart.is_curved for chart in charts.values())
        return Chart(fixed, is_curved, moving if any(each.at.size for each in moving) else ())

    def _lasting(self, axis: int) -> Iterable[Features]:
        yield Features.of(self.breakpoints[axis], SINGULAR)
        for coefficient in (self.source, self.reaction, *self.diffusivity, *self.velocity):
            if coefficient.constant is None:
                found = self.chart(coefficient).features[axis]
                yield found if coefficient in (self.source, self.reaction) else as_in_a_flux(found)
        if len(self.axes) == 1:
            return
        width = _POINT_SOURCE_WIDTH * np.ptp(self.domain[axis])
        yield Features.of(self.source.masses.at[:, axis], JUMP, width)
        for edge, end in zip(self.domain[1 - axis], self.ends[1 - axis], strict=True):
            along = end.data.fixing(**{AXES[1 - axis]: edge})
            times = section_places(self.events.at)[:-2] if along.varies_in_time else np.zeros(1)
            yield from (features_along(along.fixing(t=time)) for time in times.tolist())
