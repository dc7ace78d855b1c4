"""A dense direct solve that survives any grading."""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from fracmg.discretisation.kernel import line_flux
from fracmg.discretisation.stiffness import Stiffness
from fracmg.discretisation.system import System
from fracmg.model.arrays import Array, Map
from fracmg.model.mesh import midpoints
from fracmg.solvers.outcome import Outcome, judged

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
        return lambda rhs: lapack.dgetrs(lu, pivots, rhs)[0]

    def _by_qr(self) -> Map:
        (qr, tau), _ = linalg.qr(self._bordered(), overwrite_a=True, mode="raw", check_finite=False)
        return lambda rhs: lapack.dtrtrs(qr, lapack.dormqr("L", "T", qr, tau, rhs, 64)[0])[0]

    def solve(self, rhs: Array) -> Array:
        summed = np.append(-sums_from(self._anchor, rhs) / self._stiffness.scheme.diffusivity, 0)
        jumps = self._solve_bordered(summed)[:-1] * self._scale
        # From each end inwards, so that u keeps its relative precision at both.
        behind, ahead = jumps[: self._anchor], jumps[: self._anchor : -1]
        return np.concatenate([behind.cumsum(), -ahead.cumsum()[::-1]])

    def checked_solve(self, rhs: Array, size: float, tolerance: float) -> Outcome:
        """Solve, and solve again for the error. `size` is that of the function to be corrected."""
        values = self.solve(rhs)
        return judged(values, self.solve(rhs - self._stiffness @ values), size, tolerance)


def solve_direct(system: System, tolerance: float, max_iterations: int) -> Outcome:
    line, residual, size = straight_line(system)
    outcome = Factorisation(system.stiffness).checked_solve(residual, size, tolerance)
    return Outcome(line + outcome.values, outcome.residuals[1:], outcome.cause)


def straight_line(system: System) -> tuple[Array, Array, float]:
    """The line through the boundary values at the inner nodes, its residual, and its size.

    Solving for the rest keeps the boundary terms, which grow as cells shrink, out of the load.
    """
    left, right, scheme = system.problem.left, system.problem.right, system.stiffness.scheme
    flux = line_flux(*midpoints(system.mesh), scheme.beta, scheme.gamma)
    flux *= (left - right) * scheme.diffusivity
    line = left + (right - left) * system.mesh.x[1:-1]
    return line, system.load - np.diff(flux), max(abs(left), abs(right))


def sums_from(cell: int, load: Array) -> Array:
    """The load between each midpoint and that of `cell`, signed.

    Summed outwards, since the load next to an end can be large enough to drown the rest.
    """
    return np.concatenate([-load[:cell][::-1].cumsum()[::-1], [0], load[cell:].cumsum()])
