"""The operator along a line, on all n + 2 nodes: L = T + A.

A is the diffusion of `stiffness.py`. T holds the terms that couple only neighbours: advection by
central differences, the reaction, the loss through a flux end and, in time, a multiple of the mass
matrix. Row i balances the control volume between the midpoints on each side of node i; an end has
half a volume. The row of an end that is fixed to a value is zero.

A vector is an array [..., node], and `Bands` is an array [3, ..., node] of the entries before, on
and after the diagonal. The axes in between count the lines of a rectangle.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fracmg.operators.stiffness import Product, Scheme, Stiffness, bordered
from fracmg.support.arrays import Array

Bands = Array


@dataclass(frozen=True, eq=False)
class LineOperator:
    """T + A. The row of an end that is `fixed` to a value is zero."""

    stiffness: Stiffness
    bands: Bands
    fixed: tuple[bool, bool]

    def __matmul__(self, u: Array) -> Array:
        flux = self._backward_flux(u)
        rows = np.empty_like(flux, shape=(*flux.shape[:-1], u.shape[-1]))
        np.subtract(flux[..., :-1], flux[..., 1:], out=rows[..., 1:-1])
        rows[..., 0], rows[..., -1] = -flux[..., 0], flux[..., -1]
        if self.bands.size:
            rows = rows.astype(np.result_type(rows, self.bands), copy=False)
            rows += banded(self.bands, u)
        return without_ends(rows, self.fixed)

    @property
    def free(self) -> slice:
        """The nodes that are unknowns."""
        return slice(int(self.fixed[0]), -1 if self.fixed[1] else None)

    def plus(self, bands: Bands) -> "LineOperator":
        return replace(self, bands=self.bands + bands if self.bands.size else bands)

    def transposed_product(self, rows: Array) -> Array:
        weights = self.stiffness.transposed_backward_flux(np.diff(rows))
        product = -np.diff(bordered(weights))
        if self.bands.size:
            before, on, after = self.bands
            product += banded(np.array([np.roll(after, 1), on, np.roll(before, -1)]), rows)
        return product

    def _backward_flux(self, u: Array) -> Array:
        jumps, product = u[..., 1:] - u[..., :-1], self.stiffness.backward_flux
        if np.iscomplexobj(u):
            return product(jumps.real.copy()) + 1j * product(jumps.imag.copy())
        return product(jumps)


def banded(bands: Bands, u: Array) -> Array:
    """`bands` may also be the diagonal alone, as an array [1, ..., node]."""
    rows = bands[len(bands) // 2] * u
    if len(bands) == 3:
        rows[..., 1:] += bands[0][..., 1:] * u[..., :-1]
        rows[..., :-1] += bands[2][..., :-1] * u[..., 1:]
    return rows


def without_ends(rows: Array, fixed: tuple[bool, bool]) -> Array:
    for end in np.flatnonzero(fixed):
        rows[..., -end] = 0
    return rows


def column_sums(bands: Bands) -> Array:
    return bands[1] + np.roll(bands[0], -1) + np.roll(bands[2], 1)


def weighted_bands(first_halves: Array, second_halves: Array) -> Bands:
    """∫ c u over each control volume, from ∫ c over the two halves of each cell."""
    behind, ahead = np.append(0, second_halves), np.append(first_halves, 0)
    return np.array([behind / 4, 3 * (behind + ahead) / 4, ahead / 4])


def advection_bands(velocity: Array) -> Bands:
    """Central differences, from v at the midpoints."""
    half = bordered(velocity / 2)
    return np.array([-half[..., :-1], half[..., 1:] - half[..., :-1], half[..., 1:]])


def rows_of(array: Array, part: slice) -> Array:
    """Some of the lines of an array [line, cell], which has one row if all lines are alike."""
    return array if len(array) == 1 else array[part]


@dataclass(frozen=True, eq=False)
class Direction:
    """Diffusion and advection along one axis. On a rectangle, K and v are arrays [line, cell]."""

    scheme: Scheme
    length: float
    velocity: Array | None  # at the midpoints; None if there is no advection
    flux_matrix: Product
    fixed: tuple[bool, bool] = (True, True)

    @cached_property
    def volumes(self) -> Array:
        """The width of each node's control volume."""
        padded = bordered(self.length * self.scheme.widths)
        return (padded[1:] + padded[:-1]) / 2

    @property
    def mass(self) -> Bands:
        """M, whose row i integrates the piecewise linear u over control volume i."""
        return weighted_bands(*[self.length * self.scheme.widths / 2] * 2)

    @property
    def peclet(self) -> Array:
        """|v| h^(1-β) / K for each cell."""
        scheme, speed = self.scheme, 0 if self.velocity is None else np.abs(self.velocity)
        return speed * scheme.widths ** (1 - scheme.beta) / scheme.diffusivity

    def lines(self, part: slice = slice(None)) -> LineOperator:
        scheme = replace(self.scheme, diffusivity=rows_of(self.scheme.diffusivity, part))
        bands = np.zeros((0, 1, 1))
        if self.velocity is not None:
            bands = advection_bands(rows_of(self.velocity, part))
        return LineOperator(Stiffness(scheme, self.flux_matrix), bands, self.fixed)
