"""Where u lies on an infinite domain, and what the cut that stands in for its end must not show.

The mesh of such a domain reaches thousands of plume lengths out. The *far value* is u at its last
node, and the *extent* of u is where it differs visibly from that.
"""

import math

import numpy as np

from fracmg.problem.problems import box_of
from fracmg.solving.display import thinned, visible_nodes
from fracmg.solving.evolution import Result, snapshots_of
from fracmg.solving.solution import Solution
from fracmg.solving.solution2d import Solution2D
from fracmg.support.arrays import Array

_MARGIN = 0.1  # of the extent, towards an infinite end
_MOST_TIMES = 50
_NEGLIGIBLE = 1e-3  # of the mass
_LEVEL = 0.1  # the most by which a background differs from its value a tenth as far out


def extent(result: Result) -> Array:
    """[axis, side]: the finite ends, and in place of the others the bounds of u over all times."""
    box, frames = np.array(box_of(result.problem)), snapshots_of(result)
    for axis in np.flatnonzero(np.isinf(box).any(axis=1)).tolist():
        x, places = _nodes(frames[0])[axis], [*box[axis][np.isfinite(box[axis])]]
        for k in thinned(len(frames), _MOST_TIMES):
            places += x[list(visible_nodes(frames[k].u, axis, box[axis]) or [])].tolist()
        if len(set(places)) < 2:  # u is the same all along
            places += [x[x.size // 4], x[-1 - x.size // 4]]
        bounds = np.array([min(places), max(places)]) + _MARGIN * np.ptp(places) * np.array([-1, 1])
        box[axis] = np.where(np.isinf(box[axis]), bounds, box[axis])
    return box


def whole_mass(snapshot: Solution | Solution2D, mass: float) -> float:
    """The `mass` within the cuts, or infinity if a background goes on beyond them."""
    nodes = _nodes(snapshot)
    for axis, side in np.argwhere(np.isinf(box_of(snapshot.problem))).tolist():
        x, u = nodes[axis], np.moveaxis(snapshot.u, axis, 0)
        line = np.asarray(np.trapezoid(u, nodes[1 - axis])) if u.ndim == 2 else u
        far, way = line[-side], x[-side] - x[x.size // 2]
        nearer = np.interp(x[-side] - 0.9 * way, x, line)
        if abs(far * way) > _NEGLIGIBLE * abs(mass) and abs(nearer - far) < _LEVEL * abs(far):
            return math.copysign(math.inf, far)
    return mass


def _nodes(solution: Solution | Solution2D) -> list[Array]:
    return [solution.x] if isinstance(solution, Solution) else [solution.x, solution.y]
