"""What a solver hands back."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fracmg.model.checks import Array

if TYPE_CHECKING:
    from fracmg.solvers.solution import Solution


class Outcome(NamedTuple):
    values: Array  # at the inner nodes
    residuals: list[float]  # relative; the first is the starting guess's
    cause: str = ""  # why it did not converge; empty if it did


class ConvergenceError(RuntimeError):
    """A solve did not converge or reach its accuracy; `solution` is the best found, if any."""

    def __init__(self, message: str, solution: "Solution | None" = None) -> None:
        super().__init__(message)
        self.solution = solution


def error_complaint(error: Array, size: float, tolerance: float) -> str:
    """Empty if the estimated algebraic `error` is within 10 `tolerance` of `size`."""
    largest = np.abs(error).max()
    if largest <= 10 * tolerance * size:
        return ""
    return f"the algebraic error is about {largest:.1e}, in a solution of size {size:.1e}"
