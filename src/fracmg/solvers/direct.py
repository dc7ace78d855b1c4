"""A dense direct solve that survives any grading."""

import threading

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from fracmg.discretisation.stiffness import Stiffness
from fracmg.discretisation.system import System
from fracmg.model.arrays import Array, Map
from fracmg.solvers.outcome import Outcome, judged
from fracmg.solvers.summed import drive_beside_line, drive_of, drive_to, straight_line

_MAX_GROWTH = 1e3


class Factorisation:
    """Factors of the summed equations K W v = c - cumsum(b), Σ v = 0.

    The unknowns are the jumps v of u and the constant c. A has rows of wildly different sizes and
    entries that cancel; W, with column j scaled by h_j^(1-β), has neither.
    """

    def __init__(self, stiffness: Stiffness) -> None:
        self._stiffness = stiffness
        self._scale = stiffness.scheme.widths ** (1 - stiffness.scheme.beta)
        self._anchor = stiffness.scheme.anchor
        self._solve_bordered = self._by_lu() or self._by_qr()

    def _bordered(self) -> Array:
        scheme, flux = self._stiffness.scheme, self._stiffness.dense_flux()
        bordered = np.zeros((scheme.n + 2, scheme.n + 2), order="F")
        np.multiply(flux, self._scale, out=bordered[:-1, :-1])
        bordered[:-1, -1] = scheme.diffusivity.min() / scheme.diffusivity
        bordered[-1, :-1] = self._scale
        return bordered

    def _by_lu(self) -> Map | None:
        """None if the pivots grow, as they can by 1e30 for γ = 1/2 on extreme gradings."""
        lu, pivots, _ = lapack.dgetrf(self._bordered(), overwrite_a=True)
        if max(lu.max(), -lu.min()) > _MAX_GROWTH:
            return None
        # scipy shifts the pivots in place during a solve, so each thread needs its own.
        return lambda rhs: lapack.dgetrs(lu, pivots.copy(), rhs)[0]

    def _by_qr(self) -> Map:
        (qr, tau), _ = linalg.qr(self._bordered(), overwrite_a=True, mode="raw", check_finite=False)
        turn = threading.Lock()  # LAPACK writes to the factors while it applies them

        def solve(rhs: Array) -> Array:
            with turn:
                return lapack.dtrtrs(qr, lapack.dormqr("L", "T", qr, tau, rhs, 64)[0])[0]

        return solve

    def solve(self, rhs: Array) -> Array:
        return self.respond(drive_of(self._stiffness.scheme, rhs))

    def respond(self, drive: Array) -> Array:
        jumps = self._solve_bordered(np.append(-drive, 0))[:-1] * self._scale
        # From each end inwards, so that u keeps its relative precision at both.
        behind, ahead = jumps[: self._anchor], jumps[: self._anchor : -1]
        return np.concatenate([behind.cumsum(), -ahead.cumsum()[::-1]])

    def checked_solve(self, drive: Array, size: float, tolerance: float) -> Outcome:
        """Solve, and solve again for the error. `size` is that of the function to be corrected."""
        values = self.respond(drive)
        error = self.respond(drive - drive_to(self._stiffness, values))
        return judged(values, error, size, tolerance)


def solve_direct(system: System, tolerance: float, max_iterations: int) -> Outcome:
    drive, size = drive_beside_line(system)
    outcome = Factorisation(system.stiffness).checked_solve(drive, size, tolerance)
    return Outcome(straight_line(system) + outcome.values, outcome.residuals[1:], outcome.cause)
