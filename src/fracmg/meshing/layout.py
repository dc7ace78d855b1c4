"""The shape of a mesh: a piece between each two features, graded towards both.

At a distance d from a feature of order m (see `features.kinds`), u has a term d^(2-β+m); at an end
of the domain m = -1. If d grows as t^q with the node's number t, this term is t^(q (2-β+m)). So the
grading q = p / (2 - β + m) makes it t^p, for a chosen order p.

A narrow peak, or a thin neighbouring piece, sets a length: the solution is smooth below it and
looks singular beyond it. Such an end gets a scale s, and the piece is stretched so that log(d + s)
takes the place of d, which spaces the nodes geometrically beyond s.

A `Layout` holds this for P pieces without fixing a number of nodes: `cuts` has shape (P + 1,), and
`gradings` and `scales` have shape (2, P), for the left and the right end of each piece. `fitted`
makes the default mesh from it, and `mesh` with `smooth_shape` makes the nested meshes for
extrapolation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import expit, roots_legendre

from fracmg.coefficients.features.kinds import SMOOTH, Features
from fracmg.meshing.mesh import Mesh, checked_unknowns, from_widths, power_increments
from fracmg.support.arrays import Array, Indices
from fracmg.support.limits import SMALLEST_CELL

_GRADED_SHARE = 0.85  # a power law all the way would leave the middle q times too coarse
_BEND = 0.3  # of a piece's nodes: where the smooth map turns from a power to a line
_SHARE_WITHIN_SCALE = 0.2  # of the nodes graded towards a narrow feature lie within its width
NO_SCALE = 10.0  # a scale this many times a piece's length asks for nothing
_NEARLY_NO_SCALE = 0.999 * NO_SCALE  # exp(log(NO_SCALE)) may fall short by rounding
_GRADING_STEPS = 4  # per unit of q: rounding q lets many pieces share one computed shape
_HEADROOM = 1000  # over the smallest cell allowed, since the first cell is only estimated

# Widths that sum to 1, from a count and two exponents.
Shape = Callable[[int, float, float], Array]


@dataclass(frozen=True)
class Layout:
    """The pieces of a mesh, and how each is graded towards its two ends."""

    cuts: Array  # the ends of the domain and the features between them
    gradings: Array  # q: the distance from that end grows as the node's number to this power
    scales: Array  # in lengths of the piece; beyond it, the distance grows geometrically

    @classmethod
    def of(cls, features: Features, beta: float, order: float) -> "Layout":
        """The layout in which each singular term of u is the node's number to the power `order`.

        `features` must be sorted and include both ends, as `merged` gives them.
        """
        at, smoothness, width = features
        sizes = np.diff(at)
        # With q of at least order / 2, the cells shrink towards even the mildest feature.
        own = np.maximum(order / 2, order / (2 - beta + smoothness))
        # From afar, a narrow peak or a thin neighbour looks like a point source.
        beyond = np.array([np.append(np.inf, sizes[:-1]), np.append(sizes[1:], np.inf)])
        beyond[np.array([smoothness[:-1], smoothness[1:]]) == SMOOTH] = np.inf
        scales = np.minimum(beyond, [width[:-1], width[1:]]) / sizes
        # The q with which the wanted share of the nodes lies within the scale.
        steps = _GRADING_STEPS * np.log(scales.clip(max=1)) / math.log(_SHARE_WITHIN_SCALE)
        reach = np.ceil(steps) / _GRADING_STEPS
        gradings = np.maximum([own[:-1], own[1:]], np.minimum(reach, order / (1 - beta)))
        stretched = np.log(scales) - gradings * math.log(_SHARE_WITHIN_SCALE)
        return cls(at, gradings, np.exp(stretched.clip(max=math.log(NO_SCALE))))

    @property
    def sizes(self) -> Array:
        """The length of each piece, as a share of the domain."""
        return np.diff(self.cuts) / (self.cuts[-1] - self.cuts[0])

    @property
    def needs(self) -> Array:
        """The cells that each piece needs, relative to the others."""
        # Half of the cells go by length, and half to steep gradings and small scales.
        own = np.sqrt(self.gradings).mean(axis=0) + np.log1p(1 / self.scales).sum(axis=0) / 2
        return self.sizes + own / own.sum()

    def fitted(self, n: int) -> Mesh:
        """The mesh with n unknowns, graded no more steeply than doubles allow."""
        counts = shared_out(checked_unknowns(n) + 1, self.needs)
        room = _HEADROOM * SMALLEST_CELL / (self.sizes * self.scales.clip(max=1))
        steepest = np.log(room) / -np.log(np.maximum(2, _GRADED_SHARE * counts / 2))
        gradings = np.minimum(self.gradings, steepest.clip(min=1))
        return replace(self, gradings=gradings).mesh(counts, _powers_and_line)

    def mesh(self, cells: Indices, shape: Shape | None = None) -> Mesh:
        """The mesh with `cells[k]` cells in piece k, whose widths within a piece follow `shape`.

        By default that is `smooth_shape`.
        """
        shape = shape or smooth_shape
        joints = np.append(0, cells.cumsum())
        widths = np.empty(joints[-1])
        kinds: dict[tuple[int, float, float], list[int]] = {}
        for piece, kind in enumerate(zip(cells.tolist(), *self.gradings.tolist(), strict=True)):
            kinds.setdefault(kind, []).append(piece)
        for (count, q_left, q_right), alike in kinds.items():
            pieces = np.array(alike)
            shares = shape(count, q_left, q_right)
            shares = _stretched(shares, *self.scales[:, pieces, None])
            widths[joints[pieces, None] + np.arange(count)] = self.sizes[pieces, None] * shares
        # Only near β = 1 do the first few cells fall below what doubles allow. `accuracy` counts
        # the part of the layer that lies within them as an error.
        return joined(np.maximum(widths, SMALLEST_CELL), self.cuts, cells)


def joined(widths: Array, cuts: Array, cells: Indices) -> Mesh:
    """The mesh with these widths, of which piece k between the `cuts` has `cells[k]`."""
    mesh = from_widths(widths)
    return replace(mesh, cuts=cuts, joints=np.append(0, cells.cumsum())) if cells.size > 1 else mesh


def shared_out(total: int, needs: Array) -> Indices:
    """Whole numbers of at least 1, in proportion to `needs` as far as that allows."""
    stops = np.rint((total - needs.size) * needs.cumsum() / needs.sum()).astype(int)
    return 1 + np.diff(stops, prepend=0)


def _powers_and_line(cells: int, q_left: float, q_right: float) -> Array:
    """Most nodes as t^q from each end and the rest uniform, joined C¹."""
    t = np.minimum(2 * np.arange(cells + 1) / cells, 1) / _GRADED_SHARE
    uniform = np.diff(np.maximum(t, 1))
    halves = {q: power_increments(np.minimum(t, 1), q) / q + uniform for q in {q_left, q_right}}
    widths = halves[q_left] + halves[q_right][::-1]
    return widths / widths.sum()


def smooth_shape(cells: int, q_left: float, q_right: float) -> Array:
    """Widths from the map g with g'(t) ∝ tanh(t / b)^(q_left - 1) tanh((1 - t) / b)^(q_right - 1).

    b is the bend. The map is analytic inside the piece and does not depend on `cells`, so doubling
    them gives nested meshes, on which the error has an expansion in powers of the cell size.
    """
    # Narrower cells need fewer Gauss points to integrate the map's derivative.
    points, weights = _gauss(12 if cells < 256 else 4 if cells < 4096 else 2)
    logs = np.log(np.tanh((np.arange(cells) + points[:, None]) / (cells * _BEND)))
    widths = weights @ np.exp((q_left - 1) * logs + (q_right - 1) * logs[::-1, ::-1])
    return widths / widths.sum()


@lru_cache
def _gauss(count: int) -> tuple[Array, Array]:
    points, weights = roots_legendre(count)
    return (points + 1) / 2, weights


def _stretched(shares: Array, left: Array, right: Array) -> Array:
    """The widths after a map that makes log((x + left) / (1 - x + right)) linear in the old x."""
    plain = np.minimum(left, right) >= _NEARLY_NO_SCALE
    if plain.all():
        return shares
    span = np.log1p(1 / left) + np.log1p(1 / right)
    odds = np.log(left / (1 + right)) + span * np.append(0, shares.cumsum())
    steps = expit(odds[:, 1:]) * expit(-odds[:, :-1]) * -np.expm1(-span * shares)
    return np.where(plain, shares, steps / steps.sum(axis=1, keepdims=True))
