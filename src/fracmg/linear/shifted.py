"""Solvers for σ M + L with any shift σ ≥ 0.

This serves every system but pure diffusion on a line: a steady one with σ = 0, and a run in time
with a few shifts. Each system has a short list of preconditioners, the cheapest first. What they
build from L alone is shared by all shifts. One that proves too weak gives way to the next for good.

If no node is fixed, the sum of all rows is the balance of mass, (σ V + losses) · u = Σ b, with V
the control volumes. That sum is met exactly: the solution z for the load V carries all of it, and
the rest of u is found among the vectors that carry none. A closed domain with a tiny σ, whose
matrix is singular to rounding, is thereby solved as well as any other.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from fracmg.linear.direct import transport_solver
from fracmg.linear.hierarchical import hierarchical_form, hierarchical_solver
from fracmg.linear.multigrid.line import LineHierarchy
from fracmg.linear.multigrid.rectangle import RectangleHierarchy, dense_solver
from fracmg.linear.outcome import SINGULAR, ConvergenceError, Outcome
from fracmg.linear.verified import VerifiedSolver
from fracmg.operators.rectangle import RectangleOperator
from fracmg.operators.system import System
from fracmg.support.arrays import Array, Map
from fracmg.support.progress import Report

LARGEST_DENSE = 5000  # unknowns
# Unknowns of a line. Beyond the first, multigrid's linear memory counts for more than the speed of
# the hierarchical factors; up to the second, they are what multigrid falls back on.
_FACTORISED_UP_TO, _LARGEST_FACTORISED = 2**14, 2**17
# Of K from one cell to the next. The factors lose that many digits of u's level on the side where K
# is large, and then cannot tell their own error; multigrid keeps them.
_DECADES = 5

Preconditioners = Callable[[float], Map]  # from the shift


class ShiftedSolvers:
    """Call it with a shift. With `direct` it takes dense factors."""

    def __init__(self, system: System, *, direct: bool = False) -> None:
        self._system = system
        self._choices = _preconditioners(system, direct=direct)

    def __call__(self, shift: float, tolerance: float, max_iterations: int) -> "ShiftedSolver":
        """It raises `ConvergenceError` if no preconditioner can be built."""
        if not (precondition := self._cheapest(shift)):
            raise ConvergenceError(SINGULAR)
        stronger = partial(self._stronger, shift)
        return ShiftedSolver(self._system, shift, precondition, stronger, tolerance, max_iterations)

    def _cheapest(self, shift: float) -> Map | None:
        try:
            return self._choices[0](shift)
        except np.linalg.LinAlgError:
            return self._stronger(shift)

    def _stronger(self, shift: float) -> Map | None:
        if len(self._choices) == 1:
            return None
        del self._choices[0]
        return self._cheapest(shift)


class ShiftedSolver:
    def __init__(
        self,
        system: System,
        shift: float,
        precondition: Map,
        stronger: Callable[[], Map | None],
        tolerance: float,
        max_iterations: int,
    ) -> None:
        self._limits, operator = (tolerance, max_iterations), system.shifted(shift)
        self._carrier: Outcome | None = None
        if not system.is_closed:
            self._solver = VerifiedSolver(operator, precondition, stronger)
            return
        self._unit_load = system.volumes / system.volumes.sum()
        sums, rough = shift * system.volumes + system.losses, precondition(self._unit_load)
        rough /= np.vdot(sums, rough)

        def massless(inverse: Map) -> Map:
            def projected(rows: Array) -> Array:
                u = inverse(rows - rows.sum() * self._unit_load)
                return u - np.vdot(sums, u) * rough

            return projected

        self._solver = VerifiedSolver(
            operator, massless(precondition), lambda: (better := stronger()) and massless(better)
        )
        self._carrier, self._sums = self._solver.solve(self._unit_load, rough, *self._limits), sums

    def solve(
        self, rhs: Array, guess: Array | None = None, report: Report = lambda _: None
    ) -> Outcome:
        """`guess` holds the values at the fixed nodes; without it they are zero."""
        if self._carrier is None:
            return self._solver.solve(rhs, guess, *self._limits, report)
        z, total = self._carrier.values, rhs.sum()
        if guess is not None:
            guess = guess + (total - np.vdot(self._sums, guess)) * z
            return self._solver.solve(rhs, guess, *self._limits, report)
        rest = self._solver.solve(rhs, None, *self._limits, report, np.abs(total * z).max())
        return rest._replace(
            values=rest.values + total * z, cause=self._carrier.cause or rest.cause
        )


def _preconditioners(system: System, *, direct: bool) -> list[Preconditioners]:
    matrix = system.matrix
    if isinstance(matrix, RectangleOperator):
        if direct:
            return [lambda shift: dense_solver(matrix.shifted(shift))]
        usual, cautious = (
            RectangleHierarchy(matrix),
            cache(lambda: RectangleHierarchy(matrix, cautious=True)),
        )
        return [usual.cycle] + [lambda shift: cautious().cycle(shift)] * (not usual.is_cautious)
    n, mass = system.mesh.n, system.directions[0].mass
    hierarchy = cache(lambda: LineHierarchy.of(matrix))
    form = cache(lambda: hierarchical_form(matrix.stiffness.scheme))

    def multigrid(shift: float) -> Map:
        return hierarchy().cycle(matrix.plus(shift * mass).bands)

    def factors(shift: float) -> Map:
        return hierarchical_solver(form(), matrix.plus(shift * mass).bands, matrix.fixed)

    def dense(shift: float) -> Map:
        return transport_solver(matrix.plus(shift * mass))

    is_abrupt = np.abs(np.diff(np.log10(matrix.stiffness.scheme.diffusivity))).max() > _DECADES
    suits = {
        multigrid: not direct and (n > _FACTORISED_UP_TO or is_abrupt),
        factors: not direct and n <= _LARGEST_FACTORISED,
        dense: n <= LARGEST_DENSE,
    }
    return [choice for choice, is_suited in suits.items() if is_suited]
