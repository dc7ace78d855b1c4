"""The result of a run in time, and the making of results of either kind."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fracmg.meshing.mesh import Mesh
from fracmg.problem.problems import AnyProblem, Problem
from fracmg.solving.display import axes_or_new, labelled, thinned
from fracmg.solving.solution import Solution, between, draw_curve, evaluated, located, meshes_of
from fracmg.solving.solution2d import Solution2D
from fracmg.support import checks
from fracmg.support.arrays import Array, Indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataArray

_SAME_TIME = 1e-12  # relative: 0.1 + 0.2 is 0.3
_MOST_DRAWN = 6  # snapshots

Snapshot = TypeVar("Snapshot", bound=Solution | Solution2D, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class Evolution(Generic[Snapshot]):
    """u at the asked times. Call it with a place and one of those times.

    Attributes
    ----------
    times : ndarray
        The asked times.
    x, y : ndarray
        The nodes; `y` only on a rectangle.
    u : ndarray
        `u[time, node]`, or `u[time, i, j]` on a rectangle. Times that a failed run did not reach
        hold NaN.
    mass : ndarray
        ∫ u at each time.
    steps : int
        The slabs of time that were solved for, each with one Krylov space.
    iterations : int
        The most that one linear solve took.
    error, error_estimate : float or None
        As for a `Solution`: the largest over the times after 0.
    problem, mesh, converged, cause
        As for a `Solution`.
    """

    times: Array
    snapshots: tuple[Snapshot, ...]
    u: Array
    mass: Array
    steps: int
    iterations: int
    cause: str = ""
    error_estimate: float | None = None

    @property
    def problem(self) -> AnyProblem:
        return self.snapshots[0].problem

    @property
    def mesh(self) -> Mesh | tuple[Mesh, Mesh]:
        return self.snapshots[0].mesh

    @property
    def x(self) -> Array:
        return self.snapshots[0].x

    @property
    def y(self: "Evolution[Solution2D]") -> Array:
        return self.snapshots[0].y

    @property
    def converged(self) -> bool:
        return not self.cause

    @property
    def error(self) -> float | None:
        errors = [snapshot.error or 0 for snapshot in self.snapshots if snapshot.time]
        return None if self.problem.exact is None else float(np.max(errors))

    def at(self, time: float) -> Snapshot:
        """The whole solution at one time.

        Parameters
        ----------
        time : float
            One of the run's `times`.

        Returns
        -------
        Solution or Solution2D
            The snapshot.
        """
        return self.snapshots[int(self._frames(np.array(checks.real("t", time))))]

    def __call__(self, *point: ArrayLike) -> Array:
        """Evaluate u(x, t), or u(x, y, t) on a rectangle.

        Parameters
        ----------
        *point : array_like
            The coordinates, and then times among the run's. They broadcast against each other.

        Returns
        -------
        ndarray
            u there; a number for numbers.
        """
        if len(point) != self.u.ndim:
            raise ValueError("give a place and then a time, as in run(0.5, 2)")
        frames = self._frames(np.asarray(point[-1], dtype=float))
        first, places = self.snapshots[0], point[:-1]
        u = between(self.u, located(first, *places), frames)
        if first.time == 0 and not frames.all():
            u = np.where(frames, u, evaluated(first, *places))
        return u[()]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw up to six snapshots; on a rectangle, the last one.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        if self.u.ndim == 3:
            return self.snapshots[-1].plot(ax)
        ax = axes_or_new(ax)
        draw_snapshots(ax, self)
        ax.legend(frameon=False)
        return ax

    def to_xarray(self) -> "DataArray":
        """u as a labelled array.

        Returns
        -------
        xarray.DataArray
            One value for each time and distinct node.
        """
        frames = [snapshot.to_xarray() for snapshot in self.snapshots]
        places = {str(name): frames[0][name].values for name in frames[0].dims}
        return labelled(np.array(frames), self.problem, t=self.times, **places)

    def _frames(self, times: Array) -> Indices:
        """Which of the run's times each one is."""
        nearest = np.searchsorted(self.times[:-1] + np.diff(self.times) / 2, times)
        if (unknown := ~(np.abs(self.times[nearest] - times) <= _SAME_TIME * np.abs(times))).any():
            raise ValueError(
                f"t = {times[unknown][0]:g} is not among the run's times; the nearest is "
                f"{self.times[nearest[unknown][0]]:g}"
            )
        return nearest

    def __repr__(self) -> str:
        state = f"NOT converged: {self.cause}" if self.cause else "converged"
        return f"Evolution(times={self.times.size}, steps={self.steps}, {state})"


Result = Solution | Solution2D | Evolution


def solution_of(
    problem: AnyProblem,
    meshes: Sequence[Mesh],
    u: Array,
    flux: Array,
    residuals: Array,
    cause: str = "",
    estimate: float | None = None,
    time: float | None = None,
) -> Solution | Solution2D:
    """Of the kind that suits the problem. `flux` is a line's `midpoint_flux`, or `edge_flux`."""
    if isinstance(problem, Problem):
        return Solution(problem, meshes[0], u, flux, residuals, cause, estimate, time)
    return Solution2D(problem, (meshes[0], meshes[1]), u, flux, residuals, cause, estimate, time)


def snapshots_of(result: Result) -> Sequence[Solution | Solution2D]:
    """Those of a run, or the one steady solution."""
    return result.snapshots if isinstance(result, Evolution) else [result]


def stored_flux(solution: Solution | Solution2D) -> Array:
    return solution.midpoint_flux if isinstance(solution, Solution) else solution.edge_flux


def draw_snapshots(ax: "Axes", run: Evolution) -> None:
    from matplotlib import colormaps

    shown = thinned(run.times.size, _MOST_DRAWN)
    if run.times[0] == 0 and shown.size > 1 and np.ptp(run.u[0]) > 10 * np.ptp(run.u[1:]):
        shown = shown[1:]  # a point mass would flatten the rest
    colours = colormaps["viridis"](np.linspace(0, 0.85, shown.size))
    for k, colour in zip(shown, colours, strict=True):
        draw_curve(ax, run.snapshots[k], color=tuple(colour), label=f"t = {run.times[k]:g}")
    ax.set(xlabel="x", ylabel="u")


def with_estimates(result: Result, estimates: Array) -> Result:
    """With an `error_estimate` for each snapshot, and for a run the largest of them."""
    snapshots = [
        solution_of(s.problem, meshes_of(s), s.u, stored_flux(s), s.residuals, s.cause, e, s.time)
        for s, e in zip(snapshots_of(result), estimates.tolist(), strict=True)
    ]
    if not isinstance(result, Evolution):
        return snapshots[0]
    return replace(result, snapshots=tuple(snapshots), error_estimate=float(estimates.max()))
