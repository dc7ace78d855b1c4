"""The total flux q = v u - K (γ I₊^β + (1-γ) I₋^β) u' of a solution.

Taken straight from u, it would be noise in the cells over which u varies by less than rounding. So
on a line it comes from the balance instead: from one midpoint to the next, q grows by what the node
between them gains. That leaves one constant, which a flux end gives, or else the integral of q / K.
"""

import numpy as np

from fracmg.linear.flux_form import sums_from
from fracmg.meshing.mesh import midpoints
from fracmg.operators.kernel import line_flux
from fracmg.operators.line import LineOperator, banded
from fracmg.operators.system import System
from fracmg.support.arrays import Array


def flux_of(system: System, u: Array, gains: Array) -> Array:
    """At the midpoints of a line, or in total through the left and right edges of a rectangle.

    `gains` is what the source and the ends supply to each node, less what it stores.
    """
    if not isinstance(system.matrix, LineOperator):
        return system.matrix.edge_flux(u)
    scheme, velocity = system.stiffness.scheme, system.directions[0].velocity
    if system.losses is not None:
        gains = gains - banded(system.losses, u)
    sums = sums_from(scheme.reference_cell, gains[1:-1])
    for side, is_fixed in enumerate(system.line.fixed):
        if not is_fixed:
            return sums + ((1 - 2 * side) * gains[-side] - sums[-side])
    # ∫ q / K is known from the jumps of u alone, by the adjoint operator's flux of a line.
    columns = line_flux(*midpoints(system.mesh), scheme.beta, 1 - scheme.gamma)
    total = -scheme.diffusivity.max() * (columns @ np.diff(u))
    dispersed = sums if velocity is None else sums - velocity * (u[1:] + u[:-1]) / 2
    return (total - scheme.resistance @ dispersed) / scheme.resistance.sum() + sums
