"""A run in time, as a few slabs that each have one Krylov space.

A shift σ serves times from about 2 / σ to 200 / σ, or less if a plume travels meanwhile. So a slab
picks σ for the length that it hopes for, and its space grows until two sizes of it agree at the
asked times and at some possible ends. It then goes as far as they agree. The next slab starts from
the mass M u there, and hopes for more or less by how this one fared.

Agreement is judged against each time's own range of u. So that a large background does not take
the digits of that range, a slab solves for u less a constant *level*.

Each slab's balance of mass is checked. If no node is fixed the balance is known at every time, and
the little that the space misses of it is put back in proportion to |u|.
"""

import math
from collections.abc import Callable, Generator, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import factorial

from fracmg.linear.outcome import OVERFLOW, ConvergenceError
from fracmg.linear.shifted import ShiftedSolver, ShiftedSolvers
from fracmg.meshing.mesh import middles_of
from fracmg.operators.load import HATS, load_of
from fracmg.operators.system import System
from fracmg.solving.time.forcing import Forcing, Window, ages_of
from fracmg.solving.time.krylov import KrylovSpace
from fracmg.support.arrays import Array, chunks

TIME_TOLERANCE = 1e-6, 1e-4  # on a line, and on a rectangle
_SHIFT = 24  # over the length of slab that is hoped for
_ENDS = 2 ** np.arange(-2, 3.1, 0.5)  # the possible ends of a slab, in that length
_OLDEST = 16  # a slab hopes for at most so many ages of u at its first asked time
_SIZE, _SIZE_FOR_EACH_LOAD = 56, 8  # of a space, at the most
_GROWTH = 8, 4  # vectors between two comparisons: on a line, and where a solve costs far more
_COMPARED = 16  # of a slab's asked times, evenly spread, and as many of the youngest
_LEEWAY = (
    5  # the difference of two sizes is the smaller one's error, at least ten times the larger's
)
_NOISE = 1e-11  # of u's size: what the solves leave, which no larger space would cure
_ROUNDING = 1e-13  # of u less its level; so a slab ends before that takes the digits of a decayed u
_FAINT = 1e-30  # of the largest range so far; what has decayed further needs no digits of its own
_SOLVES_FINER, _FINEST_SOLVE = 30, 1e-13  # a solve's tolerance: of the run's, and at the least
_MOST_SLABS = 100_000
_LARGEST = 1e250  # of u, which leaves its products with the operator within doubles
_WATCHED = np.append(1 / 32, np.arange(1, 17) / 16)  # of a slab, at which the mesh learns of u

Watch = Callable[[Array, Array], None]  # takes times, and u at them


class Frames(NamedTuple):
    """u at some of the asked times."""

    index: slice
    u: Array
    storing: Array  # M u'


