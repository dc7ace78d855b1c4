"""One problem on a family of meshes that follow its solution.

Small *pilot* solves move the mesh to where u bends: each gives the `Spacing` of the next, until
that hardly changes. The family then gives a solve, or *level*, of any size on that spacing.
Steady diffusion on a rectangle has no pilots, and its family is that of the default meshes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracmg.linear.methods import Settings
from fracmg.linear.multigrid.diffusion import MAX_ITERATIONS
from fracmg.meshing.adaptation import Adaptation
from fracmg.meshing.default import default_mesh
from fracmg.meshing.mesh import Mesh, nodes_of
from fracmg.meshing.spacing import Spacing
from fracmg.problem.equation import Equation
from fracmg.solving.computation import Computed, compute
from fracmg.solving.evolution import Evolution, Result, snapshots_of
from fracmg.solving.gauge import Bends, Gauge
from fracmg.solving.solution import meshes_of, on_grid
from fracmg.solving.solution2d import Solution2D
from fracmg.solving.time.run import TIME_TOLERANCE
from fracmg.support.arrays import Array
from fracmg.support.progress import Report

# Each pair is for a line and for a rectangle.
TOLERANCE = 1e-3, 1e-2  # of each time's range, without n, mesh or accuracy
_PILOTS = (255, 511), (31, 63)  # unknowns along an axis: a quarter and a half of the usual
_LOOSER = 100, 10  # times the tolerance in time, with a quarter of the cells and with half
CELLS_OF_A_PIECE = 4  # in a pilot, between two nodes that it must have
_PASSES = 8  # of one pilot; each can shrink the cells thirty times
_SETTLED = 2.5, 1.6  # each pilot is content once the next mesh would shrink no cell by more
_OUTLIERS = 0.02  # of the cells, which may shrink by more all the same
_ROUGH_SOLVE = 1e-8  # the tolerance of a steady solve that only serves to check another
_ALIKE = 2 / 3, 4 / 3  # the ratios of cells between which two levels count as of one size


class Level(NamedTuple):
    """A solve on one mesh of a family."""

    computed: Computed
    bends: list[Array]

    @property
    def meshes(self) -> tuple[Mesh, ...]:
        return meshes_of(snapshots_of(self.computed.result)[0])


class Family:
    """One problem on a family of meshes. `most` bounds the singular places along each axis."""

    def __init__(
        self, equation: Equation, settings: Settings, most: Sequence[int], order: float = 2
    ) -> None:
        self.equation, self._settings, self._kind = equation, settings, len(equation.axes) - 1
        self.gauge = Gauge(equation)
        self.spacings: list[Spacing] = []
        self._adaptations = [Adaptation(equation, k, most[k], order) for k in equation.axes]
        self._levels: dict[tuple[int, ...], Level] = {}  # on the present spacings, by their sizes
        self._all: list[Level] = []
        self._is_refined = False

    def pilot(self, sizes: Sequence[int]) -> Level:
        """Find the spacings for meshes of these sizes, and return the last pilot."""
        age = None if self.equation.times is None else self.gauge.ages.min()
        self.spacings = [each.first(age) for each in self._adaptations]
        for stage, usual in enumerate(_PILOTS[self._kind]):
            for _ in range(_PASSES):
                # No larger than the mesh that it is for, unless that is too small to show anything.
                own = np.clip(sizes, _PILOTS[self._kind][0] // 4, usual)
                own = np.maximum(own, [CELLS_OF_A_PIECE * s.joints.size - 1 for s in self.spacings])
                level = self.level(own.tolist(), self.rough(stage)._replace(solver="auto"))
                if not level.computed.result.converged:
                    return level
                spacings = self._following(level)
                is_settled = max(map(_crowding, level.meshes, spacings)) < _SETTLED[stage]
                if not (is_settled and stage):
                    self._adopt(spacings)
                if is_settled:
                    break
        return level

    def earlier(self, sizes: Sequence[int]) -> Level:
        """A level of about these sizes. One on an earlier spacing will do, to save a solve."""
        for level in reversed(self._all):
            if all(
                _ALIKE[0] < (m.n + 1) / (n + 1) < _ALIKE[1]
                for m, n in zip(level.meshes, sizes, strict=True)
            ):
                return level
        return self.level(sizes, self.rough(0))

    def adapt(self, level: Level) -> None:
        """Prepare for finer levels than this one, whose error was too large."""
        self._is_refined = True
        if self.spacings:
            self._adopt(self._following(level))

    def rough(self, stage: int) -> Settings:
        """For a solve that serves another, with a quarter of its cells (0) or with half (1)."""
        tolerance = _ROUGH_SOLVE
        if self.equation.times is not None:
            # A loose check's own error in time may be what failed, and no mesh would cure that.
            looser = 1 if stage and self._is_refined else _LOOSER[stage]
            tolerance = min(looser * TIME_TOLERANCE[self._kind], TOLERANCE[self._kind] / 10)
        solver = self._settings.solver  # a user's own is spent only on the solve that counts
        return Settings(
            solver if isinstance(solver, str) else "auto",
            self._settings.quadrature,
            tolerance,
            MAX_ITERATIONS,
        )

    def level(
        self, sizes: Sequence[int], settings: Settings, report: Report | None = None
    ) -> Level:
        """On the family's meshes with these unknowns. With a `report` it keeps all the times."""
        if report or tuple(sizes) not in self._levels:
            meshes = [
                self.spacings[k].fitted(n) if self.spacings else default_mesh(self.equation, n, k)
                for k, n in enumerate(sizes)
            ]
            self._levels[tuple(sizes)] = self.solved(tuple(meshes), settings, report)
        return self._levels[tuple(sizes)]

    def solved(
        self, meshes: tuple[Mesh, ...], settings: Settings, report: Report | None = None
    ) -> Level:
        """The same on any meshes. A steady rectangle starts from the solve before it."""
        equation, bends, guess = self.equation, Bends(self.gauge, meshes), None
        earlier = self._all[-1].computed.result if self._all else None
        if isinstance(earlier, Solution2D) and earlier.converged:
            guess = on_grid(earlier, *map(nodes_of, meshes, equation.domain))
        times, report = (None, report) if report else (self.gauge.times, lambda _: None)
        computed = compute(
            equation, meshes, settings, report, times=times, guess=guess, watch=bends.watch
        )
        with np.errstate(all="ignore"):
            bends.add(self._sampled(computed.result))
        self._all.append(Level(computed, bends.along))
        return self._all[-1]

    @np.errstate(all="ignore")
    def differences(self, level: Level, other: Level) -> Array:
        """[time, nodes...]: from a level to another at its nodes, over each time's range."""
        nodes = list(map(nodes_of, level.meshes, self.equation.domain))
        u, is_counted = self._sampled(level.computed.result), self.gauge.counted(level.meshes)
        frames = snapshots_of(other.computed.result)
        differences = np.abs(u - on_grid(frames[0], *nodes, u=self._sampled(other.computed.result)))
        ranges = self.gauge.ranges(u, is_counted, level.computed.largest_range)
        return differences * is_counted / ranges.reshape(-1, *[1] * len(nodes))

    def _sampled(self, result: Result) -> Array:
        if not isinstance(result, Evolution):
            return result.u[None]
        return result.u[np.searchsorted(result.times, self.gauge.times)]  # type: ignore[arg-type]

    def _following(self, level: Level) -> list[Spacing]:
        return list(map(Adaptation.following, self._adaptations, level.meshes, level.bends))

    def _adopt(self, spacings: list[Spacing]) -> None:
        self.spacings, self._levels = spacings, {}


def _crowding(mesh: Mesh, spacing: Spacing) -> float:
    """How many cells a mesh of the same size on `spacing` would have in place of one."""
    numbers = np.interp(mesh.x, spacing.fitted(mesh.n).x, np.arange(mesh.n + 2))
    return float(np.quantile(np.diff(numbers)[mesh.widths > 1e-14], 1 - _OUTLIERS))
