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
# The tolerance and the slack of a history, as multiples of the run's tolerance. Numbers are cheap
# to follow closely. Each sample of a vector costs a load, and its last terms overstate its error.
_OF_NUMBERS, _OF_VECTORS, _LOOSEST = np.array([1e-2, 1e-5]), np.array([100, 20]), 1e-3
_ASKED = 16  # of the asked times, at the most, tell a history of vectors where it must be close
_RANK_CUT = 0.1  # of the tolerance of such a history: a weaker direction is dropped
_MOST_PIECES = 256, 6  # in one slab: of a history of numbers, and of one of vectors


class Window(NamedTuple):
    """The load on the free nodes between two times: Σ_k g_k(t) vectors[k]."""

    knots: Array
    vectors: Array  # [k, node]
    derivatives: Array  # [piece, order, k]: of g_k at each piece's start, as `History` scales them

    def integrals(self, times: Array) -> Array:
        """[time, k]: ∫ g_k from the start."""
        lengths, orders = np.diff(self.knots), np.arange(1, self.derivatives.shape[1] + 1)
        terms = lengths[:, None, None] * self.derivatives / factorial(orders)[:, None]
        piece = (np.searchsorted(self.knots, times) - 1).clip(0)
        shares = ((times - self.knots[piece]) / lengths[piece])[:, None] ** orders
        whole = terms.sum(axis=1)
        return (whole.cumsum(axis=0) - whole)[piece] + np.einsum("to,tok->tk", shares, terms[piece])


class _Term(NamedTuple):
    supply: Supply
    history: History | None  # None if it is constant
    sample: Array | None  # of its factor in space; None if the history holds whole samples


class Forcing:
    """For a run that ends at the last of its asked `times`, with its `tolerance` in time."""

    def __init__(self, system: System, times: Array, tolerance: float) -> None:
        self._system, equation = system, system.equation
        self._sampling = np.minimum(_OF_VECTORS * tolerance, _LOOSEST)
        self._terms: list[_Term] = []
        self._whole: dict[int, Array] = {}  # by term, as `_at` takes them
        self.releases = releases_of(equation, times)
        self.injections: dict[float, Array] = {}  # of mass, by their time
        knots, few = _knots(equation, times), times[thinned(times.size, _ASKED)]
        for supply in equation.supplies:
            space, history = supply.part
            if history and supply.part.is_injection:
                self._inject(supply, history, times)
            if space.varies_in_time and not history:
                fit = History(
                    space.field, partial(self._vectors, supply), knots, few, *self._sampling
                )
                self._terms.append(_Term(supply, fit, None))
            elif not history:
                self._terms.append(_Term(supply, None, system.sample(supply, 0)))
            elif not space.varies_in_time:  # one that does is an injection and nothing else
                fit = History(
                    history.field,
                    partial(_numbers, history),
                    knots,
                    times,
                    *_OF_NUMBERS * tolerance,
                )
                self._terms.append(_Term(supply, fit, system.sample(supply, 0)))

    def farthest(self, start: float, end: float) -> float:
        """How far towards `end` one slab may go: to an injection, or over so many pieces."""
        stops = [end, *(time for time in self.injections if time > start)]
        for _, history, sample in self._terms:
            if history:
                later = history.knots[history.knots > start]
                stops.append(later[: _MOST_PIECES[sample is None]][-1])
        return min(stops)

    def window(self, start: float, end: float, level: float) -> Window:
        """The load of u - `level`. All that is constant in it makes one vector."""
        system, inside = self._system, [term.history.knots for term in self._terms if term.history]
        knots = np.unique(np.concatenate([[start, end], *inside]).clip(start, end))
        steady = np.zeros((2, *system.volumes.shape))
        steady[1] = system.free(np.full(system.volumes.shape, level))
        vectors, columns = [], [np.empty((knots.size - 1, TERMS, 0))]
        for supply, history, sample in self._terms:
            if history is None:
                steady += self._placed(supply, sample)
                continue
            series = history.derivatives(knots[:-1], np.diff(knots))
            is_constant = not series[:, 1:].any() and (series == series[0]).all()
            if level or is_constant:  # so that data around a level cancel with it exactly
                first = series[0, 0].copy()
                steady += self._placed(supply, first if sample is None else first[0] * sample)
                series[:, 0] -= first
            if series.any():
                weights, samples = self._few(series) if sample is None else (series, sample[None])
                columns.append(weights)
                vectors += [self._on_free_nodes(self._placed(supply, each)) for each in samples]
        if (constant := self._on_free_nodes(steady)).any():
            vectors.append(constant)
            columns.append(np.broadcast_to(np.eye(TERMS, 1), (knots.size - 1, TERMS, 1)))
        derivatives = np.concatenate(columns, axis=2)
        orders = np.flatnonzero(derivatives.any(axis=(0, 2))).max(initial=-1) + 1
        if orders <= 1 and (derivatives == derivatives[0]).all():
            knots, derivatives = knots[[0, -1]], derivatives[:1]
        return Window(
            knots, np.reshape(vectors, (-1, system.volumes.size)), derivatives[:, :orders]
        )

    def values(self, times: Array) -> Array | float:
        """[time, nodes...]: the values at the fixed nodes, and zero at the others."""
        return sum(
            self._at(k, times)[:, 1] for k, (s, _, _) in enumerate(self._terms) if s.is_value
        )

    def supplied(self, times: Array) -> Array | float:
        """[time, nodes...]: what the ends supply, and a line's source to each control volume."""
        is_line = len(self._system.meshes) == 1
        terms = (
            k for k, (s, _, _) in enumerate(self._terms) if (s.end or is_line) and not s.is_value
        )
        return sum(self._at(k, times)[:, 0] for k in terms)

    def _at(self, k: int, times: Array) -> Array:
        """[time, 2, nodes...]: a term as `_placed` gives it, with the source by control volumes."""
        system, (supply, history, sample) = self._system, self._terms[k]
        if sample is None:
            samples = (
                system.sample(supply, JUST_BEFORE * t, by_volume=True) for t in times.tolist()
            )
            return np.array([self._placed(supply, each) for each in samples])
        if k not in self._whole:
            self._whole[k] = self._placed(supply, system.sample(supply, 0, by_volume=True))
        return np.multiply.outer(history.before(times)[:, 0] if history else [1], self._whole[k])

    def _inject(self, supply: Supply, history: Coefficient, times: Array) -> None:
        at, weights = history.masses
        for time, weight in zip(_snapped(at[:, 0], times).tolist(), weights, strict=True):
            if time < times[-1]:
                load = self._placed(supply, weight * self._system.sample(supply, time))[0]
                self.injections[time] = self.injections.get(time, 0) + load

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
        directions = directions[sizes > _RANK_CUT * self._sampling[0] * sizes[0]]
        return series @ directions.T, directions


def _knots(equation: Equation, times: Array) -> Array:
    """Where the histories are first cut: at the run's ends and switches, and around its pulses."""
    at, order, width = equation.events
    pulses = np.isfinite(width)
    around = at[pulses, None] + width[pulses, None] * _AROUND_A_PULSE
    return np.unique(_snapped(np.append(at[order < SMOOTH], around), times).clip(0, times[-1]))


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
