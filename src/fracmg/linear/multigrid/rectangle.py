"""Multigrid on a tensor mesh, smoothed by solves along the lines of each axis in turn.

A line's system is its 1-D operator plus a diagonal for the other axis. One cycle of the 1-D
multigrid solves it, on many lines at once.

For a large β and γ near 0 or 1, an axis acts like central advection, which no diagonal can smooth.
Such an axis is not coarsened, so that its lines solve for all its waves. Where both are so, the
smoother is damped more and repeated.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fracmg.linear.direct import factorised
from fracmg.linear.multigrid.line import LineHierarchy
from fracmg.linear.multigrid.vcycle import Level, NodalInterpolation, coarsenings, v_cycle
from fracmg.meshing.mesh import merge_pairs
from fracmg.operators.line import LineOperator, advection_bands
from fracmg.operators.products.strips import ROUGH, flux_for_many_lines
from fracmg.operators.rectangle import (
    FIXED,
    Direction,
    RectangleOperator,
    dense_lines,
    lines_of,
)
from fracmg.operators.stiffness import Scheme, Stiffness
from fracmg.support.arrays import Array, Map
from fracmg.support.threads import in_parallel

_COARSEST = 15  # unknowns along an axis
_WEIGHT = 0.85
_SKEW_SHARE = 0.4  # of the odd part of a stencil, added to its diagonal to keep a sweep stable
# Angles of an axis's symbol from the real axis.
_ADVECTIVE, _STEEP = math.radians(48), math.radians(75)
_ALIKE = math.radians(3)

Transfers = list[NodalInterpolation | None]  # for each axis; None if it is not coarsened


class RectangleHierarchy:
    """The levels of an operator, which serve any diagonal term."""

    def __init__(self, operator: RectangleOperator, *, cautious: bool = False) -> None:
        """A `cautious` one takes both axes for the most advective, at several times the cost."""
        angles = [_angle(direction) for direction in operator.directions]
        self.is_cautious = cautious or min(angles) > _STEEP
        self._is_advective = self.is_cautious or max(angles) > _ADVECTIVE
        both = self.is_cautious or min(angles) > _ADVECTIVE
        first = int(np.argmax(angles)) if self._is_advective else 0
        self._axes = [first, 1 - first] * (4 if self.is_cautious else 2 if both else 1)
        skew_share = 1.0 if both else _SKEW_SHARE
        alike = both and abs(angles[0] - angles[1]) < _ALIKE
        kept = first if self._is_advective and not alike else None
        self._matrices: dict[tuple[int, int], Any] = {}
        self._levels = [self._rough(operator, operator.directions)]
        self._transfers: list[Transfers] = []
        while any(transfers := _transfers(level := self._levels[-1], kept)):
            self._levels.append(
                self._rough(level, [_coarsened(level, axis, transfers) for axis in (0, 1)])
            )
            self._transfers.append(transfers)
        self._lines = [
            [self._line_hierarchies(level, axis) for axis in (0, 1)] for level in self._levels[:-1]
        ]
        self._across = [
            [_across(level, axis, skew_share) for axis in (0, 1)] for level in self._levels[:-1]
        ]

    def cycle(self, diagonal: np.ndarray) -> Map:
        levels = []
        for level, transfers, lines, across in zip(
            self._levels, self._transfers, self._lines, self._across, strict=False
        ):
            operator = replace(level, diagonal=diagonal)
            solvers = [_line_solver(operator, axis, lines[axis], across[axis]) for axis in (0, 1)]
            smooth = partial(_in_turn, operator, [solvers[axis] for axis in self._axes])
            if not self._is_advective:
                whole = diagonal + across[0].T + across[1]
                smooth = partial(_alternating, whole, solvers[0], solvers[1])
            restrict = partial(_along_both, [t and t.restrict for t in transfers])
            levels.append(
                Level(
                    operator,
                    smooth,
                    restrict,
                    partial(_along_both, [t and t.prolong for t in transfers]),
                )
            )
            diagonal = restrict(diagonal) if diagonal.size > 1 else diagonal
        last, axis = replace(self._levels[-1], diagonal=diagonal), self._axes[0]
        if max(last.shape) - 2 <= _COARSEST:
            return partial(v_cycle, levels, dense_solver(last))
        one_line = _line_solver(
            last, axis, self._line_hierarchies(last, axis), _across(last, axis, 0), weight=1
        )
        return partial(v_cycle, levels, one_line)

    def _rough(self, level: RectangleOperator, directions: Any) -> RectangleOperator:
        x, y = (
            replace(d, flux_matrix=self._matrix(axis, d.scheme))
            for axis, d in enumerate(directions)
        )
        return replace(level, directions=(x, y))

    def _matrix(self, axis: int, scheme: Scheme) -> Any:
        if (axis, scheme.n) not in self._matrices:
            self._matrices[axis, scheme.n] = flux_for_many_lines(scheme, ROUGH)
        return self._matrices[axis, scheme.n]

    def _line_hierarchies(self, level: RectangleOperator, axis: int) -> list[LineHierarchy]:
        def of(part: slice) -> LineHierarchy:
            schemes = coarsenings(direction.lines(part).stiffness.scheme, _COARSEST)
            if _angle(direction) <= _ADVECTIVE:  # half the levels cost no iteration then
                schemes = [*schemes[:-1:2], schemes[-1]]
            return LineHierarchy(
                [Stiffness(scheme, self._matrix(axis, scheme)) for scheme in schemes], FIXED
            )

        direction, parts = level.directions[axis], level.parts(axis)
        # The first part goes alone: it builds the shared matrices, on threads of its own.
        return (
            [of(parts[0])] * len(parts)
            if len(direction.scheme.diffusivity) == 1
            else [of(parts[0]), *in_parallel(of, parts[1:])]
        )


def _angle(direction: Direction) -> float:
    scheme = direction.scheme
    angle = math.atan(abs(2 * scheme.gamma - 1) * math.tan(math.pi * scheme.beta / 2))
    if direction.velocity is None:
        return angle
    peclet = np.abs(direction.velocity / scheme.diffusivity).max() / _COARSEST ** (1 - scheme.beta)
    return max(angle, math.atan(peclet))


def _transfers(level: RectangleOperator, kept: int | None) -> Transfers:
    sizes = [size - 2 for size in level.shape]
    wanted = [size > _COARSEST for size in sizes]
    if kept is not None and wanted[kept]:
        wanted = [axis != kept and size > 1 for axis, size in enumerate(sizes)]
    return [
        NodalInterpolation(direction.scheme.widths, FIXED) if coarsen else None
        for direction, coarsen in zip(level.directions, wanted, strict=True)
    ]


def _in_turn(operator: RectangleOperator, solvers: list[Map], rhs: Array) -> Array:
    u = solvers[0](rhs)
    for solve in solvers[1:]:
        u += solve(rhs - operator @ u)
    return u


def _alternating(diagonal: Array, along_x: Map, along_y: Map, rhs: Array) -> Array:
    """The same for x and then y, with no product between: each solve tells its own axis's part."""
    u = along_x(rhs)
    rest = diagonal * u
    rest += (1 - _WEIGHT) * rhs
    u *= 1 - _WEIGHT
    u += along_y(rest)
    return u


