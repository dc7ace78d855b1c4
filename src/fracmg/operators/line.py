"""The terms beside diffusion, and the whole operator on all nodes, the ends included.

They are tridiagonal. `Bands` is an array [3, ..., node] of the entries before, on and after the
diagonal. Axes in between count the lines of a 2-D mesh.
"""

from dataclasses import dataclass

import numpy as np

from fracmg.coefficients.coefficient import Profile
from fracmg.coefficients.features.kinds import Features
from fracmg.meshing.mesh import Mesh, middles_of, nodes_of
from fracmg.operators.load import assemble_load
from fracmg.operators.quadrature import integrate
from fracmg.operators.stiffness import Stiffness, bordered
from fracmg.problem.equation import Survey
from fracmg.support.arrays import Array
from fracmg.support.points import Points

Bands = Array
_SINGULAR = 1e-13  # of the entries: row sums below this leave a constant undetermined


@dataclass(frozen=True, eq=False)
class LineOperator:
    """T + A. The row of an end that is `fixed` to a value is zero."""

    stiffness: Stiffness
    bands: Bands
    fixed: tuple[bool, bool]

    def __matmul__(self, u: Array) -> Array:
        flux = self._backward_flux(u)
        rows = np.empty_like(flux, shape=(*flux.shape[:-1], u.shape[-1]))
        np.subtract(flux[..., :-1], flux[..., 1:], out=rows[..., 1:-1])
        rows[..., 0], rows[..., -1] = -flux[..., 0], flux[..., -1]
        if self.bands.size:
            rows = rows.astype(np.result_type(rows, self.bands), copy=False)
            rows += banded(self.bands, u)
        return without_ends(rows, self.fixed)

    @property
    def free(self) -> slice:
        return slice(int(self.fixed[0]), -1 if self.fixed[1] else None)

    def transposed_product(self, rows: Array) -> Array:
        bands = np.array([np.roll(self.bands[2], 1), self.bands[1], np.roll(self.bands[0], -1)])
        weights = (self.stiffness.scheme.diffusivity * np.diff(rows)) @ self.stiffness.flux_matrix
        return banded(bands, rows) - np.diff(bordered(weights))

    def _backward_flux(self, u: Array) -> Array:
        jumps, product = u[..., 1:] - u[..., :-1], self.stiffness.backward_flux
        if np.iscomplexobj(u):
            return product(jumps.real.copy()) + 1j * product(jumps.imag.copy())
        return product(jumps)


def banded(bands: Bands, u: Array) -> Array:
    """`bands` may also be the diagonal alone, as an array [1, ..., node]."""
    rows = bands[len(bands) // 2] * u
    if len(bands) == 3:
        rows[..., 1:] += bands[0][..., 1:] * u[..., :-1]
        rows[..., :-1] += bands[2][..., :-1] * u[..., 1:]
    return rows


def without_ends(rows: Array, fixed: tuple[bool, bool]) -> Array:
    for end in np.flatnonzero(fixed):
        rows[..., -end] = 0
    return rows


def column_sums(bands: Bands) -> Array:
    return bands[1] + np.roll(bands[0], -1) + np.roll(bands[2], 1)


def weighted_bands(first_halves: Array, second_halves: Array) -> Bands:
    """∫ c u over each control volume, from ∫ c over the two halves of each cell."""
    behind, ahead = np.append(0, second_halves), np.append(first_halves, 0)
    return np.array([behind / 4, 3 * (behind + ahead) / 4, ahead / 4])


def mass_bands(mesh: Mesh, length: float) -> Bands:
    return weighted_bands(*[length * mesh.widths / 2] * 2)


def advection_bands(velocity: Array) -> Bands:
    """Central differences, from v at the midpoints."""
    half = bordered(velocity / 2)
    return np.array([-half[..., :-1], half[..., 1:] - half[..., :-1], half[..., 1:]])


def transport_bands(survey: Survey, mesh: Mesh) -> tuple[Bands, Array]:
    """Reaction and the loss through the ends, and v at the midpoints."""
    domain, reaction = survey.problem.domain, survey.reaction
    nodes, middles = nodes_of(mesh, domain), middles_of(mesh, domain)
    if reaction.is_constant:
        bands = reaction.form * mass_bands(mesh, domain[1] - domain[0])
    else:
        halves = (nodes.pick(slice(-1)), middles), (middles, nodes.pick(slice(1, None)))
        bands = weighted_bands(*(integrate(reaction, survey.features, *half) for half in halves))
        if not np.isfinite(bands).all():
            raise ValueError("reaction must be integrable up to the ends")
    for side, end in enumerate(survey.ends):
        bands[1, -side] += end.transfer
        if end.is_outflow:
            edge = Points(
                np.array([domain[side]]), np.array([(1 - 2 * side) * 1e-30 * np.ptp(domain)])
            )
            bands[1, -side] += (2 * side - 1) * survey.velocity(edge)[0]
    return bands, survey.velocity(middles)


def require_unique(losses: Bands, velocity: Array, fixed: tuple[bool, bool]) -> None:
    """For a steady problem."""
    if any(fixed):
        return
    lead = "the steady problem has no unique solution: no end has a value, and"
    if not losses.any():
        raise ValueError(f"{lead} nothing takes mass away; give a value, a transfer or a reaction")
    bands = losses + advection_bands(velocity)
    if np.abs(bands.sum(axis=0)).max() <= _SINGULAR * np.abs(bands).max():
        raise ValueError(f"{lead} any constant can be added to u; give a value, or a Flux upstream")


def nodal_load(
    profile: Profile, features: Features, mesh: Mesh, quadrature: str, fixed: tuple[bool, bool]
) -> Array:
    """On all nodes; an end that is not `fixed` has half a control volume."""
    load, domain = bordered(assemble_load(profile, features, mesh, quadrature)), profile.domain
    for side in np.flatnonzero(np.logical_not(fixed)):
        half = (1 - 2 * side) * (domain[1] - domain[0]) * mesh.widths[[-side]] / 2
        edges = [Points(np.array([domain[side]]), offset) for offset in (np.zeros(1), half)]
        load[-side] = integrate(profile, features, *edges[:: 1 - 2 * side])[0]
    if not np.isfinite(load).all():
        raise ValueError(f"{profile.field} must be integrable up to an end that has no value")
    return load
