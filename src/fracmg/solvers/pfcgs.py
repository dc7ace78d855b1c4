"""PFCGS: conjugate gradients squared, with FFT products and a two-block circulant.

A reconstruction: Donatelli et al. only say "T. Chan block circulant, two blocks".
"""

import numpy as np
from scipy import fft
from scipy.linalg import norm
from scipy.sparse.linalg import cgs

from fracmg.discretisation.stiffness import stiffness_block
from fracmg.discretisation.system import System, as_linear_operator
from fracmg.discretisation.toeplitz import ToeplitzStiffness
from fracmg.model.checks import Array, Map
from fracmg.solvers.hierarchy import error_check
from fracmg.solvers.outcome import Outcome

_RESTART_GAIN = 0.1


def solve_pfcgs(system: System, tolerance: float, max_iterations: int) -> Outcome:
    """Stops once the residual has fallen by `tolerance`; restarts if the error is still large."""
    n, left = system.mesh.n, system.problem.left
    matrix = ToeplitzStiffness(system.stiffness.scheme)
    operator = as_linear_operator(n, matrix.__matmul__)
    preconditioner = as_linear_operator(n, _block_circulant_solver(matrix))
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


def _block_circulant_solver(matrix: ToeplitzStiffness) -> Map:
    """The inverse of T. Chan's circulants for the refined and the uniform block of A."""
    columns = [column for column in circulant_columns(matrix) if column.size]
    spectra = [fft.rfft(column) for column in columns]

    def solve(rhs: Array) -> Array:
        parts = zip(np.split(rhs, [columns[0].size]), spectra, strict=False)
        return np.concatenate([fft.irfft(fft.rfft(b) / spectrum, b.size) for b, spectrum in parts])

    return solve


def circulant_columns(matrix: ToeplitzStiffness) -> tuple[Array, Array]:
    """The means of the wrapped diagonals of the two blocks, which meet at the last refined cell."""
    cells = matrix.refined
    block = stiffness_block(matrix.diffusivity[:cells], matrix.top[:, :cells])
    refined = np.array([np.roll(row, -i) for i, row in enumerate(block)]).reshape(block.shape)
    return np.roll(refined.sum(axis=0)[::-1], 1) / max(1, len(block)), _uniform_column(matrix)


def _uniform_column(matrix: ToeplitzStiffness) -> Array:
    """In O(n): along a diagonal of the Toeplitz part only K varies."""
    diffusivity = matrix.diffusivity[matrix.refined :]
    inner = diffusivity.size - 1  # nodes with uniform cells on both sides
    flux = np.append(matrix.first_row[:0:-1], matrix.first_column)  # by i - j, from -inner
    slope = np.diff(flux)
    offset = np.arange(1 - inner, inner)
    first, stop = np.maximum(offset, 0), inner + np.minimum(offset, 0)
    total = np.append(0, diffusivity.cumsum())
    sums = (total[stop] - total[first]) * slope[:-1] - (total[stop + 1] - total[first + 1]) * slope[
        1:
    ]
    if matrix.refined == 0:
        return np.bincount(offset % inner, sums) / inner
    # The node at the joint adds a first row and column.
    size = inner + 1
    joint = np.eye(1, matrix.diffusivity.size - 1, matrix.refined - 1)[0]
    column = (matrix @ joint)[-size:]
    across = np.diff(matrix.top[-1, matrix.refined :]) * matrix.diffusivity[matrix.refined - 1]
    column[:0:-1] += diffusivity[0] * np.diff(matrix.first_row) - across
    return (column + np.bincount(offset % size, sums, minlength=size)) / size
