"""What a modeller asks of a solution."""

from collections.abc import Mapping

import numpy as np

from fracmg.problem.problems import box_of
from fracmg.solving.evolution import Evolution, Result
from fracmg.solving.solution import Solution, domain_of, meshes_of
from fracmg.solving.solution2d import Solution2D
from fracmg.support.arrays import Array

QUANTITIES = ("u_min", "u_max", "x_max", "integral", "flux_left", "flux_right")


def quantities(solution: Solution | Solution2D) -> dict[str, float]:
    """On a rectangle there is y_max too, and the fluxes are those through whole edges."""
    u, peak = solution.u, np.unravel_index(solution.u.argmax(), solution.u.shape)
    if isinstance(solution, Solution):
        lines, fluxes = [(solution.x, u)], solution.flux(solution.problem.domain)
    else:
        lines, fluxes = [(solution.x, u[:, peak[1]]), (solution.y, u[peak[0]])], solution.edge_flux
    values, integral = {"u_min": u.min(), "u_max": u.max()}, u
    highest = u.max() - (solution.error_estimate or 0)
    for axis, (places, line) in enumerate(lines):
        widths = np.ptp(domain_of(solution)[axis]) * meshes_of(solution)[axis].widths
        ends = zip(box_of(solution.problem)[axis], line[[0, -1]], strict=True)
        far_peaks = (end for end, value in ends if np.isinf(end) and value >= highest)
        values[f"{'xy'[axis]}_max"] = next(far_peaks, place_of_peak(places, widths, line))
        integral = widths @ (integral[:-1] + integral[1:]) / 2
    values |= {"integral": integral, "flux_left": fluxes[0], "flux_right": fluxes[1]}
    return {name: float(value) for name, value in values.items()}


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


def sampled(result: Result, where: Mapping[str, Array]) -> Array:
    """u at points given by x, and by y and t if it has them; NaN outside the domain."""
    inside, places = np.True_, []
    for name, (start, end) in zip("xy", np.reshape(result.problem.domain, (-1, 2)), strict=False):
        inside = inside & (start <= where[name]) & (where[name] <= end)
        places.append(where[name].clip(start, end))
    times = [where["t"]] if isinstance(result, Evolution) else []
    return np.where(inside, result(*places, *times), np.nan)
