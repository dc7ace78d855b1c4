"""The operator along a line, on all n + 2 nodes: L = T + A.

A is the diffusion of `stiffness.py`. T holds the terms that couple only neighbours: advection by
central differences, the reaction, the loss through a flux end and, in time, a multiple of the mass
matrix. Row i is the balance of mass weighted by the hat function of node i, which is 1 there and
falls linearly to 0 at the next nodes. The row of an end that is fixed to a value is zero.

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
        flux = self.stiffness.backward_flux(u[..., 1:] - u[..., :-1])
        rows = np.empty_like(flux, shape=(*flux.shape[:-1], u.shape[-1]))
        np.subtract(flux[..., :-1], flux[..., 1:], out=rows[..., 1:-1])
        rows[..., 0], rows[..., -1] = -flux[..., 0], flux[..., -1]
        if self.bands.size:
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


def weighted_bands(falling: Array, rising: Array, fixed: tuple[bool, bool]) -> Bands:
    """∫ c u φ_i, from the integrals of c times the two hat functions φ of each cell.

    With c = 1 this is the mass matrix, of h/3 and h/6. A fixed end is left out, and its neighbour
    keeps its row sum, so that a jump of the boundary value needs no derivative in time.
    """
    coupling = bordered((falling + rising) / 6)
    coupling[1], coupling[-2] = coupling[1] * (not fixed[0]), coupling[-2] * (not fixed[1])
    sums = np.append(falling, 0) + np.append(0, rising)
    return np.array([coupling[:-1], sums - coupling[:-1] - coupling[1:], coupling[1:]])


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
    leaks: Array | None = None  # [..., side]: what leaves through each end for a unit u there

    @cached_property
    def volumes(self) -> Array:
        """The width of each node's control volume."""
        padded = bordered(self.length * self.scheme.widths)
        return (padded[1:] + padded[:-1]) / 2

    @cached_property
    def mass(self) -> Bands:
        """M. In the paper's scheme, which has it only across lines, it is the diagonal alone."""
        halves = self.length * self.scheme.widths / 2
        return (
            weighted_bands(halves, halves, self.fixed)
            if self.scheme.averaged
            else self.volumes[None]
        )

    @cached_property
    def bands(self) -> Bands:
        """Advection and the leaks; empty if there are none."""
        if self.velocity is None and self.leaks is None:
            return np.zeros((0, 1, 1))
        still = np.zeros((1, self.scheme.n + 1)[-self.scheme.diffusivity.ndim :])
        bands = advection_bands(still if self.velocity is None else self.velocity)
        if self.leaks is not None:
            bands[1][..., [0, -1]] += self.leaks
        return bands

    @property
    def peclet(self) -> Array:
        """|v| h^(1-β) / K for each cell."""
        scheme, speed = self.scheme, 0 if self.velocity is None else np.abs(self.velocity)
        return speed * scheme.widths ** (1 - scheme.beta) / scheme.diffusivity

    def lines(self, part: slice = slice(None)) -> LineOperator:
        """The operator along the axis, on some of the lines."""
        scheme = replace(self.scheme, diffusivity=rows_of(self.scheme.diffusivity, part))
        bands = self.bands if self.bands.shape[1] == 1 else self.bands[:, part]
        return LineOperator(Stiffness(scheme, self.flux_matrix), bands, self.fixed)