class Run:
    """Iterate over it for the frames at the positive `times`; it may raise `ConvergenceError`."""

    def __init__(
        self,
        system: System,
        times: Array,
        tolerance: float,
        solvers: ShiftedSolvers,
        max_iterations: int,
    ) -> None:
        self._system, self._times, self._tolerance = system, times, tolerance
        limits = max(_FINEST_SOLVE, min(1e-4, tolerance / _SOLVES_FINER)), max_iterations
        self._solver: Callable[[float], ShiftedSolver] = lru_cache(2)(lambda s: solvers(s, *limits))
        self.time = 0.0
        self.slabs = self.iterations = 0
        self.largest_range = 0.0
        self.imbalance = 0.0  # the largest share of a slab's mass that its balance has missed
        self.watch: Watch | None = None
        self._usual_size = 0

    def __iter__(self) -> Iterator[Frames]:
        system, times = self._system, self._times
        self.forcing = forcing = Forcing(system, times, self._tolerance)
        self._ages = ages_of(forcing.releases, times)
        mass, level = _start(system)
        growth = -np.min(system.losses / system.volumes, where=system.losses < 0, initial=0)
        growth *= not system.equation.reaction.is_zero
        length, injections = times[0], dict(forcing.injections)
        while (start := self.time) < times[-1]:
            mass = mass + injections.pop(start, 0)
            length, reach = self._planned(min(length, _SHIFT / (4 * growth) if growth else np.inf))
            window = forcing.window(start, reach, level)
            found = self._slab(mass, level, window, length)
            self.slabs += 1
            if self.slabs > _MOST_SLABS or start + length / _OLDEST**2 == start:
                raise ConvergenceError(f"the run cannot keep its tolerance near t = {start:g}")
            if found is None:
                length /= 4
                continue
            end, basis, response = found
            state = yield from self._frames(mass, level, window, end, basis, response)
            mass, level = _levelled(system, state, level)
            self.time, achieved = end, end - start
            if achieved >= 4 * length:
                length = 4 * achieved
            else:
                length = 2 * length if end == reach else achieved / 2

    def _planned(self, length: float) -> tuple[float, float]:
        """The length to hope for, and the time that the slab may reach."""
        start, times = self.time, self._times
        first = int(np.searchsorted(times, start, "right"))
        if (released := times[first] - self._ages[first]) <= start:
            length = min(length, _OLDEST * (times[first] - released))
        reach = self.forcing.farthest(start, min(times[-1], start + _ENDS[-1] * length))
        length = min(length, reach - start)
        # An asked time just after a later release needs a shift, and so a slab, of its own.
        releases = self.forcing.releases
        later = releases[(releases > start) & (releases < reach)]
        is_young = times[np.searchsorted(times, later, "right")] - later < length / _OLDEST
        reach = later[is_young].min(initial=reach)
        return min(length, reach - start), reach

    def _slab(
        self, mass: Array, level: float, window: Window, length: float
    ) -> tuple[float, Array, Callable[..., Array] | None] | None:
        """Its end, its basis and its response; None if it gets nowhere."""
        system, (start, reach), shape = self._system, window.knots[[0, -1]], mass.shape
        loads = np.vstack([mass.ravel(), window.vectors])
        if not loads.any():
            return reach, loads[:0], None
        shift = 2.0 ** round(math.log2(_SHIFT / length))  # rounded, so that slabs share solvers

        def resolvent(load: Array) -> Array:
            u, residuals, cause = self._solver(shift).solve(load.reshape(shape))
            if cause:
                raise ConvergenceError(f"at t = {start:g} a solve did not converge: {cause}")
            self.iterations = max(self.iterations, len(residuals) - 1)
            return u.ravel()

        most, step = _SIZE + _SIZE_FOR_EACH_LOAD * len(loads), _GROWTH[len(shape) - 1]
        space = KrylovSpace(resolvent, lambda u: system.mass(u.reshape(shape)).ravel(), loads, most)
        if not space.first_size:  # all has underflowed
            return reach, loads[:0], None
        compared, is_asked = self._compared(start, reach, length)
        fixed = np.broadcast_to(self.forcing.at(compared, values=True), (compared.size, *shape))
        offset = (fixed + system.free(np.full(shape, level))).reshape(compared.size, -1)
        # Small spaces are not compared where the last slab has shown that they will not do.
        step = max(step, space.first_size)
        size = max(step, self._usual_size - step if reach - start > length else 0)
        earlier, best = None, None
        while True:
            space.grow(min(size, most))
            response = space.response(space.size, shift, window)
            rest = response(compared) @ space.basis[: space.size]
            if earlier is not None or space.is_whole:
                u = rest + offset
                ranges, sizes = np.ptp(u, axis=1), np.abs(u).max(axis=1)
                allowed = (
                    _LEEWAY * self._tolerance * np.maximum(ranges, _FAINT * self.largest_range)
                )
                allowed += (
                    _NOISE * np.minimum(sizes, np.abs(rest).max(axis=1)) + np.finfo(float).tiny
                )
                changes = 0 * sizes if space.is_whole else np.abs(rest - earlier).max(axis=1)
                agrees = changes + _ROUNDING * np.abs(rest).max(axis=1) <= allowed
                # A slab may end where it agrees, if it does at all the asked times before.
                can_end = agrees & (np.cumsum(is_asked & ~agrees) == 0)
                if can_end.any() and (best is None or compared[can_end][-1] > best[0]):
                    best = float(compared[can_end][-1]), space.basis[: space.size], response
                if can_end[-1] or space.is_whole or space.size >= most:
                    break
            earlier, size = rest, space.size + step
        self._usual_size = 0 if can_end[-1] else space.size - step
        if best is None and not np.isfinite(loads).all():
            raise ConvergenceError(f"at t = {start:g} {OVERFLOW}")
        return best

    def _compared(self, start: float, reach: float, length: float) -> tuple[Array, np.ndarray]:
        """The times at which two sizes of a space are compared, and which of them are asked."""
        asked = np.arange(*np.searchsorted(self._times, [start, reach], "right"))
        if asked.size > 2 * _COMPARED:
            youngest = asked[self._ages[asked].argsort()[:_COMPARED]]
            asked = np.union1d(youngest, asked[:: asked.size // _COMPARED])
        times = np.union1d(self._times[asked], np.minimum(start + _ENDS * length, reach))
        times = np.union1d(times[times > start], [reach])
        return times, np.isin(times, self._times[asked])

    def _frames(
        self,
        mass: Array,
        level: float,
        window: Window,
        end: float,
        basis: Array,
        response: Callable[..., Array] | None,
    ) -> Generator[Frames, None, Array]:
        """Yield those of a slab, and return u - `level` on the free nodes at its end."""
        system, start, shape = self._system, self.time, mass.shape
        levels = system.free(np.full(shape, level))

        def solved(times: Array) -> Array:
            """[3, time, m]."""
            return response(times, whole=True) if response else np.zeros((3, times.size, 0))

        def defects(times: Array, rest: Array, integrals: Array) -> Array:
            lost = integrals @ (basis @ system.losses.ravel())
            supplied = _integrals(window, times) @ window.vectors.sum(axis=1)
            return mass.sum() + supplied - lost - rest @ system.volumes.ravel()

        def balanced(times: Array, y: Array, integrals: Array) -> Array:
            rest = y @ basis
            if system.is_closed:
                sizes = np.abs(rest)
                shares = defects(times, rest, integrals) / (sizes @ system.volumes.ravel())
                sizes *= np.where(np.abs(shares) < _SOLVES_FINER * self._tolerance, shares, 0)[
                    :, None
                ]
                rest += sizes
            return rest.reshape(-1, *shape)

        first, stop = np.searchsorted(self._times, [start, end], "right")
        stored = system.mass(basis.reshape(-1, *shape)) if len(shape) == 1 else basis[:, :0]
        for part in chunks(stop - first, mass.size):
            index = slice(first + part.start, first + part.stop)
            y, slopes, integrals = solved(times := self._times[index])
            u = balanced(times, y, integrals)
            u += levels + self.forcing.at(times, values=True)
            yield Frames(index, u, slopes @ stored)
        y, _, integrals = solved(times := start + (end - start) * _WATCHED)
        watched = (y @ basis).reshape(-1, *shape) + levels + self.forcing.at(times, values=True)
        self.largest_range = max(self.largest_range, np.ptp(watched[-1]))
        if self.watch:
            self.watch(times, watched)
        state = balanced(times[-1:], y[-1:], integrals[-1:])[0]
        if not np.abs(state).max() < _LARGEST:
            raise ConvergenceError(f"by t = {end:g} {OVERFLOW}")
        supplied = _integrals(window, times[-1:])[0] @ window.vectors
        if system.is_closed:
            defect = defects(times[-1:], state.reshape(1, -1), integrals[-1:])[0]
        else:
            outflow = system.matrix @ (integrals[-1] @ basis).reshape(shape)
            defect = (mass - outflow - system.mass(state)).sum() + supplied.sum()
        turnover = (
            np.abs(mass).sum() + np.abs(supplied).sum() + np.vdot(system.volumes, np.abs(state))
        )
        if turnover and np.ptp(watched[-1]) >= _NOISE * self.largest_range:
            self.imbalance = max(self.imbalance, abs(defect) / turnover)
        return state


def _start(system: System) -> tuple[Array, float]:
    """M (u - level) at t = 0, and that level."""
    equation, initial = system.equation, system.equation.initial
    load = load_of(initial, equation.chart(initial), system.meshes, equation.fixed[0], HATS)
    level = _level_of(initial(*map(middles_of, system.meshes, equation.domain), finite=False))
    if initial.constant is not None:
        return np.zeros_like(load), initial.constant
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


def _integrals(window: Window, times: Array) -> Array:
    """[time, k]: ∫ g_k from the window's start."""
    lengths, orders = np.diff(window.knots), np.arange(1, window.derivatives.shape[1] + 1)
    terms = lengths[:, None, None] * window.derivatives / factorial(orders)[:, None]
    piece = (np.searchsorted(window.knots, times) - 1).clip(0)
    shares = ((times - window.knots[piece]) / lengths[piece])[:, None] ** orders
    whole = terms.sum(axis=1)
    return (whole.cumsum(axis=0) - whole)[piece] + np.einsum("to,tok->tk", shares, terms[piece])
