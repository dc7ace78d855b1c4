"""The default mesh: graded towards both ends, and towards every jump of the diffusivity."""

import math

import numpy as np

from fracmg.model.arrays import Array
from fracmg.model.limits import SMALLEST_CELL
from fracmg.model.mesh import Mesh, graded_ends
from fracmg.model.problem import Problem, is_constant, sample

_GRADED_SHARE = 0.85  # a power law all the way would leave the middle q times too coarse
_SAMPLES = 2048
_SMALLEST_JUMP = 1e-6  # of log K
_CELL_GROUP = 4  # jumps stay on nodes through the two coarsenings of the error estimate


def auto_mesh(problem: Problem, n: int) -> Mesh:
    before, after = _find_jumps(problem)
    if before.size == 0 or n + 1 < 4 * _CELL_GROUP * (before.size + 1):
        return _graded_both_ways(problem.beta, n, 1.0)
    starts, ends = np.append(0, after), np.append(before, 1)
    shares = (ends + np.arange(1, ends.size + 1) / ends.size) / 2  # half by length, half alike
    stops = np.append(_CELL_GROUP * np.rint(shares[:-1] * (n + 1) / _CELL_GROUP), n + 1)
    x, r, widths = [], [], []
    for start, end, cells in zip(starts, ends, np.diff(stops, prepend=0), strict=True):
        size = end - start
        piece = _graded_both_ways(problem.beta, int(cells) - 1, size)
        # Clipped, so that cells far below rounding still sample K on their own side of a jump.
        x.append((start + size * piece.x[:-1]).clip(start, end))
        r.append((1 - end + size * piece.r[1:]).clip(1 - end, 1 - start))
        widths.append(size * piece.widths)
    return Mesh(np.concatenate([*x, [1]]), np.concatenate([[1], *r]), np.concatenate(widths))


def _graded_both_ways(beta: float, n: int, size: float) -> Mesh:
    """q = 2/(1-β) makes the worst singularity, x^(1-β), quadratic in the node index."""
    graded_cells = max(2, _GRADED_SHARE * (n + 1) / 2)
    steepest = math.log(1000 * SMALLEST_CELL / size) / -math.log(graded_cells)
    return graded_ends(n, min(2 / (1 - beta), steepest), _GRADED_SHARE)


def _find_jumps(problem: Problem) -> tuple[Array, Array]:
    """The neighbouring doubles on either side of each jump of K, by sampling and bisection."""
    if is_constant(problem.diffusivity):
        return np.empty(0), np.empty(0)

    def log_diffusivity(x: Array) -> Array:
        return np.log(sample(problem, "diffusivity", x, 1 - x))

    x = (np.arange(_SAMPLES) + math.sqrt(0.2)) / _SAMPLES  # irrational: misses round numbers
    values = log_diffusivity(x)
    change = np.abs(np.diff(values))
    beside = np.pad(change, 1, mode="reflect")
    suspect = np.flatnonzero(change > 1.1 * np.minimum(beside[:-2], beside[2:]))
    brackets = np.array([x[suspect], x[suspect + 1], values[suspect], values[suspect + 1]])
    while True:
        brackets = brackets[:, np.abs(brackets[3] - brackets[2]) > _SMALLEST_JUMP]
        low, high, at_low, at_high = brackets
        middle = (low + high) / 2
        if not ((low < middle) & (middle < high)).any():
            break
        at_middle = log_diffusivity(middle)
        in_lower = np.abs(at_middle - at_low) > np.abs(at_high - at_middle)
        brackets = np.where(
            in_lower, [low, middle, at_low, at_middle], [middle, high, at_middle, at_high]
        )
    # A step may take a value of its own at the jump, as heaviside and sign do: step over it.
    return np.nextafter(low, 0), np.nextafter(high, 1)
