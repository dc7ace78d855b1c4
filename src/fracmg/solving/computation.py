"""One steady solve or run in time on given meshes, on a line or a rectangle."""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from fracmg.linear.methods import Settings, require_room, solve_system
from fracmg.linear.outcome import ConvergenceError
from fracmg.linear.shifted import ShiftedSolvers
from fracmg.meshing.mesh import Mesh, middles_of, nodes_of
from fracmg.operators.assembly import discretise
from fracmg.operators.load import load_of
from fracmg.operators.system import System
from fracmg.problem.equation import Equation
from fracmg.solving.evolution import Evolution, Result, solution_of, stored_flux
from fracmg.solving.flux import flux_of
from fracmg.solving.solution import Solution, meshes_of
from fracmg.solving.solution2d import Solution2D
from fracmg.solving.time.run import TIME_TOLERANCE, Run, Watch
from fracmg.support.arrays import Array
from fracmg.support.progress import Report
from fracmg.support.threads import serial_blas


class Computed(NamedTuple):
    """A result, whether or not it converged, with what its checks need to know."""

    result: Result
    peclet: list[Array]  # for each axis, the largest Péclet number of each cell
    largest_range: float = 0  # of u during a run
    imbalance: float = 0  # the share of the mass that its balance misses


def compute(
    equation: Equation,
    meshes: tuple[Mesh, ...],
    settings: Settings,
    report: Report = lambda _: None,
    *,
    times: Array | None = None,
    guess: Array | None = None,
    watch: Watch | None = None,
) -> Computed:
    """A run keeps the `times`, by default the equation's. A steady solve may have a `guess`."""
    require_room(equation, settings.solver, [mesh.n for mesh in meshes])
    if len(meshes) == 2 and settings.quadrature != "gauss":
        raise ValueError("quadrature: a rectangle has only gauss")
    system = discretise(equation, meshes, settings.quadrature)
    peclet = [np.atleast_2d(direction.peclet).max(axis=0) for direction in system.directions]
    if equation.times is None:
        solution = steady_solution(system, settings, guess, report)
        return Computed(solution, peclet, imbalance=_steady_imbalance(system, solution.u))
    times = equation.times if times is None else times
    solvers = ShiftedSolvers(system, direct=settings.solver == "direct")
    tolerance = settings.tolerance or TIME_TOLERANCE[len(meshes) - 1]
    run = Run(system, times, solvers, tolerance, settings.max_iterations, watch)
    return Computed(
        _evolution(system, run, times, report), peclet, run.largest_range, run.imbalance
    )


@np.errstate(all="ignore")
def steady_solution(
    system: System, settings: Settings, guess: Array | None = None, report: Report = lambda _: None
) -> Solution | Solution2D:
    u, residuals, cause = solve_system(system, settings, guess, report)
    if system.equation.is_diffusion:
        gains = system.forcing[0]
    else:
        both = np.zeros((2, *u.shape))
        for supply in (each for each in system.equation.supplies if each.end or u.ndim == 1):
            system.add(both, supply, system.sample(supply, 0, by_volume=True))
        gains = both[0]
    flux = flux_of(system, u[None], gains[None])[0]
    return solution_of(system.problem, system.meshes, u, flux, np.array(residuals), cause)


def with_start(run: Evolution, equation: Equation) -> Evolution:
    """The run with its initial value in front. A point mass shows as a control volume's mean."""
    initial, meshes, flux = (
        equation.initial,
        meshes_of(run.snapshots[0]),
        stored_flux(run.snapshots[0]),
    )
    masses = load_of(initial, equation.chart(initial), meshes, (False, False), "gauss")
    nodal = initial(*map(nodes_of, meshes, equation.domain), finite=False)
    spikes = np.broadcast_to(~np.isfinite(nodal), masses.shape).copy()
    middles = map(middles_of, meshes, equation.domain)
    spikes[tuple(map(np.searchsorted, (m.key() for m in middles), initial.masses.at.T))] = True
    widths = [
        mesh.widths * np.ptp(side) for mesh, side in zip(meshes, equation.domain, strict=True)
    ]
    volumes = reduce(np.multiply.outer, [np.convolve(each, [0.5, 0.5]) for each in widths])
    u = np.concatenate([np.where(spikes, masses / volumes, nodal)[None], run.u])
    start = solution_of(run.problem, meshes, u[0], np.nan * flux, np.ones(1), "", 0.0, 0.0)
    frames = zip((start, *run.snapshots), u, strict=True)
    return replace(
        run,
        times=np.append(0, run.times),
        snapshots=tuple(replace(snapshot, u=values) for snapshot, values in frames),
        u=u,
        mass=np.append(masses.sum(), run.mass),
    )


@np.errstate(all="ignore")
def _steady_imbalance(system: System, u: Array) -> float:
    """What all the free nodes together gain, as a share of what passes through them."""
    if system.equation.is_pure_diffusion:
        return 0
    rhs, values = system.forcing
    gains = rhs - system.matrix @ u
    turnover = np.abs(rhs - system.matrix @ values).sum() + np.abs(system.losses * u).sum()
    return float(abs(gains.sum()) / turnover) if turnover else 0


@serial_blas()
@np.errstate(all="ignore")
def _evolution(system: System, run: Run, times: Array, report: Report) -> Evolution:
    """Times that are not reached hold NaN."""
    shape, is_line = system.volumes.shape, len(system.meshes) == 1
    u, fluxes = (
        np.empty((times.size, *shape)),
        np.empty((times.size, shape[0] - 1 if is_line else 2)),
    )
    reached, cause = 0, ""
    try:
        for asked, frames, gains in run:
            u[asked], fluxes[asked], reached = frames, flux_of(system, frames, gains), asked.stop
            report(times[reached - 1] / times[-1])
    except ConvergenceError as error:
        cause, u[reached:], fluxes[reached:] = str(error), np.nan, np.nan
    one, causes = np.ones(1), [""] * reached + [cause] * (times.size - reached)
    snapshots = tuple(
        solution_of(system.problem, system.meshes, values, flux, one, why, None, time)
        for values, flux, why, time in zip(u, fluxes, causes, times.tolist(), strict=True)
    )
    mass = u.reshape(times.size, -1) @ system.volumes.ravel()
    return Evolution(times, snapshots, u, mass, run.slabs, run.iterations, cause)
