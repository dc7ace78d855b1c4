"""Choosing n for a wanted accuracy, from an error estimate by Richardson extrapolation."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fracmg.model.auto_mesh import auto_mesh
from fracmg.model.mesh import Mesh, coarsen
from fracmg.model.problem import Problem
from fracmg.solvers.methods import require_room
from fracmg.solvers.solution import Solution

_FIRST_CELLS = 256
_SETTLED_CELLS = 2**15  # on coarser meshes the error may pause before it falls
_MAX_CELLS = 2**21
_MAX_GROWTH = 8  # from one try to the next
_SAFETY = 3  # the factor by which the estimate may fall short
# Halving the cells divides the error by 4 at best. But a term of order 1 + β can hide behind one
# of order 2 and take over later, so an observed rate is trusted only up to a value in between.
_BEST_RATE = 2.7
_WORST_RATE = 1.05
_ROUNDING = 2e-15  # of the solution's size


def solve_to_accuracy(
    problem: Problem, accuracy: float, solver: str, solve_on: Callable[[Mesh], Solution]
) -> Solution:
    """Refine until the error is below `accuracy`; if it cannot be, the result has a cause."""
    cells = _FIRST_CELLS
    tries: list[tuple[float, Solution]] = []
    while True:
        solution = solve_on(auto_mesh(problem, cells - 1))
        coarser = solve_on(coarsen(solution.mesh))
        coarsest = solve_on(coarsen(coarser.mesh))
        if failed := next((s for s in (solution, coarser, coarsest) if not s.converged), None):
            reason = f"at n = {failed.mesh.n}, {failed.cause}"
            return _give_up([*tries, (math.inf, solution)], accuracy, reason)
        floor = _ROUNDING * np.abs(solution.u).max()
        at_nodes, between_nodes = _estimate(solution, coarser, coarsest)
        error = max(at_nodes, between_nodes, floor)
        solution = replace(solution, error_estimate=max(at_nodes, floor))
        if _SAFETY * error <= accuracy:
            return solution
        tries.append((error, solution))
        if accuracy < _SAFETY * floor:
            return _give_up(tries, accuracy, "it is below the rounding error of doubles")
        if cells >= _SETTLED_CELLS and error > max(tries[-3][0], tries[-2][0]) / 2:
            return _give_up(tries, accuracy, "the error has stopped falling")
        growth = math.sqrt(_SAFETY * error / accuracy)  # at best
        if cells * growth > _MAX_CELLS * (_MAX_GROWTH if len(tries) < 3 else 1):
            return _give_up(tries, accuracy, f"it needs more than {_MAX_CELLS - 1:,} unknowns")
        cells = min(cells * 2 ** math.ceil(math.log2(min(growth, _MAX_GROWTH))), _MAX_CELLS)
        try:
            require_room(solver, cells - 1)
        except ValueError as refusal:
            return _give_up(tries, accuracy, str(refusal))


def _estimate(fine: Solution, coarser: Solution, coarsest: Solution) -> tuple[float, float]:
    """The largest error at the nodes, and that of the straight lines between them."""
    change = np.abs(fine.u[::2] - coarser.u).max()
    earlier_change = np.abs(coarser.u[::2] - coarsest.u).max()
    rate = np.clip(earlier_change / change, _WORST_RATE, _BEST_RATE) if change else _BEST_RATE
    before, after = fine.mesh.widths[::2], fine.mesh.widths[1::2]
    chord = fine.u[:-2:2] + before / (before + after) * np.diff(fine.u[::2])
    # Second differences are those of the coarser mesh, whose error is 4 times as large.
    sag = np.abs(fine.u[1::2] - chord).max() / 4
    return float(change / (rate - 1)), float(sag)


def _give_up(tries: list[tuple[float, Solution]], accuracy: float, reason: str) -> Solution:
    error, best = min(tries, key=lambda attempt: attempt[0])
    cause = f"accuracy {accuracy:g} cannot be reached: {reason}"
    if math.isfinite(error):
        cause += f"; the best error is about {error:.1e}, at n = {best.mesh.n}"
    return replace(best, cause=cause)
