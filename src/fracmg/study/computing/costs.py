"""Estimates of a task's time and memory, from which jobs are sized."""

from fracmg.model.limits import MAX_DENSE_UNKNOWNS
from fracmg.solvers.line import Line
from fracmg.solvers.methods import METHODS, peak_memory
from fracmg.study.computing.tasks import Task


def seconds(task: Task) -> float:
    """A rough time on one core."""
    n = _size(task)
    if _is_refused(task):
        return 1e-3
    match task.stage:
        case "mesh" | "errors" | "quantities":
            return 1e-3 + 5e-7 * n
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
        return peak_memory("auto", n)
    if (
        task.stage == "solve_pfcgs" and task.needs
    ):  # dense strips, if most of the mesh is not uniform
        return peak_memory("pfcgs", n) + 40 * n * min(
            n, task.needs["mesh"].spec.get("n1", MAX_DENSE_UNKNOWNS)
        )
    return peak_memory(task.spec.get("solver", "auto"), n)


def _is_refused(task: Task) -> bool:
    return (
        "solver" in task.spec
        and (task.spec.get("n") or 0) > METHODS[task.spec["solver"]].max_unknowns
    )


def _size(task: Task) -> int:
    """For an accuracy: the unknowns of all levels, as a problem with a few features needs them."""
    if accuracy := task.spec.get("accuracy"):
        most = METHODS[task.spec.get("solver", "auto")].max_unknowns
        return int(min(2000 + 60 * accuracy ** (-1 / 3), 2 * Line.most_cells, most))
    return task.spec["n"]
