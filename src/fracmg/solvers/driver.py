"""`solve`: from a problem to its solution."""

import warnings

from fracmg.discretisation.load import QUADRATURES
from fracmg.discretisation.system import assemble
from fracmg.model import checks
from fracmg.model.auto_mesh import auto_mesh
from fracmg.model.limits import unresolved_layer
from fracmg.model.mesh import Mesh
from fracmg.model.problem import Problem
from fracmg.solvers.accuracy import solve_to_accuracy
from fracmg.solvers.methods import METHODS, require_room, solve_system
from fracmg.solvers.multigrid.solver import MAX_ITERATIONS
from fracmg.solvers.outcome import ConvergenceError
from fracmg.solvers.solution import Solution

DEFAULT_UNKNOWNS = 1023


def solve(
    problem: Problem,
    n: int | None = None,
    *,
    mesh: Mesh | None = None,
    accuracy: float | None = None,
    solver: str = "auto",
    quadrature: str = "gauss",
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
    check: bool = True,
) -> Solution:
    """Solve `problem` with `n` unknowns (1023 by default), on `mesh`, or to an absolute `accuracy`.

    `solver` is "auto", "pgmres", "pfcgs" or "direct"; `quadrature` is "gauss" or "midpoint".
    Bad arguments raise `ValueError`. A solve that does not converge, or cannot reach `accuracy`,
    raises `ConvergenceError`; with `check=False` it returns, with `converged` false and a `cause`.
    """
    checks.instance("problem", problem, Problem)
    checks.choice("solver", solver, METHODS)
    checks.choice("quadrature", quadrature, QUADRATURES)
    tolerance = None if tolerance is None else checks.fraction("tolerance", tolerance)
    max_iterations = checks.whole("max_iterations", max_iterations)
    if sum(size is not None for size in (n, mesh, accuracy)) > 1:
        raise ValueError("give only one of n, mesh and accuracy")
    if warning := unresolved_layer(problem.beta):
        warnings.warn(warning, stacklevel=2)

    def solve_on(mesh: Mesh) -> Solution:
        system = assemble(problem, mesh, quadrature=quadrature)
        return solve_system(system, solver, tolerance, max_iterations)

    if accuracy is not None:
        accuracy = checks.positive("accuracy", accuracy)
        solution = solve_to_accuracy(problem, accuracy, solver, solve_on)
    elif mesh is not None:
        checks.instance("mesh", mesh, Mesh)
        require_room(solver, mesh.n)
        solution = solve_on(mesh)
    else:
        n = DEFAULT_UNKNOWNS if n is None else checks.whole("n", n)
        require_room(solver, n)
        solution = solve_on(auto_mesh(problem, n))
    if check and not solution.converged:
        lead = "" if accuracy else f"the {solver} solver did not converge: "
        raise ConvergenceError(lead + solution.cause, solution)
    return solution
