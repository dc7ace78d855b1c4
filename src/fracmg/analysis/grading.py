"""The search for the grading q with the smallest error.

A larger q resolves the singularity at an end better, but leaves coarser cells elsewhere. The search
minimises max_i |u_i - u(x_i)|, the error at the nodes, over a list of candidates.
"""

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
    """The result of `optimal_grading`.

    Attributes
    ----------
    q : float
        The best candidate.
    candidates : ndarray
        The distinct candidates, in ascending order.
    errors : ndarray
        The largest nodal error of each candidate; NaN if its solve did not converge.
    """

    q: float
    candidates: Array
    errors: Array


def optimal_grading(
    problem: Problem,
    mesh_for: Callable[[float], Mesh],
    candidates: Iterable[float],
    *,
    quadrature: str = "gauss",
    reference: Solution | None = None,
) -> GradingSearch:
    """Find the candidate q whose mesh gives the smallest nodal error; the lowest such q on a tie.

    Every candidate is solved: the error is a maximum over nodes and can have several minima in q,
    which a bisection may miss.

    Parameters
    ----------
    problem : Problem
        A steady problem on a line.
    mesh_for : callable
        Gives the `Mesh` for a q, as `lambda q: Mesh.graded(255, q)` does.
    candidates : iterable of float
        The positive values of q to try.
    quadrature : str
        The rule that integrates the source, as in `solve`.
    reference : Solution, optional
        A finer solution to measure against. By default the problem's exact solution is used.

    Returns
    -------
    GradingSearch
        The best q, and the error of each candidate.

    Raises
    ------
    ConvergenceError
        If the solve converges for no candidate.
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
