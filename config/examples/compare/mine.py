"""A preconditioner and a mesh to race against the paper's. Put your own in their place."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres, spilu

from fracmg import Problem, System


def ilu(system: System, tolerance: float, max_iterations: int) -> tuple[np.ndarray, int]:
    """GMRES, preconditioned by an incomplete LU of the 17 middle diagonals."""
    inverse = LinearOperator(system.operator.shape, spilu(system.bands(8)).solve)
    residuals: list[float] = []
    # The preconditioned residual follows the error better than b - A u, which tiny cells dominate.
    u, _ = gmres(
        inverse @ system.operator,
        inverse @ system.rhs,
        rtol=tolerance / 10,
        restart=max_iterations,
        maxiter=1,
        callback=residuals.append,
        callback_type="pr_norm",
    )
    return u, len(residuals)


def cosine(n: int, problem: Problem, power: float) -> np.ndarray:
    """The nodes (1 - cos(π t / 2))^power, written without the difference that would cancel."""
    t = np.linspace(0, 1, n + 2)
    return (2 * np.sin(np.pi * t / 4) ** 2) ** power
