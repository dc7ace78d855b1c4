"""Loads: a coefficient's integral for each node.

The paper's scheme integrates over the node's control volume, and gives a point mass to the volume
that holds it. Galerkin's integrates against the node's hat function, so that a point mass is
shared between two nodes and moves smoothly from one to the next. A load has an entry for every
node, the ends included, and one array axis for each axis of the mesh.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from fracmg.coefficients.coefficient import Coefficient, Interval
from fracmg.coefficients.features.kinds import Features
from fracmg.coefficients.features.sections import Chart
from fracmg.meshing.mesh import Mesh, locate, middles_of, nodes_of
from fracmg.operators.quadrature import gauss_rule, hat_integrals, integrate, masses_between
from fracmg.operators.stiffness import bordered
from fracmg.support.arrays import Array, chunks
from fracmg.support.limits import SMALLEST_CELL
from fracmg.support.points import Points
from fracmg.support.threads import in_parallel

QUADRATURES = ("gauss", "midpoint")
HATS = "hats"  # Galerkin's rule, which takes the place of "gauss" in that scheme
_OFF_AXIS_PARTS = 4  # of a cell along each axis, where a jump cuts across it


def load_of(
    source: Coefficient, chart: Chart, meshes: Sequence[Mesh], fixed: tuple[bool, bool], rule: str
) -> Array:
    """`chart` must hold the source's features. The `fixed` ends of a line get zero."""
    if source.is_zero:
        return np.zeros([mesh.n + 2 for mesh in meshes])
    if len(meshes) == 2:
        return _on_a_rectangle(source, chart, meshes, rule)
    (mesh,), (features,), (domain,) = meshes, chart.features, source.domain
    if rule == HATS:
        falling, rising = hat_integrals(source, features, nodes_of(mesh, domain))
        load = np.append(falling, 0) + np.append(0, rising)
    else:
        load = bordered(_between_midpoints(source, features, mesh, rule))
    for side, is_fixed in enumerate(fixed):
        if is_fixed:
            load[-side] = 0
        elif rule != HATS:
            half = (1 - 2 * side) * (domain[1] - domain[0]) * mesh.widths[[-side]] / 2
            edges = [Points(np.array([domain[side]]), offset) for offset in (np.zeros(1), half)]
            load[-side] = integrate(source, features, *edges[:: 1 - 2 * side])[0]
    if not np.isfinite(load[[0, -1]]).all():
        raise ValueError(f"{source.field} must be integrable up to an end that has no value")
    return load


def _between_midpoints(source: Coefficient, features: Features, mesh: Mesh, rule: str) -> Array:
    (domain,) = source.domain
    volumes = (domain[1] - domain[0]) * (mesh.widths[:-1] + mesh.widths[1:]) / 2
    if source.constant is not None:
        return source.constant * volumes
    middles = middles_of(mesh, domain)
    starts, ends = middles.pick(slice(-1)), middles.pick(slice(1, None))
    if rule == "gauss":
        return integrate(source, features, starts, ends)
    centres = Points(starts.base, starts.offset + volumes / 2)
    return source(centres) * volumes + masses_between(source, starts, ends)


def _on_a_rectangle(source: Coefficient, chart: Chart, meshes: Sequence[Mesh], rule: str) -> Array:
    """By the product of a fixed rule for each axis."""
    points, by_point, by_mass = [], [], []
    for axis, (mesh, side) in enumerate(zip(meshes, source.domain, strict=True)):
        edges = (nodes_of if rule == HATS else middles_of)(mesh, side)
        intervals = edges.pick(slice(-1)), edges.pick(slice(1, None))
        parts = _OFF_AXIS_PARTS if chart.is_curved else 1
        along, weights, _ = gauss_rule(chart.features[axis], *intervals, parts)
        points.append(along)
        by_point.append(_shared_out(mesh, side, along, weights, rule))
        by_mass.append(_shared_out(mesh, side, Points.at(source.masses.at[:, axis]), 1, rule))
    x, y = points

    def along_y(part: slice) -> Array:
        values = np.broadcast_to(source(x.pick(part), y), (x.base[part].size, y.base.size))
        return values @ by_point[1].T

    pieces = chunks(x.base.size, y.base.size // 2 + 1)
    rows = in_parallel(along_y, pieces) if source.is_thread_safe else list(map(along_y, pieces))
    load = by_point[0] @ np.concatenate(rows)
    if source.masses.weights.size:
        load += (by_mass[0].toarray() * source.masses.weights) @ by_mass[1].toarray().T
    return load


def _shared_out(
    mesh: Mesh, domain: Interval, points: Points, weights: Array | float, rule: str
) -> csr_array:
    """[node, point]: the part of each point's weight that goes to each node."""
    nodes = nodes_of(mesh, domain)
    cells, shares = locate(nodes, nodes.key(), points)
    shares = shares if rule == HATS else np.round(shares)
    entries = np.append((1 - shares) * weights, shares * weights)
    where = np.append(cells, cells + 1), np.tile(np.arange(cells.size), 2)
    return csr_array((entries, where), (mesh.n + 2, cells.size))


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
