"""Results that check themselves: the mesh from the solution, and the error from coarser solves.

Small pilot solves move the mesh to where u bends. The problem is then solved on that mesh with half
the cells and with all of them. The scheme is of order 2, so the finer result's error, at its nodes
and between them, is about a third of the difference. A solve with a quarter of the cells shows
whether the error really falls that fast. Unless the user has set the size, the mesh is adapted
again and refined until the estimate is within the tolerance at every asked time.

Steady diffusion on a rectangle keeps the mesh of its features, and is only checked and refined.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracmg.coefficients.features.kinds import JUMP
from fracmg.linear.methods import Settings, require_room
from fracmg.meshing.adaptation import Adaptation
from fracmg.meshing.default import default_mesh, default_unknowns
from fracmg.meshing.mesh import Mesh, halved, nodes_of, subdivided
from fracmg.meshing.spacing import Spacing
from fracmg.problem.equation import Equation
from fracmg.problem.problems import AXES
from fracmg.solving.computation import Computed, compute
from fracmg.solving.evolution import Evolution, Result, snapshots_of, with_estimates
from fracmg.solving.gauge import Bends, Gauge
from fracmg.solving.solution import meshes_of, on_grid
from fracmg.solving.time.slabs import TIME_TOLERANCE
from fracmg.support.arrays import Array
from fracmg.support.progress import Report

# Each pair is for a line and for a rectangle.
TOLERANCE = 1e-3, 1e-2  # of each time's range, without n, mesh or accuracy
_PILOTS = (255, 511), (31, 63)  # unknowns along an axis
_MOST_UNKNOWNS = (2**14 - 1, 2**20), (2**14 - 1, 2**18)  # the cap on work: steady, and in time
_WARNED_ABOVE = 0.05  # of the range, on a mesh whose size the user has set
_PASSES = 8  # of one pilot; each can shrink the cells thirty times
_SETTLED = 2.5, 1.6  # each pilot is content once the next mesh would shrink no cell by more
_OUTLIERS = 0.02  # of the cells, which may shrink by more all the same
_CELLS_OF_A_PIECE = 4  # in a pilot, between two singular places
_LOOSER = 100, 10  # times the tolerance in time: of a pilot, and of the solve with half the cells
_FEWEST = 15  # unknowns; a smaller mesh is checked against a finer one
_RATES = 1.3, 5  # the least and the most by which halving the cells is taken to divide the error
_AIM = 0.6  # of the tolerance, so that one refinement is enough
_GUESS = 0.75  # a large error falls faster than the order 2 says, so its growth takes this power
_GROWTHS = (2, 4), (1.4, 2)  # of the cells along an axis in one refinement: the least and the most
_LEAST_GROWTH = 1.2  # that is worth its work, just below the cap
_ROUGH_SOLVE = 1e-8  # the tolerance of a steady solve that only serves to check another
_PECLET = 2  # of a cell, above which central differences can oscillate


class Level(NamedTuple):
    """A solve on one mesh of a family."""

    computed: Computed
    bends: list[Array]

    @property
    def meshes(self) -> tuple[Mesh, ...]:
        return meshes_of(snapshots_of(self.computed.result)[0])


class Refinement:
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

    def pilot(self, sizes: Sequence[int]) -> Level:
        """Find the spacings for meshes of these sizes. Returns the last pilot, which may have failed."""
        age = None if self.equation.times is None else self.gauge.ages.min()
        self.spacings = [each.first(age) for each in self._adaptations]
        for stage, usual in enumerate(_PILOTS[self._kind]):
            for _ in range(_PASSES):
                own = [
                    max(
                        min(usual, max(n, _PILOTS[self._kind][0] // 4)),
                        _CELLS_OF_A_PIECE * s.joints.size - 1,
                    )
                    for n, s in zip(sizes, self.spacings, strict=True)
                ]
                level = self.level(own, _LOOSER[stage])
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
                2 / 3 < (m.n + 1) / (n + 1) < 4 / 3
                for m, n in zip(level.meshes, sizes, strict=True)
            ):
                return level
        return self.level(sizes, _LOOSER[0])

    def adapt(self, level: Level) -> None:
        if self.spacings:
            self._adopt(self._following(level))

    def level(self, sizes: Sequence[int], looser: float = 1, report: Report | None = None) -> Level:
        """On the family's meshes with these unknowns. With a `report` it keeps all the times."""
        if report or tuple(sizes) not in self._levels:
            meshes = [
                self.spacings[k].fitted(n) if self.spacings else default_mesh(self.equation, n, k)
                for k, n in enumerate(sizes)
            ]
            self._levels[tuple(sizes)] = self.solved(tuple(meshes), looser, report)
        return self._levels[tuple(sizes)]

    def solved(
        self, meshes: tuple[Mesh, ...], looser: float = 1, report: Report | None = None
    ) -> Level:
        equation, settings, bends, guess = (
            self.equation,
            self._settings,
            Bends(self.gauge, meshes),
            None,
        )
        if equation.times is not None:
            tolerance = settings.tolerance or TIME_TOLERANCE[self._kind]
            loosest = max(tolerance, TOLERANCE[self._kind] / 10)
            settings = settings._replace(tolerance=min(looser * tolerance, loosest))
        elif self._kind and self._all and self._all[-1].computed.result.converged:
            nodes = map(nodes_of, meshes, equation.domain)
            guess = on_grid(snapshots_of(self._all[-1].computed.result)[0], *nodes)
        if equation.times is None and not report:
            settings = settings._replace(tolerance=max(settings.tolerance or 0, _ROUGH_SOLVE))
        times = None if report else self.gauge.times
        computed = compute(
            equation,
            meshes,
            settings,
            report or (lambda _: None),
            times=times,
            guess=guess,
            watch=bends.watch,
        )
        with np.errstate(all="ignore"):
            bends.add(self._sampled(computed.result))
        self._all.append(Level(computed, bends.along))
        return self._all[-1]

    @np.errstate(all="ignore")
    def differences(self, level: Level, other: Level) -> Array:
        """[time, nodes...]: from a level to another at its nodes, as shares of each time's range."""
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


