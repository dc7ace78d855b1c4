"""Estimates of a task's time and memory, from which jobs are sized."""

from fracmg.linear.methods import MAX_ALONG_AN_AXIS, method_for, peak_memory
from fracmg.meshing.default import default_unknowns
from fracmg.problem.equation import is_diffusion
from fracmg.solving.accuracy import MOST_CELLS
from fracmg.solving.time.run import TIME_TOLERANCE
from fracmg.study.computing.tasks import Task
from fracmg.study.reading.fields import EDGES
from fracmg.support.limits import MAX_DENSE_UNKNOWNS

# The unknowns of a case that refines itself, over the default ones: as a rule, and at its cap.
_USUAL_GROWTH, _MOST_GROWTH = 2, 16
# A fit's search costs this many default runs for each freed number, and as many to start. Then it
# makes a few runs of its own size, so that three to five numbers cost 20 to 30 runs in all.
_RUNS_OF_A_SEARCH, _FULL_RUNS = 4, 5


def seconds(task: Task) -> float:
    """A rough time on one core."""
    n = _size(task, _USUAL_GROWTH)
    if _is_refused(task):
        return 1e-3
    match task.stage:
        case "mesh" | "errors" | "quantities":
            return 3e-3 + 5e-7 * n + _times(task) * (2e-4 + 2e-8 * n)
        case "fit":
            axes = 2 if _is_planar(task) else 1
            usual = _USUAL_GROWTH * default_unknowns(axes, timed=_times(task) > 0) ** axes
            searching = _RUNS_OF_A_SEARCH * (1 + len(task.spec["free"]))
            return searching * _checked_seconds(task, usual) + _FULL_RUNS * _checked_seconds(
                task, n
            )
        case "evolve":
            return _checked_seconds(task, n)
        case "solve_auto" | "solve_own" | "reference" if _is_planar(task) or _checks_itself(task):
            return _checked_seconds(task, n)
        case "q_search":
            each = _checked_seconds(task, n) if _checks_itself(task) else 2e-3 + 6e-6 * n
            return len(task.spec["candidates"]) * each
        case "spectra":
            return len(task.spec["q"]) * (1e-3 + 4e-10 * n**3)
        case "solve_direct":
            return 2e-3 + 2e-8 * n**2 + 2e-11 * n**3
        case "solve_pgmres" | "solve_pfcgs" | "solve_own":
            return 5e-3 + 8e-5 * n
    return 6e-3 + 5e-6 * n


def _checked_seconds(task: Task, n: int) -> float:
    """Of a run, or of a steady solve that checks itself."""
    if not _times(task):
        return 0.05 + 1e-5 * n if _is_planar(task) else 0.03 + 1.8e-4 * n
    cubed = 1e-10 * n**3 if task.spec["solver"] == "direct" else 0
    solves = 0.2 + (2e-4 if _is_planar(task) else 5e-4) * n + cubed
    return _effort(task) * solves + _times(task) * (5e-5 + 3e-8 * n)


def memory(task: Task) -> float:
    n = _size(task, _MOST_GROWTH)
    if task.stage == "fit":  # it checks its optimum with twice the cells along each axis
        n *= 4 if _is_planar(task) else 2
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
    return too_long or _size(task, 1) > method_for(spec["solver"]).max_unknowns


def _is_planar(task: Task) -> bool:
    solve = task.needs.get("solution", task)
    return "beta_y" in solve.spec.get("problem", ())


def _times(task: Task) -> int:
    times = task.spec.get("times")
    return times.columns["t"].size if times else 0


def _checks_itself(task: Task) -> bool:
    """Of a steady problem on a line."""
    problem = task.spec["problem"]
    terms, ends = [problem["velocity"], problem["reaction"]], [problem["left"], problem["right"]]
    return not is_diffusion(False, terms, ends)


def _effort(task: Task) -> float:
    """Of a run, against a usual one: more at a tight tolerance, and with a table at an end."""
    usual, rows = TIME_TOLERANCE[_is_planar(task)], 0
    for end in map(task.spec["problem"].get, EDGES):
        match end:
            case {"table": data} | {"inflow": {"table": data}}:
                rows += data.columns["x"].size
    return (1 + rows / 10) * (usual / (task.spec["tolerance"] or usual)) ** 0.1


def _size(task: Task, growth: int) -> int:
    """The unknowns. For an accuracy, those of all levels of a problem with a few features."""
    if task.spec["n"]:
        return task.spec["n"] * (task.spec.get("n_y") or 1)
    most = method_for(task.spec.get("solver", "auto")).max_unknowns
    if not (accuracy := task.spec["accuracy"]):
        axes = 2 if _is_planar(task) else 1
        return min(growth * default_unknowns(axes, timed=_times(task) > 0) ** axes, most)
    if _is_planar(task):
        return int(min(2e4 + 200 * accuracy ** (-2 / 3), MOST_CELLS[1], most))
    return int(min(2000 + 60 * accuracy ** (-1 / 3), 2 * MOST_CELLS[0], most))
