"""What drives a run: the source and the boundary data, as Σ_k g_k(t) b_k.

A term of the data that is a product g(t) f(x) gives one vector b. Any other is sampled as whole
vectors along the time, and within a slab those span only a few directions b_k. A fixed end acts on
the free nodes as the load -L u of its values. An injection adds to the mass M u at one instant.

Vectors are arrays over all nodes. In a `Window` they are flat, and stand in the rows of a matrix.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import svd
from scipy.special import factorial

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.features.kinds import KINK, SMOOTH
from fracmg.operators.system import System
from fracmg.problem.equation import Equation, Supply
from fracmg.solving.display import thinned
from fracmg.solving.time.history import TERMS, History
from fracmg.support.arrays import Array
from fracmg.support.points import Points

JUST_BEFORE = 1 - 4e-15  # at a switch, an asked time sees the data from before it
_AROUND_A_PULSE = np.array([-8, -4, -2, -1, 0, 1, 2, 4, 8])  # in its widths
# The tolerance and the slack of a history, as multiples of the run's tolerance. Numbers are cheap to
# follow closely. Each sample of a vector costs a load, and its last terms overstate its error.
_OF_NUMBERS, _OF_VECTORS, _LOOSEST = np.array([1e-2, 1e-5]), np.array([100, 20]), 1e-3
_ASKED = 16  # of the asked times, at the most, tell a history of vectors where it must be close
_RANK_CUT = 0.1  # of the tolerance of such a history: a weaker direction is dropped
_MOST_PIECES = 256, 6  # in one slab: of a history of numbers, and of one of vectors


class Window(NamedTuple):
    """The load on the free nodes between two times: Σ_k g_k(t) vectors[k]."""

    knots: Array
    vectors: Array  # [k, node]
    derivatives: Array  # [piece, order, k]: of g_k at each piece's start, as `History` scales them


class _Term(NamedTuple):
    supply: Supply
    history: History | None  # None if it is constant
    sample: Array | None  # of its factor in space; None if the history holds whole samples


class Forcing:
    def __init__(self, system: System, times: Array, tolerance: float) -> None:
        self._system, equation = system, system.equation
        self._limits = np.minimum(_OF_VECTORS * tolerance, _LOOSEST)
        self._terms: list[_Term] = []
        self.injections: dict[float, Array] = {}
        events, self.releases = equation.events, releases_of(equation, times)
        pulses = np.isfinite(events.width)
        around = events.at[pulses, None] + events.width[pulses, None] * _AROUND_A_PULSE
        knots = _snapped(np.append(events.at[events.order < SMOOTH], around), times)
        knots = np.union1d(knots[(knots > 0) & (knots < times[-1])], [0, times[-1]])
        for supply in equation.supplies:
            space, history = supply.part
            if history:
                at, weights = history.masses.at[:, 0], history.masses.weights
                for time, weight in zip(_snapped(at, times).tolist(), weights, strict=True):
                    if time < times[-1]:
                        load = self._placed(supply, weight * system.sample(supply, time))[0]
                        self.injections[time] = self.injections.get(time, 0) + load
            if history and not space.varies_in_time:
                fit = History(
                    history.field,
                    partial(_numbers, history),
                    knots,
                    times,
                    *_OF_NUMBERS * tolerance,
                )
                self._terms.append(_Term(supply, fit, system.sample(supply, 0)))
            elif not history and space.varies_in_time:
                few = times[thinned(times.size, _ASKED)]
                fit = History(
                    space.field, partial(self._vectors, supply), knots, few, *self._limits
                )
                self._terms.append(_Term(supply, fit, None))
            elif not history:
                self._terms.append(_Term(supply, None, system.sample(supply, 0)))

    def farthest(self, start: float, end: float) -> float:
        """How far towards `end` one slab may go: to an injection, or over so many pieces."""
        stops = [end, *(time for time in self.injections if time > start)]
        for _, history, sample in self._terms:
            if history:
                piece = (
                    np.searchsorted(history.knots, start, "right")
                    + _MOST_PIECES[sample is None]
                    - 1
                )
                stops.append(history.knots[min(piece, history.knots.size - 1)])
        return min(stops)

    def window(self, start: float, end: float, level: float) -> Window:
        """The load of u - `level`, a constant that is taken off to keep the digits of the rest."""
        system, inside = self._system, [term.history.knots for term in self._terms if term.history]
        knots = np.unique(np.concatenate([[start, end], *inside]).clip(start, end))
        steady = np.zeros((2, *system.volumes.shape))
        steady[1] = system.free(np.full(system.volumes.shape, level))
        vectors, columns = [], []
        for supply, history, sample in self._terms:
            if history is None:
                steady += self._placed(supply, sample)
                continue
            series = np.zeros(
                (knots.size - 1, TERMS, 1 if sample is not None else history.before(knots[:1]).size)
            )
            found = history.derivatives(knots[:-1], np.diff(knots))
            series[:, : found.shape[1]] = found
            samples = series[0, :1].copy() if sample is None else series[0, 0] * sample[None]
            if level or np.ptp(series[:, 0], axis=0).max() == 0 == np.abs(series[:, 1:]).max():
                steady += self._placed(supply, samples[0])
                series[:, 0] -= series[0, 0].copy()
            if series.any():
                weights, samples = self._few(series) if sample is None else (series, sample[None])
                columns.append(weights)
                vectors += [self._on_free_nodes(self._placed(supply, each)) for each in samples]
        if (constant := self._on_free_nodes(steady)).any():
            vectors.append(constant)
            columns.append(np.broadcast_to(np.eye(TERMS, 1), (knots.size - 1, TERMS, 1)))
        derivatives = np.concatenate([np.empty((knots.size - 1, TERMS, 0)), *columns], axis=2)
        orders = np.flatnonzero(derivatives.any(axis=(0, 2))).max(initial=-1) + 1
        if orders <= 1 and not np.ptp(derivatives, axis=0).any():
            knots, derivatives = knots[[0, -1]], derivatives[:1]
        return Window(
            knots, np.reshape(vectors, (-1, system.volumes.size)), derivatives[:, :orders]
        )

    def at(self, times: Array, *, values: bool) -> Array | float:
        """[time, nodes...]: the fixed `values`, or else what is supplied to each control volume."""
        system, total = self._system, 0.0
        for supply, history, sample in self._terms:
            is_value = bool(
                supply.end and system.equation.ends[supply.end[0]][supply.end[1]].is_value
            )
            if is_value != values or (not supply.end and len(system.meshes) == 2):
                continue
            rule = "" if supply.end else system.quadrature
            if sample is None:
                samples = (system.sample(supply, JUST_BEFORE * t, rule) for t in times.tolist())
                total = total + np.array(
                    [self._placed(supply, each)[int(values)] for each in samples]
                )
                continue
            vector = self._placed(supply, sample if supply.end else system.sample(supply, 0, rule))
            weights = history.before(times)[:, 0] if history else np.ones(1)
            total = total + np.multiply.outer(weights, vector[int(values)])
        return total

    def _placed(self, supply: Supply, sample: Array | None) -> Array:
        """[2, nodes...]: the load and the fixed values that a sample makes."""
        assert sample is not None
        both = np.zeros((2, *self._system.volumes.shape))
        self._system.add(both, supply, sample if supply.end else sample.reshape(both.shape[1:]))
        return both

    def _on_free_nodes(self, both: Array) -> Array:
        return (both[0] - self._system.matrix @ both[1] if both[1].any() else both[0]).ravel()

    def _vectors(self, supply: Supply, times: Array) -> Array:
        return np.array([self._system.sample(supply, time).ravel() for time in times.tolist()])

    def _few(self, series: Array) -> tuple[Array, Array]:
        """Weights [piece, order, k] and samples [k, entry] whose product is close to `series`."""
        orders = np.arange(TERMS)
        values = np.linspace(0, 1, TERMS)[:, None] ** orders / factorial(orders) @ series
        _, sizes, directions = svd(values.reshape(-1, series.shape[2]), False, check_finite=False)
        directions = directions[sizes > _RANK_CUT * self._limits[0] * sizes[0]]
        return series @ directions.T, directions


def releases_of(equation: Equation, times: Array) -> Array:
    """The start, and the times at which data jump, inject or pulse: u is sharpest just after."""
    at, order, width = equation.events
    is_release = (order < KINK) | np.isfinite(width)
    return np.unique(_snapped(at[:-1][is_release[:-1]], times))


def ages_of(releases: Array, times: Array) -> Array:
    """The time since the last release before each of the `times`."""
    return times - releases[np.searchsorted(releases, times) - 1]


def _snapped(marks: Array, times: Array) -> Array:
    """A mark within rounding of an asked time is at that time."""
    nearest = times[np.searchsorted(times, marks * JUST_BEFORE).clip(max=times.size - 1)]
    return np.where(np.abs(nearest - marks) <= (1 - JUST_BEFORE) * nearest, nearest, marks)


def _numbers(history: Coefficient, times: Array) -> Array:
    return history(Points(np.zeros_like(times), times))[:, None]
