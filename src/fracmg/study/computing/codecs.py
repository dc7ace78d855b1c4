"""Meshes, systems and solutions as artifacts, and back. docs/format.md lists the fields."""

from dataclasses import fields
from typing import Any

import numpy as np

from fracmg.discretisation.far_field import FarField
from fracmg.discretisation.multipole import MultipoleMatrix
from fracmg.discretisation.near_field import NearField
from fracmg.discretisation.stiffness import Scheme, Stiffness
from fracmg.discretisation.system import System
from fracmg.model.mesh import Mesh
from fracmg.model.problem import Problem
from fracmg.model.table import Table
from fracmg.solvers.solution import Solution
from fracmg.study.computing.artifacts import Artifact
from fracmg.study.reading.measured import Data

_MESH_ARRAYS = ("x", "r", "widths", "cuts", "joints")


def pack_mesh(mesh: Mesh) -> Artifact:
    arrays = {name: array for name in _MESH_ARRAYS if (array := getattr(mesh, name)) is not None}
    return Artifact({"span": mesh.span}, arrays)


def unpack_mesh(artifact: Artifact) -> Mesh:
    arrays = {name: artifact.arrays[name] for name in _MESH_ARRAYS if name in artifact.arrays}
    return Mesh(span=tuple(artifact.facts["span"]), **arrays)


def pack_system(system: System) -> Artifact:
    arrays = {"load": system.load, "diffusivity": system.stiffness.scheme.diffusivity}
    matrix = system.stiffness.flux_matrix
    if isinstance(matrix, MultipoleMatrix):
        for prefix, part in (("near", matrix.near), ("far", matrix.far)):
            arrays |= {f"{prefix}_{f.name}": getattr(part, f.name) for f in fields(part)}
    else:
        arrays["flux_matrix"] = matrix
    return Artifact({}, arrays)


def unpack_system(artifact: Artifact, problem: Problem, mesh: Mesh) -> System:
    arrays = artifact.arrays

    def part(prefix: str, kind: type) -> Any:
        return kind(**{f.name: arrays[f"{prefix}_{f.name}"] for f in fields(kind)})

    scheme = Scheme(mesh.widths, arrays["diffusivity"], problem.beta, problem.gamma)
    if "flux_matrix" in arrays:
        stiffness = Stiffness(scheme, arrays["flux_matrix"])
    else:
        stiffness = Stiffness(
            scheme, MultipoleMatrix(part("near", NearField), part("far", FarField))
        )
    return System(problem, mesh, stiffness, arrays["load"])


def problem_from(arguments: dict[str, Any]) -> Problem:
    """From a task's spec."""

    def decoded(value: Any) -> Any:
        if isinstance(value, dict) and isinstance(data := value.get("table"), Data):
            return Table(data.columns["x"], data.columns["values"], kind=value["kind"])
        return value

    return Problem(**{name: decoded(value) for name, value in arguments.items()})


def pack_solution(solution: Solution) -> Artifact:
    """With its mesh and problem, so that it opens on its own."""
    facts, arrays = pack_mesh(solution.mesh)
    problem = {f.name: getattr(solution.problem, f.name) for f in fields(Problem)}
    for name, value in problem.items():
        if isinstance(value, Table):
            problem[name], arrays[name] = {"kind": value.kind}, np.array([value.x, value.values])
    facts |= {"problem": problem, "n": solution.mesh.n}
    facts |= {name: getattr(solution, name) for name in ("iterations", "cause", "error_estimate")}
    arrays |= {name: getattr(solution, name) for name in ("u", "midpoint_flux", "residuals")}
    return Artifact(facts, arrays)


def unpack_solution(
    artifact: Artifact, exact: Any = None, parameters: dict[str, float] | None = None
) -> Solution:
    """`exact` and its `parameters` are not stored, since the solution does not depend on them."""
    facts, arrays = artifact
    problem = facts["problem"] | {"exact": exact}
    problem["parameters"] = parameters or problem.get("parameters")
    for name in set(problem) & set(arrays):
        problem[name] = Table(*arrays[name], kind=problem[name]["kind"])
    return Solution(
        problem_from(problem),
        unpack_mesh(artifact),
        arrays["u"],
        arrays["midpoint_flux"],
        arrays["residuals"],
        facts["cause"],
        facts.get("error_estimate"),
    )
