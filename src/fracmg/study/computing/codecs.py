"""Meshes, systems and solutions as artifacts, and back. docs/format.md lists the fields."""

import math
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from fracmg.coefficients.formula import name_in_formulas
from fracmg.coefficients.table import Table
from fracmg.files.measured import Data
from fracmg.meshing.mesh import Mesh
from fracmg.operators.line import Direction
from fracmg.operators.products.far_field import FarField
from fracmg.operators.products.multipole import MultipoleMatrix
from fracmg.operators.products.near_field import NearField
from fracmg.operators.stiffness import Product, Scheme
from fracmg.operators.system import System
from fracmg.problem.ends import Flux, Outflow
from fracmg.problem.equation import Equation
from fracmg.problem.problems import AnyProblem, Problem, Problem2D
from fracmg.solving.evolution import Evolution, Result, snapshots_of, solution_of, stored_flux
from fracmg.solving.solution import meshes_of
from fracmg.study.computing.artifacts import Artifact, Header
from fracmg.study.computing.fingerprint import digest, without_data
from fracmg.study.own_code.files import functions_in
from fracmg.study.own_code.running import own_coefficient
from fracmg.study.reading.fields import TWINS

_MESH_ARRAYS = ("x", "r", "widths", "cuts", "joints")
_OF_THE_KERNEL = ("beta", "gamma", "beta_y", "gamma_y")
_TABLE_COLUMNS = ("x", "values")
_SUFFIXES, _FLUXES = ("", "_y"), ("midpoint_flux", "edge_flux")  # for a line, and a rectangle
_PROBLEMS_KEPT = 64

_problems: dict[str, AnyProblem] = {}  # by the digest of the spec


def pack_mesh(mesh: Mesh) -> Artifact:
    arrays = {name: array for name in _MESH_ARRAYS if (array := getattr(mesh, name)) is not None}
    return Artifact({"span": mesh.span}, arrays)


def unpack_mesh(artifact: Artifact, suffix: str = "") -> Mesh:
    names = [name for name in _MESH_ARRAYS if name + suffix in artifact.arrays]
    arrays = {name: artifact.arrays[name + suffix] for name in names}
    return Mesh(span=tuple(artifact.facts[f"span{suffix}"]), **arrays)


def pack_system(system: System) -> Artifact:
    arrays = {"load": system.load, "diffusivity": system.stiffness.scheme.diffusivity}
    matrix = system.stiffness.flux_matrix
    if isinstance(matrix, MultipoleMatrix):
        for prefix, part in (("near", matrix.near), ("far", matrix.far)):
            arrays |= {f"{prefix}_{f.name}": getattr(part, f.name) for f in fields(part)}
    else:
        arrays["flux_matrix"] = system.stiffness.dense_flux()
    return Artifact({}, arrays)


def unpack_system(artifact: Artifact, problem: AnyProblem, mesh: Mesh) -> System:
    arrays, equation = artifact.arrays, Equation(problem)

    def part(prefix: str, kind: type) -> Any:
        return kind(**{f.name: arrays[f"{prefix}_{f.name}"] for f in fields(kind)})

    scheme = Scheme(mesh.widths, arrays["diffusivity"], equation.beta[0], equation.gamma[0])
    matrix: Product
    if "flux_matrix" in arrays:
        matrix = arrays["flux_matrix"]
    else:
        matrix = MultipoleMatrix(part("near", NearField), part("far", FarField))
    direction = Direction(scheme, np.ptp(equation.domain), None, matrix)
    return System(equation, (mesh,), (direction,), stored_load=arrays["load"])


def problem_from(arguments: Header) -> AnyProblem:
    """From a task's spec. Many tasks share a problem, and its checks take longer than some."""
    if any(functions_in(arguments)):  # which are at hand only within their task
        return _new_problem(arguments)
    if (key := digest(arguments)) not in _problems:
        if len(_problems) >= _PROBLEMS_KEPT:
            _problems.clear()
        _problems[key] = _new_problem(arguments)
    return _problems[key]


