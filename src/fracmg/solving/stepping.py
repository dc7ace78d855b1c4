"""Adaptive steps in time for M u' + L u = b(t), by the Radau IIA method with three stages.

It is L-stable and of order 5. Its stages decouple into one real and one complex solve with
σ M + L. A step starts from M u alone, so the initial value may be a point mass.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fracmg.coefficients.features.kinds import SMOOTH, Features
from fracmg.linear.outcome import OVERFLOW, ConvergenceError
from fracmg.linear.shifted import ShiftedSolvers
from fracmg.linear.verified import VerifiedSolver
from fracmg.operators.line import column_sums
from fracmg.operators.load import load_of
from fracmg.operators.system import System
from fracmg.support.arrays import Array

TIME_TOLERANCE = 1e-6
MAX_STEPS = 100_000  # beyond one for each asked time

_NODES = np.array([0.4 - math.sqrt(0.06), 0.4 + math.sqrt(0.06), 1])
_POWERS = np.arange(1, 4)
_MONOMIALS = np.linalg.inv(_NODES[:, None] ** _POWERS)  # from increments to a cubic's coefficients
_SLOPES = (_POWERS * _NODES[:, None] ** (_POWERS - 1)) @ _MONOMIALS  # its derivative at the nodes
_RATES, _VECTORS = np.linalg.eig(_SLOPES)
_SOLVED = [
    np.abs(_RATES.imag).argmin(),
    _RATES.imag.argmax(),
]  # the third is the second's conjugate
_TO_MODES, _FROM_MODES = np.linalg.inv(_VECTORS)[_SOLVED], _VECTORS[:, _SOLVED] * [1, 2]
_OPENING_STEPS = 4  # equal and unchecked: they damp what no step could resolve
_AROUND_A_PULSE = np.array([-4, -2, -1, 0, 1, 2, 4])  # in its widths
JUST_BEFORE = 1 - 2e-15  # a step's last stage is just before its end, where the data may switch
_FAINT = 1e-6


class Snapshot(NamedTuple):
    u: Array
    storing: Array  # M u'
    steps: int
    iterations: int  # the most that a solve has taken


class _Step(NamedTuple):
    u: Array
    mass: Array
    slope: Array  # M u' at its end
    misfit: Array  # its M u' at its start, less that of the step before
    iterations: int


def march(
    system: System,
    solvers: ShiftedSolvers,
    times: Array,
    tolerance: float,
    max_iterations: int,
    report: Callable[[float], None],
) -> Iterator[Snapshot]:
    """A snapshot at each of the positive `times`; raises `ConvergenceError` if it cannot go on."""
    allowed = 0.1 * tolerance ** (2 / 3)  # for the estimate, which is of order 3
    stops, switches = _stops(times, (equation := system.equation).events)
    solver = lru_cache(maxsize=4)(lambda rate: solvers(rate * system.mass_term))
    solving = min(1e-6, max(1e-13, tolerance / 100)), max_iterations
    probes = (stops - np.diff(stops, prepend=0) / 3)[:: 1 + stops.size // 50]
    strongest = max(_strength(system.forcing(time)) for time in probes.tolist())
    start = load_of(
        equation.initial, equation.chart(equation.initial), system.meshes, equation.fixed[0]
    )
    zero = np.zeros_like(start)
    last, time, since = _Step(zero, start, zero, zero, 0), 0.0, 0.0
    steps = iterations = opening = 0
    largest, felt, wanted = 0.0, strongest if start.any() else 0.0, 0.0
    for count, (stop, is_switch) in enumerate(zip(stops.tolist(), [True, *switches], strict=False)):
        if is_switch:
            since, opening = time, _OPENING_STEPS
            wanted = _opening_step(system, time, (stop - time) * 0.1 * tolerance ** (1 / 3))
        begun = time
        while time < stop:
            left = math.ceil((stop - time) / wanted * (1 - 1e-9))
            step = float(f"{(stop - time) / left:.12g}")  # so that equal steps share their solvers
            end = stop if left == 1 else time + step
            forcings = [
                system.forcing(t)
                for t in np.minimum(time + step * _NODES, end * JUST_BEFORE).tolist()
            ]
            new = _step(system, solver, last, step, forcings, *solving)
            size, felt = np.abs(new.u).max(), max(felt, *map(_strength, forcings))
            if not math.isfinite(size):
                raise ConvergenceError(f"at t = {time:g} {OVERFLOW}")
            # Neither what has all but decayed nor the faint start of a pulse needs many digits.
            scale = max(size, _FAINT * largest, size * _FAINT * strongest / felt if felt else 0)
            scale *= ((stop - since) / (end - since)) ** 0.7  # early errors are mostly damped
            error = 0.0
            if not opening and scale:
                estimate = solver(_RATES[_SOLVED[0]].real / step).estimate(system.free(new.misfit))
                error = np.abs(estimate).max() / (allowed * scale)
            if error <= 1:
                last, time, largest = new, end, max(largest, size)
                report((count + (time - begun) / (stop - begun)) / stops.size)
            steps, iterations = steps + 1, max(iterations, new.iterations)
            if opening:
                opening -= 1
            elif not 0.9 < (growth := min(4, 0.85 / max(error, 1e-9) ** 0.25)) < 1.7 or error > 1:
                wanted = step * max(growth, 0.1) if growth < 1 else max(wanted, step * growth)
            if steps > MAX_STEPS + stops.size or time + wanted / 100 == time:
                raise ConvergenceError(
                    f"the steps in time cannot keep the tolerance near t = {time:g}"
                )
        if times[np.searchsorted(times, stop)] == stop:
            yield Snapshot(last.u, last.slope, steps, iterations)


def _step(
    system: System,
    solver: Callable[[complex], VerifiedSolver],
    last: _Step,
    step: float,
    forcings: list[tuple[Array, Array]],
    tolerance: float,
    max_iterations: int,
) -> _Step:
    loads, values = (np.array(part) for part in zip(*forcings, strict=True))
    guesses = values + system.free(last.u.copy())
    modes, iterations = [], 0
    for k, row in enumerate(_TO_MODES):
        rate, weights = (
            (_RATES[_SOLVED[k]] / step, row) if k else (_RATES[_SOLVED[k]].real / step, row.real)
        )
        rhs = system.free(np.tensordot(weights, loads, 1) + rate * weights.sum() * last.mass)
        outcome = solver(rate).solve(
            rhs, np.tensordot(weights, guesses, 1), tolerance, max_iterations
        )
        if outcome.cause:
            raise ConvergenceError(f"a step in time did not converge: {outcome.cause}")
        modes.append(_conserving(system, rate, rhs, outcome.values))
        iterations = max(iterations, len(outcome.residuals) - 1)
    stages = np.tensordot(_FROM_MODES, modes, 1).real
    u = system.free(stages[-1].copy()) + values[-1]
    gained = np.array([system.mass(stage) for stage in stages]) - last.mass
    first, final = (np.tensordot(row, gained, 1) / step for row in (_MONOMIALS[0], _SLOPES[-1]))
    return _Step(u, system.mass(u), final, first - last.slope, iterations)


def _conserving(system: System, rate: complex, rhs: Array, u: Array) -> Array:
    """`u` with what its solve has missed of the mass, if no end has a value."""
    if np.any(system.equation.fixed) or not u.any():
        return u
    # Fluxes cancel in the sum of all rows, so that sum can be met exactly.
    stored, lost, shape = rate * system.volumes, column_sums(system.line.bands), np.abs(u)
    return u + (rhs.sum() - (stored + lost) @ u) / ((stored + np.abs(lost)) @ shape) * shape


def _opening_step(system: System, time: float, step: float) -> float:
    """Far shorter where the data are singular at `time`, as t^-0.5 is."""
    shortest = max(1e-20 * step, 1e-12 * time)
    near, far = (_strength(system.forcing(time + k * shortest)) for k in (1, 2))
    return min(step, shortest) if near > 1.01 * far else step


def _stops(times: Array, events: Features) -> tuple[Array, list[bool]]:
    """The times to land on, and whether the data switch at each."""
    pulses = np.isfinite(events.width)
    switches = events.at[events.order < SMOOTH]
    marks = np.append(
        switches, events.at[pulses, None] + events.width[pulses, None] * _AROUND_A_PULSE
    )
    marks = marks[(marks > 0) & (marks < times[-1])]
    # A switch within rounding of an asked time is at that time.
    nearest = times[np.searchsorted(times, marks * JUST_BEFORE)]
    same = nearest * JUST_BEFORE <= marks
    stops = np.union1d(times, marks[~same])
    return stops, np.isin(stops, np.append(switches, nearest[same])).tolist()


def _strength(forcing: tuple[Array, Array]) -> float:
    return max(float(np.abs(part).max()) for part in forcing)
