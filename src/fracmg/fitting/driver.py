"""`fit`: from a problem and readings to values with errors.

The search descends on a small fixed mesh, which is adapted again until the values stay near those
that it was made for. A full run, which checks itself as any other does, then gives the small
mesh's defect at the readings. If that moves the values, the search goes on with the defect added,
and the next full run has twice the cells. So the last move tells what the mesh still does to the
values, and the last full run is the fit's solution.
"""

import itertools
import math
import warnings
from typing import NamedTuple

import numpy as np

from fracmg.analysis.quantities import sampled
from fracmg.files.readings import Readings, ReadingsLike, readings_of
from fracmg.fitting import doubts
from fracmg.fitting.residuals import Residuals
from fracmg.fitting.result import Fit
from fracmg.fitting.search import Search
from fracmg.fitting.statistics import Statistics
from fracmg.fitting.unknowns import Bounds, Unknowns
from fracmg.linear.methods import Settings
from fracmg.linear.multigrid.diffusion import MAX_ITERATIONS
from fracmg.meshing.default import default_unknowns
from fracmg.problem.problems import AXES, AnyProblem, Problem, Problem2D, box_of
from fracmg.solving.driver import Sizes, computed
from fracmg.solving.evolution import Result, snapshots_of
from fracmg.solving.family import TOLERANCE
from fracmg.solving.solution import meshes_of
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.progress import progress

_USUAL = Settings("auto", "gauss", None, MAX_ITERATIONS)
_MESHES = 6  # on which the search may descend before it gives up
_SAME_MESH = 0.2  # of the model: a change for which its mesh still serves
_FIRST_FLOOR = 1e-3  # of the largest reading: a poor start must not chase the noise in its tails
_FULL_RUNS = 5
_SETTLED, _TOLERATED, _STALLED = 0.1, 0.2, 0.5  # moves, in standard errors
_MOST_VALUES = 2**27  # of u in a full run, at all its times
_MOST_UNKNOWNS = 2**15, 2**18  # of a full run: on a line, and on a rectangle
_USUAL_SOLVES = 15  # for each unknown, for the progress bar


def fit(
    problem: AnyProblem,
    readings: ReadingsLike,
    free: Bounds,
    *,
    residuals: str = "plain",
    n: Sizes = None,
    accuracy: float | None = None,
) -> Fit:
    """Fit some numbers of a problem to readings, by least squares. Doubts come as warnings.

    Parameters
    ----------
    problem : Problem or Problem2D
        The model. The search starts from its values.
    readings : DataFrame, mapping of arrays, or path
        The columns `x` and `u`, with `y` on a rectangle and `t` for a run in time. With `sigma` or
        `weight` (1/σ²) the errors follow from that, and otherwise from the residuals.
    free : mapping of names to pairs of floats
        What to fit, with bounds that may be infinite: `beta`, `gamma`, a constant `diffusivity`,
        `velocity` or `reaction`, and any parameter. On a rectangle these names are those along x,
        and `beta_y` and its like are those along y.
    residuals : {"plain", "log", "poisson"}
        Whether to compare u, its logarithm, or u divided by the root of the reading. The last two
        skip readings that are not positive.
    n : int or pair of ints, optional
        The unknowns of the solution's mesh. Without `n` or `accuracy`, the mesh is refined until
        it moves no value by more than a fifth of its standard error.
    accuracy : float, optional
        The absolute error allowed in the solution.

    Returns
    -------
    Fit
        The values, their errors and the solution, whether or not the search converged.

    Raises
    ------
    ValueError
        If an argument is bad, or there are too few readings.
    ConvergenceError
        If the problem cannot be solved at the start.
    """
    if not isinstance(problem, Problem2D):
        checks.instance("problem", problem, Problem)
    result = fitted(problem, readings_of(readings), free, residuals, _USUAL, n, accuracy)
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


