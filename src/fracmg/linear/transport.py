"""Problems with advection, reaction or a flux end: their linear solves, flux and wiggles."""

from dataclasses import replace

import numpy as np

from fracmg.linear.flux_form import sums_from
from fracmg.linear.multigrid.line import LineHierarchy
from fracmg.linear.verified import VerifiedSolver
from fracmg.meshing.mesh import midpoints
from fracmg.operators.kernel import line_flux
from fracmg.operators.line import LineOperator, banded
from fracmg.operators.stiffness import Scheme
from fracmg.operators.system import System
from fracmg.problem.line import length
from fracmg.support.arrays import Array, Map
from fracmg.support.limits import require_size

_LARGEST_DIRECT = 5000
_PECLET = 2  # of a cell, above which central differences can oscillate
_WIGGLE = 1e-3  # of the solution's range


def require_able(solver: str, n: int) -> None:
    if solver not in ("auto", "direct"):
        raise ValueError(
            f"solver: {solver} solves only steady diffusion between two values; for velocity, "
            "reaction, a flux end, time or a rectangle, use auto or direct"
        )
    if solver == "direct":
        require_size(n, _LARGEST_DIRECT, "the direct solver with these terms")


class TransportSolvers:
    """Solvers for an operator plus any tridiagonal term, on one hierarchy."""

    def __init__(self, operator: LineOperator, solver: str) -> None:
        self._whole, n = operator, operator.stiffness.scheme.n
        require_able(solver, n)
        self._hierarchy = (
            LineHierarchy.of(self._whole, n)
            if solver == "direct"
            else LineHierarchy.of(self._whole)
        )

    @property
    def schemes(self) -> list[Scheme]:
        return [stiffness.scheme for stiffness in self._hierarchy.stiffnesses]

    def plus(self, bands: np.ndarray | float = 0) -> VerifiedSolver:
        operator = replace(self._whole, bands=self._whole.bands + bands)

        def stronger() -> Map | None:
            if better := self._hierarchy.stronger(self._whole):
                self._hierarchy = better
            return better.cycle(operator.bands) if better else None

        return VerifiedSolver(operator, self._hierarchy.cycle(operator.bands), stronger)


def conserved_flux(system: System, u: Array, gains: Array) -> Array:
    """The total flux at the midpoints, as a constant plus the summed `gains` of the nodes.

    Taken straight from u it would be noise in the cells over which u varies by less than rounding.
    `gains` is what the source and the ends supply, less what is stored.
    """
    scheme, advected = system.stiffness.scheme, np.zeros(1)
    if transport := system.transport:
        gains = gains - banded(transport.losses, u)
        advected = transport.velocity * (u[1:] + u[:-1]) / 2
    summed = sums_from(scheme.reference_cell, gains[1:-1])
    for side, end in enumerate(system.ends):
        if not end.is_value:
            return summed + ((1 - 2 * side) * gains[-side] - summed[-side])
    # ∫ q / K is known from the jumps of u alone, by the adjoint operator's flux of a line.
    columns = line_flux(*midpoints(system.mesh), scheme.beta, 1 - scheme.gamma)
    total = -scheme.diffusivity.max() * (columns @ np.diff(u))
    return (total - scheme.resistance @ (summed - advected)) / scheme.resistance.sum() + summed


def wiggles(system: System, u: Array) -> str:
    """A warning if u, at any of its times, is not resolved where advection outruns the mesh."""
    if system.transport is None:
        return ""
    scheme = system.stiffness.scheme
    peclet = (
        np.abs(system.transport.velocity) * scheme.widths ** (1 - scheme.beta) / scheme.diffusivity
    )
    return wiggles_along(
        u,
        scheme.widths,
        peclet,
        system.problem.domain[0] + length(system.problem) * system.mesh.x,
        "x",
    )


@np.errstate(all="ignore")
def wiggles_along(
    u: Array, widths: Array, peclet: Array, places: Array, axis: str, space: tuple[int, ...] = (-1,)
) -> str:
    """The last axis of u runs along the mesh. Each time has its own range over the axes `space`."""
    share = widths[:-1] / (widths[:-1] + widths[1:])
    bends = np.abs(u[..., 1:-1] - u[..., :-2] - share * (u[..., 2:] - u[..., :-2]))
    ranges = np.maximum(np.ptp(u, axis=space, keepdims=True), 1e-3 * np.abs(u).max())
    outrun = np.maximum(peclet[..., 1:], peclet[..., :-1]) > _PECLET
    unresolved = outrun * bends - _WIGGLE * ranges
    unresolved = np.where(np.isnan(unresolved), outrun, unresolved)  # a run that has blown up
    if not (unresolved > 0).any():
        return ""
    place = places[1 + unresolved.argmax() % bends.shape[-1]]
    return (
        f"advection outruns the mesh near {axis} = {place:.6g}, where u may have false wiggles; "
        "use a larger n, or accuracy"
    )
