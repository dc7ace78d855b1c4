"""The graph of computations that a study needs. A task's key is a digest of all that it reads."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fracmg.analysis.errors import reference_size
from fracmg.files.measured import Data
from fracmg.files.readings import Readings
from fracmg.linear.methods import METHODS, Settings
from fracmg.meshing.default import default_unknowns
from fracmg.meshing.mesh import capped_grading, grading_for
from fracmg.study.computing.artifacts import Header
from fracmg.study.computing.fingerprint import digest, fingerprint
from fracmg.study.own_code.files import functions_in, stem_of
from fracmg.study.reading.definition import Study
from fracmg.study.reading.fields import (
    FIELDS,
    Case,
    Reach,
    is_plain,
    method_of,
    problem_of,
    with_values_as_numbers,
)
from fracmg.study.reading.freed import start_of
from fracmg.study.reading.kinds import is_own
from fracmg.study.reading.spectra_spec import Grid


class Stage(NamedTuple):
    folder: str  # in the cache
    layer: str  # of the code that it runs


# A stage is a rule of the workflow, and needs only stages above it.
STAGES = {
    "spectra": Stage("spectra", "analysis"),
    "fit": Stage("solutions", "fitting"),
    "reference": Stage("references", "solving"),
    "q_search": Stage("searches", "analysis"),
    "mesh": Stage("meshes", "meshing"),
    "assemble": Stage("systems", "operators"),
    **{f"solve_{solver}": Stage("solutions", "solving") for solver in (*METHODS, "own")},
    "evolve": Stage("solutions", "solving"),
    "errors": Stage("errors", "analysis"),
    "quantities": Stage("quantities", "fitting"),
}
_SIZES = ("n", "n_y", "accuracy")


@dataclass(frozen=True)
class Task:
    key: str
    stage: str = field(compare=False)
    spec: Header = field(compare=False)
    needs: dict[str, "Task"] = field(compare=False)

    @property
    def path(self) -> str:
        """Of its artifact, within the cache."""
        return f"{STAGES[self.stage].folder}/{self.key[:2]}/{self.key}.npz"

    @property
    def functions(self) -> list[str]:
        """The names of the user's own functions that it calls."""
        return self.spec.get("functions", [])


def describe(tasks: list[Task]) -> str:
    """The tasks and all that they need as two lines of JSON, so that a job needs no study."""
    recipes: Header = {}
    tables: dict[str, Data | Readings] = {}

    def add(task: Task) -> str:
        if task.key not in recipes:
            needs = {name: add(need) for name, need in task.needs.items()}
            recipes[task.key] = task.stage, task.spec, needs
        return task.key

    def once(data: Data | Readings) -> dict[str, str]:
        return {"$data": tables.setdefault(data.key, data).key}

    order = json.dumps([[add(task) for task in tasks], recipes], default=once)
    contents = {
        key: [data.columns, *([data.has_sigma, data.labels] if isinstance(data, Readings) else [])]
        for key, data in tables.items()
    }
    return f"{json.dumps(contents, default=list)}\n{order}"


def restore_tasks(description: str) -> list[Task]:
    contents, order = description.split("\n")
    tables: dict[str, Data | Readings] = {}
    for key, (lists, *of_readings) in json.loads(contents).items():
        columns = {name: np.array(column) for name, column in lists.items()}
        tables[key] = Readings(columns, *of_readings) if of_readings else Data(key, columns)
    wanted, recipes = json.loads(order, object_hook=lambda d: tables.get(d.get("$data", ""), d))
    tasks: dict[str, Task] = {}
    for key, (stage, spec, needs) in recipes.items():
        tasks[key] = Task(key, stage, spec, {name: tasks[need] for name, need in needs.items()})
    return [tasks[key] for key in wanted]


class CaseTasks(NamedTuple):
    solution: Task
    search: Task | None = None
    mesh: Task | None = None
    system: Task | None = None
    reference: Task | None = None
    errors: Task | None = None
    quantities: Task | None = None


