"""`solve` and `evolve`: from a problem to its solution."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracmg.coefficients.features.of_function import FINE_SCAN, SCAN
from fracmg.linear.methods import METHODS
from fracmg.linear.multigrid.diffusion import MAX_ITERATIONS
from fracmg.linear.outcome import ConvergenceError
from fracmg.meshing.mesh import Mesh
from fracmg.operators.load import QUADRATURES
from fracmg.problem.line import Problem
from fracmg.problem.rectangle import Problem2D
from fracmg.problem.times import checked_times
from fracmg.solving.accuracy import solve_to_accuracy
from fracmg.solving.evolution import Evolution
from fracmg.solving.line import Line
from fracmg.solving.plane import Plane
from fracmg.solving.space import Settings, Space
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.limits import unresolved_layer
from fracmg.support.progress import progress


def solve(
    problem: Problem | Problem2D,
    n: int | tuple[int, int] | None = None,
    *,
    mesh: Mesh | tuple[Mesh, Mesh] | None = None,
    accuracy: float | None = None,
    solver: str = "auto",
    quadrature: str = "gauss",
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
    check: bool = True,
) -> Any:
    """Solve the steady `problem` with `n` unknowns, on `mesh`, or to an absolute `accuracy`.

    Without any of them n is 1023, or more if the features of the coefficients need it. For a
    `Problem2D`, `n` (255) and `mesh` are one value or one for each axis.
    `solver` is "auto", "pgmres", "pfcgs" or "direct"; `quadrature` is "gauss" or "midpoint".
    Bad arguments raise `ValueError`. A solve that does not converge, or cannot reach `accuracy`,
    raises `ConvergenceError`; with `check=False` it returns, with `converged` false and a `cause`.
    """
    settings = Settings(solver, quadrature, tolerance, max_iterations)
    solution, warning = computed(problem, None, settings, n, mesh, accuracy)
    lead = "" if accuracy else f"the {solver} solver did not converge: "
    return _delivered(solution, warning, check, lead)


def evolve(
    problem: Problem | Problem2D,
    times: ArrayLike,
    n: int | tuple[int, int] | None = None,
    *,
    mesh: Mesh | tuple[Mesh, Mesh] | None = None,
    accuracy: float | None = None,
    solver: str = "auto",
    quadrature: str = "gauss",
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
    check: bool = True,
) -> Evolution:
    """Follow `problem` from its `initial` value at t = 0, and keep u at the increasing `times`.

    The arguments are those of `solve`, except that `tolerance` (1e-6) is the relative error that
    the steps in time aim at, and `accuracy` bounds the error in space and time together.
    """
    settings = Settings(solver, quadrature, tolerance, max_iterations)
    return _delivered(*computed(problem, checked_times(times), settings, n, mesh, accuracy), check)


def computed(
    problem: Any,
    times: Array | None,
    settings: Settings,
    n: Any = None,
    mesh: Any = None,
    accuracy: Any = None,
) -> tuple[Any, str]:
    """The result whether or not it converged, and a warning or nothing."""
    settings = Settings(
        checks.choice("solver", settings.solver, METHODS),
        checks.choice("quadrature", settings.quadrature, QUADRATURES),
        None if settings.tolerance is None else checks.fraction("tolerance", settings.tolerance),
        checks.whole("max_iterations", settings.max_iterations),
    )
    if sum(size is not None for size in (n, mesh, accuracy)) > 1:
        raise ValueError("give only one of n, mesh and accuracy")
    space = space_of(problem, times, SCAN if accuracy is None else FINE_SCAN)
    with progress("solve" if times is None else "evolve") as report:
        if accuracy is None:
            result, warning = space.compute(
                space.meshes(n, mesh, settings.solver), settings, report
            )
        else:
            accuracy = checks.positive("accuracy", accuracy)
            result, warning = solve_to_accuracy(space, accuracy, settings, report), ""
    if times is not None and times[0] == 0:
        start, mass = space.at_start(result)
        u = np.concatenate([start.u[None], result.u])
        frames = zip((start, *result.snapshots), u, strict=True)
        snapshots = tuple(replace(snapshot, u=values) for snapshot, values in frames)
        result = replace(
            result, times=times, snapshots=snapshots, u=u, mass=np.append(mass, result.mass)
        )
    return result, "; ".join(filter(None, [unresolved_layer(max(space.betas)), warning]))


def space_of(problem: Any, times: Array | None, samples: int = SCAN) -> Space:
    times = None if times is None else times[times > 0]
    if isinstance(problem, Problem2D):
        return Plane(problem, times)
    checks.instance("problem", problem, Problem)
    return Line(problem, samples, times)


def _delivered(result: Any, warning: str, check: bool, lead: str = "") -> Any:
    if warning:
        warnings.warn(warning, stacklevel=3)
    if check and not result.converged:
        raise ConvergenceError(lead + result.cause, result)
    return result
