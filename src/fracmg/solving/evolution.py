"""The result of a run in time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracmg.solving.display import axes_or_new, draw_snapshots, labelled
from fracmg.solving.solution import Solution
from fracmg.solving.solution2d import Solution2D
from fracmg.support import checks
from fracmg.support.arrays import Array

_SAME_TIME = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Evolution:
    """u at the asked times; call it with a place and one of those times."""

    times: Array
    snapshots: tuple[Any, ...]  # a solution for each time
    u: Array  # [time, node], or [time, i, j] on a rectangle
    mass: Array  # ∫ u at each time
    steps: int
    iterations: int  # the most that a linear solve took
    cause: str = ""  # why it stopped or missed its accuracy; empty if it did not
    error_estimate: float | None = None  # of the largest nodal error, if `accuracy` was given

    @property
    def problem(self) -> Any:
        return self.snapshots[0].problem

    @property
    def mesh(self) -> Any:
        return self.snapshots[0].mesh

    @property
    def x(self) -> Array:
        return self.snapshots[0].x

    @property
    def y(self) -> Array:
        return self.snapshots[0].y

    @property
    def converged(self) -> bool:
        return not self.cause

    @property
    def error(self) -> float | None:
        """The largest nodal error at any time after 0, if the problem has an exact solution."""
        errors = [self.at(t).error for t in self.times[self.times > 0]]
        return None if self.problem.exact is None else float(np.max(errors))

    def at(self, time: float) -> Any:
        """The solution at one of the times."""
        k = np.abs(self.times - checks.real("t", time)).argmin()
        if abs(self.times[k] - time) > _SAME_TIME * abs(time):
            raise ValueError(
                f"t = {time:g} is not among the run's times; the nearest is {self.times[k]:g}"
            )
        return self.snapshots[k]

    def __call__(self, *point: ArrayLike) -> Any:
        """u(x, t) or u(x, y, t); the arguments broadcast."""
        *places, times = np.broadcast_arrays(*(np.asarray(part, dtype=float) for part in point))
        if len(places) != self.u.ndim - 1:
            raise ValueError("give a place and then a time, as in run(0.5, 2)")
        values, order = np.empty(times.shape), times.argsort(axis=None, kind="stable")
        for group in (
            np.split(order, np.flatnonzero(np.diff(times.flat[order])) + 1) if order.size else ()
        ):
            values.flat[group] = self.at(times.flat[group[0]])(
                *(place.flat[group] for place in places)
            )
        return values[()]

    def plot(self, ax: Any = None) -> Any:
        """Draw snapshots on matplotlib axes, new ones by default, and return them.

        On a rectangle it draws the last one.
        """
        if self.u.ndim == 3:
            return self.snapshots[-1].plot(ax)
        ax = axes_or_new(ax)
        draw_snapshots(ax, self)
        ax.legend(frameon=False)
        return ax

    def to_xarray(self) -> Any:
        """u as an `xarray.DataArray`, with one value for each time and distinct x."""
        frames = [snapshot.to_xarray() for snapshot in self.snapshots]
        places = {name: frames[0][name].values for name in frames[0].dims}
        return labelled(np.array(frames), self.problem, t=self.times, **places)

    def __repr__(self) -> str:
        state = f"NOT converged: {self.cause}" if self.cause else "converged"
        return f"Evolution(times={self.times.size}, steps={self.steps}, {state})"


Result = Solution | Solution2D | Evolution
