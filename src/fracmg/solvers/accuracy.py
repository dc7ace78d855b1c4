"""Solving to a wanted accuracy, on nested meshes whose solutions are extrapolated."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fracmg.discretisation.load import assemble_load
from fracmg.discretisation.system import discretise
from fracmg.model.arrays import Array, Indices
from fracmg.model.auto_mesh import Layout, smooth_shape
from fracmg.model.features.kinds import SMOOTH
from fracmg.model.features.of_function import FINE_SCAN
from fracmg.model.limits import SMALLEST_CELL, require_memory
from fracmg.model.problem import Problem, length
from fracmg.model.survey import Survey
from fracmg.solvers.extrapolation import Estimate, Tableau, refined
from fracmg.solvers.methods import METHODS, require_room, solve_system
from fracmg.solvers.solution import Solution
from fracmg.solvers.summed import sums_from

MAX_CELLS = 2**21  # in a solve
_MAX_DRAWN_CELLS = 2**23  # in the result
_FIRST_CELLS, _FIRST_CELLS_OF_A_PIECE, _PILOT_CELLS_OF_A_PIECE = 128, 8, 24
_SETTLED_LEVEL = 7  # on coarser meshes the error may pause before it falls
_WIDE_PEAK = 0.03  # of the domain; the meshes here resolve a wider one as it is
_STEEPEST = 40, 76  # gradings whose smallest cell is within doubles at 2²¹ cells, and at 2¹⁴
_ROUNDING = 2e-15  # of the solution's size
_TIGHTEST = 1e-13
_NODAL_SHARE = 0.7  # of the accuracy, at most; the rest is for the lines between the nodes


class Settings(NamedTuple):
    solver: str
    quadrature: str
    tolerance: float | None
    max_iterations: int


class _Try(NamedTuple):
    estimate: Estimate
    solution: Solution  # with the extrapolated u
    cells: Indices
    flux: float  # in the middle of one piece


def solve_to_accuracy(
    problem: Problem, accuracy: float, settings: Settings, report: Callable[[float], None]
) -> Solution:
    """Refine until the error is below `accuracy`; if it cannot be, the result has a cause."""
    survey, beta = Survey(problem, FINE_SCAN), problem.beta
    # The paper's solvers need the milder grading.
    layout = nested_layout(survey, order=4 if settings.solver in ("auto", "direct") else 2)
    tolerance = settings.tolerance

    def solve_on(cells: Indices) -> Solution:
        require_room(settings.solver, cells.sum() - 1)
        system = discretise(survey, layout.mesh(cells, smooth_shape), settings.quadrature)
        return solve_system(system, settings.solver, tolerance, settings.max_iterations)

    cells, tries = _first_cells(layout, solve_on), list[_Try]()
    values, fluxes = (Tableau((1 + beta, 2, 2 + beta)) for _ in range(2))
    piece = int(layout.sizes.argmax())
    while (solution := solve_on(cells)).converged:
        size = np.abs(solution.u).max()
        values.add(solution.u, list(refined(np.array(values.row), cells // 2, 2)) if tries else [])
        node = _middle_node(cells, piece)
        fluxes.add(solution.midpoint_flux[node - 1 : node + 1].mean(keepdims=True), fluxes.row)
        terms, error, bound = values.best(max(_ROUNDING * size, min(accuracy / 10, 1e-12 * size)))
        floor = max(_ROUNDING * size, np.ptp(solution.u) * SMALLEST_CELL ** (1 - beta))
        estimate = Estimate(terms, max(error, floor), max(bound, 3 * floor))
        solution = replace(solution, u=values.row[terms], error_estimate=estimate.error)
        tries.append(_Try(estimate, solution, cells, fluxes.row[terms][0]))
        room = accuracy - min(estimate.bound, _NODAL_SHARE * accuracy)
        parts = np.ceil(np.sqrt(_sags(solution, cells) / room).clip(1, _MAX_DRAWN_CELLS)).astype(
            int
        )
        if estimate.bound <= _NODAL_SHARE * accuracy and parts @ cells <= _MAX_DRAWN_CELLS:
            return _resampled(survey, layout, tries[-1], parts, piece)
        if reason := _hopeless(
            tries, accuracy / size if size else 1, parts @ cells, settings.solver
        ):
            break
        cells = 2 * cells
        report(min(1, accuracy / estimate.bound) ** (1 / 3))  # at the rate of a third order
        if settings.tolerance is None and size:
            wanted = max(_TIGHTEST, accuracy / size / 100)
            tolerance = min(METHODS[settings.solver].tolerance, wanted)
    else:
        reason = f"at n = {solution.mesh.n}, {solution.cause}"
    cause = f"accuracy {accuracy:g} cannot be reached: {reason}"
    if estimated := [attempt for attempt in tries if attempt.estimate.bound < math.inf]:
        solution = min(estimated, key=lambda attempt: attempt.estimate.bound).solution
        best, n = solution.error_estimate, solution.mesh.n
        cause += f"; the best error is about {best:.1e}, at n = {n}"
    return replace(solution, cause=cause)


def nested_layout(survey: Survey, order: float) -> Layout:
    features, beta = survey.features, survey.problem.beta
    wide = (features.order == SMOOTH) & (features.width > _WIDE_PEAK * length(survey.problem))
    layout = Layout.of(features.pick(~wide), beta, order)
    return replace(layout, gradings=layout.gradings.clip(max=np.clip(2 / (1 - beta), *_STEEPEST)))


def _first_cells(layout: Layout, solve_on: Callable[[Indices], Solution]) -> Indices:
    """Even counts for the coarsest mesh. A first solve shows where u hardly varies."""

    def shared(needs: Array, total: float) -> Indices:
        return 2 * np.ceil(needs / needs.sum() * total / 2).astype(int)

    needs, pieces = layout.needs, layout.sizes.size
    total = max(_FIRST_CELLS, _FIRST_CELLS_OF_A_PIECE * pieces)
    if 4 < pieces < MAX_CELLS / 256:
        cells = shared(needs, _PILOT_CELLS_OF_A_PIECE * pieces)
        if (pilot := solve_on(cells)).converged and (sags := _sags(pilot, cells)).any():
            bends = (sags * cells**2) ** (1 / 3)
            needs = bends / bends.sum() + 0.2 * needs / needs.sum()
    return shared(needs, total)


def _middle_node(cells: Indices, piece: int) -> int:
    return int(cells[:piece].sum() + cells[piece] // 2)


def _sags(solution: Solution, cells: Indices) -> Array:
    """For each piece, a bound on the distance between u and the lines through its nodal values."""
    u, before, after = solution.u, solution.mesh.widths[::2], solution.mesh.widths[1::2]
    chord = u[:-2:2] + before / (before + after) * np.diff(u[::2])
    # These are the sags of the coarser mesh, which are 4 times as large.
    return np.maximum.reduceat(np.abs(u[1::2] - chord), (cells.cumsum() - cells) // 2) / 3


def _hopeless(tries: list[_Try], relative_accuracy: float, drawn_cells: int, solver: str) -> str:
    """Why refining further is of no use, if it is not."""
    cells, errors = tries[-1].cells.sum(), [attempt.estimate.error for attempt in tries]
    if len(tries) >= 3 and relative_accuracy < 5 * _ROUNDING:
        return "it is below the rounding error of doubles"
    if len(tries) > _SETTLED_LEVEL:
        if min(errors[-2:]) > min(errors[:-3]) / 1.5:
            return "the error has stopped falling"
        if drawn_cells > 2 * _MAX_DRAWN_CELLS and errors[-1] < errors[-2] / 2:
            return f"it needs more than {_MAX_DRAWN_CELLS - 1:,} nodes"
    if 2 * cells > MAX_CELLS:
        return f"it needs more than {MAX_CELLS - 1:,} unknowns"
    try:
        require_room(solver, 2 * cells - 1)
    except ValueError as refusal:
        return str(refusal)
    return ""


def _resampled(survey: Survey, layout: Layout, found: _Try, parts: Indices, piece: int) -> Solution:
    """On a mesh so fine that straight lines between its nodes keep the accuracy."""
    n = int(parts @ found.cells) - 1
    require_memory(n, 300 * n)
    mesh, node = (
        layout.mesh(parts * found.cells, smooth_shape),
        _middle_node(parts * found.cells, piece),
    )
    load = assemble_load(survey.source, survey.features, mesh, "gauss")
    flux = found.flux + load[node - 1] / 2 + sums_from(node, load)
    u = refined(found.solution.u, found.cells, parts)
    return replace(found.solution, mesh=mesh, u=u, midpoint_flux=flux)
