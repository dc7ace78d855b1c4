"""One steady solve or run in time on given meshes, on a line or a rectangle."""

from dataclasses import replace
from functools import reduce

import numpy as np

from fracmg.linear.methods import Settings, require_room, solve_system
from fracmg.linear.outcome import ConvergenceError
from fracmg.linear.shifted import ShiftedSolvers
from fracmg.meshing.default import default_mesh, too_coarse
from fracmg.meshing.mesh import Mesh, middles_of, nodes_of
from fracmg.operators.assembly import discretise
from fracmg.operators.load import load_of
from fracmg.operators.system import System
from fracmg.problem.equation import Equation
from fracmg.problem.problems import AXES
from fracmg.solving.evolution import Evolution, Result, solution_of, stored_flux
from fracmg.solving.flux import flux_of
from fracmg.solving.solution import Solution, meshes_of, on_grid
from fracmg.solving.solution2d import Solution2D
from fracmg.solving.stepping import JUST_BEFORE, TIME_TOLERANCE, Snapshot, march
from fracmg.support.arrays import Array
from fracmg.support.progress import Report
from fracmg.support.threads import serial_blas

# A large steady rectangle starts from a coarser solution, which saves a third of the work.
_NESTED_FROM, _NESTED_RATIO, _NESTED_TOLERANCE = 200, 3, 1e-5
_PECLET = 2  # of a cell, above which central differences can oscillate
_WIGGLE = 1e-3  # of the solution's range


def compute(
    equation: Equation,
    meshes: tuple[Mesh, ...],
    settings: Settings,
    report: Report = lambda _: None,
) -> tuple[Result, str]:
    """The result, whether or not it converged, and a warning or nothing."""
    require_room(equation, settings.solver, [mesh.n for mesh in meshes])
    if len(meshes) == 2 and settings.quadrature != "gauss":
        raise ValueError("quadrature: a rectangle has only gauss")
    guess = _first_guess(equation, meshes, settings)
    system = discretise(equation, meshes, settings.quadrature)
    result: Result
    if equation.times is None:
        result = steady_solution(system, settings, guess, report)
    else:
        result = _run(system, equation.times, settings, report)
    return result, too_coarse(equation, meshes) or _wiggles(system, result.u)


@np.errstate(all="ignore")
def steady_solution(
    system: System, settings: Settings, guess: Array | None = None, report: Report = lambda _: None
) -> Solution | Solution2D:
    u, residuals, cause = solve_system(system, settings, guess, report)
    flux = flux_of(system, u, system.forcing()[0])
    return solution_of(system.problem, system.meshes, u, flux, np.array(residuals), cause)


def with_start(run: Evolution, equation: Equation) -> Evolution:
    """The run with its initial value in front. A point mass shows as a control volume's mean."""
    initial, meshes, flux = (
        equation.initial,
        meshes_of(run.snapshots[0]),
        stored_flux(run.snapshots[0]),
    )
    masses = load_of(initial, equation.chart_now(initial), meshes, (False, False))
    nodal = initial(*map(nodes_of, meshes, equation.domain), finite=False)
    spikes = np.broadcast_to(~np.isfinite(nodal), masses.shape).copy()
    middles = map(middles_of, meshes, equation.domain)
    spikes[tuple(map(np.searchsorted, (m.key() for m in middles), initial.masses.at.T))] = True
    widths = [
        mesh.widths * np.ptp(side) for mesh, side in zip(meshes, equation.domain, strict=True)
    ]
    volumes = reduce(np.multiply.outer, [np.convolve(each, [0.5, 0.5]) for each in widths])
    u = np.concatenate([np.where(spikes, masses / volumes, nodal)[None], run.u])
    start = solution_of(run.problem, meshes, u[0], np.nan * flux, np.ones(1), time=0.0)
    frames = zip((start, *run.snapshots), u, strict=True)
    return replace(
        run,
        times=np.append(0, run.times),
        snapshots=tuple(replace(snapshot, u=values) for snapshot, values in frames),
        u=u,
        mass=np.append(masses.sum(), run.mass),
    )


def _first_guess(equation: Equation, meshes: tuple[Mesh, ...], settings: Settings) -> Array | None:
    if len(meshes) == 1 or equation.times is not None or min(m.n for m in meshes) < _NESTED_FROM:
        return None
    coarser = tuple(default_mesh(equation, m.n // _NESTED_RATIO, k) for k, m in enumerate(meshes))
    rough, _ = compute(equation, coarser, settings._replace(tolerance=_NESTED_TOLERANCE))
    assert isinstance(rough, Solution2D)
    return on_grid(rough, *map(nodes_of, meshes, equation.domain)) if rough.converged else None


@serial_blas()
@np.errstate(all="ignore")
def _run(system: System, times: Array, settings: Settings, report: Report) -> Evolution:
    """Times that are not reached hold NaN."""
    u, cause = np.full((times.size, *system.nodal_load.shape), np.nan), ""
    last, snapshots = Snapshot(u[0], u[0], 0, 0), list[Solution | Solution2D]()
    solvers = ShiftedSolvers(system.matrix, direct=settings.solver == "direct")
    tolerance = settings.tolerance or TIME_TOLERANCE
    steps = march(system, solvers, times, tolerance, settings.max_iterations, report)
    for k, time in enumerate(times.tolist()):
        try:
            if not cause:
                u[k] = (last := next(steps)).u
        except ConvergenceError as error:
            cause = str(error)
        gains = system.forcing(JUST_BEFORE * time)[0] - last.storing if u.ndim == 2 else u[k]
        flux = flux_of(system, u[k], gains)
        frame = solution_of(system.problem, system.meshes, u[k], flux, np.ones(1), cause, time=time)
        snapshots.append(frame)
    mass = u.reshape(times.size, -1) @ system.volumes.ravel()
    return Evolution(times, tuple(snapshots), u, mass, last.steps, last.iterations, cause)


@np.errstate(all="ignore")
def _wiggles(system: System, u: Array) -> str:
    """A warning if u, at any of its times, is not resolved where advection outruns the mesh."""
    space = tuple(range(-len(system.meshes), 0))
    for axis, direction in enumerate(system.directions):
        if direction.velocity is None:
            continue
        lines, widths = np.moveaxis(u, space[axis], -1), direction.scheme.widths
        share, rise = widths[:-1] / (widths[:-1] + widths[1:]), lines[..., 2:] - lines[..., :-2]
        bends = np.abs(lines[..., 1:-1] - lines[..., :-2] - share * rise)
        ranges = np.maximum(np.ptp(lines, axis=space, keepdims=True), _WIGGLE * np.abs(u).max())
        outrun = np.maximum(direction.peclet[..., 1:], direction.peclet[..., :-1]) > _PECLET
        excess = outrun * bends - _WIGGLE * ranges
        excess = np.where(np.isnan(excess), outrun, excess)  # a run that has blown up
        if (excess > 0).any():
            share = system.meshes[axis].x[1 + excess.argmax() % bends.shape[-1]]
            place = system.equation.domain[axis][0] + direction.length * share
            return (
                f"advection outruns the mesh near {AXES[axis]} = {place:.6g}, where u may have "
                "false wiggles; use a larger n, or accuracy"
            )
    return ""
