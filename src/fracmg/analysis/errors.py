"""Errors at the inner nodes, against the exact solution or else a finer solve."""

import math
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy.linalg import norm

from fracmg.solving.evolution import Result, snapshots_of
from fracmg.solving.solution import compared


class Errors(NamedTuple):
    e_inf: float
    e_rel: float  # the ratio of plain 2-norms


def reference_size(n: int) -> int:
    """At least 16 times the cells, or 4 times for a large n; rounded up so that cases share it."""
    cells = max(4 * (n + 1), min(16 * (n + 1), 2**16))
    return 2 ** math.ceil(math.log2(cells)) - 1


def nodal_errors(result: Result, reference: Result | None = None) -> Errors:
    """Of a solution, or of a run over all its times after 0."""
    references = snapshots_of(reference) if reference else repeat(None)
    pairs = [
        compared(solution, finer)
        for solution, finer in zip(snapshots_of(result), references, strict=False)
        if solution.time != 0
    ]
    u, truth = (np.ravel(part) for part in zip(*pairs, strict=True))
    size = norm(truth)
    return Errors(float(np.abs(u - truth).max()), norm(u - truth) / size if size else math.nan)


def relative_estimate(result: Result) -> float | None:
    """The result's own estimate over the largest |u|; for a run, at its worst time."""
    shares = [
        solution.error_estimate / float(np.abs(solution.u).max())
        for solution in snapshots_of(result)
        if solution.error_estimate is not None and solution.time != 0 and solution.u.any()
    ]
    return max(shares, default=None)