def fitted(
    problem: AnyProblem,
    readings: Readings,
    free: Bounds,
    kind: str,
    settings: Settings,
    n: Sizes = None,
    accuracy: float | None = None,
    times: Array | None = None,
) -> Fit:
    """The fit, with its warnings not issued. Its solution has any further `times` too."""
    unknowns, residuals = Unknowns(problem, free), Residuals(readings, kind)
    _require_enough(problem, readings, residuals, len(unknowns.names))
    if n is not None and accuracy is not None:
        raise ValueError("give only one of n and accuracy")
    if "t" in readings.columns:
        times = np.union1d(readings.columns["t"], [] if times is None else times)
        settings = settings._replace(tolerance=settings.tolerance or residuals.time_tolerance)
    solves, usual = itertools.count(1), _USUAL_SOLVES * len(unknowns.names)
    with progress("fit") as report:
        floor = _FIRST_FLOOR * residuals.u.max() if kind == "log" else None
        search = Search(
            unknowns, residuals, settings, floor, lambda: report(-math.expm1(-next(solves) / usual))
        )
        is_settled = _descend(search)
        if not is_settled and accuracy is None:  # such values are not worth a refined mesh
            n = n or default_unknowns(len(box_of(problem)), timed=True)
        check = _refined(search, _FullRun(times, settings, n, accuracy), is_settled)
    return _concluded(search, check, readings, is_settled)


def _require_enough(
    problem: AnyProblem, readings: Readings, residuals: Residuals, unknowns: int
) -> None:
    columns, box = readings.columns, box_of(problem)
    if ("y" in columns) != (len(box) == 2):
        raise ValueError("readings: a rectangle needs the column y, and a line cannot have it")
    for name, (start, end) in [*zip(AXES, box, strict=False), ("t", (0, math.inf))]:
        places = columns.get(name, np.empty(0))
        if (outside := places[(places < start) | (places > end)]).size:
            raise ValueError(f"readings: {name} = {outside[0]:g} is outside [{start:g}, {end:g}]")
    if "t" in columns and not residuals.columns["t"].any():
        raise ValueError("readings: all are at t = 0, where u is the initial value and no model")
    if (count := np.count_nonzero(~residuals.is_limit)) < unknowns + (not residuals.has_sigma):
        raise ValueError(
            f"readings: {count} usable ones are too few to fit {unknowns} values and their errors"
        )


def _descend(search: Search) -> bool:
    """On one mesh after another. Returns whether the search ended on a mesh that suits its end."""
    for _ in range(_MESHES):
        before, is_reached = search.point.transformed, search.descend()
        change = np.linalg.norm(search.point.transformed - before)
        if is_reached and not search.floor and change <= _SAME_MESH * search.size:
            return True
        r = search.residuals_of(search.point.transformed)
        if is_reached and doubts.is_missed(search.residuals, r, search.floor):
            return False
        search.floor = None
        search.adapt(search.point.coordinates)
    return False


class _FullRun(NamedTuple):
    """The arguments of a solve or a run, apart from its problem."""

    times: Array | None
    settings: Settings
    n: Sizes
    accuracy: float | None

    def __call__(self, problem: AnyProblem) -> tuple[Result, str]:
        return computed(problem, self.times, self.settings, self.n, None, self.accuracy)

    def finer(self, result: Result) -> "_FullRun | None":
        """With twice the cells of that result along each axis, unless those are too many."""
        if self.accuracy:
            return self._replace(accuracy=self.accuracy / 4)
        snapshots = snapshots_of(result)
        sizes = [2 * mesh.n + 1 for mesh in meshes_of(snapshots[0])]
        if math.prod(sizes) > min(_MOST_UNKNOWNS[len(sizes) - 1], _MOST_VALUES / len(snapshots)):
            return None
        return self._replace(n=sizes[0] if len(sizes) == 1 else (sizes[0], sizes[1]))


class _Check(NamedTuple):
    """A full run at the search's point, and what follows from it."""

    solution: Result
    warning: str
    model: Array  # at the readings that are used
    statistics: Statistics
    sides: Array  # the bounds that the values lie on
    move: Array  # of the coordinates, from the search's residuals to this run's
    rest: Array  # of the coordinates, from here to the minimum of the search's own residuals
    is_exact: bool  # whether the readings agree with the model as closely as it is computed


