"""Problems in one dimension, as a `Space`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fracmg.coefficients.coefficient import Profile
from fracmg.coefficients.features.kinds import SINGULAR, Features, merged
from fracmg.linear.flux_form import sums_from
from fracmg.linear.methods import METHODS, require_room, solve_system
from fracmg.linear.transport import TransportSolvers, conserved_flux, require_able, wiggles
from fracmg.linear.verified import VerifiedSolver
from fracmg.meshing.default import auto_mesh, layout_for, sufficient_mesh, without_wide_peaks
from fracmg.meshing.layout import Layout
from fracmg.meshing.mesh import Mesh, middles_of, nodes_of
from fracmg.operators.line import (
    banded,
    column_sums,
    mass_bands,
    nodal_load,
    without_ends,
)
from fracmg.operators.load import assemble_load
from fracmg.operators.system import System, discretise, with_ends
from fracmg.problem.equation import Survey
from fracmg.problem.line import Problem, length, profile_of
from fracmg.solving.solution import Solution
from fracmg.solving.space import Report, Settings, stepped
from fracmg.solving.stepping import JUST_BEFORE, Snapshot
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.limits import require_memory
from fracmg.support.threads import serial_blas

DEFAULT_UNKNOWNS = 1023
EVOLVING_BYTES = 4000  # for each unknown, without the snapshots
_NO_END = False, False


class Line:
    betas: tuple[float, ...]
    most_cells, most_drawn = 2**21, 2**23

    def __init__(self, problem: Problem, samples: int, times: Array | None) -> None:
        self.survey, self.times, self.betas = (
            Survey(problem, samples, times),
            times,
            (problem.beta,),
        )
        self._problem = problem
        if times is not None:
            self.most_cells, self.most_drawn = 2**16, max(2**16, 2**25 // times.size)

    def meshes(self, n: Any, mesh: Any, solver: str) -> Sequence[Mesh]:
        if n is not None:
            self.require_room(solver, [checks.whole("n", n)])
            return [auto_mesh(self.survey, n)]
        if mesh is None:
            mesh = sufficient_mesh(self.survey, DEFAULT_UNKNOWNS, METHODS[solver].max_unknowns)
        checks.instance("mesh", mesh, Mesh)
        return [mesh]

    def layouts(self, order: float) -> list[Layout]:
        return [layout_for(self.survey, without_wide_peaks(self.survey.features), order)]

    def require_room(self, solver: str, sizes: Sequence[int]) -> None:
        (n,) = sizes
        require_room(solver, n)
        if not self.survey.is_pure_diffusion:
            require_able(solver, n)
        if self.times is not None:
            require_memory(n, (EVOLVING_BYTES + 16 * self.times.size) * n)

    def compute(
        self, meshes: Sequence[Mesh], settings: Settings, report: Report
    ) -> tuple[Any, str]:
        (mesh,) = meshes
        self.require_room(settings.solver, [mesh.n])
        system = discretise(self.survey, mesh, settings.quadrature)
        result = self.solved(system, settings, report)
        return result, self.survey.unresolved(mesh) or wiggles(system, result.u)

    def solved(self, system: System, settings: Settings, report: Report) -> Any:
        if self.times is None:
            return solve_system(
                system, settings.solver, settings.tolerance, settings.max_iterations
            )
        evolving = _Evolving(self, system, settings)
        with serial_blas(), np.errstate(all="ignore"):
            return stepped(
                evolving, self.times, self.survey.events, settings, report, evolving.frame
            )

    def beside_u(self, result: Any, pivot: int) -> Array:
        """The flux less the summed source, at the nodes."""
        solutions = [result] if self.times is None else result.snapshots
        rest = np.array([s.midpoint_flux for s in solutions]) - self._summed_source(
            result.mesh, pivot
        )
        padded = np.pad(rest, ((0, 0), (1, 1)), mode="edge")
        return (padded[:, 1:] + padded[:, :-1]) / 2

    def resampled(
        self, result: Any, meshes: Sequence[Mesh], u: Array, beside: Array, pivot: int
    ) -> Any:
        (mesh,) = meshes
        fluxes = (beside[:, 1:] + beside[:, :-1]) / 2 + self._summed_source(mesh, pivot)
        if self.times is None:
            return replace(result, mesh=mesh, u=u, midpoint_flux=fluxes[0])
        snapshots = (
            replace(
                snapshot,
                mesh=mesh,
                u=values,
                midpoint_flux=flux,
                error_estimate=result.error_estimate,
            )
            for snapshot, values, flux in zip(result.snapshots, u, fluxes, strict=True)
        )
        return replace(result, u=u, snapshots=tuple(snapshots))

    def at_start(self, result: Any) -> tuple[Any, float]:
        mesh, initial = result.mesh, profile_of(self._problem, "initial")
        masses = self.load_of(initial, mesh, "gauss", _NO_END)
        volumes = mass_bands(mesh, length(self._problem)).sum(axis=0)
        u = initial(nodes_of(mesh, initial.domain), finite=False)
        # A point mass or a singularity shows as its mean over a control volume.
        spikes = ~np.isfinite(u)
        middles = middles_of(mesh, initial.domain).key()
        spikes[np.searchsorted(middles, initial.masses.at)] = True
        u = np.where(spikes, masses / volumes, u)
        flux = np.full(mesh.n + 1, np.nan)
        return Solution(self._problem, mesh, u, flux, np.ones(1), time=0.0), masses.sum()

    def load_of(
        self, profile: Profile, mesh: Mesh, quadrature: str, fixed: tuple[bool, bool]
    ) -> Array:
        """For a profile whose features may be its own."""
        known = Features.of(self._problem.breakpoints, SINGULAR)
        features = merged([self.survey.features_of(profile), known], profile.domain)
        return nodal_load(profile, features, mesh, quadrature, fixed)

    def source_load(
        self, time: float, mesh: Mesh, quadrature: str, fixed: tuple[bool, bool]
    ) -> Array:
        source = self.survey.source.fixing(t=time)
        if self.survey.source_features[1].at.size:
            return self.load_of(source, mesh, quadrature, fixed)
        return nodal_load(source, self.survey.features, mesh, quadrature, fixed)

    def _summed_source(self, mesh: Mesh, pivot: int) -> Array:
        """∫ f from the node `pivot` to the midpoints, at each time if that matters."""
        if self.times is None or not self.survey.source.varies_in_time:
            loads = assemble_load(self.survey.source, self.survey.features, mesh, "gauss")[None]
        else:
            times = (JUST_BEFORE * self.times).tolist()
            loads = np.array(
                [self.source_load(t, mesh, "gauss", (True, True))[1:-1] for t in times]
            )
        return loads[:, pivot - 1, None] / 2 + sums_from(pivot, loads)


class _Evolving:
    def __init__(self, line: Line, system: System, settings: Settings) -> None:
        self._line, self._system, self._quadrature = line, system, settings.quadrature
        self._fixed = system.whole.fixed
        self._solvers = TransportSolvers(system.whole, settings.solver)
        self._mass = mass_bands(system.mesh, length(system.problem))
        self._volumes, self._losses = column_sums(self._mass), column_sums(system.whole.bands)
        initial = profile_of(system.problem, "initial")
        self.initial_mass = line.load_of(initial, system.mesh, "gauss", self._fixed)

    def mass(self, u: Array) -> Array:
        return banded(self._mass, u)

    def forcing(self, time: float) -> tuple[Array, Array]:
        survey, load = self._line.survey, self._system.nodal_load
        if survey.source.varies_in_time:
            load = self._line.source_load(time, self._system.mesh, self._quadrature, self._fixed)
        return with_ends(load, survey.ends, time)

    def free(self, rows: Array) -> Array:
        return without_ends(rows, self._fixed)

    def solver(self, rate: complex) -> VerifiedSolver:
        return self._solvers.plus(rate * self._mass)

    def conserving(self, rate: complex, rhs: Array, u: Array) -> Array:
        if any(self._fixed) or not u.any():
            return u
        # Fluxes cancel in the sum of all rows, so that sum can be met exactly.
        sums, shape = rate * self._volumes + self._losses, np.abs(u)
        return (
            u
            + (rhs.sum() - sums @ u)
            / (rate * self._volumes @ shape + np.abs(self._losses) @ shape)
            * shape
        )

    def frame(self, snapshot: Snapshot, time: float, u: Array) -> tuple[Solution, float]:
        gains = self.forcing(JUST_BEFORE * time)[0] - snapshot.storing
        flux, system = conserved_flux(self._system, u, gains), self._system
        solution = Solution(system.problem, system.mesh, u, flux, np.ones(1), time=float(time))
        return solution, float(self._volumes @ u)
