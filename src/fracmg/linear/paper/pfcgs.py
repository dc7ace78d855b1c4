"""PFCGS, the preconditioned fast conjugate gradient squared method that the paper compares with.

It solves A u = b on the n inner nodes by scipy's CGS (Sonneveld, 1989), for u minus its left
boundary value. Products with A use the FFT (`toeplitz`), and the preconditioner is a circulant for
each of two blocks of A (`circulant`). Both are fast only if most of the mesh is uniform.
"""

import numpy as np
from scipy.linalg import norm
from scipy.sparse.linalg import cgs

from fracmg.linear.multigrid.diffusion import error_check
from fracmg.linear.outcome import Outcome
from fracmg.linear.paper.circulant import block_circulant_solver
from fracmg.linear.paper.toeplitz import ToeplitzStiffness
from fracmg.operators.system import System, as_linear_operator
from fracmg.support.arrays import Array

_RESTART_GAIN = 0.1  # a restart gains one digit of the residual before the error is checked again


def solve_pfcgs(system: System, tolerance: float, max_iterations: int) -> Outcome:
    """The `pfcgs` solver. It iterates until the residual has fallen by the factor `tolerance`.

    If the true residual or the estimated error is then still too large, CGS restarts from there.
    """
    n, left = system.mesh.n, system.end_values[0]
    matrix = ToeplitzStiffness(system.stiffness.scheme)
    operator = as_linear_operator(n, matrix.__matmul__)
    preconditioner = as_linear_operator(n, block_circulant_solver(matrix))
    rhs = system.residual_of_constant(left)
    values, residuals = np.zeros(n), [1.0]
    if not rhs.any():
        return Outcome(left + values, [0.0])
    second_opinion = error_check(system, rhs, tolerance)
    while True:
        residual, before = rhs - matrix @ values, len(residuals)
        size = norm(residual, check_finite=False)  # scipy's tests for a breakdown are absolute

        def record(step: Array, size: float = size, start: Array = values) -> None:
            left_over = rhs - matrix @ (start + size * step)
            residuals.append(norm(left_over, check_finite=False) / norm(rhs))

        remaining = max_iterations + 1 - before
        wanted = tolerance if before == 1 else _RESTART_GAIN
        step, _ = cgs(
            operator, residual / size, rtol=wanted, maxiter=remaining, M=preconditioner,
            callback=record,
        )  # fmt: skip
        values = values + size * step
        if residuals[-1] < tolerance:
            complaint = second_opinion(values)
        else:
            complaint = f"the residual is {residuals[-1]:.1e}, above {tolerance:.1e}"
        if not complaint:
            return Outcome(left + values, residuals)
        if len(residuals) > max_iterations or len(residuals) == before:
            cause = f"after {len(residuals) - 1} iterations {complaint}"
            return Outcome(left + values, residuals, cause)
