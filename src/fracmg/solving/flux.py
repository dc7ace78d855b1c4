"""The total flux q = v u - K (γ I₊^β + (1-γ) I₋^β) u' of a solution.

Taken straight from u, it would be noise in the cells over which u varies by less than rounding. So
on a line it comes from the balance instead: from one midpoint to the next, q grows by what the node
between them gains. That leaves one constant, which a flux end gives, or else the integral of q / K.
Arrays have a first axis for the time.
"""

import numpy as np

from fracmg.linear.flux_form import sums_from
from fracmg.meshing.mesh import midpoints
from fracmg.operators.kernel import line_flux, mean_power
from fracmg.operators.line import LineOperator, banded
from fracmg.operators.system import System
from fracmg.support.arrays import Array


def flux_of(system: System, u: Array, gains: Array) -> Array:
    """At the midpoints of a line, or in total through the left and right edges of a rectangle.

    `gains` is what the ends supply to each node. On a line it also holds what the source supplies
    to the node's control volume, less what is stored there. It is overwritten.
    """
    along = system.directions[0]
    if along.leaks is not None:
        lengths = system.directions[1].volumes[:, None] if u.ndim == 3 else 1
        gains[:, [0, -1]] -= (along.leaks * lengths).T * u[:, [0, -1]]
    if not isinstance(system.matrix, LineOperator):
        through_cells = np.array([system.matrix.edge_flux(frame) for frame in u])
        return np.where(along.fixed, through_cells, gains[:, [0, -1]].sum(axis=2) * [1, -1])
    scheme, mesh = along.scheme, system.mesh
    if system.reaction is not None:
        gains -= banded(system.reaction, u)
    flux = sums_from(scheme.reference_cell, gains[:, 1:-1])
    for side, is_fixed in enumerate(along.fixed):
        if not is_fixed:
            flux += ((1 - 2 * side) * gains[:, -side] - flux[:, -side])[:, None]
            return flux
    # ∫ q / K is known from the jumps of u alone, by the adjoint operator's flux of a line.
    if scheme.averaged:
        behind, ahead = (mean_power(x, mesh.widths, scheme.beta) for x in (mesh.x[:-1], mesh.r[1:]))
        columns = (1 - scheme.gamma) * behind + scheme.gamma * ahead
    else:
        columns = line_flux(*midpoints(mesh), scheme.beta, 1 - scheme.gamma)
    total = -scheme.diffusivity.max() * (np.diff(u) @ columns)
    dispersed = (
        flux if along.velocity is None else flux - along.velocity * (u[:, 1:] + u[:, :-1]) / 2
    )
    return flux + ((total - dispersed @ scheme.resistance) / scheme.resistance.sum())[:, None]
