"""The search for the grading q with the smallest error."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fracmg.analysis.errors import nodal_errors
from fracmg.linear.outcome import ConvergenceError
from fracmg.meshing.mesh import Mesh
from fracmg.problem.problems import Problem
from fracmg.solving.driver import solve
from fracmg.solving.solution import Solution
from fracmg.support import checks
from fracmg.support.arrays import Array


class GradingSearch(NamedTuple):
    q: float
    candidates: Array
    errors: Array  # the largest nodal error of each candidate; NaN if it did not converge


def optimal_grading(
    problem: Problem,
    mesh_for: Callable[[float], Mesh],
    candidates: Iterable[float],
    *,
    quadrature: str = "gauss",
    reference: Solution | None = None,
) -> GradingSearch:
    """The candidate q whose mesh gives the smallest nodal error; the lowest such q on a tie.

    The error is against `reference` if given, else the exact solution. Every candidate is solved:
    the error is a maximum over nodes and can have several minima in q, which a bisection may miss.
    """
    checks.instance("problem", problem, Problem)
    if problem.exact is None and reference is None:
        raise ValueError("the search needs the problem's exact solution or a reference solution")
    gradings = np.unique([checks.positive("a candidate q", q) for q in candidates])
    if gradings.size == 0:
        raise ValueError("candidates must hold at least one q")
    errors = np.full(gradings.size, np.nan)
    for k, q in enumerate(gradings.tolist()):
        solution = solve(problem, mesh=mesh_for(q), quadrature=quadrature, check=False)
        if solution.converged:
            errors[k] = nodal_errors(solution, reference).e_inf
    if np.isnan(errors).all():
        raise ConvergenceError(f"no candidate q converged: {solution.cause}")
    return GradingSearch(float(gradings[np.nanargmin(errors)]), gradings, errors)
