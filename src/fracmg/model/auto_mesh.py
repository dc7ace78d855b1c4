"""Meshes that suit a problem: a piece between each two features, graded towards both."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import expit, roots_legendre

from fracmg.model.arrays import Array, Indices
from fracmg.model.features.kinds import SMOOTH, Features
from fracmg.model.limits import SMALLEST_CELL
from fracmg.model.mesh import Mesh, checked_unknowns, from_widths, power_increments
from fracmg.model.survey import Survey

_GRADED_SHARE = 0.85  # a power law all the way would leave the middle q times too coarse
_BEND = 0.3  # of a piece's nodes: where the smooth map turns from a power to a line
_SHARE_WITHIN_SCALE = 0.2  # of a piece's nodes lie within the width of a narrow feature at its end
_NO_SCALE = 10.0  # a scale this many times a piece's length asks for nothing

Shape = Callable[[int, float, float], Array]  # widths that sum to 1, from a count and two exponents


@dataclass(frozen=True)
class Layout:
    """Arrays with two rows hold the left and the right end of each piece."""

    cuts: Array
    gradings: Array  # q: the distance from that end grows as the node's number to this power
    scales: Array  # in lengths of the piece; beyond it, the distance grows geometrically

    @classmethod
    def of(cls, features: Features, beta: float, order: float) -> "Layout":
        """Graded so that each singular term of u is the node's number to the power `order`."""
        at, smoothness, width = features
        sizes = np.diff(at)
        own = np.maximum(order / 2, order / (2 - beta + smoothness))
        # From afar, a narrow peak or a thin neighbour looks like a point source.
        beyond = np.array([np.append(np.inf, sizes[:-1]), np.append(sizes[1:], np.inf)])
        beyond[np.array([smoothness[:-1], smoothness[1:]]) == SMOOTH] = np.inf
        scales = np.minimum(beyond, [width[:-1], width[1:]]) / sizes
        reach = np.ceil(4 * np.log(scales.clip(max=1)) / math.log(_SHARE_WITHIN_SCALE)) / 4
        gradings = np.maximum([own[:-1], own[1:]], np.minimum(reach, order / (1 - beta)))
        stretched = np.log(scales) - gradings * math.log(_SHARE_WITHIN_SCALE)
        return cls(at, gradings, np.exp(stretched.clip(max=math.log(_NO_SCALE))))

    @property
    def sizes(self) -> Array:
        return np.diff(self.cuts) / (self.cuts[-1] - self.cuts[0])

    @property
    def needs(self) -> Array:
        """The cells that each piece needs, relative to the others."""
        own = np.sqrt(self.gradings).mean(axis=0) + np.log1p(1 / self.scales).sum(axis=0) / 2
        return self.sizes + own / own.sum()

    def mesh(self, cells: Indices, shape: Shape) -> Mesh:
        joints = np.append(0, cells.cumsum())
        widths = np.empty(joints[-1])
        kinds, kind = np.unique(
            np.column_stack([cells, *self.gradings]), axis=0, return_inverse=True
        )
        for k, (count, q_left, q_right) in enumerate(kinds.tolist()):
            pieces = np.flatnonzero(kind.ravel() == k)
            shares = _stretched(shape(int(count), q_left, q_right), *self.scales[:, pieces, None])
            widths[joints[pieces, None] + np.arange(int(count))] = self.sizes[pieces, None] * shares
        mesh = from_widths(np.maximum(widths, SMALLEST_CELL))
        return replace(mesh, cuts=self.cuts, joints=joints) if cells.size > 1 else mesh


def auto_mesh(survey: Survey, n: int) -> Mesh:
    """The default mesh. If there are more features than nodes, the weaker ones are left out."""
    cells, features = checked_unknowns(n) + 1, survey.features
    if features.at.size - 2 > n:
        inner = 1 + np.argsort(features.order[1:-1], kind="stable")
        strong = inner[: np.count_nonzero(features.order[inner] < features.order[inner[n]])]
        features = features.pick(np.sort([0, *strong, features.at.size - 1]))
    layout = Layout.of(features, survey.problem.beta, order=2)
    counts = _shared_out(cells, layout.needs)
    room = 1000 * SMALLEST_CELL / (layout.sizes * layout.scales.clip(max=1))
    steepest = np.log(room) / -np.log(np.maximum(2, _GRADED_SHARE * counts / 2))
    gradings = np.minimum(layout.gradings, steepest.clip(min=1))
    return replace(layout, gradings=gradings).mesh(counts, _powers_and_line)


def sufficient_mesh(survey: Survey, n: int, most: int) -> Mesh:
    """The default mesh with n unknowns, or with up to `most` if its features need more."""
    mesh = auto_mesh(survey, n)
    if survey.unresolved(mesh):
        return auto_mesh(survey, min(max(survey.ample_cells() - 1, 2 * n + 1), most))
    return mesh


def _shared_out(total: int, needs: Array) -> Indices:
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
    """An analytic map, on which the error has an expansion in the number of cells."""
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
    plain = np.minimum(left, right) >= 0.999 * _NO_SCALE
    if plain.all():
        return shares
    span = np.log1p(1 / left) + np.log1p(1 / right)
    odds = np.log(left / (1 + right)) + span * np.append(0, shares.cumsum())
    steps = expit(odds[:, 1:]) * expit(-odds[:, :-1]) * -np.expm1(-span * shares)
    return np.where(plain, shares, steps / steps.sum(axis=1, keepdims=True))
