"""Solves of L u = b on all nodes, on a line or a rectangle, that prove their own result.

GMRES stops on its own estimate of the preconditioned residual P (b - L u), which stands for the
error in u. That residual is then formed anew from u, and GMRES restarts from it until it confirms
the error. Once a preconditioner has passed quickly, later quick solves with it are trusted. Once it
has given the solution by itself, as a factorisation does, it is applied without GMRES.
"""

from collections.abc import Callable

import numpy as np

from fracmg.linear.gmres import gmres
from fracmg.linear.outcome import OVERFLOW, Outcome, judged
from fracmg.operators.stiffness import Product
from fracmg.support.arrays import Array, Map
from fracmg.support.progress import Report

_RESTART = 25  # iterations, which bounds the memory of the Krylov vectors
_SLOW = 15  # iterations, after which a stronger preconditioner is asked for
_TRUSTED = 6  # iterations, within which a preconditioner has shown that it estimates the error


class VerifiedSolver:
    """`stronger` gives a better preconditioner, or None if there is none."""

    def __init__(
        self, operator: Product, precondition: Map, stronger: Callable[[], Map | None]
    ) -> None:
        self._operator, self.precondition, self._stronger = operator, precondition, stronger
        self._is_trusted = self._is_exact = False

    def solve(
        self,
        rhs: Array,
        guess: Array | None,
        tolerance: float,
        max_iterations: int,
        report: Report = lambda residual: None,
        size: float = 0,
    ) -> Outcome:
        """`guess` has the values at the fixed nodes. `size` is that of what u will be added to."""
        error = first = self.precondition(rhs if guess is None else rhs - self._operator @ guess)
        if self._is_exact and guess is None:
            return Outcome(first, [1.0, 0.0])
        values, residuals, patience = np.zeros_like(rhs) if guess is None else guess, [1.0], _SLOW
        while True:
            allowed = min(patience, max_iterations + 1 - len(residuals))
            apply, start = self._operator.__matmul__, (values, error)
            outcome = gmres(
                apply, self.precondition, rhs, tolerance, allowed, start=start, report=report
            )
            residuals += outcome.residuals[1:]
            is_quick = not outcome.cause and len(residuals) <= _TRUSTED + 1
            if guess is None and is_quick and len(residuals) == 2 and self._is_trusted:
                self._is_exact = not judged(first, outcome.values - first, 0, tolerance / 10).cause
            if self._is_trusted and is_quick:
                return outcome._replace(residuals=residuals)
            stalled = len(outcome.residuals) == 1 or not np.isfinite(outcome.values).all()
            values = outcome.values if np.isfinite(outcome.values).all() else values
            error = self.precondition(rhs - self._operator @ values)
            cause = judged(values, error, size, tolerance).cause
            if not cause and not (stalled and outcome.cause):
                self._is_trusted = is_quick
                return Outcome(values, residuals)
            is_weak = outcome.cause or len(residuals) > _SLOW
            if is_weak and len(residuals) <= max_iterations and (better := self._stronger()):
                self.precondition, self._is_trusted = better, False
                error = better(rhs - self._operator @ values)
            elif not np.isfinite(error).all():
                return Outcome(values, residuals, OVERFLOW)
            elif stalled or len(residuals) > max_iterations:
                cause = cause or outcome.cause
                return Outcome(values, residuals, f"after {len(residuals) - 1} iterations {cause}")
            elif outcome.cause:
                patience = _RESTART
