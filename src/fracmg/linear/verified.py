"""Solves of L u = b on all nodes, on a line or a rectangle, that prove their own result.

GMRES stops on its own estimate of the preconditioned residual P (b - L u), which stands for the
error in u. That residual is then formed anew from u, and GMRES restarts from it until it confirms
the error. Once a preconditioner has passed quickly, later quick solves with it are trusted.
"""

from collections.abc import Callable

import numpy as np

from fracmg.linear.gmres import gmres
from fracmg.linear.outcome import OVERFLOW, Outcome, judged
from fracmg.operators.system import Operator
from fracmg.support.arrays import Array, Map

_RESTART = 25  # iterations, which bounds the memory of the Krylov vectors
_SLOW = 15  # iterations, after which a stronger preconditioner is asked for
_TRUSTED = 6  # iterations, within which a preconditioner has shown that it estimates the error


class VerifiedSolver:
    """GMRES, restarted from the true residual until that confirms the error."""

    def __init__(
        self,
        operator: Operator,
        precondition: Map,
        stronger: Callable[[], Map | None] = lambda: None,
    ) -> None:
        self._operator, self._precondition, self._stronger = operator, precondition, stronger
        self._trusted = False

    def estimate(self, rhs: Array) -> Array:
        return self._precondition(rhs)

    def solve(
        self,
        rhs: Array,
        guess: Array,
        tolerance: float,
        max_iterations: int,
        report: Callable[[float], None] = lambda residual: None,
    ) -> Outcome:
        """`guess` has the values at the fixed nodes."""
        values, residuals, patience = guess, [1.0], _SLOW
        error = self._precondition(rhs - self._operator @ values)
        while True:
            allowed = min(patience, max_iterations + 1 - len(residuals))
            apply, start = self._operator.__matmul__, (values, error)
            outcome = gmres(
                apply, self._precondition, rhs, tolerance, allowed, start=start, report=report
            )
            residuals += outcome.residuals[1:]
            if self._trusted and not outcome.cause and len(residuals) <= _TRUSTED + 1:
                return outcome._replace(residuals=residuals)
            stalled = len(outcome.residuals) == 1 or not np.isfinite(outcome.values).all()
            values = outcome.values if np.isfinite(outcome.values).all() else values
            if outcome.cause and (better := self._stronger()):
                self._precondition, stalled = better, False
            elif outcome.cause:
                patience = _RESTART
            error = self._precondition(rhs - self._operator @ values)
            if not np.isfinite(error).all():
                return Outcome(values, residuals, OVERFLOW)
            cause = judged(values, error, 0, tolerance).cause
            if not cause:
                self._trusted = len(residuals) <= _TRUSTED + 1
                return Outcome(values, residuals)
            if stalled or len(residuals) > max_iterations:
                return Outcome(values, residuals, f"after {len(residuals) - 1} iterations {cause}")
