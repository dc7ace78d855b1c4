"""A family of meshes along one axis, with the spacing that is wanted at given places.

The axis is cut into pieces at the features where u is singular. Within a piece, the share x of its
length is a function of a *graded coordinate* τ from 0 to 1,

    x / (1 - x) = τ^q_left / (1 - τ)^q_right,

so that equal steps in τ are graded towards both ends as their singularities need. The wanted cell
width h(τ) is known at some places and linear between them. It is first lowered until |h'| is
bounded, so that neighbouring cells are alike. Nodes at equal steps of ∫ dτ / h then serve as the
control points of a spline τ(ξ). Being a B-spline of increasing points, it is smooth and increases,
so no cell can come out empty or reversed. A mesh takes equal steps in ξ, and doubling its cells
gives the nested meshes that extrapolation needs.

`cuts` has shape (P + 1,) for P pieces, and `gradings` has shape (2, P), as in a `Layout`.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import expit, exprel

from fracmg.meshing.layout import joined, shared_out
from fracmg.meshing.mesh import Mesh, checked_unknowns
from fracmg.support.arrays import Array, Indices
from fracmg.support.points import Points

_GROWTH = 0.15  # the bound on |h'|: by this share may one cell of the wanted size exceed the last
_EVEN_SHARE = 0.15  # of the cells are even in τ, for singularities that the spacing does not show
_FINEST = 1e-12  # in τ, which then still resolves a ten-thousandth of a cell
_CONTROLS = 256, 2**14  # the least and the most control points: a quarter of the wanted cells
_DEGREE = 5  # of the spline: smooth enough for the three terms that extrapolation cancels
_NEWTON_STEPS, _BISECTIONS = 8, 52  # which reach rounding


@dataclass(frozen=True)
class Spacing:
    cuts: Array  # the ends of the domain, and the singular places between them
    gradings: Array
    wanted: Array  # the cells that each piece has at the wanted spacing
    controls: list[Array]  # for each piece, the τ of its control points
    # Nodes that every mesh has, the cuts included, and their ξ plus the number of their piece.
    joints: Array
    parameters: Array
    span: tuple[float, float] = (0.0, 1.0)  # of its meshes: the cuts, if the domain is infinite

    @classmethod
    def of(cls, cuts: Array, gradings: Array, at: Array, widths: Array, base: Array) -> "Spacing":
        """From the `widths` that are wanted `at` some places, both in `graded` coordinates.

        An infinite width asks for nothing. `base` gives each piece cells that are even in τ.
        """
        order = at.argsort()
        at, widths = at[order], np.maximum(widths[order], _FINEST)
        stops = np.searchsorted(at, np.arange(cuts.size))
        profiles = [
            _bounded(at[first:last] - piece, widths[first:last])
            for piece, (first, last) in enumerate(pairwise(stops))
        ]
        own = np.array([_counts(*profile).sum() for profile in profiles])
        even = base + _EVEN_SHARE * own.sum() * base / base.sum()
        profiles = [(t, 1 / (1 / h + more)) for (t, h), more in zip(profiles, even, strict=True)]
        wanted = own + even
        counts = np.ceil(wanted * np.clip(wanted.sum() / 4, *_CONTROLS) / wanted.sum()).astype(int)
        controls = [_equal_steps(*p, count) for p, count in zip(profiles, counts, strict=True)]
        return cls(cuts, gradings, wanted, controls, cuts, np.arange(cuts.size, dtype=float))

    @property
    def sizes(self) -> Array:
        """The length between each two joints, as a share of the domain."""
        return np.diff(self.joints) / (self.cuts[-1] - self.cuts[0])

    @property
    def needs(self) -> Array:
        """The cells that are wanted between each two joints."""
        return self.wanted[self.parameters[:-1].astype(int)] * np.diff(self.parameters)

    def pinned(self, places: Array) -> "Spacing":
        """With nodes at the `places` too, and the same spacing."""
        places = np.setdiff1d(places, self.cuts)
        goals = graded(self.cuts, self.gradings, Points.at(places))
        pieces, low = np.floor(goals), np.zeros(places.size)
        for piece in np.unique(pieces):
            own = pieces == piece
            for step in 0.5 ** np.arange(1, _BISECTIONS):
                is_short = piece + _spline(self.controls[int(piece)], low[own] + step) < goals[own]
                low[own] += step * is_short
        joints, order = np.unique(np.append(self.cuts, places), return_index=True)
        parameters = np.append(np.arange(self.cuts.size), pieces + low)[order].astype(float)
        return replace(self, joints=joints, parameters=parameters)

    def fitted(self, n: int) -> Mesh:
        """The mesh with n unknowns."""
        return self.mesh(shared_out(checked_unknowns(n) + 1, self.needs))

    def mesh(self, cells: Indices) -> Mesh:
        """The mesh with `cells[k]` cells between the joints k and k + 1."""
        widths = []
        for k, (count, size) in enumerate(zip(cells, self.sizes, strict=True)):
            piece = int(self.parameters[k])
            first, last = self.parameters[k : k + 2] - piece
            tau = _spline(self.controls[piece], np.linspace(first, last, count + 1))
            with np.errstate(divide="ignore"):
                odds = self.gradings[:, piece] @ [np.log(tau), -np.log1p(-tau)]  # log(x / (1 - x))
            steps = expit(odds[1:]) * expit(-odds[:-1]) * -np.expm1(odds[:-1] - odds[1:])
            widths.append(size * steps / steps.sum())
        mesh = joined(np.concatenate(widths), self.joints, cells)
        return replace(mesh, span=self.span)


def graded(cuts: Array, gradings: Array, points: Points) -> Array:
    """Each point's τ plus the number of its piece."""
    piece = (np.searchsorted(cuts + 0j, points.key(), side="right") - 1).clip(0, cuts.size - 2)
    left, right = gradings[:, piece]
    tiny = np.finfo(float).tiny
    before = np.maximum(points.minus(Points.at(cuts[piece])), tiny)
    after = np.maximum(Points.at(cuts[piece + 1]).minus(points), tiny)
    # In z = log(τ / (1 - τ)) the log odds of x are monotone, with a curvature of one sign.
    odds = np.log(before) - np.log(after)
    z = odds / np.where(odds < 0, left, right)
    for _ in range(_NEWTON_STEPS):
        misfit = right * np.logaddexp(0, z) - left * np.logaddexp(0, -z) - odds
        z -= misfit / (right * expit(z) + left * expit(-z))
    return piece + expit(z)


