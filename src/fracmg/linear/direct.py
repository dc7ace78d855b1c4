"""A dense direct solve that survives any grading."""

import threading
from collections.abc import Callable

import numpy as np
from scipy import linalg

from fracmg.linear.flux_form import (
    reduced_flux_beside_line,
    reduced_flux_for,
    reduced_flux_of,
    straight_line,
    sums_from,
)
from fracmg.linear.outcome import Outcome, judged
from fracmg.operators.line import LineOperator, banded, without_ends
from fracmg.operators.stiffness import Stiffness
from fracmg.operators.system import System
from fracmg.support.arrays import Array, Map

_MAX_GROWTH = 1e3


def factorised(build: Callable[[], Array]) -> Map:
    """By LU, or by QR if the pivots grow, as they can by 1e30 for γ = 1/2 on extreme gradings."""
    matrix = build()
    getrf, getrs = linalg.get_lapack_funcs(("getrf", "getrs"), [matrix])
    lu, pivots, _ = getrf(matrix, overwrite_a=True)
    if max(lu.real.max(), -lu.real.min()) <= _MAX_GROWTH:
        # scipy shifts the pivots in place during a solve, so each thread needs its own.
        return lambda rhs: getrs(lu, pivots.copy(), rhs)[0]
    matrix = lu = np.empty(0)  # their memory is needed now
    (qr, tau), _ = linalg.qr(build(), overwrite_a=True, mode="raw", check_finite=False)
    ormqr, trtrs = linalg.get_lapack_funcs(("ormqr", "trtrs"), [qr])
    turn = threading.Lock()  # LAPACK writes to the factors while it applies them

    def solve(rhs: Array) -> Array:
        with turn:
            return trtrs(qr, ormqr("L", "C" if np.iscomplexobj(qr) else "T", qr, tau, rhs, 64)[0])[
                0
            ]

    return solve


def transport_solver(operator: LineOperator) -> Map:
    """Solves (T + A) u = b on all nodes, with u zero at the fixed ends.

    As in `Factorisation`, the rows are summed. The unknowns are the scaled jumps of u, then its
    value at the reference, then the flux there.
    """
    scheme, reference = operator.stiffness.scheme, operator.stiffness.scheme.reference_cell
    cells, scale = scheme.n + 1, scheme.widths ** (1 - scheme.beta)
    nodes, jumps = np.ogrid[: cells + 1, :cells]
    signs = ((reference <= jumps) & (jumps < nodes)) * 1.0 - (
        (nodes <= jumps) & (jumps < reference)
    )
    values = np.vstack(
        [(signs * scale).T, np.ones(cells + 1), np.zeros(cells + 1)]
    )  # [unknown, node]

    def summed(rows: Array, at_ends: Array) -> Array:
        """From rows by node to the rows here; `at_ends` stands in at a fixed end."""
        inner = sums_from(reference, rows[..., 1:-1])
        free = np.stack([rows[..., 0] - inner[..., 0], rows[..., -1] + inner[..., -1]], axis=-1)
        return np.concatenate([inner, np.where(operator.fixed, at_ends, free)], axis=-1)

    matrix = summed(banded(operator.bands, values), values[:, [0, -1]]).T
    matrix[:cells, :cells] -= scheme.diffusivity[:, None] * operator.stiffness.dense_flux() * scale
    matrix[:, -1] = np.append(np.full(cells, -1), np.logical_not(operator.fixed) * [1, -1])
    sizes = np.abs(matrix[:, :-1]).max(axis=1)
    unit_flux = sizes[:cells].min()
    matrix[:, -1] *= unit_flux
    sizes = np.maximum(sizes, np.abs(matrix[:, -1]))
    solve = factorised(lambda: np.asfortranarray(matrix / sizes[:, None]))

    def solution(rhs: Array) -> Array:
        unknowns = solve(summed(rhs, np.zeros(2)) / sizes)
        u = unknowns[-2] + sums_from(reference, unknowns[:cells] * scale)
        return without_ends(u, operator.fixed)

    return solution


class Factorisation:
    """Factors of the summed equations K W v = c - cumsum(b), Σ v = 0.

    The unknowns are the jumps v of u and the constant c. A has rows of wildly different sizes and
    entries that cancel; W, with column j scaled by h_j^(1-β), has neither.
    """

    def __init__(self, stiffness: Stiffness) -> None:
        self._stiffness = stiffness
        self._scale = stiffness.scheme.widths ** (1 - stiffness.scheme.beta)
        self._reference = stiffness.scheme.reference_cell
        self._solve_bordered = factorised(self._bordered)

    def _bordered(self) -> Array:
        scheme, flux = self._stiffness.scheme, self._stiffness.dense_flux()
        bordered = np.zeros((scheme.n + 2, scheme.n + 2), order="F")
        np.multiply(flux, self._scale, out=bordered[:-1, :-1])
        bordered[:-1, -1] = scheme.diffusivity.min() / scheme.diffusivity
        bordered[-1, :-1] = self._scale
        return bordered

    def solve(self, rhs: Array) -> Array:
        return self.respond(reduced_flux_of(self._stiffness.scheme, rhs))

    def respond(self, reduced_flux: Array) -> Array:
        jumps = self._solve_bordered(np.append(-reduced_flux, 0))[:-1] * self._scale
        # From each end inwards, so that u keeps its relative precision at both.
        behind, ahead = jumps[: self._reference], jumps[: self._reference : -1]
        return np.concatenate([behind.cumsum(), -ahead.cumsum()[::-1]])

    def checked_solve(self, reduced_flux: Array, size: float, tolerance: float) -> Outcome:
        """Solve, and solve again for the error. `size` is that of the function to be corrected."""
        values = self.respond(reduced_flux)
        error = self.respond(reduced_flux - reduced_flux_for(self._stiffness, values))
        return judged(values, error, size, tolerance)


def solve_direct(system: System, tolerance: float, max_iterations: int) -> Outcome:
    reduced_flux, size = reduced_flux_beside_line(system)
    outcome = Factorisation(system.stiffness).checked_solve(reduced_flux, size, tolerance)
    return Outcome(straight_line(system) + outcome.values, outcome.residuals[1:], outcome.cause)
