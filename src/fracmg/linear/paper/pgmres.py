"""P-GMRES of Donatelli et al.: GMRES with a Jacobi-smoothed, rediscretised V-cycle."""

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

_COARSEST = 3
_SPECTRUM_UP_TO = 255  # unknowns; finer levels take the weight of the finest level this small
_WEIGHTS = np.arange(20, 1, -1) / 20
_FALLBACK_WEIGHT = 0.25
_REGION_TILT = 0.475
_ROUNDED = 1e-13  # a preconditioned residual that iterating cannot lower much further


def solve_pgmres(system: System, tolerance: float, max_iterations: int) -> Outcome:
    """Stops once the preconditioned residual has fallen by `tolerance` / 10, and the residual of
    the rows scaled by 1/h_i by `tolerance` or to the level of its own rounding."""
    stiffness, left = system.stiffness, system.end_values[0]
    rhs = system.residual_of_constant(left)
    row_scale = stiffness.scheme.widths.min() / stiffness.scheme.widths[:-1]
    second_opinion = error_check(system, rhs, tolerance)

    def relative(rows: Array) -> float:
        return norm(row_scale * rows, check_finite=False) / norm(
            row_scale * rhs, check_finite=False
        )

    def objection(values: Array) -> str:
        residual = relative(rhs - stiffness @ values)
        if residual < tolerance or residual <= relative(_rounding(stiffness, values, rhs)):
            return second_opinion(values)
        return f"the row-scaled residual is {residual:.1e}, above {tolerance:.1e}"

    *finer, coarsest = [
        stiffness,
        *map(assemble_stiffness, coarsenings(stiffness.scheme, _COARSEST)[1:]),
    ]
    cycle = partial(v_cycle, _levels(finer, coarsest.scheme), Factorisation(coarsest).solve)
    outcome = gmres(stiffness.__matmul__, cycle, rhs, tolerance / 10, max_iterations, objection)
    if outcome.cause and outcome.residuals[-1] < _ROUNDED:
        # The rows of the smallest cells may lag behind for hundreds of iterations more.
        outcome = outcome._replace(cause=second_opinion(outcome.values))
    return outcome._replace(values=left + outcome.values)


def _rounding(stiffness: Stiffness, values: Array, rhs: Array) -> Array:
    """What rounding leaves in each row of b - A u: the product again with all signs alike."""
    sizes = np.pad(np.abs(values), 1)
    flux = np.abs(stiffness.flux(sizes[:-1] + sizes[1:]))
    return np.finfo(float).eps * (flux[:-1] + flux[1:] + np.abs(rhs))


def jacobi_weight(matrix: Array) -> float:
    """The largest of 1, 0.95, ... 0.1 that keeps the spectrum of I - ω D⁻¹A in the region
    |y| < √(1 - x²) + 0.475 (x - 1)."""
    spectrum = eigvals(matrix / matrix.diagonal()[:, None])
    for weight in _WEIGHTS:
        x, y = 1 - weight * spectrum.real, weight * spectrum.imag
        if (np.abs(y) < np.sqrt(np.maximum(1 - x**2, 0)) + _REGION_TILT * (x - 1)).all():
            return float(weight)
    return _FALLBACK_WEIGHT


def _levels(finer: list[Stiffness], coarse: Scheme) -> list[Level]:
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

    def restrict(residual: Array) -> Array:
        """Pᵀ/2 between rows scaled by 1/h_i."""
        return coarse.widths[:-1] * transfer.restrict(residual / fine.widths[:-1]) / 2

    return Level(stiffness, lambda residual: step * residual, restrict, transfer.prolong)
