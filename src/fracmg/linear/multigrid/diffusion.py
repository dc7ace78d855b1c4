"""The `auto` solver for pure diffusion on a line: GMRES, preconditioned by a multigrid cycle.

It solves A u = b for what u adds to the straight line through the boundary values. Right-hand sides
and residuals are held as reduced fluxes g = cumsum(b) / K on the n + 1 cells (`flux_form`), and u
on the n inner nodes. The preconditioner maps g to an approximation of u:

- K is divided out (`diffusivity`), so that all levels have K = 1.
- Each level is the scheme rediscretised on every second node of the one before, and its products
  use short multipole expansions. The coarsest level is solved directly.
- One V(1,1)-cycle (`vcycle`) runs over the levels, smoothed by exact solves with a band of A
  (`smoother`).

A cycle costs O(n). Applied to a residual it estimates the error, which decides when to stop.

A guess that is nearly right needs only two or three cycles, which cost less than setting up the
levels. It is therefore corrected by a cycle that leaves out the first coarse levels.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fracmg.linear.direct import Factorisation
from fracmg.linear.flux_form import (
    reduced_flux_beside_line,
    reduced_flux_for,
    reduced_flux_of,
    straight_line,
)
from fracmg.linear.gmres import gmres
from fracmg.linear.multigrid.diffusivity import with_diffusivity
from fracmg.linear.multigrid.smoother import band_reach, band_solver
from fracmg.linear.multigrid.vcycle import Interpolation, Level, coarsenings, level_over, v_cycle
from fracmg.linear.outcome import Outcome, judged
from fracmg.operators.load import regroup_load
from fracmg.operators.products.far_field import LEAN_FROM
from fracmg.operators.stiffness import DENSE_UP_TO, Scheme, Stiffness, assemble_stiffness
from fracmg.operators.system import System
from fracmg.support.arrays import Array, Map
from fracmg.support.limits import require_memory

TOLERANCE = 1e-10  # the default relative error: below that of the scheme, and above rounding
MAX_ITERATIONS = 100  # the default; far more than `auto` needs, to leave room for pgmres and pfcgs
MULTIGRID_BYTES = 900  # for each unknown, with the Krylov vectors
COARSEST = 256  # unknowns; a dense solve of this size is cheaper than further levels
ROUGH_TERMS = 5  # products to about 1e-4, which is below what one cycle leaves of an error
_NESTED_FROM = 2**17  # unknowns; from here, starting from a coarse solve halves the work
_NESTED_GROUP = 16  # fine cells in each cell of that solve, which makes its cost small
# That solve only gives a guess, so it stops early and its convergence is not checked.
_NESTED_TOLERANCE, _NESTED_ITERATIONS = 1e-8, 6
_CONTRACTION = 0.1  # what a cycle is trusted to leave of an error, once it is seen to leave less
# The coarse levels that are left out to correct a guess. A cycle then leaves up to 0.15 of an
# error in place of 0.04, and its levels are set up in a quarter of the time.
_SKIPPED_FOR_A_GUESS = 2
_STALLED = 0.3  # a cycle that leaves this much of an error is too weak to go on with


class DiffusionMultigrid:
    """The levels for one matrix A. Up to `DENSE_UP_TO` unknowns a cycle is a direct solve.

    The first `skip` coarse levels are left out, which makes the cycle cheaper and weaker.
    """

    respond: Map  # from a reduced flux to an approximate solution, by one V-cycle

    def __init__(self, stiffness: Stiffness, skip: int = 0) -> None:
        scheme = stiffness.scheme
        require_memory(scheme.n, MULTIGRID_BYTES * scheme.n)
        self.stiffness, self.schemes = stiffness, [scheme]
        self._levels: list[Level] = []
        if scheme.n <= DENSE_UP_TO:
            self._coarsest = Factorisation(stiffness)
            self.respond = self._coarsest.respond
            return
        unit = replace(scheme, diffusivity=np.broadcast_to(1.0, scheme.n + 1))
        # On the largest meshes the first coarse level is skipped. A cycle then leaves a little
        # more of an error, in a fifth less memory.
        skipped, second = [], unit.coarsen()
        for _ in range(max(skip, scheme.n >= LEAN_FROM - 1)):
            skipped.append(second)
            second = second.coarsen()
        self.schemes = [unit, *coarsenings(second, COARSEST)]
        *finer, coarsest = [
            Stiffness(unit, stiffness.flux_matrix).truncated(ROUGH_TERMS),
            *(assemble_stiffness(coarse, ROUGH_TERMS, COARSEST) for coarse in self.schemes[1:]),
        ]
        self._levels = [_level(finer[0], *skipped), *map(_level, finer[1:])]
        self._coarsest = Factorisation(coarsest)
        self.respond = with_diffusivity(
            scheme, partial(v_cycle, self._levels, self._coarsest.solve)
        )

    def cycle(self, load: Array) -> Array:
        """An approximation of A⁻¹ `load`, by one V-cycle."""
        return self.respond(reduced_flux_of(self.stiffness.scheme, load))

    def solve(
        self, reduced_flux: Array, tolerance: float, max_iterations: int, size: float = 0
    ) -> Outcome:
        """Find the inner values for a reduced flux, to the relative error `tolerance`.

        If the result will be added to another function, `size` is the size of that function, and
        counts towards the size against which the error is judged.
        """
        if not self._levels:  # the cycle is a direct solve
            outcome = self._coarsest.checked_solve(reduced_flux, size, tolerance)
            if not outcome.cause:
                return outcome

        error_of = partial(self._error_of, reduced_flux)

        def objection(values: Array) -> str:
            return judged(values, error_of(values), size, tolerance).cause

        iterate = partial(
            gmres, partial(reduced_flux_for, self.stiffness), self.respond, reduced_flux, tolerance
        )
        if reduced_flux.size <= _NESTED_FROM or max_iterations == 1:
            return iterate(max_iterations, objection)
        # A coarse solve and two cycles are often all that is needed.
        guess = with_diffusivity(self.stiffness.scheme, self._coarse_solver())(reduced_flux)
        guess += (error := error_of(guess))
        first = np.abs(error).max()
        del error  # the next product sets the peak of memory
        error = error_of(guess)
        contracts = np.abs(error).max() <= _CONTRACTION * first
        outcome = judged(guess + error, error * (_CONTRACTION if contracts else 1), size, tolerance)
        if not outcome.cause:
            return outcome
        outcome = iterate(max_iterations - 1, objection, start=(guess, error))
        return outcome._replace(residuals=[1.0, *outcome.residuals])

    def corrected(
        self, guess: Array, reduced_flux: Array, tolerance: float, max_iterations: int, size: float
    ) -> Outcome | None:
        """Add its estimated error to `guess` until that passes both tests of `solve`.

        Each cycle thus corrects and checks at once, where GMRES takes one more to check. Once the
        corrections are seen to shrink by a factor below s = `_STALLED`, those still to come sum to
        at most s / (1 - s) of the last. The result is None if they do not shrink so quickly.
        """
        values, residuals = guess, [1.0]
        for _ in range(max_iterations):
            error = self._error_of(reduced_flux, values)
            cause, values = judged(values, error, size, tolerance).cause, values + error
            residuals.append(float(np.linalg.norm(error) / np.linalg.norm(values)))
            shrinks = residuals[-1] < _STALLED * residuals[-2]
            left = _STALLED / (1 - _STALLED) if shrinks and len(residuals) > 2 else 1
            if left * residuals[-1] <= tolerance and not cause:
                return Outcome(values, residuals)
            if not shrinks:
                break
        return None

    def _error_of(self, reduced_flux: Array, values: Array) -> Array:
        return self.respond(reduced_flux - reduced_flux_for(self.stiffness, values))

    def _coarse_solver(self) -> Map:
        """A map from a load to a starting guess for K = 1, by a solve on a much coarser level."""
        depth = sum(scheme.n > self.schemes[0].n // _NESTED_GROUP for scheme in self.schemes)
        apply = assemble_stiffness(self.schemes[depth]).__matmul__
        cycle = partial(v_cycle, self._levels[depth:], self._coarsest.solve)

        def solve(rhs: Array) -> Array:
            rhs = regroup_load(rhs, self.schemes[0].widths, _NESTED_GROUP)
            values = gmres(apply, cycle, rhs, _NESTED_TOLERANCE, _NESTED_ITERATIONS).values
            for level in reversed(self._levels[:depth]):
                values = level.prolong(values)
            return values

        return solve


def solve_auto(
    system: System, tolerance: float, max_iterations: int, guess: Array | None = None
) -> Outcome:
    """The `auto` solver: the straight line through the boundary values, plus the rest by GMRES.

    A `guess` of the inner values is tried first. If it is of no use, the solve starts afresh.
    """
    reduced_flux, size = reduced_flux_beside_line(system)
    task, outcome = (reduced_flux, tolerance, max_iterations, size), None
    if guess is not None and system.mesh.n > DENSE_UP_TO:
        rest = guess - straight_line(system)
        outcome = DiffusionMultigrid(system.stiffness, _SKIPPED_FOR_A_GUESS).corrected(rest, *task)
    outcome = outcome or DiffusionMultigrid(system.stiffness).solve(*task)
    return outcome._replace(values=straight_line(system) + outcome.values)


def error_check(system: System, rhs: Array, tolerance: float) -> Callable[[Array], str]:
    """A test of the algebraic error, for the solvers that stop on a residual.

    Tiny cells can dominate a residual, so a small one proves little. The returned function takes a
    solution of A u = `rhs`, estimates its error by one cycle, and returns a complaint, which is
    empty if the error is small enough.
    """
    cycle = DiffusionMultigrid(system.stiffness).cycle
    rise = abs(system.end_values[1] - system.end_values[0])

    def complaint(values: Array) -> str:
        return judged(values, cycle(rhs - system.stiffness @ values), rise, tolerance).cause

    return complaint


def _level(stiffness: Stiffness, *skipped: Scheme) -> Level:
    """A band-smoothed level, whose transfers pass through the `skipped` schemes to the next one."""
    scheme = stiffness.scheme
    smooth = band_solver(scheme.diagonals(band_reach(scheme.widths)))
    return level_over(stiffness, smooth, [Interpolation(s.widths) for s in (scheme, *skipped)])
