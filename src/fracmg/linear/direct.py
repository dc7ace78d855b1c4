"""Dense direct solves that stay accurate on any grading of the mesh.

The stiffness matrix A has rows of wildly different sizes and entries that cancel, so it is never
factorised. The equations are summed instead, into the flux form of `flux_form`. For the n + 1 jumps
v of u across the cells, the reduced flux g and an unknown constant c, they read

    W v + c / K = -g,    Σ v = 0.

The second equation says that u is zero at both ends. The unknowns are v_j / h_j^(1-β), which scales
the diagonal of W to a constant. The matrix is [n + 2, n + 2], and its factors cost O(n³).
`Factorisation` solves this system, and `transport_solver` its extension by a tridiagonal term.
"""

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

_MAX_GROWTH = 1e3  # the largest entry allowed in the LU factors: a loss of about three digits
_QR_WORKSPACE = 64  # entries for LAPACK to apply Q with; ample for one right-hand side


def factorised(build: Callable[[], Array]) -> Map:
    """Factorise the matrix that `build` returns, and return the map from b to the solution.

    The entries should be at most about 1. LU is tried first. If its pivots grow, as they can by
    1e30 for γ = 1/2 on extreme gradings, QR is used; LU has overwritten the matrix, so it is built
    again.
    """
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
            rotated = ormqr("L", "C" if np.iscomplexobj(qr) else "T", qr, tau, rhs, _QR_WORKSPACE)
            return trtrs(qr, rotated[0])[0]

    return solve


def transport_solver(operator: LineOperator) -> Map:
    """The map from b to the solution of (T + A) u = b, where T is tridiagonal.

    Both u and b are on all n + 2 nodes, and u is zero at the fixed ends. The n + 3 unknowns are the
    scaled jumps of u, its value at the left node of the reference cell, and the flux in that cell.
    There is a summed equation for each cell and one more for each end: u = 0 at a fixed end, and
    the balance of the half control volume at a free one.
    """
    scheme, reference = operator.stiffness.scheme, operator.stiffness.scheme.reference_cell
    cells, scale = scheme.n + 1, scheme.widths ** (1 - scheme.beta)
    nodes, jumps = np.ogrid[: cells + 1, :cells]
    # A node's value is the reference value, plus or minus the jumps between the two.
    signs = (jumps < nodes) * 1.0 - (jumps < reference)
    # u at each node for a unit value of each unknown, as [unknown, node].
    values = np.vstack([(signs * scale).T, np.ones(cells + 1), np.zeros(cells + 1)])

    def summed(rows: Array, at_ends: Array) -> Array:
        """Sum equations [..., node] into one for each cell and each end.

        A fixed end takes its equation from `at_ends`, an array [..., 2].
        """
        inner = sums_from(reference, rows[..., 1:-1])
        free = np.stack([rows[..., 0] - inner[..., 0], rows[..., -1] + inner[..., -1]], axis=-1)
        return np.concatenate([inner, np.where(operator.fixed, at_ends, free)], axis=-1)

    matrix = summed(banded(operator.bands, values), values[:, [0, -1]]).T
    matrix[:cells, :cells] -= scheme.diffusivity[:, None] * operator.stiffness.dense_flux() * scale
    matrix[:, -1] = np.append(np.full(cells, -1), np.logical_not(operator.fixed) * [1, -1])
    # Scale the flux's column so that it dominates no cell's row, and then each row to unit size.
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
    """The factors of the summed equations of pure diffusion, for any number of right-hand sides."""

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
        """The n inner values u with A u = `rhs`."""
        return self.respond(reduced_flux_of(self._stiffness.scheme, rhs))

    def respond(self, reduced_flux: Array) -> Array:
        """The n inner values of the solution for a reduced flux on the n + 1 cells."""
        jumps = self._solve_bordered(np.append(-reduced_flux, 0))[:-1] * self._scale
        # Sum the jumps from each end inwards, so that u keeps its relative precision at both.
        behind, ahead = jumps[: self._reference], jumps[: self._reference : -1]
        return np.concatenate([behind.cumsum(), -ahead.cumsum()[::-1]])

    def checked_solve(self, reduced_flux: Array, size: float, tolerance: float) -> Outcome:
        """Solve, and estimate the error by a second solve with the residual.

        The error is judged against the size of the result plus `size`, which is that of the
        function to which the result will be added.
        """
        values = self.respond(reduced_flux)
        error = self.respond(reduced_flux - reduced_flux_for(self._stiffness, values))
        return judged(values, error, size, tolerance)


def solve_direct(system: System, tolerance: float, max_iterations: int) -> Outcome:
    """The `direct` solver. It takes `max_iterations` only to match the other solvers."""
    reduced_flux, size = reduced_flux_beside_line(system)
    outcome = Factorisation(system.stiffness).checked_solve(reduced_flux, size, tolerance)
    return Outcome(straight_line(system) + outcome.values, outcome.residuals[1:], outcome.cause)
