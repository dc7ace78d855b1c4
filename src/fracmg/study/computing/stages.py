"""What each stage computes, from its task's spec and the artifacts that it needs."""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from fracmg.analysis.errors import nodal_errors, reference_size, relative_estimate
from fracmg.analysis.grading import optimal_grading
from fracmg.analysis.infinite import whole_mass
from fracmg.analysis.quantities import quantities, sampled
from fracmg.analysis.spectra import asymmetry, eigenvalues, symbol_samples
from fracmg.fitting.driver import fitted
from fracmg.fitting.residuals import Residuals
from fracmg.linear.methods import METHODS, Settings, Solver, require_room
from fracmg.linear.own import OwnSolver
from fracmg.meshing.default import default_mesh, too_coarse
from fracmg.meshing.mesh import Mesh
from fracmg.meshing.resolution import ample_cells
from fracmg.operators.assembly import ASSEMBLY_BYTES, discretise
from fracmg.problem.equation import Equation
from fracmg.problem.problems import Problem
from fracmg.solving.computation import steady_solution
from fracmg.solving.driver import Sizes, computed, solve
from fracmg.solving.evolution import Evolution, Result, snapshots_of
from fracmg.solving.solution import Solution, meshes_of
from fracmg.study.computing import codecs
from fracmg.study.computing.artifacts import Artifact, Header
from fracmg.study.own_code.files import functions_in
from fracmg.study.own_code.running import numbers_taken, own_function
from fracmg.support import checks
from fracmg.support.arrays import Array

_FINEST_SAMPLING = 4096


def _mesh(spec: Header, search: Artifact | None = None) -> Artifact:
    q = search.facts["q"] if search else spec.get("q", math.nan)
    facts, arrays = codecs.pack_mesh(_build_mesh(spec, q))
    return Artifact(facts | {"q": None if math.isnan(q) else q}, arrays)


def _build_mesh(spec: Header, q: float) -> Mesh:
    n = spec["n"]
    match spec["kind"]:
        case "auto":
            return default_mesh(Equation(codecs.problem_from(spec["problem"])), n)
        case "uniform":
            return Mesh.uniform(n)
        case "graded":
            return Mesh.graded(n, q, spec["eps"])
        case "two_sided":
            return Mesh.two_sided(n, q, spec["q_right"] or q)
        case "composite":
            return Mesh.composite(spec["n1"], n - spec["n1"])
        case "own":
            return _own_mesh(spec, dict(spec["options"]) | ({} if math.isnan(q) else {"q": q}))
    return Mesh.from_nodes(spec["x"])


def _own_mesh(spec: Header, options: Header) -> Mesh:
    name, n = spec["function"], spec["n"]
    made = own_function(name)(n, codecs.problem_from(spec["problem"]), **options)
    with checks.blaming(f"mesh: {name} must return a Mesh, or its nodes"):
        mesh = made if isinstance(made, Mesh) else Mesh.from_nodes(made)
    if mesh.n != n:
        raise ValueError(
            f"mesh: for n = {n}, {name} must return {n + 2} nodes with both ends, not {mesh.n + 2}"
        )
    return mesh


def _assemble(spec: Header, mesh: Artifact) -> Artifact:
    equation, meshes = Equation(codecs.problem_from(spec["problem"])), (codecs.unpack_mesh(mesh),)
    packed = codecs.pack_system(discretise(equation, meshes, spec["quadrature"]))
    return Artifact({"warning": too_coarse(equation, meshes)}, packed.arrays)


def _solve(spec: Header, system: Artifact | None = None, **meshes: Artifact) -> Artifact:
    """From an assembled system if there is one; anything else is assembled on the way."""
    start, settings = time.perf_counter(), _settings(spec)
    if system:
        result = _solve_system(spec, settings, meshes["mesh"], system)
        said = [system.facts["warning"]]
        if isinstance(settings.solver, OwnSolver):
            said.append(settings.solver.past_the_limit(result.iterations, settings.max_iterations))
        warning = "; ".join(filter(None, said))
    else:
        result, warning = _solve_whole(spec, settings, meshes)
    facts, arrays = codecs.pack_solution(result, spec["problem"])
    if isinstance(own := settings.solver, OwnSolver):
        facts["iterations"] = result.iterations or None  # scipy's solvers end with a status of 0
        facts["seconds"] = time.perf_counter() - start - own.judging_seconds
    return Artifact(facts | {"warning": warning}, arrays)


def _settings(spec: Header) -> Settings:
    solver: Solver = spec["solver"]
    if isinstance(given := spec["solver"], dict):
        solver = OwnSolver(own_function(given["function"]), given["function"])
    return Settings(solver, spec.get("quadrature", ""), spec["tolerance"], spec["max_iterations"])


def _extent(spec: Header) -> tuple[Array | None, Sizes]:
    """The times, and the unknowns along each axis."""
    times = spec["times"].columns["t"] if spec["times"] else None
    return times, (spec["n"], spec["n_y"]) if spec["n_y"] else spec["n"]


def _fit(spec: Header) -> Artifact:
    """The solution with the fitted problem. If the fit did not converge, it has the fit's cause."""
    start, (times, n) = spec["problem"], _extent(spec)
    for name in functions_in(start):
        if taken := numbers_taken(name, spec["free"]):
            raise ValueError(
                f"fit: {name} takes {taken[0]}, but a fit can vary it only in formulas"
            )
    asked = spec["observations"], spec["free"], spec["residuals"]
    fit = fitted(codecs.problem_from(start), *asked, _settings(spec), n, spec["accuracy"], times)
    parameters = {name: fit.values.get(name, old) for name, old in start["parameters"].items()}
    fields = {name: value for name, value in fit.values.items() if name not in parameters}
    facts, arrays = codecs.pack_solution(fit.solution, start | fields | {"parameters": parameters})
    found = {
        name: getattr(fit, name) for name in ("values", "errors", "intervals", "aic", "warnings")
    }
    facts |= {"cause": fit.cause, "warning": "; ".join(fit.warnings), "fit": found}
    return Artifact(facts, arrays)


