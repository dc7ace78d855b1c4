"""The entries of the flux matrix W, in a form that does not cancel.

The unit interval is cut into n + 1 cells of widths h_j, held in `widths`, and u is linear on each.
W is an array [n + 1, n + 1]. W[i, j] is (γ I₊^β + (1-γ) I₋^β) u' at the midpoint of cell i when u
rises by 1 across cell j and is flat elsewhere. I₊^β and I₋^β are the left and right
Riemann–Liouville integrals, whose kernel is |x - y|^(β-1) / Γ(β). With d the distance from that
midpoint to the nearer edge of cell j,

    W[i, j] = w ((d + h_j)^β - d^β) / (h_j Γ(1+β)),   w = γ for j < i, 1-γ for j > i,
    W[i, i] = (h_i / 2)^β / (h_i Γ(1+β)).

The difference of powers cancels when h_j ≪ d, so it is computed as d^β expm1(β log1p(h_j / d)). For
the same reason distances are always sums of widths, never differences of coordinates.
"""

import math

import numpy as np

from fracmg.support.arrays import Array, chunks
from fracmg.support.threads import in_parallel

_STRIP = 64  # rows that are filled together: enough to vectorise, with small temporaries


def self_flux(width: Array, beta: float) -> Array:
    """The diagonal entry W[i, i] for cells of the given width."""
    return (width / 2) ** beta / (width * math.gamma(1 + beta))


def remote_flux(distance: Array, width: Array, beta: float) -> Array:
    """W[i, j] / w for cells j of the given width at the given distance d; the two broadcast."""
    flux = width / distance
    np.log1p(flux, out=flux)
    flux *= beta
    np.expm1(flux, out=flux)
    flux *= distance**beta
    flux /= width * math.gamma(1 + beta)
    return flux


def line_flux(x: Array, r: Array, beta: float, gamma: float) -> Array:
    """(γ I₊^β + (1-γ) I₋^β) u' for u = x on the unit interval. At the midpoints it equals W h.

    `r` is 1 - x, which is passed separately to keep its precision near the right end.
    """
    return (gamma * x**beta + (1 - gamma) * r**beta) / math.gamma(1 + beta)


def flux_rows(widths: Array, beta: float, gamma: float, start: int, stop: int) -> Array:
    """Rows `start` to `stop` of W as a dense array."""
    result = np.empty((stop - start, widths.size))

    def fill(part: slice) -> None:
        for first in range(start + part.start, start + part.stop, _STRIP):
            last = min(first + _STRIP, start + part.stop)
            _fill_strip(result[first - start : last - start], widths, first, beta, gamma)

    in_parallel(fill, chunks(stop - start, widths.size // 4 + 1))
    return result


def _fill_strip(rows: Array, widths: Array, first: int, beta: float, gamma: float) -> None:
    """Write the rows of W from `first` on into `rows`, which first serves to hold the distances."""
    last = first + len(rows)
    own = widths[first:last]
    behind = np.tri(own.size, k=-1, dtype=bool)
    # The total width between two cells of the strip, or between one and an edge of the strip.
    between = np.zeros((own.size + 1, own.size + 1))
    between[0, 1:] = own.cumsum()
    between[1:, 1:] = (behind.T * own).cumsum(axis=1)
    to_left, inner, to_right = between[0, :-1], between[1:, :-1], between[1:, -1]
    half = own / 2
    np.add.outer(half + to_left, sums_after(widths[:first]), out=rows[:, :first])
    rows[:, first:last] = half[:, None] + inner + inner.T
    np.add.outer(half + to_right, sums_before(widths[last:]), out=rows[:, last:])
    flux = remote_flux(rows, widths, beta)
    np.multiply(flux[:, :first], gamma, out=rows[:, :first])
    np.multiply(flux[:, first:], 1 - gamma, out=rows[:, first:])
    np.multiply(flux[:, first:last], gamma, out=rows[:, first:last], where=behind)
    np.fill_diagonal(rows[:, first:last], self_flux(own, beta))


def sums_before(widths: Array) -> Array:
    """For each cell, the total width of the cells to its left."""
    sums = np.zeros(widths.size)
    widths[:-1].cumsum(out=sums[1:])
    return sums


def sums_after(widths: Array) -> Array:
    """For each cell, the total width of the cells to its right."""
    return sums_before(widths[::-1])[::-1]


def flux_diagonals(widths: Array, beta: float, gamma: float, reach: int) -> dict[int, Array]:
    """W[i, i + k] for every i, by offset k up to ±`reach`; zero outside the matrix."""
    diagonals = {0: self_flux(widths, beta)}
    between = np.zeros(widths.size)  # the cells between i and i + k
    for k in range(1, reach + 1):
        lower, upper, between = widths[:-k], widths[k:], between[:-1]
        diagonals[k], diagonals[-k] = np.zeros((2, widths.size))
        diagonals[k][:-k] = (1 - gamma) * remote_flux(lower / 2 + between, upper, beta)
        diagonals[-k][k:] = gamma * remote_flux(upper / 2 + between, lower, beta)
        between = between + upper
    return diagonals
