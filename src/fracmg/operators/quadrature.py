"""Integrals of a coefficient over many intervals at once.

The intervals are cut into pieces at the coefficient's features, and around its peaks. Each piece is
integrated by a three-point Gauss rule, and split into 16 wherever Simpson's rule disagrees. The
innermost part of a piece at a singularity is integrated as the power law that f follows there.
Intervals and pieces are flat arrays; `owners` gives the interval of each piece.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import roots_legendre

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.features.kinds import SINGULAR, Features
from fracmg.support.arrays import Array, Indices, chunks
from fracmg.support.points import Points, runs
from fracmg.support.threads import in_parallel

# Three-point Gauss, checked against Simpson's rule. That takes in the ends of a piece, so no
# jump of the source can hide between the outer Gauss points and an end.
_POINTS = np.array([0, 0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15), 1])[:, None]
_GAUSS = np.array([0, 5, 8, 5, 0]) / 18
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
_TOLERANCE = 2e-8  # for Simpson's rule; Gauss's error is then far smaller
_NEGLIGIBLE = 1e-4  # of the mean piece
_PARTS = np.arange(16)
_ROUNDS = 40
_SPLITS_PER_ROUND = 512  # and more for each feature; bounds the work on a source that is all rough
_FINEST_SPLIT = 1e-11  # of the distance to the base: below this, x stops resolving the parts
_TAIL = 1e-20  # of a piece that starts at a feature: this share is integrated as a power law
_PEAK_CUTS = np.outer([-1, 1], 2.0 ** np.arange(-1, 4)).ravel()  # in widths
_RUNGS_TO_A_POLE = 60
_POLE_SHARE = 1e-4
_END_ZONE = 1e-6  # a pole at an end need not be integrable: the solution is pinned there


class Pieces(NamedTuple):
    """Each runs from `base + offset` by `width`, which points away from the base."""

    base: Array
    offset: Array
    width: Array


def integrate(integrand: Coefficient, features: Features, starts: Points, ends: Points) -> Array:
    """From each start to its end, point masses included. `features` must hold the integrand's."""
    pieces, owners = _cut(features, starts, ends)
    tails = _take_tails(integrand, pieces)
    values = _refined(integrand, pieces, _SPLITS_PER_ROUND + 64 * features.at.size)
    values[tails[0]] += tails[1]
    if owners is not None:
        values = np.bincount(owners, values, starts.base.size).astype(float, copy=False)
    return values + masses_between(integrand, starts, ends) if integrand.masses.at.size else values


def gauss_rule(
    features: Features, starts: Points, ends: Points, parts: int
) -> tuple[Points, csr_array]:
    """A fixed rule for one axis of a rectangle: its points, and their weights for each interval."""
    pieces, owners = _cut(features, starts, ends)
    owners = np.arange(pieces.base.size) if owners is None else owners
    poles = features.at[1:-1][features.order[1:-1] == SINGULAR]
    at_a_pole = (pieces.offset == 0) & np.isin(pieces.base, poles)
    index, rung = runs(np.where(at_a_pole, _RUNGS_TO_A_POLE, parts))
    low = np.where(at_a_pole[index], 0.5 ** (rung + 1), rung / parts)
    share = np.where(at_a_pole[index], low, 1 / parts)
    nodes, weights = roots_legendre(3 if poles.size else 2)
    base, offset, width = (array[index, None] for array in pieces)
    offsets = offset + width * (low[:, None] + share[:, None] * (nodes + 1) / 2)
    sizes, rows = np.abs(width) * share[:, None] * weights / 2, owners[index].repeat(nodes.size)
    matrix = csr_array((sizes.ravel(), (rows, np.arange(rows.size))), (starts.base.size, rows.size))
    return Points(base.repeat(nodes.size), offsets.ravel()), matrix


def masses_between(integrand: Coefficient, starts: Points, ends: Points) -> Array:
    """A mass on a border is shared, unless that is an end of the domain."""
    at, weights = integrand.masses.at[:, 0], integrand.masses.weights
    order = at.argsort()
    sums = np.append(0, weights[order].cumsum())

    def before(points: Points) -> Array:
        keys = points.key()
        low, high = (sums[np.searchsorted(at[order], keys, side)] for side in ("left", "right"))
        return np.select(
            [keys == end for end in integrand.domain[0]], [low, high], (low + high) / 2
        )

    return before(ends) - before(starts) if at.size else np.zeros(starts.base.size)


def _cut(features: Features, starts: Points, ends: Points) -> tuple[Pieces, Indices | None]:
    """The intervals in pieces, and the interval of each piece if any was cut."""
    owners, peaks = None, np.isfinite(features.width)
    if features.at.size > 2 or peaks.any():
        around = (features.width[peaks, None] * _PEAK_CUTS).ravel()
        keys = Points(features.at[peaks].repeat(_PEAK_CUTS.size), around).key()
        keys = np.unique(np.append(keys, features.at))
        first = np.searchsorted(keys, starts.key(), side="right")
        inside = np.maximum(np.searchsorted(keys, ends.key()) - first, 0)
        owners, place = runs(inside + 1)
        starts, ends = starts.pick(owners), ends.pick(owners)
        for side, cut, shift in ((starts, place > 0, -1), (ends, place < inside[owners], 0)):
            marks = keys[(first[owners] + place + shift)[cut]]
            side.base[cut], side.offset[cut] = marks.real, marks.imag
        starts, ends = starts.rebased(features.at), ends.rebased(features.at)
    if (both := np.flatnonzero((starts.offset == 0) & (ends.offset == 0))).size:
        owners = np.arange(starts.base.size) if owners is None else owners
        middle = Points(starts.base[both], (ends.base[both] - starts.base[both]) / 2)
        owners, whole = np.append(owners, owners[both]), ends.pick(both)
        starts, ends = (
            Points(*map(np.append, *pair)) for pair in ((starts, middle), (ends, whole))
        )
        ends.base[both], ends.offset[both] = middle
    width, forwards = ends.minus(starts), np.abs(starts.offset) <= np.abs(ends.offset)
    return Pieces(
        *(np.where(forwards, a, b) for a, b in zip((*starts, width), (*ends, -width), strict=True))
    ), owners


