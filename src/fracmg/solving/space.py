"""What `solve` and `evolve` need of a problem, in one dimension or two."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from fracmg.coefficients.features.kinds import Features
from fracmg.linear.outcome import ConvergenceError
from fracmg.meshing.layout import Layout
from fracmg.meshing.mesh import Mesh
from fracmg.solving.evolution import Evolution
from fracmg.solving.stepping import Evolving, Snapshot, march
from fracmg.support.arrays import Array

TIME_TOLERANCE = 1e-6

Report = Callable[[float], None]  # takes the share of the work that is done


class Settings(NamedTuple):
    solver: str
    quadrature: str
    tolerance: float | None
    max_iterations: int


class Space(Protocol):
    """A result is a solution or, with `times`, an evolution over those after 0."""

    times: Array | None
    betas: tuple[float, ...]  # for each axis
    most_cells: int  # in a solve for an accuracy
    most_drawn: int  # in its result

    def meshes(self, n: Any, mesh: Any, solver: str) -> Sequence[Mesh]:
        """Checked, from the user's arguments."""

    def layouts(self, order: float) -> list[Layout]: ...

    def require_room(self, solver: str, sizes: Sequence[int]) -> None: ...

    def compute(
        self, meshes: Sequence[Mesh], settings: Settings, report: Report
    ) -> tuple[Any, str]:
        """The result, and a warning or nothing."""

    def beside_u(self, result: Any, pivot: int) -> Array:
        """Smooth nodal values that are extrapolated along with u."""

    def resampled(
        self, result: Any, meshes: Sequence[Mesh], u: Array, beside: Array, pivot: int
    ) -> Any: ...

    def at_start(self, result: Any) -> tuple[Any, float]:
        """The snapshot at t = 0 on the result's mesh, and its mass."""


def stepped(
    system: Evolving,
    times: Array,
    events: Features,
    settings: Settings,
    report: Report,
    frame: Callable[[Snapshot, float, Array], tuple[Any, float]],
) -> Evolution:
    """`frame` makes a solution with that u and its mass. Times that are not reached hold NaN."""
    u, mass = np.full((times.size, *system.initial_mass.shape), np.nan), np.full(times.size, np.nan)
    snapshots, cause = [], ""
    last = Snapshot(u[0], u[0], 0, 0)
    tolerance = settings.tolerance or TIME_TOLERANCE
    try:
        for k, last in enumerate(
            march(system, times, events, tolerance, settings.max_iterations, report)
        ):
            u[k] = last.u
            solution, mass[k] = frame(last, times[k], u[k])
            snapshots.append(solution)
    except ConvergenceError as error:
        cause = str(error)
        for k in range(len(snapshots), times.size):
            snapshots.append(replace(frame(last, times[k], u[k])[0], cause=cause))
    return Evolution(times, tuple(snapshots), u, mass, last.steps, last.iterations, cause)