def checked_result(
    equation: Equation,
    settings: Settings,
    sizes: Sequence[int] | None,
    meshes: tuple[Mesh, ...] | None,
    report: Report,
) -> tuple[Computed, str]:
    """With its error estimated, and a warning or nothing. `sizes` and `meshes` are the user's."""
    kind, is_free = len(equation.axes) - 1, sizes is None and meshes is None
    if is_free and settings.tolerance and equation.times is not None:
        settings = settings._replace(tolerance=min(settings.tolerance, TOLERANCE[kind] / 10))
    usual = default_unknowns(kind + 1, timed=equation.times is not None)
    most = _MOST_UNKNOWNS[equation.times is not None][kind]
    if is_free:  # the pieces between singular places may need more
        pieces = [np.count_nonzero(features.order <= JUMP) for features in equation.features]
        largest = int(most ** (1 / (kind + 1)))
        sizes = [max(usual, min(2 ** math.ceil(math.log2(16 * p)) - 1, largest)) for p in pieces]
    sizes = sizes or [mesh.n for mesh in meshes or ()]
    require_room(equation, settings.solver, sizes)
    family = Refinement(equation, settings, [n // _CELLS_OF_A_PIECE for n in sizes])
    if not meshes and not equation.is_diffusion:
        family.pilot(sizes)
    while True:
        fine, errors = _estimated(family, sizes, meshes, report)
        if not fine.computed.result.converged:
            return fine.computed, ""
        worst = np.nan_to_num(errors, nan=np.inf).max()
        if not is_free or worst <= TOLERANCE[kind]:
            break
        sags = np.array([bends.max() for bends in fine.bends])
        wanted = np.sqrt(
            min((worst / (_AIM * TOLERANCE[kind])) ** _GUESS, _GROWTHS[kind][1] ** 2)
            * sags
            / sags.max()
        )
        growths = np.where(wanted > 1, wanted.clip(*_GROWTHS[kind]), 1)
        growths = np.minimum(
            growths, (most / math.prod(sizes)) ** (1 / np.count_nonzero(wanted > 1))
        )
        larger = [int(g * (n + 1)) // 4 * 4 - 1 for g, n in zip(growths, sizes, strict=True)]
        if growths.max() < _LEAST_GROWTH or not _fits(equation, settings.solver, larger):
            break
        family.adapt(fine)
        sizes = larger
    by_time = errors.reshape(len(errors), -1).max(axis=1)
    result = _with_estimates(family, fine, by_time)
    warning = ""
    if not worst <= (TOLERANCE[kind] if is_free else _WARNED_ABOVE):
        warning = _too_large(family, fine, errors, is_free)
    return fine.computed._replace(result=result), warning


def _estimated(
    family: Refinement, sizes: Sequence[int], meshes: tuple[Mesh, ...] | None, report: Report
) -> tuple[Level, Array]:
    """The solve on the meshes or of the sizes, and its errors [time, nodes...] as `differences`."""
    if min(sizes) < _FEWEST:
        fine = (
            family.solved(meshes, report=report) if meshes else family.level(sizes, report=report)
        )
        finer = family.solved(
            tuple(subdivided(mesh, 4 if mesh.n < _FEWEST else 1) for mesh in fine.meshes)
        )
        return fine, family.differences(fine, finer)
    if meshes:
        halves = tuple(map(halved, meshes))
        quarter = family.solved(tuple(map(halved, halves)), _LOOSER[0])
        half, fine = family.solved(halves, _LOOSER[1]), family.solved(meshes, report=report)
    else:
        quarter = family.earlier([(n - 3) // 4 for n in sizes])
        half = family.level([(n - 1) // 2 for n in sizes], _LOOSER[1])
        fine = family.level(sizes, report=report)
    near, far = (family.differences(fine, other) for other in (half, quarter))
    # With errors e, r e and r² e on the three levels, the two differences are in the ratio r + 1.
    rate = np.clip(np.nan_to_num(far.max() / (near.max() or 1), nan=np.inf) - 1, *_RATES)
    return fine, near / (rate - 1)


def _with_estimates(family: Refinement, fine: Level, shares: Array) -> Result:
    result, gauge = fine.computed.result, family.gauge
    u = result.u if isinstance(result, Evolution) else result.u[None]
    if isinstance(result, Evolution) and gauge.times is not None:
        shares = np.interp(result.times, gauge.times, shares)
    ranges = gauge.ranges(u, gauge.counted(fine.meshes), fine.computed.largest_range)
    return with_estimates(result, np.nan_to_num(shares * ranges, nan=np.inf, posinf=np.inf))


def _crowding(mesh: Mesh, spacing: Spacing) -> float:
    """How many cells a mesh of the same size on `spacing` would have in place of one."""
    numbers = np.interp(mesh.x, spacing.fitted(mesh.n).x, np.arange(mesh.n + 2))
    return float(np.quantile(np.diff(numbers)[mesh.widths > 1e-14], 1 - _OUTLIERS))


def _fits(equation: Equation, solver: str, sizes: Sequence[int]) -> bool:
    try:
        require_room(equation, solver, sizes)
    except ValueError:
        return False
    return True


def _too_large(family: Refinement, fine: Level, errors: Array, is_free: bool) -> str:
    size = " × ".join(str(mesh.n) for mesh in fine.meshes)
    if np.isnan(errors).any():
        return f"the error at n = {size} is unknown, as a coarser solve failed; compare a larger n"
    frame, *node = np.unravel_index(errors.argmax(), errors.shape)
    nodes = map(nodes_of, fine.meshes, family.equation.domain)
    places = [
        f"{name} = {along.x[k]:.6g}" for name, along, k in zip(AXES, nodes, node, strict=False)
    ]
    if family.gauge.times is not None:
        places.append(f"t = {family.gauge.times[frame]:g}")
    peclet = max(p[min(k, p.size - 1)] for p, k in zip(fine.computed.peclet, node, strict=True))
    return (
        f"at n = {size} the error is about {errors.max():.2g} of the range of u, near {', '.join(places)}"
        + (", where advection outruns the mesh" if peclet > _PECLET else "")
        + (
            "; refinement stops at that size, so give"
            if is_free
            else "; that n is too small, so give"
        )
        + " a larger n, or accuracy"
    )
