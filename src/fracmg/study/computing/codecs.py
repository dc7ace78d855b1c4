"""Meshes, systems and solutions as artifacts, and back. docs/format.md lists the fields."""

from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from fracmg.coefficients.table import Table
from fracmg.meshing.mesh import Mesh
from fracmg.operators.products.far_field import FarField
from fracmg.operators.products.multipole import MultipoleMatrix
from fracmg.operators.products.near_field import NearField
from fracmg.operators.stiffness import Scheme, Stiffness
from fracmg.operators.system import System
from fracmg.problem.ends import Flux, Outflow
from fracmg.problem.line import Problem
from fracmg.problem.rectangle import Problem2D
from fracmg.solving.evolution import Evolution
from fracmg.solving.solution import Solution
from fracmg.solving.solution2d import Solution2D
from fracmg.study.computing.artifacts import Artifact
from fracmg.study.computing.fingerprint import without_data
from fracmg.study.reading.fields import TWINS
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


def problem_from(arguments: dict[str, Any]) -> Any:
    """From a task's spec, in which a key for the y axis makes it a `Problem2D`."""
    given = {name: _decoded(value) for name, value in arguments.items()}
    if not any(twin in given for twin in TWINS):
        return Problem(**given)
    for twin, name in TWINS.items():
        if twin in given:
            given[name] = given[name], given.pop(twin)
    given["breakpoints"] = given.get("breakpoints", ()), ()
    return Problem2D(**given)


def _decoded(value: Any) -> Any:
    match value:
        case {"table": Data(columns=columns), "kind": str(kind)}:
            return Table(columns["x"], columns["values"], kind=kind)
        case {"outflow": bool(outflow), "inflow": inflow, "transfer": transfer}:
            return Outflow() if outflow else Flux(inflow, transfer)
    return value


def pack_solution(result: Any, problem: dict[str, Any]) -> Artifact:
    """A solution or a run, with its meshes and the spec of its problem, so that it opens alone."""
    frames = result.snapshots if isinstance(result, Evolution) else [result]
    planar = isinstance(frames[0], Solution2D)
    facts, arrays = pack_mesh(result.mesh[0] if planar else result.mesh)
    facts["n"] = frames[0].u.shape[0] - 2
    if planar:
        facts |= {"span_y": result.mesh[1].span, "n_y": result.mesh[1].n}
        arrays |= {f"{name}_y": array for name, array in pack_mesh(result.mesh[1]).arrays.items()}
    for name, value in problem.items():
        if isinstance(value, dict) and isinstance(data := value.get("table"), Data):
            arrays[name] = np.array([data.columns["x"], data.columns["values"]])
    facts |= {name: getattr(result, name) for name in ("iterations", "cause", "error_estimate")}
    flux = "edge_flux" if planar else "midpoint_flux"
    if isinstance(result, Evolution):
        facts["steps"] = result.steps
        arrays |= {
            "times": result.times,
            "mass": result.mass,
            flux: np.array([getattr(frame, flux) for frame in frames]),
        }
    else:
        arrays |= {flux: getattr(result, flux), "residuals": result.residuals}
    return Artifact(facts | {"problem": without_data(problem)}, arrays | {"u": result.u})


def unpack_solution(
    artifact: Artifact, exact: Any = None, parameters: dict[str, float] | None = None
) -> Any:
    """`exact` and its `parameters` are not stored, since the solution does not depend on them."""
    facts, arrays = artifact
    arguments = facts["problem"] | {"exact": exact}
    arguments["parameters"] = parameters or arguments.get("parameters")
    for name in set(arguments) & set(arrays):
        arguments[name] = Table(*arrays[name], kind=arguments[name]["kind"])
    problem, mesh = problem_from(arguments), unpack_mesh(artifact)
    if "edge_flux" in arrays:
        along_y = {name: arrays[f"{name}_y"] for name in _MESH_ARRAYS if f"{name}_y" in arrays}
        meshes = mesh, unpack_mesh(Artifact({"span": facts["span_y"]}, along_y))
        frame: Any = partial(Solution2D, problem, meshes)
    else:
        frame = partial(Solution, problem, mesh)
    u, flux = arrays["u"], arrays["edge_flux" if "edge_flux" in arrays else "midpoint_flux"]
    ending = facts["cause"], facts.get("error_estimate")
    if "times" not in arrays:
        return frame(u, flux, arrays["residuals"], *ending)
    times = arrays["times"]
    snapshots = (
        frame(u[k], flux[k], np.ones(1), *ending, time) for k, time in enumerate(times.tolist())
    )
    return Evolution(
        times, tuple(snapshots), u, arrays["mass"], facts["steps"], facts["iterations"], *ending
    )
