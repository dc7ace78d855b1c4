"""The equations summed once and divided by K: W diff(u) + drive + c / K = 0, for some constant c.

Solvers work on `drive`, which has an entry for each cell. Where K spans many orders of magnitude,
the residual b - A u cancels to noise, and this form does not.
"""

import numpy as np

from fracmg.discretisation.kernel import line_flux
from fracmg.discretisation.stiffness import Scheme, Stiffness, jumps_of
from fracmg.discretisation.system import System
from fracmg.model.arrays import Array
from fracmg.model.mesh import midpoints


def drive_of(scheme: Scheme, load: Array) -> Array:
    return sums_from(scheme.anchor, load) / scheme.diffusivity


def drive_to(stiffness: Stiffness, inner: Array) -> Array:
    """A drive whose solution is `inner`."""
    return -(stiffness.flux_matrix @ jumps_of(inner))


def straight_line(system: System) -> Array:
    """The line through the boundary values, at the inner nodes."""
    left, right = system.end_values
    return left + (right - left) * system.mesh.x[1:-1]


def drive_beside_line(system: System) -> tuple[Array, float]:
    """The drive of what u adds to the straight line, and the line's size.

    Solving for the rest keeps the boundary terms, which grow as cells shrink, out of the drive.
    """
    (left, right), scheme = system.end_values, system.stiffness.scheme
    drive = drive_of(scheme, system.load)
    if left != right:
        drive += (right - left) * line_flux(*midpoints(system.mesh), scheme.beta, scheme.gamma)
    return drive, max(abs(left), abs(right))


def sums_from(cell: int, load: Array) -> Array:
    """The load between each midpoint and that of `cell`, signed.

    Summed outwards, since the load next to an end can be large enough to drown the rest.
    """
    sums = np.zeros((*load.shape[:-1], load.shape[-1] + 1), load.dtype)
    sums[..., :cell] = -load[..., :cell][..., ::-1].cumsum(axis=-1)[..., ::-1]
    load[..., cell:].cumsum(axis=-1, out=sums[..., cell + 1 :])
    return sums
