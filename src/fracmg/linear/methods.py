"""The solvers by name, with their defaults and limits."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from fracmg.linear.direct import solve_direct
from fracmg.linear.multigrid.diffusion import MULTIGRID_BYTES, TOLERANCE, solve_auto
from fracmg.linear.outcome import OVERFLOW, Outcome
from fracmg.linear.paper.pfcgs import solve_pfcgs
from fracmg.linear.paper.pgmres import solve_pgmres
from fracmg.linear.transport import TransportSolvers, conserved_flux
from fracmg.operators.stiffness import DENSE_UP_TO
from fracmg.operators.system import ASSEMBLY_BYTES, System
from fracmg.solving.solution import Solution
from fracmg.support.limits import MAX_DENSE_UNKNOWNS, MAX_UNKNOWNS, require_memory, require_size
from fracmg.support.threads import serial_blas


class Method(NamedTuple):
    run: Callable[[System, float, int], Outcome]
    tolerance: float
    max_unknowns: int
    memory: Callable[[int], float]  # bytes beyond the system's, for n unknowns


METHODS = {
    "auto": Method(solve_auto, TOLERANCE, MAX_UNKNOWNS, lambda n: MULTIGRID_BYTES * n),
    "pgmres": Method(solve_pgmres, 1e-7, MAX_UNKNOWNS, lambda n: 2500 * n),
    "pfcgs": Method(solve_pfcgs, 1e-7, MAX_UNKNOWNS, lambda n: 1200 * n),
    "direct": Method(solve_direct, TOLERANCE, MAX_DENSE_UNKNOWNS, lambda n: 16 * n**2),
}


def peak_memory(solver: str, n: int) -> float:
    return ASSEMBLY_BYTES * n + METHODS[solver].memory(n)


def require_room(solver: str, n: int, *, assembled: bool = False) -> None:
    method = METHODS[solver]
    require_size(n, method.max_unknowns, f"the {solver} solver")
    require_memory(n, method.memory(n) if assembled else peak_memory(solver, n))


def solve_system(
    system: System, solver: str, tolerance: float | None, max_iterations: int
) -> Solution:
    """Never raises for want of convergence: the solution says so, with the cause."""
    method, problem = METHODS[solver], system.problem
    large_lu = solver == "direct" and system.mesh.n > DENSE_UP_TO
    threads = nullcontext() if large_lu else serial_blas()
    tolerance = tolerance or method.tolerance
    with threads, np.errstate(all="ignore"):  # an overflow ends as a cause, not as a warning
        if system.transport:
            linear = TransportSolvers(system.whole, solver).plus()
            outcome = linear.solve(*system.forcing(), tolerance, max_iterations)
            u = outcome.values
        else:
            outcome = method.run(system, tolerance, max_iterations)
            u = np.concatenate([system.end_values[:1], outcome.values, system.end_values[1:]])
        flux = conserved_flux(system, u, system.forcing()[0])
    cause = outcome.cause if np.isfinite(u).all() else OVERFLOW
    return Solution(problem, system.mesh, u, flux, np.array(outcome.residuals), cause)
