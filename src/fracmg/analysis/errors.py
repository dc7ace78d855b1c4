"""Errors at the inner nodes, against the exact solution or else a finer solve."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from fracmg.model.mesh import interpolate
from fracmg.model.problem import sample
from fracmg.solvers.solution import Solution

_RESOLVED = 1e-13  # of the distance to the nearer end


class Errors(NamedTuple):
    e_inf: float
    e_rel: float  # the ratio of plain 2-norms


def reference_size(n: int) -> int:
    """At least 16 times the cells, or 4 times for a large n; rounded up so that cases share it."""
    cells = max(4 * (n + 1), min(16 * (n + 1), 2**16))
    return 2 ** math.ceil(math.log2(cells)) - 1


def nodal_errors(solution: Solution, reference: Solution | None = None) -> Errors:
    mesh = solution.mesh
    x, r, u = mesh.x[1:-1], mesh.r[1:-1], solution.u[1:-1]
    if reference is None:
        truth = sample(solution.problem, "exact", x, r)
    else:
        # Nodes that crowd at a jump of K share one coordinate, so no other mesh can locate them.
        located = np.minimum(mesh.widths[:-1], mesh.widths[1:]) > _RESOLVED * np.minimum(x, r)
        located |= not located.any()
        u, truth = u[located], interpolate(reference.mesh, reference.u, x[located], r[located])
    size = norm(truth)
    return Errors(float(np.abs(u - truth).max()), norm(u - truth) / size if size else math.nan)
