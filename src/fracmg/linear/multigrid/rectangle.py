"""Multigrid on a rectangle, smoothed by solves along the lines of each axis in turn.

The operator is A = A_x + A_y + C on arrays u[i, j] over all nodes, with zero on the edges. A_x and
A_y act along the lines of one axis each, and C is the `diagonal` of reaction and time. Let D_y be a
diagonal that stands in for A_y. The smoothing step along x is then the damped line Jacobi step

    u += ω (A_x + C + D_y)⁻¹ (b - A u),

and the step along y is its mirror image. The inverse falls apart into a 1-D system for each line.
One cycle of `LineHierarchy` approximates it, for many lines at once as an array [line, node].

The Fourier symbol of an axis makes an angle θ with the real axis, where

    tan θ = |2γ - 1| tan(πβ / 2).

For a large β and γ near 0 or 1, θ nears 90° and the axis acts like central advection, whose
diagonal is too small to smooth with. Such an axis is called advective. It is not coarsened, so that
its lines solve for all its waves. Where both axes are advective, the smoother is damped more and
repeated. `_STRATEGIES` lists these choices.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fracmg.linear.direct import factorised
from fracmg.linear.multigrid.line import LineHierarchy
from fracmg.linear.multigrid.vcycle import Level, NodalInterpolation, coarsenings, v_cycle
from fracmg.meshing.mesh import merge_pairs
from fracmg.operators.line import Direction, LineOperator, advection_bands
from fracmg.operators.products.strips import ROUGH, StripMatrix, flux_for_many_lines
from fracmg.operators.rectangle import FIXED, RectangleOperator, dense_lines, lines_of
from fracmg.operators.stiffness import Scheme, Stiffness
from fracmg.support.arrays import Array, Map
from fracmg.support.threads import in_parallel

_COARSEST = 15  # unknowns along an axis; the dense solve on the last level then has at most 225
_WEIGHT = 0.85  # ω; an undamped Jacobi step would not reduce the shortest waves across the lines
# An axis is advective once the odd part of its symbol outweighs the even part, a little past 45°.
_ADVECTIVE = math.radians(48)
_STEEP = math.radians(75)  # with both axes past this angle, the cautious strategy is used at once

Transfers = list[NodalInterpolation | None]  # for each axis; None if it is not coarsened


class _Strategy(NamedTuple):
    """How to smooth and coarsen."""

    sweeps: int  # in one smoothing, each with a step along both axes
    skew_share: float  # of the odd part of a stencil, added to its diagonal to keep a step stable
    kept_from: float  # an axis is not coarsened if its angle exceeds the other's by this much


# Where both axes are advective and their angles are within 3°, neither is favoured.
_STRATEGIES = {
    "diffusive": _Strategy(sweeps=1, skew_share=0.4, kept_from=math.inf),
    "one advective": _Strategy(sweeps=1, skew_share=0.4, kept_from=0),
    "both advective": _Strategy(sweeps=2, skew_share=1.0, kept_from=math.radians(3)),
    "cautious": _Strategy(sweeps=4, skew_share=1.0, kept_from=math.radians(3)),
}


class RectangleHierarchy:
    """The levels of A_x + A_y. They are built once, and serve any diagonal term C."""

    def __init__(self, operator: RectangleOperator, *, cautious: bool = False) -> None:
        """`cautious` forces the safest strategy, at several times the cost."""
        angles = [_angle(direction) for direction in operator.directions]
        self.is_cautious = cautious or min(angles) > _STEEP
        by_count = ("diffusive", "one advective", "both advective")
        name = "cautious" if self.is_cautious else by_count[sum(a > _ADVECTIVE for a in angles)]
        strategy, self._is_diffusive = _STRATEGIES[name], name == "diffusive"
        first = 0 if self._is_diffusive else int(np.argmax(angles))
        self._axes = [first, 1 - first] * strategy.sweeps
        kept = first if abs(angles[0] - angles[1]) >= strategy.kept_from else None
        self._matrices: dict[tuple[int, int], Array | StripMatrix] = {}
        self._levels = [self._rough(operator, operator.directions)]
        self._transfers: list[Transfers] = []
        while any(transfers := _transfers(level := self._levels[-1], kept)):
            directions = [_coarsened(level, axis, transfers) for axis in (0, 1)]
            self._levels.append(self._rough(level, directions))
            self._transfers.append(transfers)
        finer, share = self._levels[:-1], strategy.skew_share
        self._lines = [[self._line_hierarchies(level, axis) for axis in (0, 1)] for level in finer]
        self._across = [[_across(level, axis, share) for axis in (0, 1)] for level in finer]

    def cycle(self, diagonal: np.ndarray) -> Map:
        """One V-cycle for the term C = `diagonal`, as a map from b to an approximation of u."""
        levels = []
        for level, transfers, lines, across in zip(
            self._levels, self._transfers, self._lines, self._across, strict=False
        ):
            operator = replace(level, diagonal=diagonal)
            solvers = [_line_solver(operator, axis, lines[axis], across[axis]) for axis in (0, 1)]
            smooth = partial(_in_turn, operator, [solvers[axis] for axis in self._axes])
            if self._is_diffusive:
                whole = diagonal + across[0].T + across[1]
                smooth = partial(_alternating, whole, solvers[0], solvers[1])
            restrict = partial(_along_both, [t.restrict if t else None for t in transfers])
            prolong = partial(_along_both, [t.prolong if t else None for t in transfers])
            levels.append(Level(operator, smooth, restrict, prolong))
            diagonal = restrict(diagonal) if diagonal.size > 1 else diagonal
        last, axis = replace(self._levels[-1], diagonal=diagonal), self._axes[0]
        if max(last.shape) - 2 <= _COARSEST:
            return partial(v_cycle, levels, dense_solver(last))
        # Only one line is left, along the kept axis, so an undamped step is the coarsest solve.
        one_line = _line_solver(
            last, axis, self._line_hierarchies(last, axis), _across(last, axis, 0), weight=1
        )
        return partial(v_cycle, levels, one_line)

    def _rough(
        self, level: RectangleOperator, directions: Sequence[Direction]
    ) -> RectangleOperator:
        """`level` with these directions, and with the cheaper, less accurate form of each W."""
        x, y = (
            replace(d, flux_matrix=self._matrix(axis, d.scheme))
            for axis, d in enumerate(directions)
        )
        return replace(level, directions=(x, y))

    def _matrix(self, axis: int, scheme: Scheme) -> Array | StripMatrix:
        """The rough W for an axis at one size, which all levels and line hierarchies share."""
        if (axis, scheme.n) not in self._matrices:
            self._matrices[axis, scheme.n] = flux_for_many_lines(scheme, ROUGH)
        return self._matrices[axis, scheme.n]

    def _line_hierarchies(self, level: RectangleOperator, axis: int) -> list[LineHierarchy]:
        """The 1-D levels along `axis`, for each group of lines that a thread takes."""

        def of(part: slice) -> LineHierarchy:
            schemes = coarsenings(direction.lines(part).stiffness.scheme, _COARSEST)
            if _angle(direction) <= _ADVECTIVE:  # skipping every second level costs no iteration
                schemes = [*schemes[:-1:2], schemes[-1]]
            return LineHierarchy(
                [Stiffness(scheme, self._matrix(axis, scheme)) for scheme in schemes], FIXED
            )

        direction, parts = level.directions[axis], level.parts(axis)
        if len(direction.scheme.diffusivity) == 1:  # all lines are alike
            return [of(parts[0])] * len(parts)
        # The first part goes alone: it builds the shared matrices, on threads of its own.
        return [of(parts[0]), *in_parallel(of, parts[1:])]


def _angle(direction: Direction) -> float:
    """The angle θ of an axis's symbol: 0 for symmetric diffusion and π/2 for pure advection.

    A velocity counts through its cell Péclet number on the coarsest level, if that angle is larger.
    """
    scheme = direction.scheme
    angle = math.atan(abs(2 * scheme.gamma - 1) * math.tan(math.pi * scheme.beta / 2))
    if direction.velocity is None:
        return angle
    peclet = np.abs(direction.velocity / scheme.diffusivity).max() / _COARSEST ** (1 - scheme.beta)
    return max(angle, math.atan(peclet))


def _transfers(level: RectangleOperator, kept: int | None) -> Transfers:
    """The transfers to the next level; all are None if `level` is the coarsest.

    While the `kept` axis is too long for a dense solve, only the other is coarsened, to one line.
    """
    sizes = [size - 2 for size in level.shape]
    wanted = [size > _COARSEST for size in sizes]
    if kept is not None and wanted[kept]:
        wanted = [axis != kept and size > 1 for axis, size in enumerate(sizes)]
    return [
        NodalInterpolation(direction.scheme.widths, FIXED) if coarsen else None
        for direction, coarsen in zip(level.directions, wanted, strict=True)
    ]


def _in_turn(operator: RectangleOperator, solvers: list[Map], rhs: Array) -> Array:
    """Smooth from zero by applying each line solver to the residual that the earlier ones leave."""
    u = solvers[0](rhs)
    for solve in solvers[1:]:
        u += solve(rhs - operator @ u)
    return u


def _alternating(diagonal: Array, along_x: Map, along_y: Map, rhs: Array) -> Array:
    """`_in_turn` for one step along x and one along y, without the product with A between them.

    With S_x and S_y the damped line solvers and D = C + D_x + D_y as `diagonal`, the first step is
    u = S_x b. If the line solves are exact, the second gives (1-ω) u + S_y (D u + (1-ω) b).
    """
    u = along_x(rhs)
    rest = diagonal * u
    rest += (1 - _WEIGHT) * rhs
    u *= 1 - _WEIGHT
    u += along_y(rest)
    return u


def dense_solver(operator: RectangleOperator) -> Map:
    """The map from b to u by dense factors of the operator, with its rows scaled to unit size."""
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
    """The map from a residual to the correction of one smoothing step along `axis`.

    `across` is the diagonal that stands in for the other axis, as [line, node], and `weight` is ω.
    Each line's equations are divided by its control width, which leaves a 1-D problem.
    """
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
    """The diagonal [line, node] that stands in for the other axis on the lines along `axis`.

    It is that axis's own diagonal, plus `skew_share` of the difference of its two off-diagonals.
    """
    own, other = operator.directions[axis], operator.directions[1 - axis]
    bands = list(other.scheme.diagonals(1, ends=True).values())
    if other.velocity is not None:
        bands = list(bands + advection_bands(other.velocity))
    return (np.abs(bands[1]) + skew_share * np.abs(bands[0] - bands[2])).T * own.volumes


def _dense_lines_solver(operator: LineOperator) -> Map:
    """Solve the coarsest level of many lines at once, by the inverse of each line's matrix."""
    matrices = dense_lines(operator)[:, 1:-1, 1:-1]
    sizes = np.abs(matrices).max(axis=2)
    inverses = np.linalg.inv(matrices / sizes[..., None]) / sizes[:, None]
    return lambda rhs: np.pad((inverses @ rhs[:, 1:-1, None])[..., 0], ((0, 0), (1, 1)))