def _solve_whole(
    spec: Header, settings: Settings, meshes: dict[str, Artifact]
) -> tuple[Result, str]:
    problem, (times, n) = codecs.problem_from(spec["problem"]), _extent(spec)
    if not meshes:
        return computed(problem, times, settings, n, accuracy=spec["accuracy"])
    chosen = [
        codecs.unpack_mesh(meshes[name]) if name in meshes else None for name in ("mesh", "mesh_y")
    ]
    if not spec["n_y"]:
        return computed(problem, times, settings, mesh=chosen[0])
    if chosen[0] and chosen[1]:
        return computed(problem, times, settings, mesh=(chosen[0], chosen[1]))
    if times is None and (equation := Equation(problem)).is_diffusion:
        defaults = tuple(
            default_mesh(equation, size, axis) for axis, size in enumerate([spec["n"], spec["n_y"]])
        )
    else:  # the default mesh follows the solution
        defaults = meshes_of(snapshots_of(computed(problem, times, settings, n)[0])[0])
    return computed(
        problem, times, settings, mesh=(chosen[0] or defaults[0], chosen[1] or defaults[1])
    )


def _solve_system(spec: Header, settings: Settings, mesh: Artifact, system: Artifact) -> Result:
    unpacked = codecs.unpack_system(
        system, codecs.problem_from(spec["problem"]), codecs.unpack_mesh(mesh)
    )
    require_room(unpacked.equation, settings.solver, [spec["n"]], ASSEMBLY_BYTES * spec["n"])
    return steady_solution(unpacked, settings)


def _reference(spec: Header, fit: Artifact | None = None) -> Artifact:
    """After a fit, it is of the fitted problem and suits the mesh that the fit chose."""
    arguments = codecs.stored_problem(fit) if fit else spec["problem"]
    least = reference_size(fit.facts["n"]) if fit else spec["n"]
    equation = Equation(problem := codecs.problem_from(arguments))
    n = max(least, ample_cells(equation.features[0], equation.beta[0]) - 1)
    return codecs.pack_solution(solve(problem, n), arguments)


def _q_search(spec: Header, reference: Artifact | None = None) -> Artifact:
    problem = codecs.problem_from(spec["problem"])
    finer = codecs.unpack_solution(reference) if reference else None
    assert isinstance(problem, Problem) and isinstance(finer, Solution | None)
    found = optimal_grading(
        problem,
        partial(_build_mesh, spec),
        spec["candidates"],
        quadrature=spec["quadrature"],
        reference=finer,
    )
    return Artifact({"q": found.q}, {"candidates": found.candidates, "errors": found.errors})


def _errors(spec: Header, solution: Artifact, reference: Artifact | None = None) -> Artifact:
    if solution.facts["cause"] or (reference and reference.facts["cause"]):
        return Artifact({"e_inf": None, "e_rel": None}, {})
    solved = codecs.unpack_solution(solution, spec["exact"], spec["parameters"])
    errors = nodal_errors(solved, codecs.unpack_solution(reference) if reference else None)
    return Artifact(
        {name: None if math.isnan(e) else e for name, e in errors._asdict().items()}, {}
    )


def _quantities(spec: Header, solution: Artifact) -> Artifact:
    if solution.facts["cause"]:
        return Artifact({"values": {}, "probes": []}, {})
    solved, probes = codecs.unpack_solution(solution), np.array(spec["probes"])
    last = solved.at(spec["times"].columns["t"][-1]) if isinstance(solved, Evolution) else solved
    values = quantities(last)
    if isinstance(solved, Evolution):  # which is conserved, while an accuracy's resampled u is not
        values["integral"] = whole_mass(last, float(solved.mass[solved.snapshots.index(last)]))
    if spec["observations"]:
        residuals = Residuals(spec["observations"], spec.get("residuals", "plain"))
        values["misfit"] = residuals.misfit(sampled(solved, residuals.columns))
    at_probes = (
        sampled(last, dict(zip("xy", probes.T, strict=False))).tolist() if probes.size else []
    )
    return Artifact({"values": values, "probes": at_probes, "e_rel": relative_estimate(solved)}, {})


def _spectra(spec: Header) -> Artifact:
    beta = spec["beta"]
    if spec["of"] == "asymmetry":
        values = [[asymmetry(beta, q, n) for n in spec["sizes"]] for q in spec["q"]]
        return Artifact({}, {"asymmetry": np.array(values)})
    (q,), n = spec["q"], spec["n"]
    grids = {"coarse": math.isqrt(n), "fine": min(n**2, _FINEST_SAMPLING)}
    samples = {name: symbol_samples(beta, q, points, n) for name, points in grids.items()}
    return Artifact({"grids": grids}, {"eigenvalues": eigenvalues(beta, q, n), **samples})


COMPUTE: dict[str, Callable[..., Artifact]] = {
    "spectra": _spectra,
    "fit": _fit,
    "reference": _reference,
    "q_search": _q_search,
    "mesh": _mesh,
    "assemble": _assemble,
    **{f"solve_{solver}": _solve for solver in (*METHODS, "own")},
    "evolve": _solve,
    "errors": _errors,
    "quantities": _quantities,
}
