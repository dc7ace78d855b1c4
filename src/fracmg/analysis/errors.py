"""Errors at the inner nodes, against the exact solution or else a finer solve."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from fracmg.model.mesh import nodes_of
from fracmg.model.problem import profile_of
from fracmg.solvers.solution import Solution, values_at


class Errors(NamedTuple):
    e_inf: float
    e_rel: float  # the ratio of plain 2-norms


def reference_size(n: int) -> int:
    """At least 16 times the cells, or 4 times for a large n; rounded up so that cases share it."""
    cells = max(4 * (n + 1), min(16 * (n + 1), 2**16))
    return 2 ** math.ceil(math.log2(cells)) - 1


def nodal_errors(solution: Solution, reference: Solution | None = None) -> Errors:
    nodes, u = nodes_of(solution.mesh, solution.problem.domain).pick(slice(1, -1)), solution.u[1:-1]
    truth = (
        values_at(reference, nodes) if reference else profile_of(solution.problem, "exact")(nodes)
    )
    size = norm(truth)
    return Errors(float(np.abs(u - truth).max()), norm(u - truth) / size if size else math.nan)
