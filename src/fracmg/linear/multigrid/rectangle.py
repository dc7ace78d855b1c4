"""The preconditioner for (L + σ M) u = b on a rectangle, on arrays u[i, j] over all nodes.

The paper's scheme takes a V-cycle over `levels`, smoothed by the line solves of `relaxation`.

Galerkin's scheme takes the direct solve of `separable` if a trial shows that it is close to the
inverse, as it is where the coefficients vary little across the lines. Otherwise it takes a V-cycle
smoothed by `stencil`, or by line solves on levels too large for its factors.

That cycle is weak on a steady flow whose layers the mesh does not resolve, which the direct solve
captures. It is also weak in the thin cells along a free edge, which line solves smooth well. So the
cautious form takes a cycle with both smoothers, then the direct solve, and then a plain cycle.
"""

import math
from functools import cached_property, partial

import numpy as np

from fracmg.linear.direct import factorised
from fracmg.linear.multigrid.levels import COARSEST, RectangleLevels
from fracmg.linear.multigrid.relaxation import ONE_SWEEP, LineRelaxation, Strategy, in_turn
from fracmg.linear.multigrid.separable import SeparableSolver
from fracmg.linear.multigrid.stencil import stencil_solver
from fracmg.linear.multigrid.vcycle import Level, v_cycle
from fracmg.operators.rectangle import RectangleOperator
from fracmg.support.arrays import Array, Map

_LARGEST_STENCIL = 300_000  # nodes; its factors then take about 300 MB
_LONGEST_SEPARABLE = 1100  # nodes along an axis; the cost of a Schur form grows with their cube
_CLOSE = 0.4  # the error of a trial solve up to which GMRES is faster with it than with a cycle


class RectangleHierarchy:
    """What does not depend on σ. It is built once, when first needed, and serves any shift."""

    def __init__(self, operator: RectangleOperator, cautious: bool = False) -> None:
        """`cautious` forces the safest strategy, at several times the cost."""
        self._operator, self._strategy = operator, Strategy.of(operator, cautious=cautious)
        self._is_galerkin = operator.directions[0].scheme.averaged
        self.is_cautious = cautious if self._is_galerkin else self._strategy.is_cautious

    def cycle(self, shift: float) -> Map:
        """The map from b to an approximation of u for L + `shift` M, zero at the fixed edges."""
        if not self._is_galerkin or max(self._operator.shape) > _LONGEST_SEPARABLE:
            return partial(v_cycle, *self._shifted_levels(shift))
        operator, direct = self._operator.shifted(shift), self._separable.shifted(shift)
        if self.is_cautious:
            levels, last = self._shifted_levels(shift)
            relaxed = [self._with_lines(index, level, shift) for index, level in enumerate(levels)]
            steps: list[Map] = [
                partial(v_cycle, relaxed, last),
                direct,
                partial(v_cycle, levels, last),
            ]
            return partial(in_turn, operator, steps)
        trial = operator.without_edges(np.random.default_rng(0).random(operator.shape))
        if np.abs(direct(operator @ trial) - trial).max() <= _CLOSE:
            return direct
        return partial(v_cycle, *self._shifted_levels(shift), presmooth=False)

    def _shifted_levels(self, shift: float) -> tuple[list[Level], Map]:
        """The levels of a V-cycle, and the solver of the coarsest."""
        *finer, last = (operator.shifted(shift) for operator in self._levels.operators)
        levels = []
        for index, operator in enumerate(finer):
            is_factorised = self._is_galerkin and math.prod(operator.shape) <= _LARGEST_STENCIL
            smoother = stencil_solver if is_factorised else self._lines[index].smoother
            levels.append(self._levels.level(index, operator, smoother(operator)))
        is_small = max(last.shape) - 2 <= COARSEST
        return levels, (dense_solver if is_small else self._lines[-1].single_line_solver)(last)

    def _with_lines(self, index: int, level: Level, shift: float) -> Level:
        """`level`, with a sweep of line solves before each step of its own smoother."""
        operator = self._levels.operators[index].shifted(shift)
        sweep = LineRelaxation(operator, ONE_SWEEP, self._levels.flux_matrix).smoother(operator)
        return level._replace(smooth=partial(in_turn, operator, [sweep, level.smooth]))

    @cached_property
    def _separable(self) -> SeparableSolver:
        return SeparableSolver(self._operator)

    @cached_property
    def _levels(self) -> RectangleLevels:
        return RectangleLevels(self._operator, None if self._is_galerkin else self._strategy.kept)

    @cached_property
    def _lines(self) -> list[LineRelaxation]:
        flux_matrix = self._levels.flux_matrix
        return [LineRelaxation(op, self._strategy, flux_matrix) for op in self._levels.operators]


def dense_solver(operator: RectangleOperator) -> Map:
    """The map from b to u by dense factors of the operator, with its rows scaled to unit size."""
    free = x, y = tuple(direction.lines().free for direction in operator.directions)
    matrix = operator.toarray()[x, y, x, y]
    shape = matrix.shape[:2]
    matrix = matrix.reshape(math.prod(shape), -1)
    sizes = np.abs(matrix).max(axis=1)
    solve = factorised(lambda: np.asfortranarray(matrix / sizes[:, None]))

    def solution(rhs: Array) -> Array:
        u = np.zeros(rhs.shape)
        u[free] = solve(rhs[free].ravel() / sizes).reshape(shape)
        return u

    return solution