def _new_problem(arguments: Header) -> AnyProblem:
    """A key for the y axis makes it a `Problem2D`."""
    numbers = {name: arguments[name] for name in _OF_THE_KERNEL if name in arguments}
    for name, value in (arguments.get("parameters") or {}).items():
        numbers[name_in_formulas(name)] = value
    given = {name: _decoded(name, value, numbers) for name, value in arguments.items()}
    if not any(twin in given for twin in TWINS):
        return Problem(**given)
    for twin, name in TWINS.items():
        if twin in given:
            given[name] = given[name], given.pop(twin)
    given["breakpoints"] = given.get("breakpoints", ()), ()
    return Problem2D(**given)


def _decoded(field: str, value: Any, numbers: dict[str, float]) -> Any:
    match value:
        case {"function": str(name)}:
            return own_coefficient(field, name, numbers)
        case {"table": Data(columns=columns), "kind": str(kind)}:
            return Table(columns["x"], columns["values"], kind=kind, axis=value.get("axis"))
        case {"outflow": bool(outflow), "inflow": inflow, "transfer": transfer}:
            return Outflow() if outflow else Flux(_decoded(field, inflow, numbers), transfer)
    return value


def _tables(problem: Header) -> Iterator[tuple[str, Header]]:
    """Each table in the spec of a problem, with the name of its array."""
    for name, value in problem.items():
        match value:
            case {"table": _}:
                yield name, value
            case {"inflow": {"table": _}}:
                yield f"{name}_inflow", value["inflow"]


def pack_solution(result: Result, problem: Header) -> Artifact:
    """A solution or a run, with its meshes and the spec of its problem, so that it opens alone."""
    frames, (facts, arrays) = snapshots_of(result), Artifact({}, {})
    for suffix, mesh in zip(_SUFFIXES, meshes := meshes_of(frames[0]), strict=False):
        facts |= {f"span{suffix}": mesh.span, f"n{suffix}": mesh.n}
        arrays |= {name + suffix: array for name, array in pack_mesh(mesh).arrays.items()}
    for name, table in _tables(problem):
        arrays[name] = np.array([table["table"].columns[column] for column in _TABLE_COLUMNS])
    facts |= {name: getattr(result, name) for name in ("iterations", "cause", "error_estimate")}
    flux = _FLUXES[len(meshes) - 1]
    if isinstance(result, Evolution):
        facts["steps"] = result.steps
        arrays |= {
            "times": result.times,
            "mass": result.mass,
            "error_estimates": np.array([frame.error_estimate for frame in frames], dtype=float),
            flux: np.array(list(map(stored_flux, frames))),
        }
    else:
        arrays |= {flux: stored_flux(result), "residuals": result.residuals}
    return Artifact(facts | {"problem": without_data(problem)}, arrays | {"u": result.u})


def stored_problem(artifact: Artifact) -> Header:
    """The spec of a solution's problem, with its tables."""
    arguments = deepcopy(artifact.facts["problem"])
    for name, table in _tables(arguments):
        table["table"] = Data.of(dict(zip(_TABLE_COLUMNS, artifact.arrays[name], strict=True)))
    return arguments


def unpack_solution(
    artifact: Artifact, exact: object = None, parameters: dict[str, float] | None = None
) -> Result:
    """`exact` and its `parameters` are not stored, since the solution does not depend on them.

    A parameter that is stored keeps that value, which a fit may have moved from the case's.
    """
    (facts, arrays), arguments = artifact, stored_problem(artifact)
    stored = arguments.get("parameters") or {}
    given = {name: stored.get(name_in_formulas(name), v) for name, v in (parameters or {}).items()}
    arguments |= {"exact": exact, "parameters": given or stored}
    meshes = [unpack_mesh(artifact, suffix) for suffix in _SUFFIXES if f"span{suffix}" in facts]
    frame = partial(solution_of, problem_from(arguments), meshes)
    u, flux = arrays["u"], arrays[_FLUXES[len(meshes) - 1]]
    ending = facts["cause"], facts.get("error_estimate")
    if "times" not in arrays:
        return frame(u, flux, arrays["residuals"], *ending)
    times = arrays["times"]
    estimates = arrays.get("error_estimates", np.full(times.size, ending[1], dtype=float)).tolist()
    snapshots = (
        frame(u[k], flux[k], np.ones(1), facts["cause"], None if math.isnan(e) else e, time)
        for k, (time, e) in enumerate(zip(times.tolist(), estimates, strict=True))
    )
    return Evolution(
        times, tuple(snapshots), u, arrays["mass"], facts["steps"], facts["iterations"], *ending
    )
