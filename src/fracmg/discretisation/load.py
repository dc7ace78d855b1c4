"""The load: the source integrated over each control volume."""

import math
from typing import NamedTuple

import numpy as np

from fracmg.discretisation.threads import in_parallel
from fracmg.model.arrays import Array, Indices, chunks
from fracmg.model.limits import SMALLEST_CELL
from fracmg.model.mesh import Mesh, midpoints
from fracmg.model.problem import Problem, coordinates, is_constant, length, sample

QUADRATURES = ("gauss", "midpoint")

# Three-point Gauss, checked against Simpson's rule. That takes in the ends of a piece, so no
# jump of the source can hide between the outer Gauss points and an end.
_POINTS = np.array([0, 0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15), 1])[:, None]
_GAUSS = np.array([0, 5, 8, 5, 0]) / 18
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
_TOLERANCE = 2e-8  # for Simpson's rule; Gauss's error is then far smaller
_PARTS = np.arange(16)
_ROUNDS = 12
_SPLITS_PER_ROUND = 512  # bounds the work on a source that is rough everywhere
_FINEST_SPLIT = 1e-11  # of the distance to the nearer end: below this, x stops resolving the parts
_POLE_SHARE = 1e-4
_END_ZONE = 1e-6  # a pole at an end need not be integrable: the solution is pinned there


class Pieces(NamedTuple):
    """Parts of the unit interval, by their distances to its two ends and their widths."""

    x: Array
    r: Array
    widths: Array


def assemble_load(problem: Problem, mesh: Mesh, quadrature: str) -> Array:
    behind, ahead = mesh.widths[:-1] / 2, mesh.widths[1:] / 2
    x, r = mesh.x[1:-1], mesh.r[1:-1]
    if quadrature == "midpoint" or is_constant(problem.source):
        shift = (ahead - behind) / 2
        return sample(problem, "source", x + shift, r - shift) * (behind + ahead) * length(problem)
    middle_x, middle_r = midpoints(mesh)
    halves = Pieces(
        np.append(middle_x[:-1], x), np.append(r, middle_r[1:]), np.append(behind, ahead)
    )
    return integrate_source(problem, halves).reshape(2, -1).sum(axis=0)


def regroup_load(load: Array, widths: Array, group: int) -> Array:
    """The load on the control volumes of the mesh whose cells are `group` of these.

    The multigrid restriction weights by hat functions instead, which is less accurate at a
    singularity.
    """
    padding = -widths.size % group
    cells = np.pad(widths, (0, padding)).reshape(-1, group)
    loads = np.pad(load, (0, padding + 1)).reshape(-1, group)  # of the node after each cell
    edges = cells.cumsum(axis=1)
    volumes = np.maximum(cells[:, :-1] + cells[:, 1:], SMALLEST_CELL) / 2
    to_middle = edges[:, -1:] / 2 - (edges - cells / 2)[:, :-1]
    first_half = to_middle.clip(0, volumes) / volumes
    before, after = ((share * loads[:, :-1]).sum(axis=1) for share in (first_half, 1 - first_half))
    return after[:-1] + loads[:-1, -1] + before[1:]


def integrate_source(problem: Problem, pieces: Pieces) -> Array:
    """Gauss quadrature on each piece, with the pieces split where the source is rough."""
    values, errors, sizes = _estimate(problem, pieces)
    totals, scale = values.copy(), sizes + np.finfo(float).tiny
    owners = np.arange(values.size)
    for _ in range(_ROUNDS):
        excess = errors / scale[owners]
        rough = np.flatnonzero(excess > _TOLERANCE)
        room = np.minimum(pieces.x[rough], pieces.r[rough])
        too_fine = pieces.widths[rough] < _FINEST_SPLIT * room
        _refuse_poles(problem, pieces, rough[too_fine], errors, scale)
        rough = rough[~too_fine]
        if rough.size == 0:
            break
        rough = rough[excess[rough].argsort(kind="stable")[-_SPLITS_PER_ROUND:]]
        np.subtract.at(totals, owners[rough], values[rough])
        pieces, owners = _split(pieces, rough), np.repeat(owners[rough], _PARTS.size)
        values, errors, sizes = _estimate(problem, pieces)
        np.add.at(totals, owners, values)
        np.maximum.at(scale, owners, sizes)
    return totals * length(problem)


def _split(pieces: Pieces, chosen: Indices) -> Pieces:
    x, r, widths = (array[chosen, None] for array in pieces)
    widths = widths / _PARTS.size
    return Pieces(
        (x + widths * _PARTS).ravel(),
        (r + widths * _PARTS[::-1]).ravel(),
        np.repeat(widths, _PARTS.size),
    )


def _refuse_poles(
    problem: Problem, pieces: Pieces, unresolved: Indices, errors: Array, scale: Array
) -> None:
    """Refuse a source that keeps a share of its mass in an inner piece too small to split."""
    if unresolved.size == 0:
        return
    inner = np.minimum(pieces.x[unresolved], pieces.r[unresolved]) > _END_ZONE
    poles = unresolved[inner & (errors[unresolved] > _POLE_SHARE * scale.sum())]
    if poles.size:
        x = coordinates(problem, pieces.x[poles], pieces.r[poles])[0]
        raise ValueError(f"source is not finite, and too singular to integrate, near x = {x:.6g}")


def _estimate(problem: Problem, pieces: Pieces) -> Array:
    """For each piece: its integral, a bound of the error, and the integral of |f|."""
    results = np.empty((3, pieces.x.size))

    def fill(part: slice) -> None:
        x, r, widths = (array[part] for array in pieces)
        x, r = x + _POINTS * widths, r + _POINTS[::-1] * widths
        f = sample(problem, "source", x.ravel(), r.ravel(), finite=False).reshape(x.shape)
        if not np.isfinite(f).all():
            # One bad point in a piece may be an integrable singularity; more are a fault.
            faulty = (~np.isfinite(f)).sum(axis=0) > 1
            sample(problem, "source", x[:, faulty].ravel(), r[:, faulty].ravel())
            f[~np.isfinite(f)] = 0
        results[:, part] = widths * np.array(
            [_GAUSS @ f, np.abs((_GAUSS - _SIMPSON) @ f), _GAUSS @ np.abs(f)]
        )

    parts = chunks(pieces.x.size, _POINTS.size)
    if callable(problem.source):  # users' code may not be thread-safe
        for part in parts:
            fill(part)
    else:
        in_parallel(fill, parts)
    return results
