"""The entries of the flux matrix W, in a form that does not cancel.

The unit interval is cut into n + 1 cells of widths h_j, held in `widths`, and u is linear on each.
W is an array [n + 1, n + 1]. W[i, j] is (γ I₊^β + (1-γ) I₋^β) u' at the midpoint of cell i when u
rises by 1 across cell j and is flat elsewhere. I₊^β and I₋^β are the left and right
Riemann–Liouville integrals, whose kernel is |x - y|^(β-1) / Γ(β). With d the distance from that
midpoint to the nearer edge of cell j,

    W[i, j] = w ((d + h_j)^β - d^β) / (h_j Γ(1+β)),   w = γ for j < i, 1-γ for j > i,
    W[i, i] = (h_i / 2)^β / (h_i Γ(1+β)).

That is the paper's scheme. Galerkin's method takes the mean over cell i in place of the midpoint
value. With p = 1 + β, and d now the gap between the two cells, these *averaged* entries are

    W[i, j] = w ((d + h_i + h_j)^p - (d + h_i)^p - (d + h_j)^p + d^p) / (h_i h_j Γ(2+β)),
    W[i, i] = h_i^(β-1) / Γ(2+β).

A difference of powers cancels when h ≪ d, so it is computed as d^β expm1(β log1p(h / d)), and the
double difference by a series where both cells are small. For the same reason distances are always
sums of widths, never differences of coordinates. At β = 0 both forms are the diagonal 1 / h_i.
"""

import math
from typing import NamedTuple

import numpy as np

from fracmg.support.arrays import Array, chunks
from fracmg.support.threads import in_parallel

_STRIP = 64  # rows that are filled together: enough to vectorise, with small temporaries
# The wider cell over the distance, below which the series is used. Its error of that to the sixth
# power then meets what the closed form loses to cancellation, at about 1e-13.
_SERIES_BELOW = 0.012


class Kernel(NamedTuple):
    """Which W is meant: at the midpoints, or `averaged` over the cells."""

    beta: float
    gamma: float
    averaged: bool = False

    @property
    def inset(self) -> float:
        """The share of cell i that counts towards the distance d."""
        return 0.0 if self.averaged else 0.5

    def diagonal(self, width: Array) -> Array:
        """W[i, i] for cells of the given width."""
        if self.averaged:
            return width**self.beta / (width * math.gamma(2 + self.beta))
        return (width / 2) ** self.beta / (width * math.gamma(1 + self.beta))

    def remote(self, distance: Array, own: Array, width: Array) -> Array:
        """W[i, j] / w from the distance d and the widths h_i and h_j, which broadcast."""
        if self.averaged:
            gap, own, width = np.broadcast_arrays(distance, own, width)
            return _averaged_flux(gap, own, width, self.beta)
        return remote_flux(distance, width, self.beta)


def remote_flux(distance: Array, width: Array, beta: float) -> Array:
    """W[i, j] / w at the midpoint, for cells j of the given width at the distance d."""
    flux = width / distance
    np.log1p(flux, out=flux)
    flux *= beta
    np.expm1(flux, out=flux)
    flux *= distance**beta
    flux /= width * math.gamma(1 + beta)
    return flux


def mean_power(start: Array, width: Array, beta: float) -> Array:
    """The mean of x^β / Γ(1+β) from `start` to `start + width`."""
    # The ratio is bounded, so that a cell at 0 or a tiny one far away takes its limit.
    start = np.maximum(start, 1e-20 * width)
    ratio = np.maximum(width / start, 1e-20)
    rise = (1 + ratio) * np.expm1(beta * np.log1p(ratio)) / ratio
    return start**beta * (1 + rise) / math.gamma(2 + beta)


