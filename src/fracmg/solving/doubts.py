"""Warnings about a result that no finer mesh would lift."""

from collections.abc import Iterator

import numpy as np

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.features.search import jittered
from fracmg.coefficients.features.sections import section_places, windows_of
from fracmg.coefficients.functions import Function, required_names
from fracmg.meshing.mesh import nodes_of
from fracmg.problem.ends import Flux
from fracmg.problem.equation import Equation
from fracmg.problem.problems import AXES, SIDES, Problem2D
from fracmg.solving.computation import Computed
from fracmg.solving.evolution import Evolution, Result, snapshots_of
from fracmg.solving.family import TOLERANCE
from fracmg.solving.solution import meshes_of
from fracmg.support.arrays import Array
from fracmg.support.points import Points

_SAMPLES = 67  # along an axis, to tell the sign of a coefficient
_OUTER = 0.1  # of the way to a far cut: beyond this u must have levelled off
_LEAST_OUTER = 0.02  # of the axis, if a user's mesh has put the cut close to the plumes
_TIMES = ("t", "time")  # names of a function's parameter
_STILL = 1e-3  # of the largest speed: a slower inflow is taken for none
_ROUNDING = 1e-9  # of u
_BESIDE = 1e-9  # of an axis: how far inside an end the velocity is taken


def doubts(equation: Equation, computed: Computed) -> Iterator[str]:
    result, tolerance = computed.result, TOLERANCE[len(equation.axes) - 1]
    yield from _inflowing_outflows(equation)
    yield from _misread_times(equation)
    for data in (equation.source, equation.initial):
        is_function = isinstance(data.form, Function)
        if (
            is_function
            and (data is equation.source or equation.horizon)
            and _is_unseen(equation, data)
        ):
            yield (
                f"{data.field} is zero wherever it was sampled; if it acts only on a small spot or "
                "for a moment, write it as a formula, or name the place in breakpoints"
            )
    if not result.converged:
        return
    if computed.imbalance > tolerance:
        yield (
            f"the balance of mass is off by {computed.imbalance:.2g} of what it holds, so the "
            "result may be wrong; lower the tolerance"
        )
    if equation.focus or any(each.constant is None for each in equation.diffusivity):
        u = result.u if isinstance(result, Evolution) else result.u[None]
        low, high = (f(u.reshape(len(u), -1), axis=1) for f in (np.min, np.max))
        allowed = tolerance * (high - low) + np.array(
            [s.error_estimate or 0 for s in snapshots_of(result)]
        )
        yield from _visible_cuts(equation, result, u, allowed)
        yield from _undershoots(equation, low, high, allowed)


def _inflowing_outflows(equation: Equation) -> Iterator[str]:
    for axis, side in np.ndindex(len(equation.axes), 2):
        end = equation.ends[axis][side]
        is_open = end.is_outflow and not end.is_far
        if is_open and _inward_speeds(equation, axis, side).max() > _STILL:
            yield (
                f"{SIDES[axis][side]}: the flow enters at this Outflow, and brings in whatever "
                "u is there, so mass can grow from nothing; give a value or a Flux"
            )


@np.errstate(all="ignore")
def _inward_speeds(equation: Equation, axis: int, side: int) -> Array:
    """Along an end, as shares of the largest speed."""
    velocity, inwards = equation.velocity[axis], 1 - 2 * side
    grid, step = _grid(velocity), _BESIDE * np.ptp(windows_of(velocity, axis)[0])
    largest = np.abs(velocity.at(*np.ix_(*grid))).max()
    grid[axis] = np.array([equation.domain[axis][side] + inwards * step])
    return inwards * velocity(*map(Points.at, grid), finite=False) / largest


def _misread_times(equation: Equation) -> Iterator[str]:
    """A place may have any name, but in a run one that is named like the time is a slip."""
    problem, timed = equation.problem, ["source", "exact"]
    if isinstance(problem, Problem2D):  # the ends of a line get the time under any name
        timed += ["boundary", *SIDES[0], *SIDES[1]]
    for field in ("diffusivity", "velocity", "reaction", "initial", *timed):
        given = getattr(problem, field) if equation.horizon else None
        given = given.inflow if isinstance(given, Flux) else given
        functions = filter(callable, given if isinstance(given, tuple) else [given])
        names = {name for function in functions for name in required_names(function)}
        if field in timed and "time" in names:
            yield f"{field}: the parameter time gets a place; to get the time, name it t"
        elif field not in timed and (misread := names.intersection(_TIMES)):
            yield (
                f"{field}: the parameter {min(misread)} gets a place, since only the source, the "
                "boundary data and exact may depend on the time"
            )


