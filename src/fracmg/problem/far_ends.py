"""Infinite ends: where to cut them off.

In the time T a plume travels |v| T and spreads by (K T)^(1/(2-β)); their sum is its *reach*. The
*focus* of an infinite axis holds the features of the data and a few reaches around them. The axis
is cut off many focus lengths away, with an end that only advection crosses, so that a constant
background stays as it is. Cells grow geometrically out there, and the far cut costs few of them.
Whether it was far enough is checked on the result.

Two things keep the cut from showing. The flux from an inlet or a front falls only as x^(β-1), and
would pile up against it. So K fades to zero on the way there, and the mass that belongs beyond the
cut is spread thinly before it. And where the data have no background, the cut is *empty*: a flow
that enters there brings nothing. A converging flow would otherwise multiply whatever u it found.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fracmg.coefficients.coefficient import Box, Coefficient, Interval
from fracmg.coefficients.features.in_time import events_of
from fracmg.coefficients.features.kinds import merged
from fracmg.coefficients.features.of_function import SCAN
from fracmg.coefficients.features.search import jittered
from fracmg.coefficients.features.sections import chart_of, section_places
from fracmg.coefficients.table import Table
from fracmg.problem.ends import End
from fracmg.problem.problems import AXES, AnyProblem, Problem, box_of, coefficient_of, for_each_axis
from fracmg.support.arrays import Array

# Focus lengths from the focus to the cut, on a line and on a rectangle. The heaviest tail, of a
# front at β = 0.9, has then fallen to a hundredth of the default tolerance.
_FAR = 1e4, 1e3
_MARGIN = 3  # reaches around the data, and widths around a peak
_WINDOWS = (10, 1e3, 1e5, 1e7)  # reaches from the origin, within which features are searched for
_MOST_FEATURES = 2000  # in a window; more are a pattern that never ends
_SAMPLES = 33  # along an axis, for the largest K and v
_FADING = 0.5  # of the way from a cut to the focus, over which K fades
_FALL = 0.5  # data without a background fall below this share from a tenth of the way to the cut


class Cuts(NamedTuple):
    domain: Box  # finite
    focus: dict[str, Interval]  # of each infinite axis, by its name

    def applied(self, coefficient: Coefficient) -> Coefficient:
        if not self.focus or coefficient.axes == ("t",):
            return coefficient
        domain = tuple(self.domain[AXES.index(name)] for name in coefficient.axes)
        return replace(coefficient, domain=domain, focus=self.focus)

    def fading(self, axis: int, x: Array) -> Array:
        """The factor of K along an axis. It falls smoothly from 1 to 0 at each cut."""
        factor, domain = np.ones_like(x), self.domain[axis]
        for cut, near in zip(domain, self.focus.get(AXES[axis], domain), strict=True):
            if cut != near:
                way = ((x - cut) / (_FADING * (near - cut))).clip(max=1)
                factor *= np.sin(math.pi / 2 * way) ** 2
        return factor

    @np.errstate(all="ignore")
    def has_background(self, data: Coefficient, axis: int, side: int, horizon: float) -> bool:
        """Whether the data go on beyond a cut, and do not die away towards it."""
        if data.is_zero or AXES[axis] not in data.axes:
            return not data.is_zero
        cut, near = self.domain[axis][side], self.focus[AXES[axis]][side]
        sides = map(self.focus.get, data.axes, data.domain)
        grid, k = [jittered(each, _SAMPLES) for each in sides], data.axes.index(AXES[axis])
        times = jittered((0, horizon), _SAMPLES).tolist() if data.varies_in_time else [0.0]

        def size(start: float, end: float) -> float:
            grid[k] = near + (cut - near) * jittered((start, end), _SAMPLES)
            values = [data.fixing(t=time).at(*np.ix_(*grid)) for time in times]
            return float(np.abs(np.nan_to_num(values)).max())

        return size(0.9, 1) > _FALL * size(0.09, 0.1)


def far_cuts(
    problem: AnyProblem, ends: list[list[End]], horizon: float | None, spans: Sequence[Interval]
) -> Cuts:
    """The problem's own domain, if that is finite. `spans` are cuts that the user has chosen."""
    box = np.array(box_of(problem))
    if horizon is None or np.isfinite(box).all():
        return Cuts(box_of(problem), {})
    is_far = np.isinf(box)
    origin = np.where(is_far, 0, box).sum(axis=1, keepdims=True)  # the finite end, or else 0

    def around(hull: np.ndarray, margins: np.ndarray) -> Box:
        wider = np.where(is_far, hull + margins[:, None] * [-1, 1], box)
        return tuple((float(start), float(end)) for start, end in wider)

    data = [coefficient_of(problem, field, horizon) for field in ("initial", "source")]
    data += [end.data for pair in ends for end in pair]
    spaces = [part.space for each in data for part in each.parts(horizon)]
    reach = _reach(problem, around(origin, np.zeros(len(box))), horizon)
    windows = [around(origin, size * reach) for size in _WINDOWS]
    known = (problem.breakpoints,) if isinstance(problem, Problem) else problem.breakpoints
    places = [np.append(box[k][~is_far[k]], known[k]) for k in range(len(box))]
    for space in (space for space in spaces if space.constant is None and space.axes != ("t",)):
        for name, found in zip(space.axes, _extent(space, windows, horizon), strict=True):
            places[AXES.index(name)] = np.append(places[AXES.index(name)], found)
    hull = np.array([(x.min(), x.max()) if x.size else (0, 0) for x in places], dtype=float)
    focus = around(hull, _MARGIN * _reach(problem, around(hull, np.zeros(len(box))), horizon))
    focus = around(hull, _MARGIN * _reach(problem, focus, horizon))
    domain = around(np.array(focus), _FAR[len(box) - 1] * np.ptp(focus, axis=1))
    if spans:
        domain = around(np.array(spans), np.zeros(len(box)))
        if (np.array(domain)[:, 0] > hull[:, 0]).any() or (
            np.array(domain)[:, 1] < hull[:, 1]
        ).any():
            raise ValueError(
                "mesh: on an infinite domain the nodes say where it is cut, so they must span the "
                f"data, which lie in {hull.tolist()}; make the mesh with Mesh.from_nodes"
            )
        focus = tuple(
            (max(f[0], d[0]), min(f[1], d[1])) for f, d in zip(focus, domain, strict=True)
        )
    return Cuts(domain, {AXES[k]: focus[k] for k in range(len(box)) if is_far[k].any()})


