"""The public face of the `auto` solver."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from fracmg.linear.flux_form import reduced_flux_of
from fracmg.linear.hierarchical import hierarchical_form, hierarchical_solver
from fracmg.linear.multigrid.diffusion import MAX_ITERATIONS, TOLERANCE, DiffusionMultigrid
from fracmg.linear.multigrid.line import LineHierarchy
from fracmg.linear.multigrid.smoother import band_reach
from fracmg.linear.outcome import ConvergenceError
from fracmg.linear.verified import VerifiedSolver
from fracmg.operators.line import LineOperator, without_ends
from fracmg.operators.stiffness import Stiffness
from fracmg.operators.system import System, as_linear_operator, on_free_nodes
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.threads import serial_blas


class Multigrid:
    """A band-smoothed multigrid hierarchy for a system's matrix, reusable over right-hand sides.

    It prints its levels, can be pickled, and may be shared by threads.

    Parameters
    ----------
    system : System
        From `assemble`.

    Attributes
    ----------
    preconditioner : scipy.sparse.linalg.LinearOperator
        One V-cycle, which approximates the inverse of A.
    """

    def __init__(self, system: System) -> None:
        checks.instance("system", system, System)
        if len(system.meshes) == 2:
            raise ValueError("system: Multigrid takes only the system of a line")
        self.__setstate__(system.stiffness if system.equation.is_pure_diffusion else system.line)

    def __getstate__(self) -> Stiffness | LineOperator:
        return self._matrix

    @serial_blas()
    def __setstate__(self, matrix: Stiffness | LineOperator) -> None:
        self._matrix = matrix
        if isinstance(matrix, LineOperator):
            hierarchy, bands = (
                LineHierarchy.of(matrix),
                matrix.plus(np.zeros((3, matrix.stiffness.scheme.n + 2))).bands,
            )
            fallback = (
                hierarchical_solver(hierarchical_form(level.scheme), bands, matrix.fixed)
                for level in hierarchy.stiffnesses[:1]
            )
            cycle = hierarchy.cycle(bands)
            self._linear = VerifiedSolver(matrix, cycle, lambda: next(fallback, None))
            self._schemes = [level.scheme for level in hierarchy.stiffnesses]
            is_free = without_ends(np.ones(bands.shape[-1]), matrix.fixed) > 0
            self._cycle = on_free_nodes(is_free, cycle)
        else:
            self._solver = DiffusionMultigrid(matrix)
            self._schemes = self._solver.schemes
            self._cycle = as_linear_operator(matrix.scheme.n, self._solver.cycle)

    @property
    def preconditioner(self) -> LinearOperator:
        return self._cycle

    @serial_blas()
    def solve(
        self, rhs: ArrayLike, *, tolerance: float = TOLERANCE, max_iterations: int = MAX_ITERATIONS
    ) -> Array:
        """Solve A u = `rhs` by preconditioned GMRES, or raise `ConvergenceError`.

        Parameters
        ----------
        rhs : array_like
            One real number for each unknown.
        tolerance : float
            The relative algebraic error at which to stop.
        max_iterations : int
            Where to give up.

        Returns
        -------
        ndarray
            The unknown values of u.
        """
        vector, n = np.asarray(rhs), self._cycle.shape[0]
        if vector.dtype.kind not in "iuf" or vector.shape != (n,):
            raise ValueError(f"rhs must be {n} real numbers, got shape {vector.shape}")
        if not np.isfinite(vector).all():
            raise ValueError("rhs must be finite")
        limits = (
            checks.fraction("tolerance", tolerance),
            checks.whole("max_iterations", max_iterations),
        )
        if isinstance(self._matrix, LineOperator):
            rows, guess = np.zeros((2, n + sum(self._matrix.fixed)))
            rows[self._matrix.free] = vector
            outcome = self._linear.solve(rows, guess, *limits)
            outcome = outcome._replace(values=outcome.values[self._matrix.free])
        else:
            outcome = self._solver.solve(
                reduced_flux_of(self._matrix.scheme, vector.astype(float)), *limits
            )
        if outcome.cause:
            raise ConvergenceError(f"multigrid did not converge: {outcome.cause}")
        return outcome.values

    def __repr__(self) -> str:
        lines = ["Multigrid V(1,1)", "level    unknowns  smallest cell  smoother"]
        schemes = self._schemes
        for k, scheme in enumerate(schemes):
            band = f"{2 * band_reach(scheme.widths) + 1} diagonals"
            smoother = "dense LU" if scheme is schemes[-1] else band
            lines.append(f"{k:>5}  {scheme.n:>10}  {scheme.widths.min():>13.2e}  {smoother}")
        return "\n".join(lines)
