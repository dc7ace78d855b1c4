"""A direct solve on a rectangle whose coefficients do not vary across the lines.

If all lines along an axis have the same operator, and the rate is a sum p(x) + q(y), then
(L + σ M) u = b is Sylvester's equation for the array u[i, j] of the free nodes,

    X u + u Yᵀ + σ u = Mx⁻¹ b My⁻ᵀ,    X = Mx⁻¹ Lx + p,    Y = My⁻¹ Ly + q.

The method of Bartels and Stewart (1972) brings X and Y to real Schur form Q T Qᵀ, once for all
shifts. A solve is then four matrix products and a back substitution, in O(n³) for n nodes a side.
Any other operator is replaced by its means across the lines, so the solve only approximates it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, schur

from fracmg.operators.line import Direction, banded
from fracmg.operators.rectangle import RectangleOperator, dense_lines
from fracmg.support.arrays import Array, Map

_BLOCK = 32  # rows; LAPACK's back substitution is slow on more, as it uses no matrix products


class _Axis(NamedTuple):
    """X = Z T Z⁻¹, with Z as `outward` and (M Z)⁻¹ as `inward`. Both are zero at fixed nodes."""

    inward: Array  # [mode, node]
    triangle: Array
    outward: Array  # [node, mode]


class SeparableSolver:
    """The Schur forms of both axes."""

    def __init__(self, operator: RectangleOperator) -> None:
        (x, y), rate = operator.directions, operator.rate
        along_x, along_y = rate.mean(axis=1), rate.mean(axis=0) - rate.mean()
        self._x, self._y = _decomposed(x, along_x), _decomposed(y, along_y)

    def shifted(self, shift: float) -> Map:
        """The map from b to u for L + `shift` M."""
        x, y = self._x, self._y
        triangle = x.triangle + shift * np.eye(len(x.triangle))

        def solution(rhs: Array) -> Array:
            modes = x.inward @ rhs @ y.inward.T
            _substitute(triangle, y.triangle, modes)
            return x.outward @ modes @ y.outward.T

        return solution


def _decomposed(direction: Direction, rate: Array) -> _Axis:
    line = direction.lines()
    scheme = line.stiffness.scheme
    scheme = replace(scheme, diffusivity=scheme.diffusivity.mean(axis=0, keepdims=True))
    bands = line.bands.mean(axis=1, keepdims=True) if line.bands.size else line.bands
    line = replace(line, stiffness=replace(line.stiffness, scheme=scheme), bands=bands)
    units, roots = np.eye(scheme.n + 2), np.sqrt(direction.volumes)
    mass = banded(direction.mass, units).T
    # Scaled by the control volumes, M is near the identity however the mesh is graded.
    matrix, mass = (
        (a / roots / roots[:, None]) for a in (dense_lines(line)[0] + mass * rate, mass)
    )
    # The QR algorithm keeps the small eigenvalues of a graded matrix if its large entries lead.
    free = np.arange(len(units))[line.free]
    order = free[np.argsort(-np.abs(matrix[free]).max(axis=1))]
    block = np.ix_(order, order)
    inverse_mass = np.linalg.inv(mass[block])
    triangle, vectors = schur(inverse_mass @ matrix[block], check_finite=False)
    selected = units[order] / roots
    return _Axis(vectors.T @ inverse_mass @ selected, triangle, selected.T @ vectors)


def _substitute(left: Array, right: Array, modes: Array) -> None:
    """Overwrite `modes` with the solution z of `left` z + z `right`ᵀ = `modes`, by halves."""
    if len(left) < len(right):
        _substitute(right, left, modes.T)
        return
    if len(left) <= _BLOCK:
        solution, scale, is_perturbed = lapack.dtrsyl(left, right, modes, tranb="T")
        # LAPACK raises eigenvalues that are tiny beside the block's largest; a half has fewer.
        if not is_perturbed or len(left) <= 2:
            modes[:] = solution / scale
            return
    k = len(left) // 2
    k += left[k, k - 1] != 0  # the 2 × 2 block of a complex pair stays whole
    _substitute(left[k:, k:], right, modes[k:])
    modes[:k] -= left[:k, k:] @ modes[k:]
    _substitute(left[:k, :k], right, modes[:k])