def _averaged_flux(gap: Array, own: Array, width: Array, beta: float) -> Array:
    narrow, wide = np.minimum(own, width), np.maximum(own, width)
    centres = gap + (own + width) / 2
    # The mean of the kernel, by Taylor's series about the distance between the centres.
    a, b = (narrow / centres) ** 2, (wide / centres) ** 2
    second = (1 - beta) * (2 - beta) / 2
    fourth = second * (3 - beta) * (4 - beta) / 12
    series = 1 + second / 12 * (a + b) + fourth * ((a * a + b * b) / 80 + a * b / 24)
    flux = beta / math.gamma(1 + beta) * centres ** (beta - 1) * series
    near = b > _SERIES_BELOW**2
    gap, narrow, wide = gap[near], narrow[near], wide[near]
    flux[near] = (mean_power(gap + wide, narrow, beta) - mean_power(gap, narrow, beta)) / wide
    return flux


def line_flux(x: Array, r: Array, beta: float, gamma: float) -> Array:
    """(γ I₊^β + (1-γ) I₋^β) u' for u = x on the unit interval. At the midpoints it equals W h.

    `r` is 1 - x, which is passed separately to keep its precision near the right end.
    """
    return (gamma * x**beta + (1 - gamma) * r**beta) / math.gamma(1 + beta)


def flux_rows(widths: Array, kernel: Kernel, start: int, stop: int) -> Array:
    """Rows `start` to `stop` of W as a dense array."""
    result = np.empty((stop - start, widths.size))

    def fill(part: slice) -> None:
        for first in range(start + part.start, start + part.stop, _STRIP):
            last = min(first + _STRIP, start + part.stop)
            _fill_strip(result[first - start : last - start], widths, first, kernel)

    in_parallel(fill, chunks(stop - start, widths.size // 4 + 1))
    return result


def _fill_strip(rows: Array, widths: Array, first: int, kernel: Kernel) -> None:
    """Write the rows of W from `first` on into `rows`, which first serves to hold the distances."""
    last = first + len(rows)
    own = widths[first:last]
    behind = np.tri(own.size, k=-1, dtype=bool)
    # The total width between two cells of the strip, or between one and an edge of the strip.
    between = np.zeros((own.size + 1, own.size + 1))
    between[0, 1:] = own.cumsum()
    between[1:, 1:] = (behind.T * own).cumsum(axis=1)
    to_left, inner, to_right = between[0, :-1], between[1:, :-1], between[1:, -1]
    half, gamma = kernel.inset * own, kernel.gamma
    np.add.outer(half + to_left, sums_after(widths[:first]), out=rows[:, :first])
    rows[:, first:last] = half[:, None] + inner + inner.T
    np.add.outer(half + to_right, sums_before(widths[last:]), out=rows[:, last:])
    flux = kernel.remote(rows, own[:, None], widths)
    np.multiply(flux[:, :first], gamma, out=rows[:, :first])
    np.multiply(flux[:, first:], 1 - gamma, out=rows[:, first:])
    np.multiply(flux[:, first:last], gamma, out=rows[:, first:last], where=behind)
    np.fill_diagonal(rows[:, first:last], kernel.diagonal(own))


def sums_before(widths: Array) -> Array:
    """For each cell, the total width of the cells to its left."""
    sums = np.zeros(widths.size)
    widths[:-1].cumsum(out=sums[1:])
    return sums


def sums_after(widths: Array) -> Array:
    """For each cell, the total width of the cells to its right."""
    return sums_before(widths[::-1])[::-1]


def flux_diagonals(widths: Array, kernel: Kernel, reach: int) -> dict[int, Array]:
    """W[i, i + k] for every i, by offset k up to ±`reach`; zero outside the matrix."""
    diagonals, gamma, inset = {0: kernel.diagonal(widths)}, kernel.gamma, kernel.inset
    between = np.zeros(widths.size)  # the cells between i and i + k
    for k in range(1, reach + 1):
        lower, upper, between = widths[:-k], widths[k:], between[:-1]
        diagonals[k], diagonals[-k] = np.zeros((2, widths.size))
        diagonals[k][:-k] = (1 - gamma) * kernel.remote(inset * lower + between, lower, upper)
        diagonals[-k][k:] = gamma * kernel.remote(inset * upper + between, upper, lower)
        between = between + upper
    return diagonals
