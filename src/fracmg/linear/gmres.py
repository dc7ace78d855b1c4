"""Left-preconditioned GMRES without restarts, for real or complex arrays of any shape.

For A u = b and a preconditioner M ≈ A⁻¹, step k of GMRES (Saad and Schultz, 1986) minimises ‖M (b -
A u)‖₂ over the guess plus the Krylov space of M A of dimension k. Modified Gram–Schmidt builds an
orthonormal `basis` of that space, with vectors of the shape of b. Givens rotations keep the
Hessenberg matrix of the small least-squares problem triangular, so that the last entry of its
rotated right-hand side `target` is the residual, and u is formed only when it is needed.

scipy's gmres cannot serve: it stops on the unpreconditioned residual, which says little on a graded
mesh, and it can only go on past its inner tolerance by restarting, which changes the counts.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import norm, solve_triangular

from fracmg.linear.outcome import Outcome
from fracmg.support.arrays import Array, Map


def gmres(
    apply: Map,
    precondition: Map,
    rhs: Array,
    tolerance: float,
    max_iterations: int,
    objection: Callable[[Array], str] = lambda values: "",
    start: tuple[Array, Array] | None = None,
    report: Callable[[float], None] = lambda residual: None,
) -> Outcome:
    """Solve `apply`(u) = `rhs`, with `precondition` as the approximate inverse M.

    The preconditioned residual estimates the error. Once it is at most `tolerance` times the first
    estimate of the solution, `objection` judges the iterate, and the iteration goes on for as long
    as that returns a complaint. `start` is a guess with its preconditioned residual; without it the
    guess is zero. `report` receives each relative residual. A failure to converge within
    `max_iterations` is not raised, but named in the outcome's `cause`.
    """
    first = start[1] if start else precondition(rhs)
    guess = start[0] if start else np.zeros_like(first)
    distance, size = (_length(vector) for vector in (first, guess + first))
    if distance == 0:
        return Outcome(guess, [0.0])
    basis = [first / distance]
    columns: list[list[complex]] = []  # of the Hessenberg matrix, rotated to triangular form
    rotations: list[tuple[complex, float]] = []
    target: list[complex] = [distance]
    residuals = [distance / size]

    def iterate() -> Array:
        triangle = np.zeros((len(columns), len(columns)), first.dtype)
        for k, entries in enumerate(columns):
            triangle[: k + 1, k] = entries
        weights = solve_triangular(triangle, target[:-1], check_finite=False)
        return sum((w * v for w, v in zip(weights, basis, strict=False)), guess)

    # Exact arithmetic would end within `size` steps; twice as many allow for rounding.
    for _ in range(min(max_iterations, 2 * first.size)):
        vector: np.ndarray = precondition(apply(basis[-1]))  # real or complex
        column: list[complex] = []
        for earlier in basis:
            column.append(np.vdot(earlier, vector).item())
            vector -= column[-1] * earlier
        remainder = _length(vector)
        for k, (cosine, sine) in enumerate(rotations):
            upper, lower = column[k : k + 2]
            column[k : k + 2] = (
                cosine.conjugate() * upper + sine * lower,
                cosine * lower - sine * upper,
            )
        pivot = math.hypot(abs(column[-1]), remainder)
        if not 0 < pivot < math.inf:
            return Outcome(np.full_like(first, np.nan), residuals, "GMRES overflowed or broke down")
        cosine, sine = column[-1] / pivot, remainder / pivot
        rotations.append((cosine, sine))
        columns.append([*column[:-1], pivot])
        target[-1:] = cosine.conjugate() * target[-1], -sine * target[-1]
        residuals.append(abs(target[-1]) / size)
        report(residuals[-1])
        if residuals[-1] <= tolerance:
            values = iterate()
            if not (complaint := objection(values)):
                return Outcome(values, residuals)
        else:
            complaint = f"the preconditioned residual is {residuals[-1]:.1e}, above {tolerance:.1e}"
        if remainder == 0:
            break
        basis.append(vector / remainder)
    return Outcome(iterate(), residuals, f"after {len(columns)} iterations {complaint}")


def _length(vector: Array) -> float:
    return float(norm(vector.ravel(order="K"), check_finite=False))