def _checked(search: Search, run: _FullRun, may_refine: bool) -> _Check:
    """This makes the run's difference from the small mesh the search's new defect."""
    at, residuals, refinements = search.point.coordinates, search.residuals, search.refinements
    solution, warning = run(search.unknowns.problem(at))
    model = sampled(solution, residuals.columns)
    before = search.residuals_of(search.point.transformed)
    if np.isfinite(model).all():
        search.correct(model, may_refine)
    r = search.residuals_of(search.point.transformed)
    statistics = Statistics(r, search.jacobian(), residuals.is_limit, residuals.has_sigma)
    sides = doubts.sides_reached(search.unknowns, at, statistics, search.size)
    if search.refinements > refinements:  # a better Jacobian moves the minimum too
        before = np.zeros_like(r)
    move, rest = (statistics.step(each, sides == 0) for each in (r - before, before))
    is_exact = bool(np.linalg.norm(r) < TOLERANCE["y" in residuals.columns] * search.size / 3)
    return _Check(solution, warning, model, statistics, sides, move, rest, is_exact)


def _refined(search: Search, run: _FullRun, is_settled: bool) -> _Check:
    """The last full run. If the user has set its size, a finer one only measures the move."""
    is_free, check = run.n is None and run.accuracy is None, _checked(search, run, is_settled)
    for count in range(1, _FULL_RUNS):
        if (
            not (is_settled and check.solution.converged)
            or _in_errors(check.move, check) < _SETTLED
        ):
            break
        finer = run.finer(check.solution) if is_free else run
        if finer is None or (count > 1 and check.is_exact and not search.residuals.has_sigma):
            break
        search.descend()
        check = _checked(search, run := finer, may_refine=True)
    if is_settled and not is_free and (finer := run.finer(check.solution)):
        return check._replace(move=check.move + _checked(search, finer, may_refine=False).move)
    return check


@np.errstate(all="ignore")
def _in_errors(move: Array, check: _Check) -> float:
    return float(np.nan_to_num(np.abs(move) / check.statistics.errors).max())


def _concluded(search: Search, check: _Check, readings: Readings, is_settled: bool) -> Fit:
    unknowns, residuals, statistics = search.unknowns, search.residuals, check.statistics
    at, names, errors = search.point.coordinates, search.unknowns.names, statistics.errors
    cause, said = _cause(search, check, is_settled), [residuals.note()]
    if cause:
        said.append(f"the fit did not converge: {cause}")
    if check.is_exact and not residuals.has_sigma:  # the mesh is then all that limits the values
        errors = np.maximum(errors, (np.abs(check.move) + np.abs(check.rest)) / _TOLERATED)
    elif not cause and (moved := _in_errors(check.move, check)) > _TOLERATED:
        with np.errstate(all="ignore"):
            name = names[np.nan_to_num(np.abs(check.move) / errors).argmax()]
        said.append(
            f"a finer mesh moves {name} by {moved:.2g} of its standard error; give a larger n, "
            "or a smaller accuracy"
        )
    said += doubts.about_values(unknowns, at, statistics, check.sides, search.size)
    if not cause:
        said += doubts.about_residuals(residuals, statistics, check.model, check.is_exact)
    values, errors = unknowns.values(at), errors * unknowns.slopes(at)
    ends = ((values + sign * statistics.quantile * errors).tolist() for sign in (-1, 1))
    return Fit(
        dict(zip(names, values.tolist(), strict=True)),
        dict(zip(names, errors.tolist(), strict=True)),
        dict(zip(names, zip(*ends, strict=True), strict=True)),
        residuals.misfit(check.model),
        statistics.aic,
        cause,
        tuple(filter(None, [*said, check.warning])),
        check.solution,
        sampled(check.solution, readings.columns),
        statistics.correlation,
        readings,
        residuals,
    )


def _cause(search: Search, check: _Check, is_settled: bool) -> str:
    """Why the search's point is no minimum, or nothing."""
    if not check.solution.converged:
        return f"the problem cannot be solved at the values found: {check.solution.cause}"
    if doubts.is_missed(search.residuals, check.statistics.residuals, search.floor):
        return (
            "from this start the model misses the readings, and follows them no better than their "
            "mean; start from values that put it near them, and check the units"
        )
    if not check.statistics.lengths.any():
        return "no freed value changes the model at the readings; start from other values"
    if not is_settled:
        return "the values were still moving when the search ended; start again from them"
    if not check.is_exact and _in_errors(check.rest, check) > _STALLED:
        reason = search.failure and f", where a trial could not be solved: {search.failure}"
        return f"the search stalled short of the minimum{reason}"
    return ""
