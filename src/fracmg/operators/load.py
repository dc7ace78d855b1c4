"""The load: the source integrated over each control volume."""

import numpy as np

from fracmg.coefficients.coefficient import Profile
from fracmg.coefficients.features.kinds import Features
from fracmg.meshing.mesh import Mesh, middles_of
from fracmg.operators.quadrature import integrate, masses_between
from fracmg.support.arrays import Array
from fracmg.support.limits import SMALLEST_CELL
from fracmg.support.points import Points

QUADRATURES = ("gauss", "midpoint")


def assemble_load(source: Profile, features: Features, mesh: Mesh, quadrature: str) -> Array:
    volumes = (source.domain[1] - source.domain[0]) * (mesh.widths[:-1] + mesh.widths[1:]) / 2
    if source.is_constant:
        return source.form * volumes
    middles = middles_of(mesh, source.domain)
    starts, ends = middles.pick(slice(-1)), middles.pick(slice(1, None))
    if quadrature == "gauss":
        return integrate(source, features, starts, ends)
    centres = Points(starts.base, starts.offset + volumes / 2)
    return source(centres) * volumes + masses_between(source, starts, ends)


def regroup_load(load: Array, widths: Array, group: int) -> Array:
    """The load on the control volumes of the mesh whose cells are `group` of these.

    The multigrid restriction weights by hat functions instead, which is less accurate at a
    singularity.
    """
    padding = -widths.size % group
    cells = np.pad(widths, (0, padding)).reshape(-1, group)
    loads = np.pad(load, (0, padding + 1)).reshape(-1, group)  # of the node after each cell
    edges = cells.cumsum(axis=1)
    volumes = np.maximum(cells[:, :-1] + cells[:, 1:], SMALLEST_CELL) / 2
    to_middle = edges[:, -1:] / 2 - (edges - cells / 2)[:, :-1]
    first_half = to_middle.clip(0, volumes) / volumes
    before, after = ((share * loads[:, :-1]).sum(axis=1) for share in (first_half, 1 - first_half))
    return after[:-1] + loads[:-1, -1] + before[1:]
