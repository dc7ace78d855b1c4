"""The solvers by name, with their defaults and limits, and the solve of a steady system."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from fracmg.linear.direct import solve_direct
from fracmg.linear.multigrid.diffusion import MAX_ITERATIONS, MULTIGRID_BYTES, TOLERANCE, solve_auto
from fracmg.linear.outcome import OVERFLOW, ConvergenceError, Outcome
from fracmg.linear.own import OwnSolver
from fracmg.linear.paper.pfcgs import solve_pfcgs
from fracmg.linear.paper.pgmres import solve_pgmres
from fracmg.linear.shifted import LARGEST_DENSE, ShiftedSolvers
from fracmg.operators.assembly import ASSEMBLY_BYTES
from fracmg.operators.stiffness import DENSE_UP_TO
from fracmg.operators.system import System
from fracmg.problem.equation import Equation
from fracmg.support.arrays import Array
from fracmg.support.limits import MAX_DENSE_UNKNOWNS, MAX_UNKNOWNS, require_memory, require_size
from fracmg.support.progress import Report
from fracmg.support.threads import serial_blas

MAX_ALONG_AN_AXIS = 4095  # of a rectangle
_PAPERS_TOLERANCE = 1e-7
# Measured bytes for each unknown at the peak: of a line and of a rectangle.
_STEADY_RECTANGLE_BYTES, _EVOLVING_BYTES = 1400, (4000, 5000)


Solver = str | OwnSolver


class Method(NamedTuple):
    run: Callable[[System, float, int], Outcome]  # for pure diffusion
    tolerance: float
    max_unknowns: int
    memory: Callable[[int], float]  # bytes beyond the system's, for n unknowns


class Settings(NamedTuple):
    """The arguments of `solve` and `evolve` that say how, and not on which mesh."""

    solver: Solver
    quadrature: str
    tolerance: float | None
    max_iterations: int


METHODS = {
    "auto": Method(solve_auto, TOLERANCE, MAX_UNKNOWNS, lambda n: MULTIGRID_BYTES * n),
    "pgmres": Method(solve_pgmres, _PAPERS_TOLERANCE, MAX_UNKNOWNS, lambda n: 2500 * n),
    "pfcgs": Method(solve_pfcgs, _PAPERS_TOLERANCE, MAX_UNKNOWNS, lambda n: 1200 * n),
    "direct": Method(solve_direct, TOLERANCE, MAX_DENSE_UNKNOWNS, lambda n: 16 * n**2),
}


def method_for(solver: Solver) -> Method:
    """A user's own solver, or its name in a study, takes the defaults and limits of P-GMRES."""
    return METHODS.get(solver if isinstance(solver, str) else "", METHODS["pgmres"])


def peak_memory(solver: Solver, n: int, axes: int = 1, times: int = 0) -> float:
    """Bytes for n unknowns in all, from the assembly on. `times` is 0 for a steady problem."""
    if axes == 1 and not times:
        return ASSEMBLY_BYTES * n + method_for(solver).memory(n)
    dense = (64 if times else 32) * n**2 if solver == "direct" else 0
    return dense + n * (
        _EVOLVING_BYTES[axes - 1] + 16 * times if times else _STEADY_RECTANGLE_BYTES
    )


def require_room(equation: Equation, solver: Solver, sizes: Sequence[int], held: float = 0) -> None:
    """Refuse what the solver cannot do, or cannot hold, with these unknowns along the axes.

    `held` are the bytes of it that are allocated already.
    """
    n = math.prod(sizes)
    if len(sizes) == 2:
        require_size(max(sizes), MAX_ALONG_AN_AXIS, "an axis of a rectangle")
    if not equation.is_pure_diffusion and solver in ("pgmres", "pfcgs"):
        raise ValueError(
            f"solver: {solver} solves only steady diffusion between two values; for velocity, "
            "reaction, a flux end, time or a rectangle, use auto or direct"
        )
    if equation.times is not None and isinstance(solver, OwnSolver):
        raise ValueError(f"solver: {solver} can solve only steady problems; in time, use auto")
    if not equation.is_pure_diffusion and solver == "direct":
        require_size(n, LARGEST_DENSE, "the direct solver with these terms")
    require_size(n, method_for(solver).max_unknowns, f"the {solver} solver")
    times = 0 if equation.times is None else equation.times.size
    require_memory(n, peak_memory(solver, n, len(sizes), times) - held)


def solve_system(
    system: System, settings: Settings, guess: Array | None = None, report: Report = lambda _: None
) -> Outcome:
    """u at all nodes. It never raises for want of convergence: the outcome has the cause."""
    solver, direct = settings.solver, settings.solver == "direct"
    tolerance = settings.tolerance or method_for(solver).tolerance
    limits = tolerance, settings.max_iterations
    if isinstance(solver, OwnSolver):
        ours = Settings("auto", settings.quadrature, min(tolerance, TOLERANCE), MAX_ITERATIONS)
        return solver.solve(system, *limits, partial(solve_system, system, ours, guess, report))
    threads = nullcontext() if direct and system.mesh.n > DENSE_UP_TO else serial_blas()
    with threads, np.errstate(all="ignore"):  # an overflow ends as a cause, not as a warning
        if system.equation.is_pure_diffusion:
            outcome, (left, right) = METHODS[solver].run(system, *limits), system.end_values
            outcome = outcome._replace(values=np.concatenate([[left], outcome.values, [right]]))
        else:
            # Less a constant, u has no background that would take the digits of its range.
            rhs, values = system.forcing
            is_fixed = ~system.is_free
            level = np.clip(0, *np.sort(values[is_fixed])[[0, -1]]) if is_fixed.any() else 0
            start = (values - level) * is_fixed + (
                0 if guess is None else system.free(guess - level)
            )
            try:
                shifted = ShiftedSolvers(system, direct=direct)(0, *limits)
            except ConvergenceError as error:
                return Outcome(np.where(is_fixed, values, np.nan), [1.0], str(error))
            outcome = shifted.solve(
                rhs - system.matrix @ np.full_like(rhs, level) if level else rhs,
                start,
                lambda residual: report(math.log(max(residual, tolerance), tolerance)),
            )
            outcome = outcome._replace(values=np.where(is_fixed, values, outcome.values + level))
    return outcome if np.isfinite(outcome.values).all() else outcome._replace(cause=OVERFLOW)
