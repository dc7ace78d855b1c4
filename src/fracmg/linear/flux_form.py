"""The equations of pure diffusion in flux form, with K divided out.

Row i of A u = b says that the flux q = -K W diff(u) grows by b_i from cell i - 1 to cell i. So q is
a constant c plus the running sum of b, and

    W diff(u) + g + c / K = 0,    g = cumsum(b) / K.

The vector g, with one entry for each of the n + 1 cells, is called the reduced flux. Solvers work
on it in place of b: where K spans many orders of magnitude the residual b - A u cancels to noise,
and this form does not.
"""

import numpy as np

from fracmg.meshing.mesh import midpoints
from fracmg.operators.kernel import line_flux
from fracmg.operators.stiffness import Scheme, Stiffness, jumps_of
from fracmg.operators.system import System
from fracmg.support.arrays import Array


def reduced_flux_of(scheme: Scheme, load: Array) -> Array:
    return sums_from(scheme.reference_cell, load) / scheme.diffusivity


def reduced_flux_for(stiffness: Stiffness, inner: Array) -> Array:
    """A reduced flux whose solution is `inner`."""
    return -(stiffness.flux_matrix @ jumps_of(inner))


def straight_line(system: System) -> Array:
    """The line through the boundary values, at the inner nodes."""
    left, right = system.end_values
    return left + (right - left) * system.mesh.x[1:-1]


def reduced_flux_beside_line(system: System) -> tuple[Array, float]:
    """The reduced flux of what u adds to the straight line, and the line's size.

    Solving for that rest keeps out the boundary terms, which grow as the cells shrink.
    """
    (left, right), scheme = system.end_values, system.stiffness.scheme
    flux = reduced_flux_of(scheme, system.load)
    if left != right:
        flux += (right - left) * line_flux(*midpoints(system.mesh), scheme.beta, scheme.gamma)
    return flux, max(abs(left), abs(right))


def sums_from(cell: int, load: Array) -> Array:
    """The load between each midpoint and that of `cell`, signed.

    Summed outwards, since the load next to an end can be large enough to drown the rest.
    """
    sums = np.zeros((*load.shape[:-1], load.shape[-1] + 1), load.dtype)
    sums[..., :cell] = -load[..., :cell][..., ::-1].cumsum(axis=-1)[..., ::-1]
    load[..., cell:].cumsum(axis=-1, out=sums[..., cell + 1 :])
    return sums
