"""P-GMRES of Donatelli et al.: GMRES with a Jacobi-smoothed, rediscretised V-cycle.

It solves A u = b on the n inner nodes, for u minus its left boundary value. The preconditioner is
one V(1,1)-cycle whose levels are the scheme on every second node. Its smoother is the damped Jacobi
step u += ω D⁻¹ (b - A u), where D is the diagonal of A and `jacobi_weight` chooses ω.

The paper divides row i of A by the cell width h_i. Here A is unscaled, and that scaling enters the
restriction and the stopping rule instead. docs/reproduction.md lists where this solver departs from
the printed text in order to give the paper's tables.
"""

from functools import partial

import numpy as np
from scipy.linalg import eigvals, norm

from fracmg.linear.direct import Factorisation
from fracmg.linear.gmres import gmres
from fracmg.linear.multigrid.diffusion import error_check
from fracmg.linear.multigrid.vcycle import Interpolation, Level, coarsenings, v_cycle
from fracmg.linear.outcome import Outcome
from fracmg.operators.stiffness import Scheme, Stiffness, assemble_stiffness, stiffness_block
from fracmg.operators.system import System
from fracmg.support.arrays import Array

_COARSEST = 3  # unknowns; the cycle coarsens almost all the way before it solves directly
# Eigenvalues cost O(n³), so levels with more unknowns reuse the last weight that was computed.
_SPECTRUM_UP_TO = 127
_WEIGHTS = np.arange(20, 1, -1) / 20  # the candidates for ω, largest first
_FALLBACK_WEIGHT = 0.25  # a strong damping, for a spectrum that no candidate fits
_REGION_TILT = 0.475  # the slope in the paper's region for the spectrum
_MARGIN = 10  # GMRES aims this far below the tolerance, as docs/reproduction.md describes
_ROUNDED = 1e-13  # a preconditioned residual that iterating cannot lower much further


def solve_pgmres(system: System, tolerance: float, max_iterations: int) -> Outcome:
    """The `pgmres` solver.

    It stops once the preconditioned residual has fallen by `tolerance` / `_MARGIN`, the residual of
    the rows scaled by 1/h_i has fallen by `tolerance` or to the level of its own rounding, and the
    estimated error is small.
    """
    stiffness, left = system.stiffness, system.end_values[0]
    rhs = system.residual_of_constant(left)
    row_scale = stiffness.scheme.widths.min() / stiffness.scheme.widths[:-1]
    second_opinion = error_check(system, rhs, tolerance)
    rhs_size = norm(row_scale * rhs, check_finite=False)

    def relative(rows: Array) -> float:
        return norm(row_scale * rows, check_finite=False) / rhs_size

    def objection(values: Array) -> str:
        residual = relative(rhs - stiffness @ values)
        if residual < tolerance or residual <= relative(_rounding(stiffness, values, rhs)):
            return second_opinion(values)
        return f"the row-scaled residual is {residual:.1e}, above {tolerance:.1e}"

    coarser = coarsenings(stiffness.scheme, _COARSEST)[1:]
    *finer, coarsest = [stiffness, *map(assemble_stiffness, coarser)]
    cycle = partial(v_cycle, _levels(finer, coarsest.scheme), Factorisation(coarsest).solve)
    aim = tolerance / _MARGIN
    outcome = gmres(stiffness.__matmul__, cycle, rhs, aim, max_iterations, objection)
    if outcome.cause and outcome.residuals[-1] < _ROUNDED:
        # The rows of the smallest cells may lag behind for hundreds of iterations more.
        outcome = outcome._replace(cause=second_opinion(outcome.values))
    return outcome._replace(values=left + outcome.values)


def _rounding(stiffness: Stiffness, values: Array, rhs: Array) -> Array:
    """Estimate the rounding in each row of b - A u, by the product again with all signs alike."""
    sizes = np.pad(np.abs(values), 1)
    flux = np.abs(stiffness.flux(sizes[:-1] + sizes[1:]))
    return np.finfo(float).eps * (flux[:-1] + flux[1:] + np.abs(rhs))


def jacobi_weight(matrix: Array) -> float:
    """The Jacobi weight ω for a dense stiffness matrix A, by the paper's criterion.

    It is the largest of 1, 0.95, ... 0.1 that keeps each eigenvalue x + iy of I - ω D⁻¹A in the
    region |y| < √(1 - x²) + 0.475 (x - 1), or `_FALLBACK_WEIGHT` if none does.
    """
    spectrum = eigvals(matrix / matrix.diagonal()[:, None])
    x, y = 1 - np.outer(_WEIGHTS, spectrum.real), np.outer(_WEIGHTS, spectrum.imag)
    fits = (np.abs(y) < np.sqrt(np.maximum(1 - x**2, 0)) + _REGION_TILT * (x - 1)).all(axis=1)
    return float(_WEIGHTS[fits.argmax()]) if fits.any() else _FALLBACK_WEIGHT


def _levels(finer: list[Stiffness], coarse: Scheme) -> list[Level]:
    """The levels for `finer`, finest first, above the scheme `coarse`.

    They are built from the coarsest upwards, so that large ones can take over a weight.
    """
    levels: list[Level] = []
    weight = _FALLBACK_WEIGHT
    for stiffness in reversed(finer):
        if stiffness.scheme.n <= _SPECTRUM_UP_TO:
            matrix = stiffness_block(stiffness.scheme.diffusivity, stiffness.dense_flux())
            weight = jacobi_weight(matrix)
        levels.insert(0, _level(stiffness, coarse, weight))
        coarse = stiffness.scheme
    return levels


def _level(stiffness: Stiffness, coarse: Scheme, weight: float) -> Level:
    fine = stiffness.scheme
    transfer, step = Interpolation(fine.widths), weight / fine.diagonals(0)[0]
    widths, coarse_halves = fine.widths[:-1], coarse.widths[:-1] / 2

    def restrict(residual: Array) -> Array:
        """Pᵀ/2 between rows scaled by 1/h_i."""
        return coarse_halves * transfer.restrict(residual / widths)

    return Level(stiffness, lambda residual: step * residual, restrict, transfer.prolong)
