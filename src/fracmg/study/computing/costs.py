"""Estimates of a task's time and memory, from which jobs are sized."""

from fracmg.linear.methods import MAX_ALONG_AN_AXIS, METHODS, peak_memory
from fracmg.solving.accuracy import MOST_CELLS
from fracmg.solving.time.run import TIME_TOLERANCE
from fracmg.study.computing.tasks import Task
from fracmg.support.limits import MAX_DENSE_UNKNOWNS

_PLANE_OVERHEAD = 0.03  # seconds for a step in time, however small the mesh


def seconds(task: Task) -> float:
    """A rough time on one core."""
    n = _size(task)
    if _is_refused(task):
        return 1e-3
    match task.stage:
        case "mesh" | "errors" | "quantities":
            return 1e-3 + 5e-7 * n + _times(task) * (2e-4 + 2e-8 * n)
        case "evolve":
            cubed = 3e-12 * n**3 if task.spec["solver"] == "direct" else 0
            return _steps(task) * (_PLANE_OVERHEAD * _is_planar(task) + 1e-3 + 1e-5 * n + cubed)
        case "solve_auto" if _is_planar(task):
            return 0.1 + 1.5e-5 * n
        case "q_search":
            return len(task.spec["candidates"]) * (2e-3 + 7e-6 * n)
        case "spectra":
            return len(task.spec["q"]) * (1e-3 + 4e-10 * n**3)
        case "solve_direct":
            return 2e-3 + 2e-8 * n**2 + 2e-11 * n**3
        case "solve_pgmres" | "solve_pfcgs":
            return 2e-2 + 4e-5 * n
    return 2e-3 + 4e-6 * n


def memory(task: Task) -> float:
    n = _size(task)
    if task.stage == "spectra":
        return 2e8 + 32 * n**2
    if _is_refused(task):
        return 0
    solver, times = task.spec.get("solver", "auto"), _times(task)
    if task.stage in ("errors", "quantities") and (times or _is_planar(task)):
        return 100 * n * max(times, 1)
    if _is_planar(task):
        return peak_memory(solver, n, 2, times)
    if "times" in task.spec and "solver" in task.spec:  # with whatever terms
        return 1.5 * peak_memory(solver, n, 1, max(times, 1))
    if task.stage == "solve_pfcgs":  # dense strips, if most of the mesh is not uniform
        return peak_memory("pfcgs", n) + 40 * n * min(
            n, task.needs["mesh"].spec.get("n1", MAX_DENSE_UNKNOWNS)
        )
    return peak_memory(solver, n)


def _is_refused(task: Task) -> bool:
    spec = task.spec
    if "solver" not in spec or not spec["n"]:
        return False
    too_long = _is_planar(task) and max(spec["n"], spec["n_y"]) > MAX_ALONG_AN_AXIS
    return too_long or _size(task) > METHODS[spec["solver"]].max_unknowns


def _is_planar(task: Task) -> bool:
    solve = task.needs.get("solution", task)
    return "beta_y" in solve.spec.get("problem", ())


def _times(task: Task) -> int:
    times = task.spec.get("times")
    return times.columns["t"].size if times else 0


def _steps(task: Task) -> float:
    """One for each time, and more at a tight tolerance, the more so if something travels."""
    problem, tolerance = (
        task.spec["problem"],
        task.spec["tolerance"] or TIME_TOLERANCE[_is_planar(task)],
    )
    travels = problem["velocity"] != 0 or problem.get("velocity_y", 0) != 0
    return _times(task) + (3 if travels else 1) * 7 * tolerance ** (-1 / 6)


def _size(task: Task) -> int:
    """For an accuracy: the unknowns of all levels, as a problem with a few features needs them."""
    if not (accuracy := task.spec.get("accuracy")):
        return task.spec["n"] * (task.spec.get("n_y") or 1)
    most = METHODS[task.spec.get("solver", "auto")].max_unknowns
    if _is_planar(task):
        return int(min(2e4 + 200 * accuracy ** (-2 / 3), MOST_CELLS[1], most))
    return int(min(2000 + 60 * accuracy ** (-1 / 3), 2 * MOST_CELLS[0], most))
