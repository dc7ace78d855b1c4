"""Problems on a rectangle, as a `Space`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fracmg.linear.multigrid.diffusion import TOLERANCE
from fracmg.linear.multigrid.rectangle import RectangleHierarchy, dense_solver
from fracmg.linear.outcome import OVERFLOW
from fracmg.linear.transport import require_able, wiggles_along
from fracmg.linear.verified import VerifiedSolver
from fracmg.meshing.default import fitted_mesh, without_wide_peaks
from fracmg.meshing.layout import Layout
from fracmg.meshing.mesh import Mesh, nodes_of
from fracmg.meshing.resolution import unresolved
from fracmg.meshing.survey2d import Survey2D
from fracmg.operators.rectangle import (
    Integrator,
    RectangleOperator,
    edge_values,
    plane_load,
    plane_operator,
    without_edges,
)
from fracmg.operators.system import require_span
from fracmg.problem.rectangle import Problem2D, both_axes
from fracmg.solving.solution2d import Solution2D, bilinear
from fracmg.solving.space import Report, Settings, stepped
from fracmg.solving.stepping import Snapshot
from fracmg.support import checks
from fracmg.support.arrays import Array, Map
from fracmg.support.limits import require_memory, require_size
from fracmg.support.threads import serial_blas

DEFAULT_UNKNOWNS_ALONG = 255, 127  # for a steady problem, and for a run in time
MAX_ALONG_AN_AXIS = 4095
_NESTED_FROM, _NESTED_RATIO = 200, 3
_BYTES, _EVOLVING_BYTES = 1400, 5000  # for each unknown, at the peak


def plane_memory(solver: str, unknowns: int, times: int) -> float:
    """`times` is 0 for a steady problem."""
    dense = (64 if times else 32) * unknowns**2 if solver == "direct" else 0
    return dense + unknowns * (_EVOLVING_BYTES + 16 * times if times else _BYTES)


class Plane:
    most_cells, most_drawn = 2**22 + 2**19, 2**24

    def __init__(self, problem: Problem2D, times: Array | None) -> None:
        self.survey, self.times, self._problem = Survey2D(problem, times), times, problem
        self.betas: tuple[float, ...] = both_axes("beta", problem.beta)
        if times is not None:
            self.most_cells, self.most_drawn = 2**19, max(2**19, 2**25 // times.size)

    def meshes(self, n: Any, mesh: Any, solver: str) -> Sequence[Mesh]:
        if mesh is not None:
            for axis_mesh, side in zip(
                both_axes("mesh", mesh), self.survey.problem.domain, strict=True
            ):
                checks.instance("mesh", axis_mesh, Mesh)
                require_span(axis_mesh, side)
            return both_axes("mesh", mesh)
        n = DEFAULT_UNKNOWNS_ALONG[self.times is not None] if n is None else n
        sizes = [checks.whole("n", size) for size in both_axes("n", n)]
        self.require_room(solver, sizes)
        return [
            fitted_mesh(
                partial(self.survey.layout, axis, order=2), features, self.betas[axis], sizes[axis]
            )
            for axis, features in enumerate(self.survey.features)
        ]

    def layouts(self, order: float) -> list[Layout]:
        if self.survey.source.masses().size:
            raise ValueError(
                "accuracy: on a rectangle u is infinite at a point source; give n instead"
            )
        return [
            self.survey.layout(axis, without_wide_peaks(features), order)
            for axis, features in enumerate(self.survey.features)
        ]

    def require_room(self, solver: str, sizes: Sequence[int]) -> None:
        require_size(max(sizes), MAX_ALONG_AN_AXIS, "an axis of a rectangle")
        require_able(solver, unknowns := math.prod(sizes))
        require_memory(
            unknowns, plane_memory(solver, unknowns, 0 if self.times is None else self.times.size)
        )

    def compute(
        self, meshes: Sequence[Mesh], settings: Settings, report: Report
    ) -> tuple[Any, str]:
        self.require_room(settings.solver, [mesh.n for mesh in meshes])
        if settings.quadrature != "gauss":
            raise ValueError("quadrature: a rectangle has only gauss")
        guess = self._first_guess(meshes, settings)
        with serial_blas(), np.errstate(all="ignore"):
            system = _System(self.survey, (meshes[0], meshes[1]), settings.solver)
            if self.times is None:
                result: Any = system.steady(guess, settings, report)
            else:
                result = stepped(
                    system, self.times, self.survey.events, settings, report, system.frame
                )
        warnings = [
            unresolved(*each)
            for each in zip(self.survey.features, self.betas, meshes, "xy", strict=True)
        ]
        return result, next(filter(None, warnings), "") or system.wiggles(result.u)

    def _first_guess(self, meshes: Sequence[Mesh], settings: Settings) -> Array:
        """For a large steady solve, a coarser solution: it saves a third of the work."""
        if self.times is None and min(mesh.n for mesh in meshes) >= _NESTED_FROM:
            coarser = self.meshes([mesh.n // _NESTED_RATIO for mesh in meshes], None, "auto")
            rough, _ = self.compute(coarser, settings._replace(tolerance=1e-5), lambda _: None)
            if rough.converged:
                nodes = [
                    nodes_of(*each) for each in zip(meshes, self.survey.problem.domain, strict=True)
                ]
                return bilinear(rough, nodes, [(-1, 1), (1, -1)])
        return np.zeros([mesh.n + 2 for mesh in meshes])

    def beside_u(self, result: Any, pivot: int) -> Array:
        return np.empty(0)

    def resampled(
        self, result: Any, meshes: Sequence[Mesh], u: Array, beside: Array, pivot: int
    ) -> Any:
        if self.times is None:
            return replace(result, mesh=tuple(meshes), u=u)
        frames = zip(result.snapshots, u, strict=True)
        snapshots = (
            replace(s, mesh=tuple(meshes), u=values, error_estimate=result.error_estimate)
            for s, values in frames
        )
        return replace(result, u=u, snapshots=tuple(snapshots))

    def at_start(self, result: Any) -> tuple[Any, float]:
        initial, meshes = self.survey.initial, result.mesh
        nodes = [nodes_of(mesh, side) for mesh, side in zip(meshes, initial.domain, strict=True)]
        u = np.broadcast_to(initial(*nodes, finite=False), result.u.shape[1:]).copy()
        masses, areas = (
            plane_load(self.survey, initial, meshes),
            control_areas(meshes, initial.domain),
        )
        # A point mass or a singularity shows as its mean over a control volume.
        spikes = ~np.isfinite(u)
        for *place, _ in initial.masses():
            spikes[
                tuple(np.abs(axis.x - at).argmin() for axis, at in zip(nodes, place, strict=True))
            ] = True
        u[spikes] = masses[spikes] / areas[spikes]
        return Solution2D(
            self._problem, meshes, u, np.full(2, np.nan), np.ones(1), time=0.0
        ), masses.sum()


def control_areas(meshes: Sequence[Mesh], domain: Sequence[tuple[float, float]]) -> Array:
    x, y = (
        np.convolve(mesh.widths * (end - start), [0.5, 0.5])
        for mesh, (start, end) in zip(meshes, domain, strict=True)
    )
    return np.outer(x, y)


class _System:
    """Steady, or as the stepper needs it. The mass matrix is lumped, as each line's width is."""

    def __init__(self, survey: Survey2D, meshes: tuple[Mesh, Mesh], solver: str) -> None:
        self._survey, self._meshes = survey, meshes
        self._operator = plane_operator(survey, meshes)
        self._hierarchy = RectangleHierarchy(self._operator) if solver == "auto" else None
        self._integrate = Integrator(survey.charts(survey.source), meshes, survey.source.domain)
        self._load, self._moves = self._integrate(survey.source), survey.moves(survey.source)
        if survey.times is not None:
            self._areas = control_areas(meshes, survey.problem.domain)
            self.initial_mass = plane_load(survey, survey.initial, meshes)

    def steady(self, guess: Array, settings: Settings, report: Report) -> Solution2D:
        tolerance = settings.tolerance or TOLERANCE
        outcome = self._solver_of(self._operator).solve(
            self._load,
            edge_values(self._survey.boundary, self._meshes) + without_edges(guess),
            tolerance,
            settings.max_iterations,
            lambda residual: report(math.log(max(residual, tolerance), tolerance)),
        )
        cause = outcome.cause if np.isfinite(outcome.values).all() else OVERFLOW
        return self._solution(outcome.values, np.array(outcome.residuals), cause)

    def mass(self, u: Array) -> Array:
        return self._areas * u

    def forcing(self, time: float) -> tuple[Array, Array]:
        source, load = self._survey.source.fixing(t=time), self._load
        if self._moves:
            load = Integrator([self._survey.chart(source)], self._meshes, source.domain)(source)
        elif source.varies_in_time:
            load = self._integrate(source)
        return load, edge_values(self._survey.boundary.fixing(t=time), self._meshes)

    def free(self, rows: Array) -> Array:
        return without_edges(rows)

    def solver(self, rate: complex) -> VerifiedSolver:
        return self._solver_of(
            replace(self._operator, diagonal=self._operator.diagonal + rate * self._areas)
        )

    def conserving(self, rate: complex, rhs: Array, u: Array) -> Array:
        return u

    def frame(self, snapshot: Snapshot, time: float, u: Array) -> tuple[Solution2D, float]:
        solution = replace(self._solution(u, np.ones(1)), time=float(time))
        return solution, float(self.mass(u).sum())

    def wiggles(self, u: Array) -> str:
        for axis, direction in enumerate(self._operator.directions):
            if direction.velocity is not None:
                scheme, (start, _) = direction.scheme, self._survey.problem.domain[axis]
                peclet = (
                    np.abs(direction.velocity)
                    * scheme.widths ** (1 - scheme.beta)
                    / scheme.diffusivity
                )
                places = start + direction.length * self._meshes[axis].x
                lines = u if axis else np.swapaxes(u, -1, -2)
                if warning := wiggles_along(
                    lines, scheme.widths, peclet, places, "xy"[axis], (-2, -1)
                ):
                    return warning
        return ""

    def _solution(self, u: Array, residuals: Array, cause: str = "") -> Solution2D:
        return Solution2D(
            self._survey.problem, self._meshes, u, self._operator.edge_flux(u), residuals, cause
        )

    def _solver_of(self, operator: RectangleOperator) -> VerifiedSolver:
        if self._hierarchy is None:
            return VerifiedSolver(operator, dense_solver(operator))

        def stronger() -> Map | None:
            if self._hierarchy is None or self._hierarchy.is_cautious:
                return None
            self._hierarchy = RectangleHierarchy(self._operator, cautious=True)
            return self._hierarchy.cycle(operator.diagonal)

        return VerifiedSolver(operator, self._hierarchy.cycle(operator.diagonal), stronger)
