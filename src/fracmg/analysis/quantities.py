"""What a modeller asks of a solution."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import norm

from fracmg.model.arrays import Array
from fracmg.model.problem import length
from fracmg.solvers.solution import Solution

QUANTITIES = ("u_min", "u_max", "x_max", "integral", "flux_left", "flux_right")


def quantities(solution: Solution) -> dict[str, float]:
    u, widths = solution.u, length(solution.problem) * solution.mesh.widths
    integral = widths @ (u[:-1] + u[1:]) / 2
    fluxes = solution.flux(solution.problem.domain)
    values = u.min(), u.max(), place_of_peak(solution.x, widths, u), integral, *fluxes
    return dict(zip(QUANTITIES, map(float, values), strict=True))


def place_of_peak(x: Array, widths: Array, u: Array) -> float:
    """Of the parabola through the highest node and its neighbours."""
    k = int(u.argmax())
    if not 0 < k < u.size - 1:
        return float(x[k])
    before, after = widths[k - 1 : k + 1]
    rise, fall = (u[k] - u[k - 1]) * after, (u[k] - u[k + 1]) * before
    return float(
        x[k] + (rise * after - fall * before) / (2 * (rise + fall)) if rise + fall else x[k]
    )


def sampled(solution: Solution, where: Mapping[str, Array]) -> Array:
    """u at points given by their coordinates; NaN outside the domain."""
    (start, end), x = solution.problem.domain, where["x"]
    return np.where((start <= x) & (x <= end), solution(x.clip(start, end)), np.nan)


def misfit(solution: Solution, observations: Mapping[str, Array]) -> float:
    """The weighted root mean square difference."""
    weights = observations["weight"] / observations["weight"].max()
    differences = sampled(solution, observations) - observations["u"]
    return float(norm(np.sqrt(weights / weights.sum()) * differences, check_finite=False))