def dense_solver(operator: RectangleOperator) -> Map:
    n, m = (size - 2 for size in operator.shape)
    matrix = operator.toarray().reshape(n * m, -1)
    sizes = np.abs(matrix).max(axis=1)
    solve = factorised(lambda: np.asfortranarray(matrix / sizes[:, None]))
    return lambda rhs: np.pad(solve(rhs[1:-1, 1:-1].ravel() / sizes).reshape(n, m), 1)


def _line_solver(
    operator: RectangleOperator,
    axis: int,
    hierarchies: list[LineHierarchy],
    across: Array,
    weight: float = _WEIGHT,
) -> Map:
    own, other = operator.directions[axis], operator.directions[1 - axis]
    widths = other.volumes[:, None]
    shift = (lines_of(operator.diagonal, axis) + across) / widths
    parts = operator.parts(axis)

    def prepared(job: tuple[slice, LineHierarchy]) -> Map:
        part, hierarchy = job
        bands = shift[None, part]
        if own.velocity is not None:
            bands = own.lines(part).bands + bands * np.array([0, 1, 0])[:, None, None]
        return hierarchy.cycle(
            bands, _dense_lines_solver, presmooth=_angle(own) > _ADVECTIVE or weight == 1
        )

    cycles = in_parallel(prepared, list(zip(parts, hierarchies, strict=True)))

    def solve(rhs: Array) -> Array:
        u = np.empty_like(rhs)

        def fill(job: tuple[slice, Map]) -> None:
            part, cycle = job
            lines_of(u, axis)[part] = cycle(
                np.multiply(lines_of(rhs, axis)[part], weight / widths[part], order="C")
            )

        in_parallel(fill, list(zip(parts, cycles, strict=True)))
        return u

    return solve


def _across(operator: RectangleOperator, axis: int, skew_share: float) -> Array:
    """What the other axis adds to the diagonal of each line along `axis`."""
    own, other = operator.directions[axis], operator.directions[1 - axis]
    bands = list(other.scheme.diagonals(1, ends=True).values())
    if other.velocity is not None:
        bands = list(bands + advection_bands(other.velocity))
    return (np.abs(bands[1]) + skew_share * np.abs(bands[0] - bands[2])).T * own.volumes


def _dense_lines_solver(operator: LineOperator) -> Map:
    matrices = dense_lines(operator)[:, 1:-1, 1:-1]
    sizes = np.abs(matrices).max(axis=2)
    inverses = np.linalg.inv(matrices / sizes[..., None]) / sizes[:, None]
    return lambda rhs: np.pad((inverses @ rhs[:, 1:-1, None])[..., 0], ((0, 0), (1, 1)))


def _coarsened(level: RectangleOperator, axis: int, transfers: Transfers) -> Direction:
    """Harmonic means of K along the lines, and weighted means across them."""
    direction, across = level.directions[axis], transfers[1 - axis]
    scheme, velocity, widths = (
        direction.scheme,
        direction.velocity,
        level.directions[1 - axis].volumes,
    )
    if transfers[axis]:
        velocity = (
            None
            if velocity is None
            else merge_pairs(velocity * scheme.widths) / merge_pairs(scheme.widths)
        )
        scheme = scheme.coarsen()

    def mean(rows: Array) -> Array:
        if not across or len(rows) == 1:
            return rows
        inner = across.restrict(rows.T * widths)[:, 1:-1] / across.restrict(widths)[1:-1]
        return np.pad(inner.T, ((1, 1), (0, 0)), mode="edge")

    scheme = replace(scheme, diffusivity=mean(scheme.diffusivity))
    return replace(direction, scheme=scheme, velocity=None if velocity is None else mean(velocity))


def _along_both(maps: list[Any], array: Array) -> Array:
    for apply in maps:
        array = np.ascontiguousarray(array.T)
        array = apply(array) if apply else array
    return array
