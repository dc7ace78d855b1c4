"""A user's function as the solver of a steady system A u = b.

Its result is not taken at its word. A small residual proves little on a graded mesh, whose tiny
cells dominate the residual, so the result is compared with that of the `auto` solver. It then has
to pass the same test of its algebraic error as the built-in solvers.
"""

import time
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fracmg.linear.outcome import Outcome, judged
from fracmg.operators.system import System
from fracmg.support import checks
from fracmg.support.arrays import Array

SolverFunction = Callable[[System, float, int], ArrayLike | tuple[ArrayLike, int]]

_MOST_ITERATIONS = 10**7  # each takes a place in the solution's residuals


class OwnSolver:
    """`function(system, tolerance, max_iterations)` gives u, or (u, iterations)."""

    def __init__(self, function: SolverFunction, name: str = "") -> None:
        self._function = function
        self.name = name or getattr(function, "__name__", type(function).__name__)
        self.judging_seconds = 0.0  # spent on `auto`, which a race must not count against it

    def __str__(self) -> str:
        return self.name

    def solve(
        self, system: System, tolerance: float, max_iterations: int, trusted: Callable[[], Outcome]
    ) -> Outcome:
        """u at all nodes. `trusted` solves the same system with `auto`."""
        start = time.perf_counter()
        reference, is_free = trusted(), system.is_free
        self.judging_seconds += time.perf_counter() - start
        answer = self._function(system, tolerance, max_iterations)
        u = system.forcing[1].copy()
        u[is_free], iterations = self._unpacked(answer, int(is_free.sum()))
        _, (_, error), cause = judged(reference.values, u - reference.values, 0, tolerance)
        if not np.isfinite(u).all():
            cause = "it returned values that are not finite"
        elif reference.cause:
            cause = f"its result cannot be checked, as the auto solver fails: {reference.cause}"
        elif cause:
            cause += f", against a tolerance of {tolerance:.1e}"
        # Only the ends of its history are known.
        history = [1.0, *[np.nan] * (iterations - 1)] if iterations else []
        return Outcome(u, [*history, error], cause)

    def past_the_limit(self, iterations: int, max_iterations: int) -> str:
        """A warning if it went on where its rivals give up, or else nothing."""
        return (
            f"{self} took {iterations} iterations, while the built-in solvers give up at "
            f"max_iterations = {max_iterations}"
        ) * (iterations > max_iterations)

    def _unpacked(self, answer: object, size: int) -> tuple[Array, int]:
        values, count = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, 0)
        u = None if isinstance(values, tuple) else np.asarray(values)
        if u is None or u.dtype.kind not in "iuf" or u.shape != (size,):
            got = f"{u.dtype} of shape {u.shape}" if u is not None and u.ndim else None
            raise ValueError(
                f"solver: {self} must return u or (u, iterations), where u has the {size} real "
                f"numbers that solve system.operator @ u = system.rhs; got "
                f"{got or type(values).__name__}"
            )
        iterations = checks.whole(f"solver: the iterations of {self}", count, least=0)
        if iterations > _MOST_ITERATIONS:
            raise ValueError(f"solver: {self} reports more than {_MOST_ITERATIONS:,} iterations")
        return u.astype(float), iterations