@np.errstate(all="ignore")
def _reach(problem: AnyProblem, box: Box, horizon: float) -> np.ndarray:
    """For each axis, with the largest K and v in the box, which may be a single point."""
    grid, reaches = np.ix_(*(jittered(side, _SAMPLES) for side in box)), []
    for axis, beta in enumerate(for_each_axis("beta", problem.beta, len(box))):
        k, v = (
            np.nan_to_num(
                np.abs(coefficient_of(problem, field, axis=axis).at(*grid)), posinf=0
            ).max()
            for field in ("diffusivity", "velocity")
        )
        reaches.append(v * horizon + ((k or 1) * horizon) ** (1 / (2 - beta)))
    return np.array(reaches)


def _extent(space: Coefficient, windows: list[Box], horizon: float) -> list[np.ndarray]:
    """For each of its axes: places that enclose what is not smooth about a coefficient."""
    places = list(space.masses.at.T)
    if isinstance(space.form, Table):
        along = space.arguments[0]
        return [space.form.x[[0, -1]] if name == along else np.empty(0) for name in space.axes]
    unknown: list[Sequence[float]] = [()] * len(places)
    for window in windows:
        section = replace(space, domain=tuple(window[AXES.index(name)] for name in space.axes))
        frames = [section]
        if space.varies_in_time:
            events = merged([events_of(section, unknown, horizon)], (0, horizon))
            frames = [section.fixing(t=time) for time in section_places(events.at).tolist()]
        for frame in frames:
            for k, (at, _, width) in enumerate(chart_of(frame, unknown, SCAN).features):
                if at.size > _MOST_FEATURES:
                    return places
                margin = _MARGIN * np.where(width < math.inf, width, 0)
                inner = (margin > 0) | (at > at[0]) & (at < at[-1])
                places[k] = np.concatenate([places[k], (at - margin)[inner], (at + margin)[inner]])
    return places
