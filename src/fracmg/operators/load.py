"""Loads: a coefficient integrated over the control volume of each node.

The result has an entry for every node, the ends included, and one array axis for each axis of the
mesh. A node that is fixed to a value gets zero. A point mass goes to the volume that holds it.
"""

from collections.abc import Sequence

import numpy as np

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.features.kinds import Features
from fracmg.coefficients.features.sections import Chart
from fracmg.meshing.mesh import Mesh, middles_of
from fracmg.operators.quadrature import gauss_rule, integrate, masses_between
from fracmg.operators.rectangle import without_edges
from fracmg.operators.stiffness import bordered
from fracmg.problem.equation import Equation
from fracmg.support.arrays import Array, chunks
from fracmg.support.limits import SMALLEST_CELL
from fracmg.support.points import Points
from fracmg.support.threads import in_parallel

QUADRATURES = ("gauss", "midpoint")
_OFF_AXIS_PARTS = 4  # of a control volume along each axis, where a jump cuts across it


def load_of(
    source: Coefficient,
    chart: Chart,
    meshes: Sequence[Mesh],
    fixed: tuple[bool, bool],
    quadrature: str = "gauss",
) -> Array:
    """`chart` must hold the source's features. `fixed` tells which ends of a line have values."""
    if len(meshes) == 2:
        return _on_a_rectangle(source, chart, meshes)
    (mesh,), (features,), (domain,) = meshes, chart.features, source.domain
    load = bordered(_between_midpoints(source, features, mesh, quadrature))
    for side in np.flatnonzero(np.logical_not(fixed)):
        half = (1 - 2 * side) * (domain[1] - domain[0]) * mesh.widths[[-side]] / 2
        edges = [Points(np.array([domain[side]]), offset) for offset in (np.zeros(1), half)]
        load[-side] = integrate(source, features, *edges[:: 1 - 2 * side])[0]
        if not np.isfinite(load[-side]):
            raise ValueError(f"{source.field} must be integrable up to an end that has no value")
    return load


def source_load(equation: Equation, meshes: Sequence[Mesh], quadrature: str, time: float) -> Array:
    source, chart = equation.source.fixing(t=time), equation.source_chart
    chart = equation.chart_now(source) if chart.moving else chart
    return load_of(source, chart, meshes, equation.fixed[0], quadrature)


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


def _on_a_rectangle(source: Coefficient, chart: Chart, meshes: Sequence[Mesh]) -> Array:
    """By the product of a fixed rule for each axis."""
    middles = list(map(middles_of, meshes, source.domain))
    parts = _OFF_AXIS_PARTS if chart.is_curved else 1
    (x, by_x), (y, by_y) = (
        gauss_rule(features, edges.pick(slice(-1)), edges.pick(slice(1, None)), parts)
        for features, edges in zip(chart.features, middles, strict=True)
    )

    def along_y(part: slice) -> Array:
        return np.broadcast_to(source(x.pick(part), y), (x.base[part].size, y.base.size)) @ by_y.T

    pieces = chunks(x.base.size, y.base.size // 2 + 1)
    rows = in_parallel(along_y, pieces) if source.is_thread_safe else list(map(along_y, pieces))
    load = np.pad(by_x @ np.concatenate(rows), 1)
    nodes = [np.searchsorted(middles[k].key(), source.masses.at[:, k]) for k in (0, 1)]
    np.add.at(load, tuple(nodes), source.masses.weights)
    return without_edges(load)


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
