"""Solvers for σ M + L with any shift σ, on one multigrid hierarchy.

This serves every system but pure diffusion: a steady one with σ = 0, and each step in time. Where
a cycle proves too weak, the hierarchy is replaced by a stronger one for all later solves too.
"""

from fracmg.linear.multigrid.line import LineHierarchy
from fracmg.linear.multigrid.rectangle import RectangleHierarchy, dense_solver
from fracmg.linear.verified import VerifiedSolver
from fracmg.operators.line import LineOperator
from fracmg.operators.system import Operator
from fracmg.support.arrays import Array, Map


class ShiftedSolvers:
    def __init__(self, matrix: Operator, *, direct: bool = False) -> None:
        self._matrix = matrix
        self.hierarchy: LineHierarchy | RectangleHierarchy | None = None
        if isinstance(matrix, LineOperator):
            self.hierarchy = LineHierarchy.of(matrix, *[matrix.stiffness.scheme.n] * direct)
        elif not direct:
            self.hierarchy = RectangleHierarchy(matrix)

    def __call__(self, term: Array | None = None) -> VerifiedSolver:
        """For L plus the `term` σ M."""
        matrix = self._matrix
        operator = matrix if term is None else matrix.plus(term)

        def stronger() -> Map | None:
            old = self.hierarchy
            if isinstance(old, LineHierarchy) and isinstance(matrix, LineOperator):
                self.hierarchy = old.stronger(matrix) or old
            elif (
                isinstance(old, RectangleHierarchy)
                and not old.is_cautious
                and not isinstance(matrix, LineOperator)
            ):
                self.hierarchy = RectangleHierarchy(matrix, cautious=True)
            return None if self.hierarchy is old else self._cycle(operator)

        return VerifiedSolver(operator, self._cycle(operator), stronger)

    def _cycle(self, operator: Operator) -> Map:
        if isinstance(operator, LineOperator):
            assert self.hierarchy
            return self.hierarchy.cycle(operator.bands)
        return self.hierarchy.cycle(operator.diagonal) if self.hierarchy else dense_solver(operator)
