"""The levels of the multigrid on a rectangle, and the transfers between them.

Each coarser level is the same scheme on every second node of one axis or of both, with means of K,
v, the leaks and the rate. The interpolation is linear along each axis, on arrays u[i, j] over all
nodes, and the restriction is its transpose.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from fracmg.linear.multigrid.vcycle import Level, NodalInterpolation
from fracmg.meshing.mesh import merge_pairs
from fracmg.operators.line import Direction
from fracmg.operators.products.strips import ROUGH, flux_for_many_lines
from fracmg.operators.rectangle import RectangleOperator
from fracmg.operators.stiffness import Product, Scheme
from fracmg.support.arrays import Array, Map

COARSEST = 15  # unknowns along an axis; the dense solve on the last level then has about 225

Transfers = list[NodalInterpolation | None]  # for each axis; None if it is not coarsened


class RectangleLevels:
    """The `operators` of all levels, finest first."""

    def __init__(self, operator: RectangleOperator, kept: int | None) -> None:
        """`kept` is an axis that is not to be coarsened."""
        self._matrices: dict[tuple[int, int], Product] = {}
        self.operators = [self._rough(operator)]
        self._transfers: list[Transfers] = []
        while any(transfers := _transfers(level := self.operators[-1], kept)):
            self.operators.append(self._rough(_coarsened(level, transfers)))
            self._transfers.append(transfers)

    def level(self, index: int, operator: RectangleOperator, smooth: Map) -> Level:
        """A level of the V-cycle, from its shifted operator and its smoother."""
        transfers = self._transfers[index]
        restrict = partial(_along_both, [t.restrict if t else None for t in transfers])
        prolong = partial(_along_both, [t.prolong if t else None for t in transfers])
        return Level(operator, smooth, restrict, prolong)

    def _rough(self, level: RectangleOperator) -> RectangleOperator:
        """`level` with the cheaper, less accurate form of each W."""
        x, y = (
            replace(direction, flux_matrix=self.flux_matrix(axis, direction.scheme))
            for axis, direction in enumerate(level.directions)
        )
        return replace(level, directions=(x, y))

    def flux_matrix(self, axis: int, scheme: Scheme) -> Product:
        """The rough W for an axis at one size, which all levels and line hierarchies share."""
        if (axis, scheme.n) not in self._matrices:
            self._matrices[axis, scheme.n] = flux_for_many_lines(scheme, ROUGH)
        return self._matrices[axis, scheme.n]


def _transfers(level: RectangleOperator, kept: int | None) -> Transfers:
    """The transfers to the next level; all are None if `level` is the coarsest.

    While the `kept` axis is too long for a dense solve, only the other is coarsened, to one line.
    """
    sizes = [size - 2 for size in level.shape]
    wanted = [size > COARSEST for size in sizes]
    if kept is not None and wanted[kept]:
        wanted = [axis != kept and size > 1 for axis, size in enumerate(sizes)]
    return [
        NodalInterpolation(direction.scheme.widths, direction.fixed) if coarsen else None
        for direction, coarsen in zip(level.directions, wanted, strict=True)
    ]


def _coarsened(level: RectangleOperator, transfers: Transfers) -> RectangleOperator:
    """The next level, still with the flux matrices of this one.

    Along the lines, the paper's scheme takes harmonic means of K. Galerkin's takes plain ones, with
    which a correction does not overshoot at a jump of K. All other means are plain.
    """

    def mean(axis: int, values: Array) -> Array:
        """Of an array [node along `axis`, ...], onto the coarser nodes."""
        if not transfers[axis] or len(values) == 1:
            return values
        direction = level.directions[axis]
        restrict = NodalInterpolation(direction.scheme.widths, (False, False)).restrict
        return (restrict(values.T * direction.volumes) / restrict(direction.volumes)).T.copy()

    def coarser(axis: int) -> Direction:
        direction, across = level.directions[axis], partial(mean, 1 - axis)
        scheme, velocity, leaks = direction.scheme, direction.velocity, direction.leaks
        if transfers[axis]:
            fine, scheme = scheme, scheme.coarsen()
            if velocity is not None:
                velocity = merge_pairs(velocity * fine.widths) / scheme.widths
            if scheme.averaged:
                plain = merge_pairs(fine.diffusivity * fine.widths) / scheme.widths
                scheme = replace(scheme, diffusivity=plain)
        return replace(
            direction,
            scheme=replace(scheme, diffusivity=across(scheme.diffusivity)),
            velocity=None if velocity is None else across(velocity),
            leaks=None if leaks is None else across(leaks),
        )

    return RectangleOperator((coarser(0), coarser(1)), mean(1, mean(0, level.rate).T).T)


def _along_both(maps: Sequence[Map | None], array: Array) -> Array:
    """Apply the first map along x and the second along y; None leaves an axis as it is."""
    for apply in maps:
        array = np.ascontiguousarray(array.T)
        array = apply(array) if apply else array
    return array
