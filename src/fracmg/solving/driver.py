"""`solve` and `evolve`: from a problem to its solution."""

import warnings
from dataclasses import replace
from typing import TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from fracmg.coefficients.features.of_function import FINE_SCAN, SCAN
from fracmg.linear.methods import METHODS, Settings, Solver, method_for, require_room
from fracmg.linear.multigrid.diffusion import MAX_ITERATIONS
from fracmg.linear.outcome import ConvergenceError
from fracmg.linear.own import OwnSolver, SolverFunction
from fracmg.meshing.default import default_mesh, default_unknowns, sufficient_mesh, too_coarse
from fracmg.meshing.mesh import Mesh
from fracmg.operators.load import QUADRATURES
from fracmg.problem.equation import Equation
from fracmg.problem.problems import AnyProblem, Problem, Problem2D, for_each_axis
from fracmg.problem.times import checked_times
from fracmg.solving.accuracy import solve_to_accuracy
from fracmg.solving.computation import compute, with_start
from fracmg.solving.doubts import closed_outlet, doubts
from fracmg.solving.evolution import Evolution, Result
from fracmg.solving.refinement import checked_result
from fracmg.solving.solution import Solution
from fracmg.solving.solution2d import Solution2D
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.limits import unresolved_layer
from fracmg.support.progress import progress

Sizes = int | tuple[int, int] | None
Meshes = Mesh | tuple[Mesh, Mesh] | None


class _Options(TypedDict, total=False):
    """The keywords of `solve` and `evolve`, for their overloads."""

    mesh: Meshes
    accuracy: float | None
    quadrature: str
    tolerance: float | None
    max_iterations: int
    check: bool


class _SteadyOptions(_Options, total=False):
    solver: str | SolverFunction


class _TimedOptions(_Options, total=False):
    solver: str


@overload
def solve(
    problem: Problem, n: int | None = None, **options: Unpack[_SteadyOptions]
) -> Solution: ...
@overload
def solve(problem: Problem2D, n: Sizes = None, **options: Unpack[_SteadyOptions]) -> Solution2D: ...
def solve(
    problem: AnyProblem,
    n: Sizes = None,
    *,
    mesh: Meshes = None,
    accuracy: float | None = None,
    solver: str | SolverFunction = "auto",
    quadrature: str = "gauss",
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
    check: bool = True,
) -> Result:
    """Solve a steady problem. Give at most one of `n`, `mesh` and `accuracy`.

    Parameters
    ----------
    problem : Problem or Problem2D
        The problem, which must not depend on t.
    n : int or pair of ints, optional
        The unknowns along each axis of the default mesh. Without it a line starts from 1023 and a
        rectangle from 255 by 255. They are refined until the estimated error is within 1e-3 of the
        range of u, or 1e-2 on a rectangle. Steady diffusion between two values has no estimate,
        and takes more than 1023 only if its features need them.
    mesh : Mesh or pair of Mesh, optional
        A mesh of your own; on a rectangle, one for both axes or one for each.
    accuracy : float, optional
        The absolute error wanted, at the nodes and between them.
    solver : {"auto", "pgmres", "pfcgs", "direct"} or callable
        The solver of the linear system. Your own is a function
        `solver(system, tolerance, max_iterations)` that takes a `System` and returns u, or
        (u, iterations). Its result counts as converged only if its algebraic error is as small as
        that of the others must be.
    quadrature : {"gauss", "midpoint"}
        How the source is integrated.
    tolerance : float, optional
        The relative algebraic error at which the solver stops. Each has its own default.
    max_iterations : int
        Where the solver gives up.
    check : bool
        If false, a solve that fails is returned, with `converged` false and a `cause`.

    Returns
    -------
    Solution or Solution2D
        The solution, which can be called at any place in the domain.

    Raises
    ------
    ValueError
        If an argument is bad, or the size does not fit into memory.
    ConvergenceError
        If the solver does not converge, or `accuracy` cannot be reached.
    """
    settings = Settings(_solver_of(solver), quadrature, tolerance, max_iterations)
    solution, warning = computed(problem, None, settings, n, mesh, accuracy)
    opening = "" if accuracy else f"the {settings.solver} solver did not converge: "
    return _delivered(solution, warning, check, opening)


