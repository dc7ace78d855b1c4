"""Errors at the inner nodes, against the exact solution or else a finer solve."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import norm

from fracmg.meshing.mesh import nodes_of
from fracmg.problem.line import profile_of
from fracmg.problem.rectangle import surface_of
from fracmg.solving.evolution import Evolution
from fracmg.solving.solution import Solution, values_at
from fracmg.solving.solution2d import bilinear
from fracmg.support.arrays import Array


class Errors(NamedTuple):
    e_inf: float
    e_rel: float  # the ratio of plain 2-norms


def reference_size(n: int) -> int:
    """At least 16 times the cells, or 4 times for a large n; rounded up so that cases share it."""
    cells = max(4 * (n + 1), min(16 * (n + 1), 2**16))
    return 2 ** math.ceil(math.log2(cells)) - 1


def nodal_errors(solution: Any, reference: Any = None) -> Errors:
    """Of a solution, or of a run over all its times after 0."""
    pairs = [(solution, reference)]
    if isinstance(solution, Evolution):
        pairs = [
            (solution.at(t), reference and reference.at(t))
            for t in solution.times[solution.times > 0]
        ]
    u, truth = (
        np.concatenate(part) for part in zip(*(_compared(*pair) for pair in pairs), strict=True)
    )
    size = norm(truth)
    return Errors(float(np.abs(u - truth).max()), norm(u - truth) / size if size else math.nan)


def errors_from_coarser(solution: Any, coarser: Any) -> Errors:
    """Richardson's estimate for the scheme's lowest order, from a solve with half the cells."""
    gain = 2 ** (1 + np.min(solution.problem.beta)) - 1
    return Errors(*(error / gain for error in nodal_errors(coarser, solution)))


def _compared(solution: Any, reference: Any) -> tuple[Array, Array]:
    """u and the truth at the inner nodes."""
    problem, inner = solution.problem, slice(1, -1)
    if isinstance(solution, Solution):
        nodes = nodes_of(solution.mesh, problem.domain).pick(inner)
        truth = (
            values_at(reference, nodes)
            if reference
            else profile_of(problem, "exact", solution.time)(nodes)
        )
        return solution.u[inner], truth
    axes = [nodes_of(*each).pick(inner) for each in zip(solution.mesh, problem.domain, strict=True)]
    truth = (
        bilinear(reference, axes, [(-1, 1), (1, -1)])
        if reference
        else surface_of(problem, "exact", solution.time)(*axes)
    )
    u = solution.u[inner, inner]
    return u.ravel(), np.broadcast_to(truth, u.shape).ravel()
