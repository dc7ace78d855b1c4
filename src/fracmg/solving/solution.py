"""The result of a steady solve, or a run's snapshot: what all have, and that on a line."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fracmg.coefficients.coefficient import Box, Coefficient, Interval
from fracmg.coefficients.features.kinds import SINGULAR, Features, merged
from fracmg.coefficients.features.of_function import FINE_SCAN, SCAN
from fracmg.coefficients.features.sections import features_along
from fracmg.meshing.mesh import Mesh, locate, middles_of, nodes_of
from fracmg.operators.quadrature import integrate
from fracmg.problem.problems import AXES, AnyProblem, Problem, box_of, coefficient_of
from fracmg.solving.display import axes_or_new, labelled, thinned, visible_nodes
from fracmg.support.arrays import Array, Indices
from fracmg.support.points import Points

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataArray


class Solved:
    """A function that is linear along each axis between the nodes of a tensor mesh."""

    problem: AnyProblem
    mesh: Mesh | tuple[Mesh, Mesh]
    u: Array
    residuals: Array
    cause: str
    time: float | None

    @property
    def iterations(self) -> int:
        return self.residuals.size - 1

    @property
    def converged(self) -> bool:
        return not self.cause

    @property
    def x(self) -> Array:
        return np.maximum.accumulate(self._nodes[0].x)

    @property
    def error(self) -> float | None:
        if self.problem.exact is None:
            return None
        return float(np.abs(np.subtract(*compared(self))).max())

    def to_xarray(self) -> "DataArray":
        """u as a labelled array.

        Returns
        -------
        xarray.DataArray
            One value for each distinct node, with β, γ and the parameters as attributes. A name
            that NetCDF cannot hold or would act on is changed: ``κ`` to ``u03ba``, and
            ``scale_factor`` to ``parameter_scale_factor``.
        """
        places = [np.unique(nodes.x) for nodes in self._nodes]
        u = on_grid(self, *map(Points.at, places))
        return labelled(u, self.problem, **dict(zip(AXES, places, strict=False)))

    @cached_property
    def _domain(self) -> Box:
        return domain_of(self)

    @cached_property
    def _nodes(self) -> list[Points]:
        return list(map(nodes_of, meshes_of(self), self._domain))

    @cached_property
    def _keys(self) -> list[np.ndarray]:
        return [nodes.key() for nodes in self._nodes]

    def __repr__(self) -> str:
        n = " × ".join(str(nodes - 2) for nodes in self.u.shape)
        state = f"NOT converged: {self.cause}" if self.cause else "converged"
        return f"{type(self).__name__}(n={n}, iterations={self.iterations}, {state})"

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Solved):
    """The piecewise linear solution on a line. Call it with x to evaluate it.

    Attributes
    ----------
    x, r, u : ndarray
        The n + 2 nodes, their distances to the right end, and the values. Nodes within rounding
        of an end or a feature repeat in `x`.
    converged : bool
        Whether the solve converged, and reached its `accuracy` if it was given one.
    cause : str
        Why it did not; empty if it did.
    iterations : int
        Those of the linear solver.
    residuals : ndarray
        Its relative residuals, from the starting guess on.
    error : float or None
        The largest nodal error, if the problem has an exact solution.
    error_estimate : float or None
        An estimate of the largest error. Steady diffusion between two values has one only if
        `accuracy` was given.
    time : float or None
        The time, if it is a snapshot of a run.
    problem : Problem
        What was solved.
    mesh : Mesh
        The mesh of `u`.
    """

    problem: Problem
    mesh: Mesh
    u: Array
    midpoint_flux: Array
    residuals: Array
    cause: str = ""
    error_estimate: float | None = None
    time: float | None = None

    @property
    def r(self) -> Array:
        return (self._domain[0][1] - self._domain[0][0]) * self.mesh.r

    def __call__(self, x: ArrayLike) -> Array:
        """Evaluate u.

        Parameters
        ----------
        x : array_like
            Places in the domain.

        Returns
        -------
        ndarray
            u there, in the shape of `x`; a number for a number.
        """
        return evaluated(self, x)[()]

    def flux(self, x: ArrayLike) -> Array:
        """Evaluate the total flux v u - K (γ I₊^β + (1-γ) I₋^β) u'.

        Parameters
        ----------
        x : array_like
            Places in the domain.

        Returns
        -------
        ndarray
            The flux along +x, in the shape of `x`. It is infinite at an end where f is not
            integrable.
        """
        # That at the nearest midpoint, plus the integral of f from there.
        points = points_in(self.problem.domain, self._domain[0], x).rebased(
            np.array(self._domain[0])
        )
        cell, share = locate(self._nodes[0], self._keys[0], points)
        middles = self._middles.pick(cell)
        flux = self.midpoint_flux[cell] + self._supplied(middles, points)
        if self.time is not None or not coefficient_of(self.problem, "reaction").is_zero:
            # What is stored or reacts on the way goes at the rate of that control volume.
            first = (cell - (share < 0.5)).clip(0, self.mesh.n - 1)
            before, after = self._middles.pick(first), self._middles.pick(first + 1)
            lost = self._supplied(before, after) - np.diff(self.midpoint_flux)[first]
            flux -= lost * (points.minus(middles) / after.minus(before))
        return flux.reshape(np.shape(x))[()]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw u against x.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        ax = axes_or_new(ax)
        draw_curve(ax, self)
        ax.set(xlabel="x", ylabel="u")
        return ax

    @cached_property
    def _middles(self) -> Points:
        return middles_of(self.mesh, self._domain[0])

    @cached_property
    def _source(self) -> tuple[Coefficient, Features]:
        source, known = _coefficient(self, "source"), self.problem.breakpoints
        found = features_along(source, known, SCAN if self.error_estimate is None else FINE_SCAN)
        singular = Features.of(np.append(known, source.masses.at), SINGULAR)
        return source, merged([found, singular], self._domain[0])

    def _supplied(self, starts: Points, ends: Points) -> Array:
        """∫ f from each start to its end, in either direction."""
        ahead, pairs = ends.minus(starts) > 0, list(zip(starts, ends, strict=True))
        lows = Points(*(np.where(ahead, start, end) for start, end in pairs))
        highs = Points(*(np.where(ahead, end, start) for start, end in pairs))
        return np.where(ahead, 1, -1) * integrate(*self._source, lows, highs)


def meshes_of(solution: Solved) -> tuple[Mesh, ...]:
    return (solution.mesh,) if isinstance(solution.mesh, Mesh) else solution.mesh


def domain_of(solution: Solved) -> Box:
    """With the cut of the mesh in place of an infinite end."""
    spans = np.array([mesh.span for mesh in meshes_of(solution)])
    box = np.array(box_of(solution.problem))
    return tuple((start, end) for start, end in np.where(np.isinf(box), spans, box).tolist())


def on_grid(solution: Solved, *points: Points, u: Array | None = None) -> Array:
    """u on the product of flat sets of points, one set for each axis.

    Other values `u` on the same nodes may take its place, and may have axes in front.
    """
    cells, shares = zip(*map(locate, solution._nodes, solution._keys, points), strict=True)
    return between(
        solution.u if u is None else u, list(zip(np.ix_(*cells), np.ix_(*shares), strict=True))
    )


def located(solution: Solved, *places: ArrayLike) -> list[tuple[Indices, Array]]:
    """For each axis, the cell of each coordinate and the share of that cell before it."""
    points = map(points_in, box_of(solution.problem), solution._domain, places, AXES)
    found = zip(map(locate, solution._nodes, solution._keys, points), places, strict=True)
    return [(cell.reshape(np.shape(x)), share.reshape(np.shape(x))) for (cell, share), x in found]


def evaluated(solution: Solved, *places: ArrayLike) -> Array:
    """u at coordinates that broadcast against each other."""
    cells = located(solution, *places)
    if solution.time != 0:
        return between(solution.u, cells)
    # The mesh is made for later times, so the initial value is read itself. Only what its point
    # masses add to the nodes is interpolated, and what stands in where it is singular.
    initial, sides = _coefficient(solution, "initial"), zip(places, solution._domain, strict=True)
    with np.errstate(all="ignore"):
        given = initial.at(*(np.clip(np.asarray(x, float), *side) for x, side in sides))
        nodal = initial(*solution._nodes, finite=False)
        spikes = np.where(np.isfinite(nodal), solution.u - nodal, 0)
    return np.where(np.isfinite(given), given + between(spikes, cells), between(solution.u, cells))


def compared(solution: Solved, reference: Solved | None = None) -> tuple[Array, Array]:
    """u at the inner nodes, and there the `reference`, or else the exact solution."""
    inner = [nodes.pick(slice(1, -1)) for nodes in solution._nodes]
    u = solution.u[(slice(1, -1),) * len(inner)]
    if reference:
        return u, on_grid(reference, *inner)
    exact = _coefficient(solution, "exact")
    return u, np.broadcast_to(exact(*inner), u.shape)


def draw_curve(ax: "Axes", solution: Solution, **style: object) -> None:
    """Through a few thousand of the nodes, with the extremes and the features among them.

    Towards an infinite end, the view reaches only as far as u differs visibly from its far value.
    """
    shown = np.union1d(thinned(solution.u.size), [solution.u.argmin(), solution.u.argmax()])
    if solution.mesh.joints is not None:
        shown = np.union1d(shown, solution.mesh.joints)
    x, u, view = solution.x, solution.u, [ax.dataLim.x0, ax.dataLim.x1]
    ax.plot(x[shown], u[shown], **style)  # type: ignore[arg-type]
    if nodes := visible_nodes(u, 0, solution.problem.domain):
        view = [min(view[0], x[nodes[0]]), max(view[1], x[nodes[1]])]
    if np.isinf(solution.problem.domain).any():
        ax.dataLim.intervalx = view[0], view[1]


def points_in(domain: Interval, cuts: Interval, places: ArrayLike, axis: str = "x") -> Points:
    """Beyond the `cuts` of an infinite domain u has levelled off, so those stand in."""
    points, (start, end) = np.asarray(places, dtype=float).ravel(), domain
    outside = ~((start <= points) & (points <= end))
    if outside.any():
        raise ValueError(f"{axis} = {points[outside][0]} is outside the domain [{start}, {end}]")
    return Points.at(points.clip(*cuts))


def _coefficient(solution: Solved, field: str) -> Coefficient:
    return replace(coefficient_of(solution.problem, field, solution.time), domain=solution._domain)


def between(u: Array, cells: list[tuple[Indices, Array]], *nodes: Indices) -> Array:
    """Interpolate along each axis in turn, from a cell and a share of it for each."""
    if not cells:
        return u[(slice(None),) * (u.ndim - len(nodes)) + nodes]
    (cell, share), *others = cells
    before, after = (between(u, others, *nodes, node) for node in (cell, cell + 1))
    return np.where(share < 1, before + share * (after - before), after)