def closed_outlet(equation: Equation) -> str:
    """A hint for a solve that is in trouble, if the flow runs against an end that holds it back."""
    for axis, side in np.ndindex(len(equation.axes), 2):
        end = equation.ends[axis][side]
        is_shut = not (end.is_value or end.is_outflow or end.transfer)
        if is_shut and _inward_speeds(equation, axis, side).min() < -_STILL:
            return (
                f"; the flow runs against the Flux at {SIDES[axis][side]}, where u piles up; to "
                "let it leave, give Outflow()"
            )
    return ""


def _is_unseen(equation: Equation, data: Coefficient) -> bool:
    spaces = (
        [part.space for part, end, _ in equation.supplies if not end]
        if data is equation.source
        else [data]
    )
    chart = equation.chart(spaces[0])
    has_features = chart.moving or any(each.at.size > 2 for each in chart.features)
    return not has_features and not _samples(equation, data).any()


def _visible_cuts(equation: Equation, result: Result, u: Array, allowed: Array) -> Iterator[str]:
    meshes = meshes_of(snapshots_of(result)[0])
    for axis, side in np.ndindex(len(equation.axes), 2):
        if equation.ends[axis][side].is_far:
            cut, near = equation.domain[axis][side], equation.focus[AXES[axis]][side]
            x, lines = nodes_of(meshes[axis], equation.domain[axis]).x, np.moveaxis(u, axis + 1, -1)
            depth = max((1 - _OUTER) * abs(cut - near), _LEAST_OUTER * np.ptp(x))
            outer = lines[..., np.abs(x - cut) <= max(depth, np.sort(np.abs(x - cut))[1])]
            outer, name = outer.reshape(len(u), -1, outer.shape[-1]), SIDES[axis][side]
            slack, given = (
                allowed + _ROUNDING * np.abs(outer).max(),
                getattr(equation.problem, name),
            )
            if isinstance(given, float) and given and np.abs(outer[0] - given).max() > slack[0]:
                yield f"{name}: that end is infinite, so its value {given:g} has no effect on u"
            if equation.ends[axis][side].is_empty:  # u must then level off at zero
                outer = np.pad(outer, ((0, 0), (0, 0), (0, 1)))
            if (np.ptp(outer, axis=2).max(axis=1) > slack).any():
                yield (
                    f"u has not settled near {AXES[axis]} = {cut:.3g}, where the infinite domain "
                    "is cut off, so the cut may show; move the cut further out with a mesh, or "
                    "give a finite domain and a condition there"
                )


def _undershoots(equation: Equation, low: Array, high: Array, allowed: Array) -> Iterator[str]:
    varies = any(
        k.constant is None and b for k, b in zip(equation.diffusivity, equation.beta, strict=True)
    )
    if varies and (low < -allowed).any():
        data = [
            equation.initial,
            equation.source,
            *(end.data for pair in equation.ends for end in pair),
        ]
        parts = [
            each for d in data for part in d.parts(equation.horizon or 0) for each in part if each
        ]
        is_negative = any((each.masses.weights < 0).any() for each in parts)
        if not is_negative and all((_samples(equation, each) >= 0).all() for each in data):
            yield (
                f"u falls to {low.min():.3g}, where its peak is {high.max():.3g}, although no data "
                "are negative; where K varies the equation has no maximum principle, so this may "
                "be its true solution"
            )


def _grid(coefficient: Coefficient) -> list[Array]:
    return [jittered(windows_of(coefficient, k)[0], _SAMPLES) for k in range(len(coefficient.axes))]


@np.errstate(all="ignore")
def _samples(equation: Equation, data: Coefficient) -> Array:
    """Values on a grid and between the features, at times between the events."""
    times = section_places(equation.events.at) if data.varies_in_time else np.zeros(1)
    if data.axes == ("t",):
        return np.nan_to_num(data.at(np.append(times, _grid(data))))
    known = [[equation.features[k].at, equation.passing(k).at] for k in map(AXES.index, data.axes)]
    marks = [
        np.unique(np.concatenate([x, *more])) for x, more in zip(_grid(data), known, strict=True)
    ]
    grid = np.ix_(*((x[1:] + x[:-1]) / 2 for x in marks))
    return np.nan_to_num([data.fixing(t=time).at(*grid) for time in times.tolist()])