@overload
def evolve(
    problem: Problem, times: ArrayLike, n: int | None = None, **options: Unpack[_TimedOptions]
) -> Evolution[Solution]: ...
@overload
def evolve(
    problem: Problem2D, times: ArrayLike, n: Sizes = None, **options: Unpack[_TimedOptions]
) -> Evolution[Solution2D]: ...
def evolve(
    problem: AnyProblem,
    times: ArrayLike,
    n: Sizes = None,
    *,
    mesh: Meshes = None,
    accuracy: float | None = None,
    solver: str = "auto",
    quadrature: str = "gauss",
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
    check: bool = True,
) -> Result:
    """Follow a problem from its `initial` value at t = 0.

    Parameters
    ----------
    problem : Problem or Problem2D
        The problem.
    times : array_like
        The increasing times at which u is kept. The first may be 0.
    n, mesh : optional
        As for `solve`, except that a rectangle starts from 127 by 127 unknowns. The error is
        judged against each time's own range of u.
    accuracy : float, optional
        The absolute error wanted at the times after 0, in space and time together.
    solver : {"auto", "direct"}
        The solver of the linear systems.
    tolerance : float, optional
        The relative error in time that is aimed at: by default 1e-6, and 1e-4 on a rectangle.
    quadrature, max_iterations, check
        As for `solve`.

    Returns
    -------
    Evolution
        u at the `times`.

    Raises
    ------
    ValueError, ConvergenceError
        As for `solve`.
    """
    settings = Settings(_solver_of(solver), quadrature, tolerance, max_iterations)
    return _delivered(*computed(problem, checked_times(times), settings, n, mesh, accuracy), check)


def computed(
    problem: AnyProblem,
    times: Array | None,
    settings: Settings,
    n: Sizes = None,
    mesh: Meshes = None,
    accuracy: float | None = None,
) -> tuple[Result, str]:
    """The result whether or not it converged, and a warning or nothing."""
    solver = settings.solver
    settings = Settings(
        solver if isinstance(solver, OwnSolver) else checks.choice("solver", solver, METHODS),
        checks.choice("quadrature", settings.quadrature, QUADRATURES),
        None if settings.tolerance is None else checks.fraction("tolerance", settings.tolerance),
        checks.whole("max_iterations", settings.max_iterations),
    )
    if sum(size is not None for size in (n, mesh, accuracy)) > 1:
        raise ValueError("give only one of n, mesh and accuracy")
    later = None if times is None else times[times > 0]
    axes = 2 if isinstance(problem, Problem2D) else 1
    sizes = None if n is None else [checks.whole("n", each) for each in for_each_axis("n", n, axes)]
    meshes = None if mesh is None else for_each_axis("mesh", mesh, axes)
    for each in meshes or ():
        checks.instance("mesh", each, Mesh)
    spans = [each.span for each in meshes or ()]
    equation = Equation(problem, later, SCAN if accuracy is None else FINE_SCAN, spans)
    with progress("solve" if times is None else "evolve") as report:
        if accuracy is not None:
            accuracy = checks.positive("accuracy", accuracy)
            found, warning = solve_to_accuracy(equation, accuracy, settings, report)
        elif equation.is_pure_diffusion:
            meshes = meshes or (_graded_mesh(equation, sizes, settings.solver),)
            found, warning = compute(equation, meshes, settings), too_coarse(equation, meshes)
        else:
            found, warning = checked_result(equation, settings, sizes, meshes, report)
    warning = warning and warning + closed_outlet(equation)
    said = [unresolved_layer(max(equation.beta)), warning]
    said += [] if equation.is_pure_diffusion else doubts(equation, found)
    result = found.result
    if isinstance(solver, OwnSolver):
        said.append(solver.past_the_limit(result.iterations, settings.max_iterations))
    if not result.converged:
        result = replace(result, cause=result.cause + closed_outlet(equation))
    if isinstance(result, Evolution) and times is not None and times[0] == 0:
        result = with_start(result, equation)
    return result, "; ".join(filter(None, said))


def _solver_of(given: str | SolverFunction) -> Solver:
    return OwnSolver(given) if callable(given) else given


def _graded_mesh(equation: Equation, sizes: list[int] | None, solver: Solver) -> Mesh:
    if sizes is None:
        usual = default_unknowns(1, timed=False)
        return sufficient_mesh(equation, usual, method_for(solver).max_unknowns)
    require_room(equation, solver, sizes)
    return default_mesh(equation, sizes[0])


def _delivered(result: Result, warning: str, check: bool, opening: str = "") -> Result:
    if warning:
        warnings.warn(warning, stacklevel=3)
    if check and not result.converged:
        raise ConvergenceError(opening + result.cause, result)
    return result