def _bounded(at: Array, widths: Array) -> tuple[Array, Array]:
    """τ from 0 to 1, and there the largest widths that are below these and grow slowly."""
    at, first = np.unique(np.concatenate([[0], at, [1]]), return_index=True)
    widths = np.minimum.reduceat(np.concatenate([[1], widths, [1]]), first).clip(max=1)
    rise = _GROWTH * at
    from_left = np.minimum.accumulate(widths - rise) + rise
    from_right = np.minimum.accumulate((widths + rise)[::-1])[::-1] - rise
    return at, np.minimum(from_left, from_right)


def _counts(at: Array, widths: Array) -> Array:
    """∫ dτ / h between each two places."""
    change = np.diff(widths) / widths[:-1]
    change[change == 0] = np.finfo(float).eps
    return np.diff(at) / widths[:-1] * np.log1p(change) / change


def _equal_steps(at: Array, widths: Array, count: int) -> Array:
    """The τ at which ∫ dτ / h has made each of `count` equal steps."""
    totals = np.append(0, _counts(at, widths).cumsum())
    goals = np.linspace(0, totals[-1], count + 1)[1:-1]
    k = np.searchsorted(totals, goals, side="right") - 1
    slope, rest = (np.diff(widths) / np.diff(at))[k], goals - totals[k]
    return np.concatenate([[0], at[k] + widths[k] * rest * exprel(slope * rest), [1]])


def _spline(controls: Array, xi: Array) -> Array:
    """The uniform B-spline of the control points, mirrored about both ends to meet them."""
    extended = np.pad(controls, _DEGREE // 2 + 1, mode="reflect", reflect_type="odd")
    position = xi * (controls.size - 1)
    cell = np.floor(position).astype(int).clip(0, controls.size - 2)
    rest, points = position - cell, extended[cell + np.arange(1, _DEGREE + 2)[:, None]]
    for degree in range(_DEGREE, 0, -1):  # de Boor's algorithm
        points = (
            points[:-1] + np.diff(points, axis=0) * (rest + np.arange(degree)[::-1, None]) / degree
        )
    return np.where(xi <= 0, 0, np.where(xi >= 1, 1, points[0]))
