"""What a solver hands back, and the test that it must pass to count as converged."""

from typing import Any, NamedTuple

import numpy as np

from fracmg.support.arrays import Array

OVERFLOW = "the values overflow the range of doubles"
SINGULAR = "the matrix is singular to rounding"


class Outcome(NamedTuple):
    values: Array  # at the inner nodes
    residuals: list[float]  # relative; the first is the starting guess's
    cause: str = ""  # why it did not converge; empty if it did


class ConvergenceError(RuntimeError):
    """A solve did not converge, or did not reach its accuracy.

    Parameters
    ----------
    message : str
        The cause.
    solution : Solution, Solution2D or Evolution, optional
        The best result that was found. It is kept as the attribute `solution`.
    """

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


def judged(values: Array, error: Array, size: float, tolerance: float) -> Outcome:
    """One step's outcome: converged if the estimated `error` is within 10 `tolerance` of the
    solution's size. `size` is that of the function which `values` correct, if there is one."""
    largest, size = np.abs(error).max(), size + np.abs(values).max()
    residuals = [1.0, float(largest / size) if size else 0.0]
    if largest <= 10 * tolerance * size:
        return Outcome(values, residuals)
    cause = f"the algebraic error is about {largest:.1e}, in a solution of size {size:.1e}"
    return Outcome(values, residuals, cause)
