"""The search for the grading q with the smallest error.

A larger q resolves the singularity at an end better, but leaves coarser cells elsewhere. The search
minimises max_i |u_i - u(x_i)|, the error at the nodes, over a list of candidates.

Every candidate is solved, to the usual tolerance. For pure diffusion that takes few cycles, since
the error u_i - u(x_i) at the node with index i is usually a smooth function of q. It is
extrapolated from the candidates before (`trend`), and the solve starts from u(x_i) plus that.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fracmg.analysis.errors import nodal_errors
from fracmg.analysis.trend import Trend
from fracmg.linear.methods import require_room
from fracmg.linear.multigrid.diffusion import MAX_ITERATIONS, TOLERANCE, solve_auto
from fracmg.linear.outcome import OVERFLOW, ConvergenceError
from fracmg.meshing.default import too_coarse
from fracmg.meshing.mesh import Mesh, nodes_of
from fracmg.operators.assembly import discretise
from fracmg.operators.load import QUADRATURES
from fracmg.problem.equation import Equation
from fracmg.problem.problems import Problem, coefficient_of
from fracmg.solving.driver import solve
from fracmg.solving.solution import Solution, on_grid
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.limits import unresolved_layer
from fracmg.support.threads import serial_blas

Meshes = Iterable[tuple[float, Mesh]]  # each q with its mesh
Errors = Iterator[tuple[float, str]]  # for each q its error, or NaN and why its solve failed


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
    checks.choice("quadrature", quadrature, QUADRATURES)
    # Downwards, since the error changes fastest at a low q, where the trend is then well known.
    equation, meshes = Equation(problem), ((q, mesh_for(q)) for q in gradings[::-1].tolist())
    scan = _scan_of_diffusion if equation.is_pure_diffusion else _scan_by_whole_solves
    with serial_blas():
        found = list(scan(equation, meshes, quadrature, reference))
    errors, causes = zip(*reversed(found), strict=True)
    if all(causes):
        raise ConvergenceError(f"no candidate q converged: {causes[-1]}")
    return GradingSearch(float(gradings[np.nanargmin(errors)]), gradings, np.array(errors))


def _scan_by_whole_solves(
    equation: Equation, meshes: Meshes, quadrature: str, reference: Solution | None
) -> Errors:
    for _, mesh in meshes:
        result = solve(equation.problem, mesh=mesh, quadrature=quadrature, check=False)
        yield math.nan if result.cause else nodal_errors(result, reference).e_inf, result.cause


def _scan_of_diffusion(
    equation: Equation, meshes: Meshes, quadrature: str, reference: Solution | None
) -> Errors:
    """It keeps the equation, starts from the trend, and leaves out the flux of each solution."""
    exact = partial(on_grid, reference) if reference else coefficient_of(equation.problem, "exact")
    trend = Trend()
    for q, mesh in meshes:
        checks.instance("mesh", mesh, Mesh)
        require_room(equation, "auto", [mesh.n])
        system = discretise(equation, (mesh,), quadrature)
        truth = exact(nodes_of(mesh, equation.domain[0]).pick(slice(1, -1)))
        with np.errstate(all="ignore"):  # an overflow ends as a cause
            guess = truth + trend.at(q, mesh.n)
            u, _, cause = solve_auto(system, TOLERANCE, MAX_ITERATIONS, guess)
            if not (cause := cause if np.isfinite(u).all() else OVERFLOW):
                trend.add(q, u - truth)
        said = unresolved_layer(equation.beta[0]), too_coarse(equation, (mesh,))
        if any(said):
            warnings.warn("; ".join(filter(None, said)), stacklevel=3)
        yield math.nan if cause else float(np.abs(u - truth).max()), cause
