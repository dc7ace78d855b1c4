"""The stiffness matrix A u = -diff(K W diff([0, u, 0]))."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fracmg.meshing.mesh import merge_pairs
from fracmg.operators.kernel import flux_diagonals, flux_rows
from fracmg.operators.products.multipole import TERMS, MultipoleMatrix, compress
from fracmg.support.arrays import Array

DENSE_UP_TO = 480  # unknowns; about where multigrid on the multipole form overtakes dense LU


@dataclass(frozen=True, eq=False)
class Scheme:
    """The few numbers that determine A."""

    widths: Array  # on the unit interval
    # At the midpoints, times the domain's length to the power β - 1; in 2-D a row for each line.
    diffusivity: Array
    beta: float
    gamma: float

    @property
    def n(self) -> int:
        return self.widths.size - 1

    @cached_property
    def resistance(self) -> Array:
        if np.ptp(self.diffusivity) == 0:
            return self.widths
        return self.widths / (self.diffusivity / self.diffusivity.max())

    @cached_property
    def reference_cell(self) -> int:
        """The cell to sum the load from: an error in the flux there moves u the most."""
        return int(self.resistance.argmax())

    def coarsen(self) -> "Scheme":
        """The scheme on every second node, with harmonic means of K, which respect its jumps."""
        widths = merge_pairs(self.widths)
        if self.resistance is self.widths:
            return replace(self, widths=widths, diffusivity=self.diffusivity[..., : widths.size])
        diffusivity = self.diffusivity.max() * (widths / merge_pairs(self.resistance))
        return replace(self, widths=widths, diffusivity=diffusivity)

    def dense_flux(self) -> Array:
        return flux_rows(self.widths, self.beta, self.gamma, 0, self.widths.size)

    def toarray(self) -> Array:
        return stiffness_block(self.diffusivity, self.dense_flux())

    def diagonals(self, reach: int, *, ends: bool = False) -> dict[int, Array]:
        """A[i, i + k] for every i, by offset k up to ±`reach`; zero outside the matrix.

        With `ends`, the two end nodes have rows and columns too.
        """
        flux, diffusivity = (
            flux_diagonals(self.widths, self.beta, self.gamma, reach + 1),
            self.diffusivity,
        )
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
    """A scheme with its flux matrix assembled."""

    scheme: Scheme
    flux_matrix: Any  # dense, a `MultipoleMatrix`, or for many lines a `StripMatrix`

    def flux(self, jumps: Array) -> Array:
        """-K (γ I₊^β + (1-γ) I₋^β) u' at the midpoints, from the jumps of u across the cells."""
        return -self.backward_flux(jumps)

    def backward_flux(self, jumps: Array) -> Array:
        """Its negative. Leading axes count lines."""
        matrix = self.flux_matrix
        if jumps.ndim == 1:
            flux = matrix @ jumps
        else:
            flux = jumps @ matrix.T if isinstance(matrix, np.ndarray) else matrix.times_each(jumps)
        flux *= self.scheme.diffusivity
        return flux

    def __matmul__(self, inner: Array) -> Array:
        flux = self.flux(jumps_of(inner))
        return flux[1:] - flux[:-1]

    def transposed_product(self, inner: Array) -> Array:
        return -np.diff((self.scheme.diffusivity * jumps_of(inner)) @ self.flux_matrix)

    def dense_flux(self) -> Array:
        """W as an array, which is assembled only if it is not held as one."""
        matrix = self.flux_matrix
        return matrix if isinstance(matrix, np.ndarray) else self.scheme.dense_flux()

    def truncated(self, terms: int) -> "Stiffness":
        """A cheaper, rougher copy that shares the exact entries."""
        matrix = self.flux_matrix
        if isinstance(matrix, np.ndarray):
            return self
        return Stiffness(self.scheme, MultipoleMatrix(matrix.near, matrix.far.truncated(terms)))


def assemble_stiffness(
    scheme: Scheme, terms: int = TERMS, dense_up_to: int = DENSE_UP_TO
) -> Stiffness:
    if scheme.n <= dense_up_to:
        return Stiffness(scheme, scheme.dense_flux())
    return Stiffness(scheme, compress(scheme.widths, scheme.beta, scheme.gamma, terms))


def bordered(array: Array) -> Array:
    """With a zero at each end of the last axis."""
    padded = np.zeros((*array.shape[:-1], array.shape[-1] + 2), array.dtype)
    padded[..., 1:-1] = array
    return padded


def jumps_of(inner: Array) -> Array:
    """diff([0, inner, 0])."""
    jumps = np.empty(inner.size + 1)
    jumps[0], jumps[-1] = inner[0], -inner[-1]
    np.subtract(inner[1:], inner[:-1], out=jumps[1:-1])
    return jumps


def stiffness_block(diffusivity: Array, flux_block: Array) -> Array:
    """The block of A for the nodes between the cells of a square block of W."""
    return np.diff(diffusivity[:, None] * np.diff(flux_block, axis=1), axis=0)