def _take_tails(integrand: Coefficient, pieces: Pieces) -> tuple[Indices, Array]:
    """Move the pieces that start at their base off it; returns them with the integrals cut off."""
    touching = np.flatnonzero((pieces.offset == 0) & (pieces.width != 0))
    base, width = pieces.base[touching], pieces.width[touching]
    if touching.size == 0:
        return touching, width
    tail = np.copysign(np.maximum(_TAIL * np.abs(width), 1e-305), width)
    inner, outer = (integrand(Points(base, k * tail), finite=False) for k in (1, 2))
    with np.errstate(all="ignore"):
        room = 1 + np.nan_to_num(np.log2(outer / inner), posinf=0, neginf=0)
        integrals = np.where(room > 1e-6, inner * np.abs(tail) / room, inner * np.inf)
    if (poles := ~np.isfinite(integrals) & ~np.isin(base, integrand.domain[0])).any():
        integrand(Points(base, width / 2))  # if it is not finite there either, this says so
        raise _pole(integrand, base[poles][0])
    pieces.offset[touching], pieces.width[touching] = tail, width - tail
    return touching, integrals


def _refined(integrand: Coefficient, pieces: Pieces, most_splits: int) -> Array:
    values, errors, sizes = _estimate(integrand, pieces)
    totals, owners = values.copy(), np.arange(values.size)
    inner = _is_inner(integrand, pieces.base + pieces.offset)
    scale = sizes + _NEGLIGIBLE * sizes.sum(where=inner) / max(1, sizes.size) + np.finfo(float).tiny
    for _ in range(_ROUNDS):
        excess = errors / scale[owners]
        rough = np.flatnonzero(excess > _TOLERANCE)
        too_fine = np.abs(pieces.width[rough]) < _FINEST_SPLIT * np.abs(pieces.offset[rough])
        if (stuck := rough[too_fine]).size:
            x = pieces.base[stuck] + pieces.offset[stuck]
            if (
                poles := _is_inner(integrand, x) & (errors[stuck] > _POLE_SHARE * scale.sum())
            ).any():
                raise _pole(integrand, x[poles][0])
        if (rough := rough[~too_fine]).size == 0:
            break
        rough = rough[excess[rough].argsort(kind="stable")[-most_splits:]]
        np.subtract.at(totals, owners[rough], values[rough])
        pieces, owners = _split(pieces, rough), np.repeat(owners[rough], _PARTS.size)
        values, errors, sizes = _estimate(integrand, pieces)
        np.add.at(totals, owners, values)
        np.maximum.at(scale, owners, sizes)
    return totals


def _is_inner(integrand: Coefficient, x: Array) -> np.ndarray:
    start, end = integrand.domain[0]
    return (start + _END_ZONE * (end - start) < x) & (x < end - _END_ZONE * (end - start))


def _pole(integrand: Coefficient, x: float) -> ValueError:
    return ValueError(
        f"{integrand.field} is not finite, and too singular to integrate, near x = {x:.6g}"
    )


def _split(pieces: Pieces, chosen: Indices) -> Pieces:
    base, offset, width = (array[chosen] for array in pieces)
    width = width / _PARTS.size
    offset = (offset[:, None] + width[:, None] * _PARTS).ravel()
    return Pieces(base.repeat(_PARTS.size), offset, width.repeat(_PARTS.size))


def _estimate(integrand: Coefficient, pieces: Pieces) -> Array:
    """For each piece: its integral, a bound of the error, and the integral of |f|."""
    results = np.empty((3, pieces.base.size))

    def fill(part: slice) -> None:
        base, offset, width = (array[part] for array in pieces)
        points = Points(np.tile(base, _POINTS.size), (offset + _POINTS * width).ravel())
        f = integrand(points, finite=False).reshape(_POINTS.size, -1)
        if not np.isfinite(f).all():
            # One bad point in a piece may be an integrable singularity; more are a fault.
            faulty = ((~np.isfinite(f)).sum(axis=0) > 1) & (width != 0)
            integrand(points.pick(np.tile(faulty, _POINTS.size)))
            f[~np.isfinite(f)] = 0
        sums = [_GAUSS @ f, np.abs((_GAUSS - _SIMPSON) @ f), _GAUSS @ np.abs(f)]
        results[:, part] = np.abs(width) * np.array(sums)

    parts = chunks(pieces.base.size, 4 * _POINTS.size)
    if integrand.is_thread_safe:
        in_parallel(fill, parts)
    else:
        for part in parts:
            fill(part)
    return results
