"""`solve`: from a problem to its solution."""

import warnings

from fracmg.discretisation.load import QUADRATURES
from fracmg.discretisation.system import discretise
from fracmg.model import checks
from fracmg.model.auto_mesh import auto_mesh, sufficient_mesh
from fracmg.model.limits import unresolved_layer
from fracmg.model.mesh import Mesh
from fracmg.model.problem import Problem
from fracmg.model.survey import Survey
from fracmg.progress import progress
from fracmg.solvers.accuracy import Settings, solve_to_accuracy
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
    """Solve `problem` with `n` unknowns, on `mesh`, or to an absolute `accuracy`.

    Without any of them n is 1023, or more if the features of the coefficients need it.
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

    if accuracy is not None:
        accuracy = checks.positive("accuracy", accuracy)
        settings = Settings(solver, quadrature, tolerance, max_iterations)
        with progress("solve") as report:
            solution = solve_to_accuracy(problem, accuracy, settings, report)
    else:
        survey = Survey(problem)
        if n is not None:
            require_room(solver, checks.whole("n", n))
            mesh = auto_mesh(survey, n)
        elif mesh is None:
            mesh = sufficient_mesh(survey, DEFAULT_UNKNOWNS, METHODS[solver].max_unknowns)
        checks.instance("mesh", mesh, Mesh)
        require_room(solver, mesh.n)
        solution = solve_system(
            discretise(survey, mesh, quadrature), solver, tolerance, max_iterations
        )
        if warning := survey.unresolved(mesh):
            warnings.warn(warning, stacklevel=2)
    if check and not solution.converged:
        lead = "" if accuracy else f"the {solver} solver did not converge: "
        raise ConvergenceError(lead + solution.cause, solution)
    return solution
