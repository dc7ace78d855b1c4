"""A run in time, as a few slabs that each have one Krylov space.

A shift σ serves times from about 2 / σ to 200 / σ, or less if a plume travels meanwhile. So a slab
picks σ for the length that it hopes for, and its space grows until two sizes of it agree at the
asked times and at some possible ends. Agreement is judged against each time's own range of u. The
slab then goes as far as they agree. The next one starts from the mass M u there, and hopes for more
or less by how this one fared.

The *age* of u at a time is how long ago the data last released something sharp: at the start, by
an injection, or by a jump or a pulse. A young u needs a large σ, and so a short slab.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fracmg.linear.outcome import OVERFLOW, ConvergenceError
from fracmg.linear.shifted import ShiftedSolvers
from fracmg.meshing.mesh import middles_of
from fracmg.operators.load import HATS, load_of
from fracmg.operators.system import System
from fracmg.solving.time.forcing import Forcing, Window, ages_of
from fracmg.solving.time.krylov import KrylovSpace
from fracmg.solving.time.slab import Slab
from fracmg.support.arrays import Array, chunks

TIME_TOLERANCE = 1e-6, 1e-4  # on a line, and on a rectangle
_SHIFT = 24  # over the length of slab that is hoped for
_ENDS = 2 ** np.arange(-2, 3.1, 0.5)  # the possible ends of a slab, in that length
_OLDEST = 16  # a slab hopes for at most so many ages of u at its first asked time
_STRIDE = 4  # by which the hope grows after an easy slab, and shrinks after a failed one
_SIZE, _SIZE_FOR_EACH_LOAD = 56, 8  # of a space, at the most: its modes stay well conditioned
# On a line, more loads than the first get a space of the second size. They would share the usual
# one so thinly that a sharp front could hardly move within a slab.
_FEW_LOADS, _CROWDED_SIZE = 3, 176
_GROWTH = 8, 4  # vectors between two comparisons: on a line, and where a solve costs far more
_COMPARED = 16  # of a slab's asked times, evenly spread, and as many of the youngest
_LEEWAY = 5  # two sizes differ by the smaller one's error, ten times the larger's or more
_NOISE = 1e-11  # of u's size: what the solves leave, which no larger space would cure
_ROUNDING = 1e-13  # of u less its level; a slab ends before that takes the digits of a decayed u
# Both of u's size. A range below the first is what earlier slabs have left on a uniform u. That is
# too ragged to follow, so the second takes its place.
_UNIFORM, _RANGE_IF_UNIFORM = 1e-9, 1e-5
_FAINT = 1e-30  # of the largest range so far; what has decayed further needs no digits of its own
_SOLVES_FINER = 30  # than the run's tolerance
_SOLVE_TOLERANCES = 1e-13, 1e-4  # the least and the most
_TIE = 1e-6  # lengths are often odd powers of √2, whose rounding must not be left to chance
_MOST_SLABS = 100_000
_LARGEST = 1e250  # of u, which leaves its products with the operator within doubles
_WATCHED = np.append(1 / 32, np.arange(1, 17) / 16)  # of a slab, at which the mesh learns of u

Watch = Callable[[Array, Array], None]  # takes times, and u at them


class Frames(NamedTuple):
    """The run at some of its asked times. Arrays are [time, nodes...]."""

    asked: slice
    u: Array
    gains: Array  # as `flux_of` takes them


class Run:
    """Iterate over it for the frames at the positive `times`; it may raise `ConvergenceError`."""

    def __init__(
        self,
        system: System,
        times: Array,
        solvers: ShiftedSolvers,
        tolerance: float,
        max_iterations: int,
        watch: Watch | None = None,
    ) -> None:
        self._system, self._times, self._tolerance, self._watch = system, times, tolerance, watch
        limits = float(np.clip(tolerance / _SOLVES_FINER, *_SOLVE_TOLERANCES)), max_iterations
        self._solver = lru_cache(2)(lambda shift: solvers(shift, *limits))
        self._usual_size = 0  # that the last slab's space reached, if it did not suffice
        self.time = 0.0
        self.slabs = self.iterations = 0
        self.largest_range = 0.0
        self.imbalance = 0.0  # the largest of any slab

    def __iter__(self) -> Iterator[Frames]:
        system, times = self._system, self._times
        self._forcing = Forcing(system, times, self._tolerance)
        self._ages = ages_of(self._forcing.releases, times)
        (mass, level), injections, length = _start(system), dict(self._forcing.injections), times[0]
        while (start := self.time) < times[-1]:
            mass = mass + injections.pop(start, 0)
            length, reach = self._planned(length)
            self.slabs += 1
            if self.slabs > _MOST_SLABS or start + length * _ENDS[0] == start:
                raise ConvergenceError(f"the run cannot keep its tolerance near t = {start:g}")
            slab = self._solved(mass, level, self._forcing.window(start, reach, level), length)
            if slab is None:
                length /= _STRIDE
                continue
            yield from self._frames(slab, level)
            mass, level = _levelled(system, self._ended(slab, level), level)
            self.time, achieved = slab.end, slab.end - start
            if achieved >= _STRIDE * length:
                length = _STRIDE * achieved
            else:  # a travelling plume goes furthest with a slab of twice the hope
                length = 2 * length if slab.end == reach else achieved / 2

    def _planned(self, length: float) -> tuple[float, float]:
        """The length to hope for, and the time that the slab may reach."""
        start, times, releases = self.time, self._times, self._forcing.releases
        first = int(np.searchsorted(times, start, "right"))
        if releases[np.searchsorted(releases, times[first]) - 1] <= start:
            length = min(length, _OLDEST * self._ages[first])
        if (growth := self._system.fastest_growth) > 0:  # σ M + L must stay far from singular
            length = min(length, _SHIFT / (_STRIDE * growth))
        reach = self._forcing.farthest(start, min(times[-1], start + _ENDS[-1] * length))
        length = min(length, reach - start)
        later = releases[(releases > start) & (releases < reach)]
        is_young = times[np.searchsorted(times, later, "right")] - later < length / _OLDEST
        reach = later[is_young].min(initial=reach)
        return min(length, reach - start), reach

    def _solved(self, mass: Array, level: float, window: Window, length: float) -> Slab | None:
        """The slab from the start of the window; None if it gets nowhere."""
        system, reach, shape = self._system, float(window.knots[-1]), mass.shape
        # Rounded so that slabs share solvers, and from the run's length so that units do not
        # matter.
        shift = _SHIFT / self._times[-1] * 2.0 ** round(math.log2(self._times[-1] / length) + _TIE)

        def resolvent(load: Array) -> Array:
            u, residuals, cause = self._solver(shift).solve(load.reshape(shape))
            if cause:
                raise ConvergenceError(f"at t = {self.time:g} a solve did not converge: {cause}")
            self.iterations = max(self.iterations, len(residuals) - 1)
            return u.ravel()

        loads = np.vstack([mass.ravel(), window.vectors])
        most, mended = _SIZE + _SIZE_FOR_EACH_LOAD * len(loads), _SOLVES_FINER * self._tolerance
        if len(shape) == 1 and np.count_nonzero(loads.any(axis=1)) > _FEW_LOADS:
            most = max(most, _CROWDED_SIZE)
        space = KrylovSpace(resolvent, lambda u: system.mass(u.reshape(shape)).ravel(), loads, most)
        if not space.first_size:
            return Slab(system, window, mass, reach, loads[:0], None, mended)
        compared, is_asked = self._compared(reach, length)
        known = self._known(compared, level).reshape(compared.size, -1)
        step = max(_GROWTH[len(shape) - 1], space.first_size)
        # Small spaces are not compared where the last slab has shown that they will not do.
        size = max(step, self._usual_size - 2 * step if reach - self.time > length else 0)
        earlier, slab, can_end = np.full_like(known, np.nan), None, np.zeros(1, bool)
        while not (can_end[-1] or space.is_whole or space.size >= most):
            space.grow(min(size, most))
            response, basis = space.response(shift, window), space.basis[: space.size]
            rest = response(compared) @ basis
            agrees = self._agrees(rest, rest if space.is_whole else earlier, known)
            # A slab may end where the sizes agree, if they do at all the asked times before.
            can_end = agrees & (np.cumsum(is_asked & ~agrees) == 0)
            if (end := compared[can_end].max(initial=0)) > (slab.end if slab else 0):
                slab = Slab(system, window, mass, float(end), basis, response, mended)
            earlier, size = rest, space.size + step
        self._usual_size = 0 if can_end[-1] else space.size
        return slab

    def _compared(self, reach: float, length: float) -> tuple[Array, np.ndarray]:
        """The times at which two sizes of a space are compared, and which of them are asked."""
        asked = np.arange(*np.searchsorted(self._times, [self.time, reach], "right"))
        if asked.size > 2 * _COMPARED:
            youngest = asked[self._ages[asked].argsort()[:_COMPARED]]
            asked = np.union1d(youngest, asked[:: asked.size // _COMPARED])
        ends = np.append(np.minimum(self.time + _ENDS * length, reach), reach)
        times = np.union1d(self._times[asked], ends)
        return times, np.isin(times, self._times[asked])

    def _agrees(self, rest: Array, earlier: Array, known: Array) -> np.ndarray:
        """For each time, whether two values of u - level are as close as the tolerance asks."""
        u, sizes = rest + known, np.abs(rest).max(axis=1)
        ranges = np.maximum(np.ptp(u, axis=1), _FAINT * self.largest_range)
        heights = np.abs(u).max(axis=1)
        ranges = np.where(ranges < _UNIFORM * heights, _RANGE_IF_UNIFORM * heights, ranges)
        noise = _NOISE * np.minimum(heights, sizes) + np.finfo(float).tiny
        errors = np.abs(rest - earlier).max(axis=1) + _ROUNDING * sizes
        return (errors <= _LEEWAY * self._tolerance * ranges + noise) & (sizes < np.inf)

    def _known(self, times: Array, level: float) -> Array:
        """[time, nodes...]: the level on the free nodes, and the values on the fixed ones."""
        levels = self._system.free(np.full(self._system.volumes.shape, level))
        known = levels + self._forcing.values(times)
        return np.broadcast_to(known, (times.size, *levels.shape))

    def _frames(self, slab: Slab, level: float) -> Iterator[Frames]:
        first, stop = np.searchsorted(self._times, [self.time, slab.end], "right")
        is_line = slab.mass.ndim == 1
        for part in chunks(stop - first, slab.mass.size):
            asked = slice(first + part.start, first + part.stop)
            u, slopes = slab.rest(times := self._times[asked])
            u += self._known(times, level)
            gains = self._system.mass(-slopes @ slab.basis) if is_line else np.zeros_like(u)
            gains += self._forcing.supplied(times)
            yield Frames(asked, u, gains)

    def _ended(self, slab: Slab, level: float) -> Array:
        """Watch and check a slab, and return u - level on the free nodes at its end."""
        times = slab.end - (slab.end - self.time) * (1 - _WATCHED[0 if self._watch else -1 :])
        rest, _ = slab.rest(times)
        if not np.abs(rest[-1]).max() < _LARGEST:
            raise ConvergenceError(f"by t = {slab.end:g} {OVERFLOW}")
        u = rest + self._known(times, level)
        self.largest_range = max(self.largest_range, last_range := np.ptp(u[-1]))
        if last_range >= _NOISE * self.largest_range:
            self.imbalance = max(self.imbalance, slab.imbalance())
        if self._watch:
            self._watch(times, u)
        return rest[-1]


def _start(system: System) -> tuple[Array, float]:
    """M (u - level) at t = 0, and that level."""
    equation, initial = system.equation, system.equation.initial
    if initial.constant is not None:
        return np.zeros_like(system.volumes), initial.constant
    load = load_of(initial, equation.chart(initial), system.meshes, equation.fixed[0], HATS)
    level = _level_of(initial(*map(middles_of, system.meshes, equation.domain), finite=False))
    return system.free(load - level * system.volumes), level


def _levelled(system: System, rest: Array, level: float) -> tuple[Array, float]:
    """M (u - a new level) and that level, from u less the old one."""
    is_free = system.free(np.ones_like(rest))
    new = _level_of(level + rest[is_free > 0])
    return system.free(system.mass(rest + (level - new) * is_free)), new


def _level_of(u: Array) -> float:
    """The value nearest to 0, if it is larger than the range; else 0."""
    level = np.clip(0, u.min(), u.max())
    return float(level) if abs(level) > np.ptp(u) else 0.0
