"""How errors and bends are measured: against u's own range at each time, away from its poles.

The range has a floor, since neither a uniform u nor one that has all but vanished has digits to
give. On a rectangle u is infinite at a point source, and has no one value at a jump of its edge
values. No mesh gets it right there, so the few nodes around such a *pole* are left out.
"""

from functools import reduce

import numpy as np

from fracmg.meshing.adaptation import bends_along
from fracmg.meshing.mesh import Mesh, nodes_of
from fracmg.operators.system import values_on_edge
from fracmg.problem.equation import Equation
from fracmg.solving.time.forcing import JUST_BEFORE, ages_of, releases_of
from fracmg.support.arrays import Array

_OF_THE_SIZE = 1e-7  # of |u|: a smaller range is what the solves leave of a constant
_OF_THE_RUN = 1e-9  # of the largest range in a run
# Of the plateau that u has risen or fallen to, which keeps the errors of the run in time: usually,
# and with a supply that has to be sampled, whose mass has five digits.
_OF_A_PLATEAU = 1e-3, 0.1
_POLE_SHARE = 1 / 16  # of the nodes along each axis, on each side of a pole
_SAME_VALUE = 1e-6  # of the edges' range: two values that differ by less meet without a jump
# Between the asked times a bend only has to be carried, which Galerkin's scheme does to the fourth
# order, and spreading then damps its error. The weight and the power of the ratio of the two ages
# gave the smallest errors for plumes that travel 10 to 100 widths.
_ON_THE_WAY, _DAMPING = 0.3, 0.7
_SAMPLED = 24  # of the asked times: evenly in their order, evenly in log t, and the youngest


class Gauge:
    def __init__(self, equation: Equation) -> None:
        self._equation, times = equation, equation.times
        self.times = times  # those at which errors are estimated
        if times is not None:
            self.releases = releases_of(equation, times)
            self.ages = ages_of(self.releases, times)
            spread = np.searchsorted(times, np.geomspace(times[0], times[-1], _SAMPLED))
            even = np.linspace(0, times.size - 1, _SAMPLED).round().astype(int)
            chosen = np.concatenate(
                [spread.clip(max=times.size - 1), even, self.ages.argsort()[:_SAMPLED]]
            )
            self.times = times[np.unique(chosen)] if times.size > 3 * _SAMPLED else times
        self._is_sampled = any(part.space.varies_in_time for part, _, _ in equation.supplies)
        self.poles = equation.poles() + self._broken_corners() if len(equation.axes) == 2 else []

    def counted(self, meshes: tuple[Mesh, ...], share: float = _POLE_SHARE) -> np.ndarray:
        """Whether each node lies away from the poles."""
        is_counted = np.ones([mesh.n + 2 for mesh in meshes], dtype=bool)
        nodes = list(map(nodes_of, meshes, self._equation.domain)) if self.poles else []
        for pole in self.poles:
            near = [
                np.abs(np.arange(mesh.n + 2) - np.searchsorted(along.key(), place))
                <= share * (mesh.n + 1)
                for mesh, along, place in zip(meshes, nodes, pole, strict=True)
            ]
            is_counted &= ~reduce(np.logical_and.outer, near)
        return is_counted if is_counted.any() else ~is_counted

    def ranges(self, u: Array, is_counted: np.ndarray, largest: float = 0) -> Array:
        """For each time of an array [time, nodes...]. `largest` is the largest in the run."""
        values = u[:, is_counted] if self.poles else u.reshape(len(u), -1)
        low, high = values.min(axis=1), values.max(axis=1)
        size = np.maximum(-low, high)
        floor = np.maximum(_OF_THE_SIZE * size, _OF_THE_RUN * largest)
        floor = np.maximum(floor, _OF_A_PLATEAU[self._is_sampled] * np.minimum(size, largest))
        return np.maximum(high - low, floor + np.finfo(float).tiny)

    def weights(self, times: Array) -> Array:
        """How much an error at each of these times counts at the next asked one, which damps it."""
        asked = self._equation.times
        assert asked is not None
        following = asked[np.searchsorted(asked, times * JUST_BEFORE).clip(max=asked.size - 1)]
        ages = ages_of(self.releases, times)
        return _ON_THE_WAY * (ages / (ages + np.maximum(following - times, 0))) ** _DAMPING

    def _broken_corners(self) -> list[tuple[float, float]]:
        equation, poles = self._equation, []
        # Each edge's values at its two ends and in between, as [time, axis, side, node].
        times = [0.0] if self.times is None else (JUST_BEFORE * self.times).tolist()
        edges = np.array(
            [[[self._edge(k, side, t) for side in (0, 1)] for k in (0, 1)] for t in times]
        )
        for i, j in np.ndindex(2, 2):
            jumps = np.abs(edges[:, 0, i, -j] - edges[:, 1, j, -i])
            if (
                jumps
                > _SAME_VALUE
                * np.nan_to_num(np.fmax.reduce(edges, None) - np.fmin.reduce(edges, None))
            ).any():
                poles.append((equation.domain[0][i], equation.domain[1][j]))
        return poles

    def _edge(self, axis: int, side: int, time: float) -> Array:
        end, meshes = self._equation.ends[axis][side], (Mesh.uniform(7),) * 2
        if not end.is_value:
            return np.full(9, np.nan)
        if end.data.axes == ("t",):
            return end.data.at(np.full(9, time))
        return values_on_edge(end.data.fixing(t=time), meshes, self._equation.domain, axis, side)


class Bends:
    """Collects, for each axis, the largest bend at each inner node as a share of the range."""

    def __init__(self, gauge: Gauge, meshes: tuple[Mesh, ...]) -> None:
        self._gauge, self._meshes, self._largest = gauge, meshes, 0.0
        self._is_counted = gauge.counted(meshes)
        self.along = [np.zeros(mesh.n) for mesh in meshes]

    def watch(self, times: Array, u: Array) -> None:
        self.add(u, self._gauge.weights(times))

    def add(self, u: Array, weights: Array | float = 1) -> None:
        """From an array [time, nodes...]."""
        ranges = self._gauge.ranges(u, self._is_counted, self._largest)
        self._largest = max(self._largest, ranges[-1])
        for axis, mesh in enumerate(self._meshes):
            bends = bends_along(np.moveaxis(u, axis + 1, -1), mesh)
            bends *= np.moveaxis(self._is_counted, axis, -1)[..., 1:-1]
            largest = bends.reshape(len(u), -1, mesh.n).max(axis=1) * (weights / ranges)[:, None]
            self.along[axis] = np.fmax(self.along[axis], largest.max(axis=0))
