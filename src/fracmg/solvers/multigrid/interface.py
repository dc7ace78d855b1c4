"""The public face of the `auto` solver."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from fracmg.discretisation.stiffness import Stiffness
from fracmg.discretisation.system import System, as_linear_operator
from fracmg.discretisation.threads import serial_blas
from fracmg.model import checks
from fracmg.model.arrays import Array
from fracmg.solvers.multigrid.smoother import band_reach
from fracmg.solvers.multigrid.solver import MAX_ITERATIONS, TOLERANCE, MultigridSolver
from fracmg.solvers.outcome import ConvergenceError
from fracmg.solvers.summed import drive_of


class Multigrid:
    """A band-smoothed multigrid hierarchy for a system's matrix, reusable over right-hand sides."""

    def __init__(self, system: System) -> None:
        checks.instance("system", system, System)
        self.__setstate__(system.stiffness)

    def __getstate__(self) -> Stiffness:
        return self._solver.stiffness

    @serial_blas()
    def __setstate__(self, stiffness: Stiffness) -> None:
        self._n, self._solver = stiffness.scheme.n, MultigridSolver(stiffness)

    @property
    def preconditioner(self) -> LinearOperator:
        """One V-cycle, which approximates the inverse of A."""
        return as_linear_operator(self._n, self._solver.cycle)

    @serial_blas()
    def solve(
        self, rhs: ArrayLike, *, tolerance: float = TOLERANCE, max_iterations: int = MAX_ITERATIONS
    ) -> Array:
        """The n inner values u with A u = `rhs`, by GMRES; may raise `ConvergenceError`."""
        vector = np.asarray(rhs)
        if vector.dtype.kind not in "iuf" or vector.shape != (self._n,):
            raise ValueError(f"rhs must be {self._n} real numbers, got shape {vector.shape}")
        if not np.isfinite(vector).all():
            raise ValueError("rhs must be finite")
        outcome = self._solver.solve(
            drive_of(self._solver.stiffness.scheme, vector.astype(float)),
            checks.fraction("tolerance", tolerance),
            checks.whole("max_iterations", max_iterations),
        )
        if outcome.cause:
            raise ConvergenceError(f"multigrid did not converge: {outcome.cause}")
        return outcome.values

    def __repr__(self) -> str:
        lines = ["Multigrid V(1,1)", "level    unknowns  smallest cell  smoother"]
        schemes = self._solver.schemes
        for k, scheme in enumerate(schemes):
            band = f"{2 * band_reach(scheme.widths) + 1} diagonals"
            smoother = "dense LU" if scheme is schemes[-1] else band
            lines.append(f"{k:>5}  {scheme.n:>10}  {scheme.widths.min():>13.2e}  {smoother}")
        return "\n".join(lines)
