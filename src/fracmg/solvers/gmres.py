"""Left-preconditioned GMRES without restarts.

scipy's gmres cannot serve: it stops on the unpreconditioned residual, which says little on a
graded mesh, and it can only go on past its inner tolerance by restarting, which changes the counts.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import norm, solve_triangular

from fracmg.model.arrays import Array, Map
from fracmg.solvers.outcome import Outcome


def gmres(
    apply: Map,
    precondition: Map,
    rhs: Array,
    tolerance: float,
    max_iterations: int,
    objection: Callable[[Array], str] = lambda values: "",
    start: tuple[Array, Array] | None = None,
) -> Outcome:
    """Iterate until the preconditioned residual, which estimates the error, is at most
    `tolerance` of the first estimate of the solution.

    `objection` then judges the iterate: the iteration goes on while it returns a complaint.
    `start` is a guess with its preconditioned residual; without it the guess is zero.
    """
    first = start[1] if start else precondition(rhs)
    guess = start[0] if start else np.zeros_like(first)
    distance, size = (norm(vector, check_finite=False) for vector in (first, guess + first))
    if distance == 0:
        return Outcome(guess, [0.0])
    basis = [first / distance]
    columns: list[list[float]] = []  # of the Hessenberg matrix, rotated to triangular form
    rotations: list[tuple[float, float]] = []
    target, residuals = [distance], [distance / size]

    def iterate() -> Array:
        triangle = np.zeros((len(columns), len(columns)))
        for k, entries in enumerate(columns):
            triangle[: k + 1, k] = entries
        weights = solve_triangular(triangle, target[:-1], check_finite=False)
        return sum((w * v for w, v in zip(weights, basis, strict=False)), guess)

    for _ in range(min(max_iterations, 2 * first.size)):
        vector = precondition(apply(basis[-1]))
        column = []
        for earlier in basis:
            column.append(float(earlier @ vector))
            vector -= column[-1] * earlier
        remainder = norm(vector, check_finite=False)
        for k, (cosine, sine) in enumerate(rotations):
            upper, lower = column[k : k + 2]
            column[k : k + 2] = cosine * upper + sine * lower, cosine * lower - sine * upper
        pivot = math.hypot(column[-1], remainder)
        if not 0 < pivot < math.inf:
            return Outcome(np.full_like(first, np.nan), residuals, "GMRES overflowed or broke down")
        cosine, sine = column[-1] / pivot, remainder / pivot
        rotations.append((cosine, sine))
        columns.append([*column[:-1], pivot])
        target[-1:] = cosine * target[-1], -sine * target[-1]
        residuals.append(abs(target[-1]) / size)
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