class TaskGraph:
    """Equal computations are one task, whichever cases ask for them."""

    def __init__(self, study: Study) -> None:
        self.tasks: dict[str, Task] = {}
        self._times, self._code = study.questions.solved_times(), study.code
        self.cases = [self._add_case(case, study) for case in study.cases]
        self.spectra = {
            kind: self._add_spectra(kind, grids) for kind, grids in study.spectra.items()
        }

    def _add(self, stage: str, spec: Header, **maybe_needs: Task | None) -> Task:
        needs = {name: task for name, task in maybe_needs.items() if task}
        inputs = {name: task.key for name, task in needs.items()}
        if self._code:
            # A solution is measured with the coefficients of its problem.
            measured = needs["solution"].spec["problem"] if "solution" in needs else {}
            if names := sorted({*functions_in(spec), *functions_in(measured)}):
                keys = [self._code[stem_of(name)].key for name in names]
                spec = spec | {"functions": names, "code": keys}
        key = digest(stage, fingerprint(STAGES[stage].layer), spec, inputs)
        return self.tasks.setdefault(key, Task(key, stage, spec, needs))

    def _add_case(self, case: Case, study: Study) -> CaseTasks:
        estimated = case["exact"] is None and not case["accuracy"]
        # Only plain diffusion has no estimate of its own, but any search needs a finer solve.
        is_steady_diffusion = is_plain(with_values_as_numbers(case), bool(self._times))
        is_unchecked = study.estimate_errors and is_steady_diffusion
        fit, reference = self._add_fit(case, study) if study.freed else None, None
        if estimated and (is_unchecked or case["mesh"].q == "opt"):
            n = reference_size(case["n"] or default_unknowns(1, timed=False))
            spec = {"problem": problem_of(case, Reach.SOLUTION), "n": n}
            reference = self._add("reference", spec, fit=fit)
        tasks = CaseTasks(fit) if fit else self._add_solve(case, reference)
        tasks = tasks._replace(reference=reference)
        size = {name: case[name] for name in _SIZES}
        if case["exact"] or reference:
            problem = problem_of(case, Reach.ERRORS)
            spec = {
                "exact": problem["exact"],
                "parameters": problem["parameters"],
                "times": self._times,
                **size,
            }
            errors = self._add("errors", spec, solution=tasks.solution, reference=reference)
            tasks = tasks._replace(errors=errors)
        spec = study.questions._asdict() | size
        if spec["residuals"] == "plain":  # so that a study without the key keeps its spec
            del spec["residuals"]
        return tasks._replace(quantities=self._add("quantities", spec, solution=tasks.solution))

    def _add_fit(self, case: Case, study: Study) -> Task:
        """Its artifact is the solution of the fitted problem."""
        spec = {
            "problem": start_of(case, study.freed),
            "free": {each.name: each.bounds for each in sorted(study.freed)},
            "observations": study.questions.observations,
            "residuals": study.questions.residuals,
            "times": self._times,
            **{
                name: FIELDS[name].kind.argument(case[name])
                for name in (*_SIZES, *Settings._fields)
            },
        }
        return self._add("fit", spec)

    def _add_solve(self, case: Case, reference: Task | None) -> CaseTasks:
        problem, n, mesh_spec = problem_of(case, Reach.SOLUTION), case["n"], case["mesh"]
        assembly, solving = method_of(case, Reach.SYSTEM), method_of(case, Reach.SOLUTION)
        solver = "own" if is_own(case["solver"]) else case["solver"]
        stage = "evolve" if self._times else f"solve_{solver}"
        # On one mesh, all solvers and boundary values of pure diffusion share its assembly.
        is_staged = is_plain(case, bool(self._times)) and not case["accuracy"]
        search = mesh = mesh_y = None
        if mesh_spec.q == "opt":
            candidates = sorted({capped_grading(q, n, mesh_spec.cap) for q in mesh_spec.search})
            spec = {"problem": problem_of(case, Reach.ERRORS), "candidates": candidates, **assembly}
            search = self._add("q_search", _mesh_recipe(case) | spec, reference=reference)
        if is_staged or mesh_spec.kind != "auto":
            mesh = self._add("mesh", _mesh_recipe(case), search=search)
        if is_staged:
            spec = {"problem": problem_of(case, Reach.SYSTEM), "n": n, **assembly}
            system = self._add("assemble", spec, mesh=mesh)
            spec = {"problem": problem, "n": n, **solving}
            return CaseTasks(self._add(stage, spec, mesh=mesh, system=system), search, mesh, system)
        if case["dimensions"] == 2 and case["mesh_y"].kind != "auto":
            mesh_y = self._add("mesh", _mesh_recipe(case, "_y"))
        spec = {"problem": problem, "times": self._times, **{name: case[name] for name in _SIZES}}
        return CaseTasks(
            self._add(stage, spec | assembly | solving, mesh=mesh, mesh_y=mesh_y), search, mesh
        )

    def _add_spectra(self, kind: str, grids: list[Grid]) -> list[Task]:
        wanted = "eigenvalues" if kind == "eigenvalues" else "asymmetry"
        return [
            self._add(
                "spectra",
                {"of": wanted, "beta": beta, "q": gradings, "n": max(sizes), "sizes": sizes},
            )
            for beta, gradings, sizes in grids
        ]


def _mesh_recipe(case: Case, axis: str = "") -> Header:
    """Only what shapes the mesh, with rules as numbers, so that equal meshes are shared."""
    mesh, n = case[f"mesh{axis}"], case[f"n{axis}"]
    recipe: Header = {"kind": mesh.kind, "n": n}
    if mesh.kind == "auto":
        recipe["problem"] = problem_of(case, Reach.MESH)
    elif mesh.kind == "composite":
        recipe["n1"] = mesh.refined_nodes(n)
    elif mesh.kind == "nodes":
        recipe["x"] = mesh.x
    elif is_own(mesh.kind):
        recipe |= {"kind": "own", "function": mesh.kind, "options": mesh.options}
        recipe["problem"] = problem_of(case, Reach.ERRORS)
    if mesh.q is not None:
        recipe |= {"eps": mesh.eps, "q_right": mesh.q_right}
        if mesh.q != "opt":
            q = grading_for(case[f"beta{axis}"]) if isinstance(mesh.q, str) else mesh.q
            recipe["q"] = capped_grading(q, n, mesh.cap)
    return recipe
