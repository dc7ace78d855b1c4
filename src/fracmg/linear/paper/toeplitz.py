"""The product with A by FFT on a mesh's uniform part, where W is Toeplitz for any K.

The mesh is taken as r refined cells followed by m equal ones. Between equal cells W[i, j] depends
on i - j alone, so the flux matrix splits as

    W = [    top     ]    top: [r, r + m] and side: [m, r], both dense,
        [ side    T  ]    T: [m, m], Toeplitz.

T is embedded in a circulant of at least 2m - 1 rows, which the FFT diagonalises. A product A u =
-diff(K W diff([0, u, 0])) then costs O(r n + m log m).
"""

import numpy as np
from scipy import fft

from fracmg.operators.kernel import Kernel, flux_rows, remote_flux, sums_after
from fracmg.operators.stiffness import Scheme, jumps_of
from fracmg.support.arrays import Array
from fracmg.support.limits import MAX_DENSE_UNKNOWNS, require_memory

_EQUAL_WIDTHS = 1e-12  # the relative difference up to which widths differ only by rounding
_BYTES_PER_ENTRY = 40  # of `top`: for it, `side`, and the temporaries that compute them


def _refined_cells(widths: Array) -> int:
    """How many cells come before the run of equal cells at the right end."""
    differs = np.flatnonzero(np.abs(widths - widths[-1]) > _EQUAL_WIDTHS * widths[-1])
    return int(differs[-1]) + 1 if differs.size else 0


class ToeplitzStiffness:
    """A as an operator on the n inner nodes. `first_row` and `first_column` are those of T."""

    def __init__(self, scheme: Scheme) -> None:
        widths, beta, gamma = scheme.widths, scheme.beta, scheme.gamma
        self.diffusivity = scheme.diffusivity
        self.refined = refined = _refined_cells(widths)
        if refined > MAX_DENSE_UNKNOWNS:
            raise ValueError(
                f"the mesh has {refined:,} cells before its uniform part, above the limit of "
                f"{MAX_DENSE_UNKNOWNS:,} for the pfcgs solver"
            )
        require_memory(scheme.n, _BYTES_PER_ENTRY * refined * scheme.n)
        self.top = flux_rows(widths, scheme.kernel, 0, refined)
        uniform = widths[refined:]
        to_refined = (np.arange(uniform.size) + 0.5) * widths[-1]
        within_refined = sums_after(widths[:refined])
        self.side = gamma * remote_flux(
            to_refined[:, None] + within_refined, widths[:refined], beta
        )
        self.first_row = flux_rows(uniform, scheme.kernel, 0, 1)[0]
        self.first_column = flux_rows(uniform, Kernel(beta, 1 - gamma), 0, 1)[0]
        self._length = fft.next_fast_len(2 * uniform.size - 1, real=True)
        padding = np.zeros(self._length - 2 * uniform.size + 1)
        self._spectrum = fft.rfft(np.r_[self.first_column, padding, self.first_row[:0:-1]])

    def __matmul__(self, inner: Array) -> Array:
        jumps = jumps_of(inner)
        head, tail = jumps[: self.refined], jumps[self.refined :]
        uniform = fft.irfft(self._spectrum * fft.rfft(tail, self._length), self._length)
        flux = np.append(self.top @ jumps, self.side @ head + uniform[: tail.size])
        return -np.diff(self.diffusivity * flux)
