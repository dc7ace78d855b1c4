"""The stiffness matrix A of the term -(K (γ I₊^β + (1-γ) I₋^β) u')' on a line.

The mesh has n + 1 cells and n inner nodes. The jumps v = diff([0, u, 0]) of the inner values u
across the cells give the flux q = -K W v at the cell midpoints, where W is the flux matrix of
`kernel`. Row i of A u is the net flux out of the control volume between the midpoints on either
side of node i (with averaged fluxes, the balance weighted by that node's hat function):

    A u = diff(q) = -diff(K W diff([0, u, 0])).

Vectors on the inner nodes (`inner`) have n entries, and those on the cells (`widths`, `jumps`, K,
q) have n + 1. On a rectangle, leading axes count the parallel lines of the mesh, which share W.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from fracmg.meshing.mesh import merge_pairs
from fracmg.operators.kernel import Kernel, flux_diagonals, flux_rows
from fracmg.operators.products.multipole import TERMS, MultipoleMatrix, compress
from fracmg.support.arrays import Array

DENSE_UP_TO = 480  # unknowns; about where multigrid on the multipole form overtakes dense LU


class Product(Protocol):
    """A linear map that is applied with `@`, however it is stored."""

    def __matmul__(self, values: Array, /) -> Array: ...


@dataclass(frozen=True, eq=False)
class Scheme:
    """The cell widths and coefficients that determine A, before anything is assembled."""

    widths: Array  # on the unit interval
    # K at the midpoints, times the domain's length to the power β - 1; [line, cell] in 2-D.
    diffusivity: Array
    beta: float
    gamma: float
    averaged: bool = False  # whether fluxes and K are means over the cells; see `kernel`

    @property
    def kernel(self) -> Kernel:
        return Kernel(self.beta, self.gamma, self.averaged)

    @property
    def n(self) -> int:
        return self.widths.size - 1

    @cached_property
    def resistance(self) -> Array:
        """h / K for each cell, up to a constant factor. It is `widths` itself if K is constant."""
        if np.ptp(self.diffusivity) == 0:
            return self.widths
        return self.widths / (self.diffusivity / self.diffusivity.max())

    @cached_property
    def reference_cell(self) -> int:
        """The cell of largest resistance, from which the solvers sum the load.

        An error in the flux moves u the most there, so the sums start there, free of rounding.
        """
        return int(self.resistance.argmax())

    def coarsen(self) -> "Scheme":
        """The scheme on every second node, with harmonic means of K, which respect its jumps."""
        widths = merge_pairs(self.widths)
        if self.resistance is self.widths:
            return replace(self, widths=widths, diffusivity=self.diffusivity[..., : widths.size])
        diffusivity = self.diffusivity.max() * (widths / merge_pairs(self.resistance))
        return replace(self, widths=widths, diffusivity=diffusivity)

    def dense_flux(self) -> Array:
        return flux_rows(self.widths, self.kernel, 0, self.widths.size)

    def toarray(self) -> Array:
        return stiffness_block(self.diffusivity, self.dense_flux())

    def diagonals(self, reach: int, *, ends: bool = False) -> dict[int, Array]:
        """A[i, i + k] for every i, by offset k up to ±`reach`; zero outside the matrix.

        With `ends`, the two end nodes have rows and columns too.
        """
        flux = flux_diagonals(self.widths, self.kernel, reach + 1)
        diffusivity = self.diffusivity
        if ends:
            flux, diffusivity = {k: bordered(w) for k, w in flux.items()}, bordered(diffusivity)
        inflow, outflow = diffusivity[..., :-1], diffusivity[..., 1:]
        diagonals = {}
        for k in range(-reach, reach + 1):
            diagonal = inflow * (flux[k] - flux[k + 1])[:-1] - outflow * (flux[k - 1] - flux[k])[1:]
            diagonal[..., : max(0, -k)] = diagonal[..., max(0, inflow.shape[-1] - k) :] = 0
            diagonals[k] = diagonal
        return diagonals


@dataclass(frozen=True, eq=False)
class Stiffness:
    """The matrix A, held as a scheme and its assembled flux matrix W."""

    scheme: Scheme
    flux_matrix: Product  # an array, a `MultipoleMatrix`, or for many lines a `StripMatrix`

    def flux(self, jumps: Array) -> Array:
        """The flux q = -K W v at the midpoints, from the jumps v of u across the cells."""
        return -self.backward_flux(jumps)

    def backward_flux(self, jumps: Array) -> Array:
        """K W v, the flux towards the left, from the jumps v as an array [..., cell]."""
        dense_by_line = jumps.ndim > 1 and isinstance(self.flux_matrix, np.ndarray)
        flux = jumps @ self.dense_flux().T if dense_by_line else self.flux_matrix @ jumps
        flux *= self.scheme.diffusivity
        return flux

    def __matmul__(self, inner: Array) -> Array:
        flux = self.backward_flux(jumps_of(inner))
        return flux[:-1] - flux[1:]

    def transposed_product(self, inner: Array) -> Array:
        """Aᵀ times a vector on the inner nodes."""
        return -np.diff(self.transposed_backward_flux(jumps_of(inner)))

    def transposed_backward_flux(self, weights: Array) -> Array:
        """(K W)ᵀ times a vector on the cells."""
        matrix, weights = self.flux_matrix, self.scheme.diffusivity * weights
        return weights @ (matrix if isinstance(matrix, MultipoleMatrix) else self.dense_flux())

    def dense_flux(self) -> Array:
        """W as an array, which is assembled only if it is not held as one."""
        matrix = self.flux_matrix
        return matrix if isinstance(matrix, np.ndarray) else self.scheme.dense_flux()

    def truncated(self, terms: int) -> "Stiffness":
        """A cheaper, less accurate copy whose multipole expansions have only `terms` terms."""
        matrix = self.flux_matrix
        if not isinstance(matrix, MultipoleMatrix):
            return self
        return Stiffness(self.scheme, replace(matrix, far=matrix.far.truncated(terms)))


def assemble_stiffness(
    scheme: Scheme, terms: int = TERMS, dense_up_to: int = DENSE_UP_TO
) -> Stiffness:
    """Assemble W densely up to `dense_up_to` unknowns, and in multipole form above that."""
    if scheme.n <= dense_up_to:
        return Stiffness(scheme, scheme.dense_flux())
    return Stiffness(scheme, compress(scheme.widths, scheme.kernel, terms))


def bordered(array: Array) -> Array:
    """A copy of `array` with a zero added at each end of the last axis."""
    padded = np.zeros((*array.shape[:-1], array.shape[-1] + 2), array.dtype)
    padded[..., 1:-1] = array
    return padded


def jumps_of(inner: Array) -> Array:
    """The n + 1 jumps diff([0, inner, 0]) of a function that is zero at both ends."""
    jumps = np.empty(inner.size + 1)
    jumps[0], jumps[-1] = inner[0], -inner[-1]
    np.subtract(inner[1:], inner[:-1], out=jumps[1:-1])
    return jumps


def stiffness_block(diffusivity: Array, flux_block: Array) -> Array:
    """The block of A for the nodes between the cells of a square block of W."""
    return np.diff(diffusivity[:, None] * np.diff(flux_block, axis=1), axis=0)
