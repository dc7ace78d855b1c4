"""Integrals of a coefficient over many intervals at once.

The intervals are cut into pieces at the coefficient's features, and around its peaks. Each piece is
integrated by a three-point Gauss rule, and split into 16 wherever Simpson's rule disagrees. The
innermost part of a piece at a singularity is integrated as the power law that f follows there.
Intervals and pieces are flat arrays; `owners` gives the interval of each piece.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.features.kinds import SINGULAR, Features
from fracmg.meshing.mesh import locate
from fracmg.support.arrays import Array, Indices, chunks
from fracmg.support.points import Points, runs
from fracmg.support.threads import in_parallel

# Three-point Gauss, checked against Simpson's rule. That takes in the ends of a piece, so no
# jump of the source can hide between the outer Gauss points and an end.
_POINTS = np.array([0, 0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15), 1])[:, None]
_GAUSS = np.array([0, 5, 8, 5, 0]) / 18
_SIMPSON = np.array([1, 0, 4, 0, 1]) / 6
_TOLERANCE = 2e-8  # for Simpson's rule; Gauss's error is then far smaller
_TOLERANCE_IN_TIME = 1e-4  # for a source that is integrated anew at hundreds of times
_NEGLIGIBLE = 1e-4  # of the mean piece: smaller ones need no relative accuracy of their own
_PARTS = np.arange(16)  # of a split: many at once, since each round has a fixed cost
_ROUNDS = 40  # enough to reach from a piece down to its tail
_SPLITS_PER_ROUND, _SPLITS_PER_FEATURE = 512, 64  # bound the work on a source that is all rough
_FINEST_SPLIT = 1e-11  # of the distance to the base: below this, x stops resolving the parts
_TAIL = 1e-20  # of a piece that starts at a feature: this share is integrated as a power law
_PEAK_CUTS = np.outer([-1, 1], 2.0 ** np.arange(-1, 4)).ravel()  # in widths
_RUNGS_TO_A_POLE = 60  # halvings in a fixed rule, which leave 1e-18 of the piece
_POLE_SHARE = 1e-4  # of the whole integral: an error this large that no split cures is a pole
_END_ZONE = 1e-6  # a pole at an end need not be integrable: the solution is pinned there


class Pieces(NamedTuple):
    """Each runs from `base + offset` by `width`, which points away from the base."""

    base: Array
    offset: Array
    width: Array


class Rule(NamedTuple):
    """A fixed quadrature rule: flat arrays with an entry for each of its points."""

    points: Points
    weights: Array
    owners: Indices  # the interval that it lies in


def integrate(integrand: Coefficient, features: Features, starts: Points, ends: Points) -> Array:
    """From each start to its end, point masses included. `features` must hold the integrand's."""
    _, owners, (values, _) = _by_piece(integrand, features, starts, ends)
    if owners is not None:
        values = np.bincount(owners, values, starts.base.size).astype(float, copy=False)
    return values + masses_between(integrand, starts, ends) if integrand.masses.at.size else values


def hat_integrals(integrand: Coefficient, features: Features, nodes: Points) -> Array:
    """[2, cell]: the integrals times the hat function that falls across a cell, and that rises."""
    starts, ends = nodes.pick(slice(-1)), nodes.pick(slice(1, None))
    pieces, owners, (values, moments) = _by_piece(integrand, features, starts, ends)
    owners = np.arange(values.size) if owners is None else owners
    origins, widths = Points(pieces.base, pieces.offset), ends.minus(starts)
    at, weights = integrand.masses.at[:, 0], integrand.masses.weights
    cells, shares = locate(nodes, nodes.key(), Points.at(at))
    integrals = []
    for distances, sign, share in (
        (ends.pick(owners).minus(origins), -1, 1 - shares),
        (origins.minus(starts.pick(owners)), 1, shares),
    ):
        # The hat that is zero at a pole does not feel its infinite integral.
        weighted = distances * np.where(distances == 0, 0, values) + sign * moments
        smooth = np.bincount(owners, weighted, widths.size) / widths
        integrals.append(smooth + np.bincount(cells, weights * share, widths.size))
    return np.array(integrals)


def gauss_rule(features: Features, starts: Points, ends: Points, parts: int = 1) -> Rule:
    """Cut at the features, with `parts` equal parts in each piece, and a ladder towards a pole."""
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
    sizes = np.abs(width) * share[:, None] * weights / 2
    points = Points(base.repeat(nodes.size), offsets.ravel())
    return Rule(points, sizes.ravel(), owners[index].repeat(nodes.size))


def _by_piece(
    integrand: Coefficient, features: Features, starts: Points, ends: Points
) -> tuple[Pieces, Indices | None, Array]:
    """The pieces, their owners, and [2, piece]: ∫ f, and ∫ f (x - the piece's start)."""
    pieces, owners = _cut(features, starts, ends)
    touching, tails = _take_tails(integrand, pieces)
    totals = _refined(integrand, pieces, _SPLITS_PER_ROUND + _SPLITS_PER_FEATURE * features.at.size)
    totals[0, touching] += tails
    pieces.offset[touching] = 0
    return pieces, owners, totals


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
    values, moments, errors, sizes = _estimate(integrand, pieces)
    totals, owners, origins = np.array([values, moments]), np.arange(values.size), pieces.offset
    inner = _is_inner(integrand, pieces.base + pieces.offset)
    scale = sizes + _NEGLIGIBLE * sizes.sum(where=inner) / max(1, sizes.size) + np.finfo(float).tiny
    tolerance = _TOLERANCE_IN_TIME if integrand.varies_in_time else _TOLERANCE
    for _ in range(_ROUNDS):
        excess = errors / scale[owners]
        rough = np.flatnonzero(excess > tolerance)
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
        np.subtract.at(totals.T, owners[rough], np.transpose([values[rough], moments[rough]]))
        pieces, owners = _split(pieces, rough), np.repeat(owners[rough], _PARTS.size)
        values, moments, errors, sizes = _estimate(integrand, pieces)
        moments += (pieces.offset - origins[owners]) * values
        np.add.at(totals.T, owners, np.transpose([values, moments]))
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
    """For each piece: ∫ f, its moment about the start, a bound of the error, and ∫ |f|."""
    results = np.empty((4, pieces.base.size))

    def fill(part: slice) -> None:
        base, offset, width = (array[part] for array in pieces)
        points = Points(np.tile(base, _POINTS.size), (offset + _POINTS * width).ravel())
        f = integrand(points, finite=False).reshape(_POINTS.size, -1)
        if not np.isfinite(f).all():
            # One bad point in a piece may be an integrable singularity; more are a fault.
            faulty = ((~np.isfinite(f)).sum(axis=0) > 1) & (width != 0)
            integrand(points.pick(np.tile(faulty, _POINTS.size)))
            f[~np.isfinite(f)] = 0
        sums = [
            _GAUSS @ f,
            width * (_GAUSS * _POINTS[:, 0] @ f),
            np.abs((_GAUSS - _SIMPSON) @ f),
            _GAUSS @ np.abs(f),
        ]
        results[:, part] = np.abs(width) * np.array(sums)

    parts = chunks(pieces.base.size, 4 * _POINTS.size)
    if integrand.is_thread_safe:
        in_parallel(fill, parts)
    else:
        for part in parts:
            fill(part)
    return results
