"""The smoother that solves along the lines of each axis of a rectangle in turn, in O(N) memory.

With a lumped mass, the operator is A = A_x + A_y + C on arrays u[i, j] over all nodes. A_x and A_y
act along the lines of one axis each, and C is the diagonal of reaction and time. Let D_y be a
diagonal that stands in for A_y. The smoothing step along x is then the damped line Jacobi step

    u += ω (A_x + C + D_y)⁻¹ (b - A u),

and the step along y is its mirror image. The inverse falls apart into a 1-D system for each line.
One cycle of `LineHierarchy` approximates it, for many lines at once as an array [line, node].

The Fourier symbol of an axis makes an angle θ with the real axis, where

    tan θ = |2γ - 1| tan(πβ / 2).

For a large β and γ near 0 or 1, θ nears 90° and the axis acts like central advection, whose
diagonal is too small to smooth with. Such an axis is called advective. It is best not coarsened, so
that its lines solve for all its waves. Where both axes are advective, the smoother is damped more
and repeated. `Strategy` holds these choices.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fracmg.linear.multigrid.levels import COARSEST
from fracmg.linear.multigrid.line import LineHierarchy
from fracmg.linear.multigrid.stencil import central_bands
from fracmg.linear.multigrid.vcycle import coarsenings
from fracmg.operators.line import Direction, LineOperator
from fracmg.operators.rectangle import RectangleOperator, dense_lines, lines_of
from fracmg.operators.stiffness import Product, Scheme, Stiffness
from fracmg.support.arrays import Array, Map
from fracmg.support.threads import in_parallel

_WEIGHT = 0.85  # ω; an undamped Jacobi step would not reduce the shortest waves across the lines
# An axis is advective once the odd part of its symbol outweighs the even part, a little past 45°.
_ADVECTIVE = math.radians(48)
_STEEP = math.radians(75)  # with both axes past this angle, the cautious strategy is used at once
_ALIKE = math.radians(3)  # of two advective axes with angles this close, neither is favoured


class Strategy(NamedTuple):
    """How to smooth and coarsen."""

    axes: tuple[int, ...]  # of the steps in one smoothing
    skew_share: float  # of the odd part of a stencil, added to its diagonal to keep a step stable
    kept: int | None = None  # the axis that is best not coarsened
    is_diffusive: bool = False
    is_cautious: bool = False

    @classmethod
    def of(cls, operator: RectangleOperator, *, cautious: bool) -> "Strategy":
        angles = [_angle(direction) for direction in operator.directions]
        first = int(np.argmax(angles))
        sweep, kept = (first, 1 - first), first if np.ptp(angles) >= _ALIKE else None
        if cautious or min(angles) > _STEEP:
            return cls(sweep * 4, 1.0, kept, is_cautious=True)
        if min(angles) > _ADVECTIVE:
            return cls(sweep * 2, 1.0, kept)
        if max(angles) > _ADVECTIVE:
            return cls(sweep, 0.4, first)
        return cls((0, 1), 0.4, is_diffusive=True)


ONE_SWEEP = Strategy((0, 1), 1.0)  # damped enough to serve beside another smoother at any angle


class LineRelaxation:
    """The 1-D hierarchies of one level's lines. They are built once, and serve any term C."""

    def __init__(
        self,
        level: RectangleOperator,
        strategy: Strategy,
        flux_matrix: Callable[[int, Scheme], Product],
    ) -> None:
        """`flux_matrix` gives W for an axis and a scheme on it."""
        self._level, self._strategy, self._flux_matrix = level, strategy, flux_matrix
        self._lines: dict[int, list[LineHierarchy]] = {}

    def smoother(self, operator: RectangleOperator) -> Map:
        """One smoothing from zero, for `operator`, which is the level with any rate."""
        across = [_across(operator, axis, self._strategy.skew_share) for axis in (0, 1)]
        solvers = [self._line_solver(operator, axis, across[axis], _WEIGHT) for axis in (0, 1)]
        x, y = operator.directions
        if self._strategy.is_diffusive and not x.scheme.averaged:
            whole = operator.rate * np.outer(x.volumes, y.volumes) + across[0].T + across[1]
            return partial(_alternating, whole, solvers[0], solvers[1])
        return partial(in_turn, operator, [solvers[axis] for axis in self._strategy.axes])

    def single_line_solver(self, operator: RectangleOperator) -> Map:
        """An undamped step along the kept axis, which solves a level that has only one line."""
        axis = self._strategy.axes[0]
        return self._line_solver(operator, axis, _across(operator, axis, 0), 1)

    def _hierarchies(self, axis: int) -> list[LineHierarchy]:
        """The 1-D levels along `axis`, for each group of lines that a thread takes."""

        def of(part: slice) -> LineHierarchy:
            schemes = coarsenings(direction.lines(part).stiffness.scheme, COARSEST)
            if _angle(direction) <= _ADVECTIVE:  # skipping every second level costs no iteration
                schemes = [*schemes[:-1:2], schemes[-1]]
            levels = [Stiffness(scheme, self._flux_matrix(axis, scheme)) for scheme in schemes]
            return LineHierarchy(levels, direction.fixed)

        direction, parts = self._level.directions[axis], self._level.parts(axis)
        if len(direction.scheme.diffusivity) == 1:  # all lines are alike
            return [of(parts[0])] * len(parts)
        # The first part goes alone: it builds the shared matrices, on threads of its own.
        return [of(parts[0]), *in_parallel(of, parts[1:])]

    def _line_solver(
        self, operator: RectangleOperator, axis: int, across: Array, weight: float
    ) -> Map:
        """The map from a residual to the correction of one smoothing step along `axis`.

        `across` is the diagonal that stands in for the other axis, as [line, node], and `weight` is
        ω. Each line's equations are divided by its control width, which leaves a 1-D problem.
        """
        own, other = operator.directions[axis], operator.directions[1 - axis]
        widths, parts = other.volumes[:, None], operator.parts(axis)
        shift = lines_of(operator.rate, axis) * own.volumes + across / widths
        if axis not in self._lines:
            self._lines[axis] = self._hierarchies(axis)

        def prepared(job: tuple[slice, LineHierarchy]) -> Map:
            part, hierarchy = job
            bands = shift[None, part]
            if own.bands.size:
                bands = own.lines(part).bands + bands * np.array([0, 1, 0])[:, None, None]
            return hierarchy.cycle(
                bands, _dense_lines_solver, presmooth=_angle(own) > _ADVECTIVE or weight == 1
            )

        cycles = in_parallel(prepared, list(zip(parts, self._lines[axis], strict=True)))

        def solve(rhs: Array) -> Array:
            u = np.empty_like(rhs)

            def fill(job: tuple[slice, Map]) -> None:
                part, cycle = job
                lines_of(u, axis)[part] = cycle(
                    np.multiply(lines_of(rhs, axis)[part], weight / widths[part], order="C")
                )

            in_parallel(fill, list(zip(parts, cycles, strict=True)))
            return operator.without_edges(u)

        return solve


