"""A cheap and smooth stand-in for the solution at the readings.

An optimiser takes differences of solves, so these must not jump as a refined mesh does. A `Model`
adapts one small mesh to one problem and then holds it. The mesh only stretches, so that its nodes
stay on a well or a layer's edge that the fit moves. Of many times it solves for a few, and
interpolates between them. Its errors do not reach the result, since full runs correct it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fracmg.analysis.quantities import sampled
from fracmg.coefficients.coefficient import Interval
from fracmg.linear.methods import Settings
from fracmg.linear.outcome import OVERFLOW, ConvergenceError
from fracmg.meshing.default import sufficient_mesh
from fracmg.meshing.layout import joined
from fracmg.meshing.mesh import Mesh
from fracmg.problem.equation import Equation
from fracmg.problem.problems import AnyProblem
from fracmg.solving.computation import compute, with_start
from fracmg.solving.display import thinned
from fracmg.solving.evolution import Evolution, Result
from fracmg.solving.family import CELLS_OF_A_PIECE, Family
from fracmg.support.arrays import Array

# Each pair is for a line and for a rectangle.
_SIZES = (255, 511, 1023), (31, 63)  # unknowns along an axis, tried in turn
_ROUGHEST = 0.15, 0.3  # of u's range: the difference from half the cells that is good enough
_FEWEST_TIMES = 128
_BETWEEN_TIMES = 5e-3  # of the model's range: the error that interpolation in time may have


class Model:
    """For problems near `problem`. `where` holds the readings' x, and perhaps y and t.

    Its mesh has its cells doubled so many times as `refinements` says. `spread` is the range of
    the solution that was found last.
    """

    def __init__(
        self, problem: AnyProblem, where: Mapping[str, Array], settings: Settings, refinements: int
    ) -> None:
        self._where, self._settings = where, settings
        every = self._times = np.unique(where["t"]) if "t" in where else None
        if every is not None:
            self._times = every[thinned(every.size, _FEWEST_TIMES)]
        self._meshes = _adapted(self._equation(problem, ()), settings, refinements)
        self._spans = [mesh.span for mesh in self._meshes]
        equation = self._equation(problem, self._spans)
        self._features = [equation.rough_places(axis) for axis in equation.axes]
        if every is not None and every.size > _FEWEST_TIMES:
            self._times, count = every, _FEWEST_TIMES
            run = self._solved(problem)
            assert isinstance(run, Evolution)
            full = sampled(run, where)
            while count < every.size:
                kept = every[thinned(every.size, count)]
                if np.abs(_between(run, kept, where) - full).max() <= _BETWEEN_TIMES * np.ptp(full):
                    self._times = kept
                    break
                count *= 2

    def __call__(self, problem: AnyProblem) -> Array:
        """u at the readings. It raises `ValueError` or `ConvergenceError` as a solve does."""
        result = self._solved(problem)
        self.spread = float(np.ptp(result.u))
        if isinstance(result, Evolution) and result.times.size > 1:
            u = _between(result, result.times, self._where)
        else:
            u = sampled(result, self._where)
        if not np.isfinite(u).all():
            raise ConvergenceError(OVERFLOW)
        return u

    def _equation(self, problem: AnyProblem, spans: Sequence[Interval]) -> Equation:
        later = None if self._times is None else self._times[self._times > 0]
        return Equation(problem, later, spans=spans)

    def _solved(self, problem: AnyProblem) -> Result:
        equation = self._equation(problem, self._spans)
        moved = map(equation.rough_places, equation.axes)
        meshes = map(_stretched, self._meshes, self._features, moved)
        result = compute(equation, tuple(meshes), self._settings).result
        if not result.converged:
            raise ConvergenceError(result.cause, result)
        if isinstance(result, Evolution) and self._times is not None and self._times[0] == 0:
            return with_start(result, equation)
        return result


def _adapted(equation: Equation, settings: Settings, refinements: int) -> tuple[Mesh, ...]:
    """The smallest meshes on which the solution is roughly right."""
    kind = len(equation.axes) - 1
    tried = [(size + 1) * 2**refinements - 1 for size in _SIZES[kind]]
    if equation.is_pure_diffusion:
        return (sufficient_mesh(equation, tried[0], tried[-1]),)
    family = Family(equation, settings, [tried[-1] // CELLS_OF_A_PIECE] * (kind + 1))
    for size in tried:
        sizes = [size] * (kind + 1)
        if not equation.is_diffusion:
            sizes = [max(size, mesh.n) for mesh in family.pilot(sizes).meshes]
        level = family.level(sizes, family.rough(1))
        if not level.computed.result.converged:
            break
        half = family.level([(n - 1) // 2 for n in sizes], family.rough(0))
        if family.differences(level, half).max() <= _ROUGHEST[kind]:
            break
    return level.meshes


def _stretched(mesh: Mesh, old: Array, new: Array) -> Mesh:
    """With each piece stretched to follow the features from their `old` places to the `new`."""
    if mesh.cuts is None or mesh.joints is None or old.size != new.size or (old == new).all():
        return mesh
    cuts, cells = np.interp(mesh.cuts, old, new), np.diff(mesh.joints)
    widths = mesh.widths * np.repeat(np.diff(cuts) / np.diff(mesh.cuts), cells)
    return replace(joined(widths, cuts, cells), span=mesh.span)


def _between(run: Evolution, times: Array, where: Mapping[str, Array]) -> Array:
    """u at the readings, linear in t between some of the run's `times`."""
    k = np.searchsorted(times, where["t"]).clip(1, times.size - 1)
    before, after = (sampled(run, {**where, "t": times[each]}) for each in (k - 1, k))
    return before + (after - before) * (where["t"] - times[k - 1]) / (times[k] - times[k - 1])