def _coarsened(level: RectangleOperator, axis: int, transfers: Transfers) -> Direction:
    """The lines along `axis` on the next level.

    K takes harmonic means along the lines, and v plain ones. Both take weighted means across them.
    """
    direction, across = level.directions[axis], transfers[1 - axis]
    scheme, velocity = direction.scheme, direction.velocity
    widths = level.directions[1 - axis].volumes
    if transfers[axis]:
        if velocity is not None:
            velocity = merge_pairs(velocity * scheme.widths) / merge_pairs(scheme.widths)
        scheme = scheme.coarsen()

    def mean(rows: Array) -> Array:
        if not across or len(rows) == 1:
            return rows
        inner = across.restrict(rows.T * widths)[:, 1:-1] / across.restrict(widths)[1:-1]
        return np.pad(inner.T, ((1, 1), (0, 0)), mode="edge")

    scheme = replace(scheme, diffusivity=mean(scheme.diffusivity))
    return replace(direction, scheme=scheme, velocity=None if velocity is None else mean(velocity))


def _along_both(maps: Sequence[Map | None], array: Array) -> Array:
    """Apply the first map along x and the second along y; None leaves an axis as it is."""
    for apply in maps:
        array = np.ascontiguousarray(array.T)
        array = apply(array) if apply else array
    return array