def _angle(direction: Direction) -> float:
    """The angle θ of an axis's symbol: 0 for symmetric diffusion and π/2 for pure advection.

    A velocity counts through its cell Péclet number on the coarsest level, if that angle is larger.
    """
    scheme = direction.scheme
    angle = math.atan(abs(2 * scheme.gamma - 1) * math.tan(math.pi * scheme.beta / 2))
    if direction.velocity is None:
        return angle
    peclet = np.abs(direction.velocity / scheme.diffusivity).max() / COARSEST ** (1 - scheme.beta)
    return max(angle, math.atan(peclet))


def in_turn(operator: RectangleOperator, solvers: list[Map], rhs: Array) -> Array:
    """Start from zero, and apply each solver to the residual that the earlier ones leave."""
    u = solvers[0](rhs)
    for solve in solvers[1:]:
        u += solve(rhs - operator @ u)
    return u


def _alternating(diagonal: Array, along_x: Map, along_y: Map, rhs: Array) -> Array:
    """`in_turn` for one step along x and one along y, without the product with A between them.

    With S_x and S_y the damped line solvers and D = C + D_x + D_y as `diagonal`, the first step is
    u = S_x b. If the line solves are exact, the second gives (1-ω) u + S_y (D u + (1-ω) b).
    """
    u = along_x(rhs)
    rest = diagonal * u
    rest += (1 - _WEIGHT) * rhs
    u *= 1 - _WEIGHT
    u += along_y(rest)
    return u


def _across(operator: RectangleOperator, axis: int, skew_share: float) -> Array:
    """The diagonal [line, node] that stands in for the other axis on the lines along `axis`.

    It is that axis's own diagonal, plus `skew_share` of the difference of its two off-diagonals.
    """
    before, on, after = central_bands(operator.directions[1 - axis])
    return (np.abs(on) + skew_share * np.abs(before - after)).T * operator.directions[axis].volumes


def _dense_lines_solver(operator: LineOperator) -> Map:
    """Solve the coarsest level of many lines at once, by the inverse of each line's matrix."""
    free = operator.free
    matrices = dense_lines(operator)[:, free, free]
    sizes = np.abs(matrices).max(axis=2)
    inverses = np.linalg.inv(matrices / sizes[..., None]) / sizes[:, None]

    def solve(rhs: Array) -> Array:
        u = np.zeros(rhs.shape)
        u[:, free] = (inverses @ rhs[:, free, None])[..., 0]
        return u

    return solve
