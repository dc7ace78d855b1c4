"""The graph of computations that a study needs. A task's key is a digest of all that it reads."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fracmg.analysis.errors import reference_size
from fracmg.model.mesh import capped_grading, grading_for
from fracmg.solvers.methods import METHODS
from fracmg.study.computing.fingerprint import digest, fingerprint
from fracmg.study.reading.definition import Study
from fracmg.study.reading.fields import Case, Reach, method_of, problem_of
from fracmg.study.reading.spectra_spec import Grid


class Stage(NamedTuple):
    folder: str  # in the cache
    layer: str  # of the code that it runs


# A stage is a rule of the workflow, and needs only stages above it.
STAGES = {
    "spectra": Stage("spectra", "analysis"),
    "reference": Stage("references", "solvers"),
    "q_search": Stage("searches", "analysis"),
    "mesh": Stage("meshes", "model"),
    "assemble": Stage("systems", "discretisation"),
    **{f"solve_{solver}": Stage("solutions", "solvers") for solver in METHODS},
    "errors": Stage("errors", "analysis"),
}


@dataclass(frozen=True)
class Task:
    key: str
    stage: str = field(compare=False)
    spec: dict[str, Any] = field(compare=False)
    needs: dict[str, "Task"] = field(compare=False)

    @property
    def path(self) -> str:
        """Of its artifact, within the cache."""
        return f"{STAGES[self.stage].folder}/{self.key[:2]}/{self.key}.npz"


def describe(tasks: list[Task]) -> dict[str, Any]:
    """The tasks and all that they need as plain data, so that a job can do without the study."""
    recipes: dict[str, Any] = {}

    def add(task: Task) -> str:
        if task.key not in recipes:
            needs = {name: add(need) for name, need in task.needs.items()}
            recipes[task.key] = task.stage, task.spec, needs
        return task.key

    return {"wanted": [add(task) for task in tasks], "recipes": recipes}


def restore_tasks(description: dict[str, Any]) -> list[Task]:
    tasks: dict[str, Task] = {}
    for key, (stage, spec, needs) in description["recipes"].items():
        tasks[key] = Task(key, stage, spec, {name: tasks[need] for name, need in needs.items()})
    return [tasks[key] for key in description["wanted"]]


class CaseTasks(NamedTuple):
    search: Task | None
    mesh: Task
    system: Task
    solution: Task
    reference: Task | None
    errors: Task | None


class TaskGraph:
    """Equal computations are one task, whichever cases ask for them."""

    def __init__(self, study: Study) -> None:
        self.tasks: dict[str, Task] = {}
        self.cases = [self._add_case(case, study.estimate_errors) for case in study.cases]
        self.spectra = {
            kind: self._add_spectra(kind, grids) for kind, grids in study.spectra.items()
        }

    def _add(self, stage: str, spec: dict[str, Any], **maybe_needs: Task | None) -> Task:
        needs = {name: task for name, task in maybe_needs.items() if task}
        inputs = {name: task.key for name, task in needs.items()}
        key = digest(stage, fingerprint(STAGES[stage].layer), spec, inputs)
        return self.tasks.setdefault(key, Task(key, stage, spec, needs))

    def _add_case(self, case: Case, estimate_errors: bool) -> CaseTasks:
        problem, measured = (problem_of(case, r) for r in (Reach.SOLUTION, Reach.ERRORS))
        n, mesh_spec, exact = case["n"], case["mesh"], measured["exact"]
        assembly, searched = method_of(case, Reach.SYSTEM), mesh_spec.q == "opt"

        reference = search = errors = None
        if exact is None and (estimate_errors or searched):
            reference = self._add("reference", {"problem": problem, "n": reference_size(n)})
        recipe = _mesh_recipe(case)
        if searched:
            candidates = sorted({capped_grading(q, n, mesh_spec.cap) for q in mesh_spec.search})
            spec = {"problem": measured, "candidates": candidates, **assembly}
            search = self._add("q_search", recipe | spec, reference=reference)
        mesh = self._add("mesh", recipe, search=search)
        spec = {"problem": problem_of(case, Reach.SYSTEM), "n": n, **assembly}
        system = self._add("assemble", spec, mesh=mesh)
        spec = {"problem": problem, "n": n, **method_of(case, Reach.SOLUTION)}
        solution = self._add(f"solve_{case['solver']}", spec, mesh=mesh, system=system)
        if exact is not None or reference:
            errors = self._add(
                "errors", {"exact": exact, "n": n}, solution=solution, reference=reference
            )
        return CaseTasks(search, mesh, system, solution, reference, errors)

    def _add_spectra(self, kind: str, grids: list[Grid]) -> list[Task]:
        wanted = "eigenvalues" if kind == "eigenvalues" else "asymmetry"
        return [
            self._add(
                "spectra",
                {"of": wanted, "beta": beta, "q": gradings, "n": max(sizes), "sizes": sizes},
            )
            for beta, gradings, sizes in grids
        ]


def _mesh_recipe(case: Case) -> dict[str, Any]:
    """Only what shapes the mesh, with rules as numbers, so that equal meshes are shared."""
    mesh, n = case["mesh"], case["n"]
    recipe: dict[str, Any] = {"kind": mesh.kind, "n": n}
    if mesh.kind == "auto":
        recipe["problem"] = problem_of(case, Reach.MESH)
    elif mesh.kind == "composite":
        recipe["n1"] = mesh.refined_nodes(n)
    elif mesh.kind == "nodes":
        recipe["x"] = mesh.x
    elif mesh.q is not None:
        recipe |= {"eps": mesh.eps, "q_right": mesh.q_right}
        if mesh.q != "opt":
            q = grading_for(case["beta"]) if isinstance(mesh.q, str) else mesh.q
            recipe["q"] = capped_grading(q, n, mesh.cap)
    return recipe
