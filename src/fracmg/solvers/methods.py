"""The solvers by name, with their defaults and limits."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from fracmg.discretisation.kernel import line_flux
from fracmg.discretisation.stiffness import DENSE_UP_TO
from fracmg.discretisation.system import ASSEMBLY_BYTES, System
from fracmg.discretisation.threads import serial_blas
from fracmg.model.arrays import Array
from fracmg.model.limits import MAX_DENSE_UNKNOWNS, MAX_UNKNOWNS, require_memory, require_size
from fracmg.model.mesh import midpoints
from fracmg.solvers.direct import solve_direct
from fracmg.solvers.multigrid.solver import MULTIGRID_BYTES, TOLERANCE, solve_auto
from fracmg.solvers.outcome import Outcome
from fracmg.solvers.paper.pfcgs import solve_pfcgs
from fracmg.solvers.paper.pgmres import solve_pgmres
from fracmg.solvers.solution import Solution
from fracmg.solvers.summed import sums_from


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
    with threads, np.errstate(all="ignore"):  # an overflow ends as a cause, not as a warning
        outcome = method.run(system, tolerance or method.tolerance, max_iterations)
        u = np.concatenate([[problem.left], outcome.values, [problem.right]])
        flux = _conserved_flux(system, u)
    cause = outcome.cause if np.isfinite(u).all() else "the values overflow the range of doubles"
    return Solution(problem, system.mesh, u, flux, np.array(outcome.residuals), cause)


def _conserved_flux(system: System, u: Array) -> Array:
    """The flux at the midpoints as a constant plus the summed load.

    Taken straight from u it would be noise in the cells over which u varies by less than rounding.
    """
    scheme = system.stiffness.scheme
    summed = sums_from(scheme.anchor, system.load)
    # ∫ q / K is known from the jumps of u alone, by the adjoint operator's flux of a line.
    columns = line_flux(*midpoints(system.mesh), scheme.beta, 1 - scheme.gamma)
    total = -scheme.diffusivity.max() * (columns @ np.diff(u))
    return (total - scheme.resistance @ summed) / scheme.resistance.sum() + summed
