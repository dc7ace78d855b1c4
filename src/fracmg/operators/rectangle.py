"""The scheme on a tensor mesh: the 1-D scheme along each line, times the line's control width."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fracmg.coefficients.coefficient import Domain
from fracmg.coefficients.features.kinds import merged
from fracmg.coefficients.functions import Function
from fracmg.coefficients.surface import Surface
from fracmg.meshing.mesh import Mesh, middles_of, nodes_of
from fracmg.meshing.survey2d import Chart, Survey2D
from fracmg.operators.kernel import flux_rows
from fracmg.operators.line import LineOperator, advection_bands
from fracmg.operators.products.strips import flux_for_many_lines
from fracmg.operators.quadrature import gauss_rule
from fracmg.operators.stiffness import Scheme, Stiffness, bordered
from fracmg.support.arrays import Array, chunks
from fracmg.support.points import Points
from fracmg.support.threads import in_parallel

FIXED = True, True
_OFF_AXIS_PARTS = 4  # of a control volume along each axis, where a jump cuts across it


@dataclass(frozen=True, eq=False)
class Direction:
    """The lines along one axis. Arrays are [line, cell], with one row if all lines are alike."""

    scheme: Scheme
    length: float
    velocity: Array | None
    flux_matrix: Any

    @cached_property
    def volumes(self) -> Array:
        padded = bordered(self.length * self.scheme.widths)
        return (padded[1:] + padded[:-1]) / 2

    def lines(self, part: slice) -> LineOperator:
        scheme = replace(self.scheme, diffusivity=rows_of(self.scheme.diffusivity, part))
        bands = (
            np.zeros((0, 1, 1))
            if self.velocity is None
            else advection_bands(rows_of(self.velocity, part))
        )
        return LineOperator(Stiffness(scheme, self.flux_matrix), bands, FIXED)


@dataclass(frozen=True, eq=False)
class RectangleOperator:
    """On all nodes u[i, j]; the rows of the edges are zero."""

    directions: tuple[Direction, Direction]
    diagonal: np.ndarray  # of reaction and time, with the control areas

    @property
    def shape(self) -> tuple[int, int]:
        return self.directions[0].scheme.n + 2, self.directions[1].scheme.n + 2

    def __matmul__(self, u: Array) -> Array:
        rows = np.empty(u.shape, np.result_type(u, self.diagonal))
        for axis in (1, 0):
            direction = self.directions[axis]
            widths = self.directions[1 - axis].volumes[:, None]

            def add(
                part: slice,
                axis: int = axis,
                direction: Direction = direction,
                widths: Array = widths,
            ) -> None:
                along = direction.lines(part) @ np.ascontiguousarray(lines_of(u, axis)[part])
                if axis == 1:
                    np.multiply(along, widths[part], out=rows[part])
                    if self.diagonal.size > 1:
                        rows[part] += self.diagonal[part] * u[part]
                else:
                    along *= widths[part]
                    rows[:, part] += along.T

            in_parallel(add, self.parts(axis))
        return without_edges(rows)

    def edge_flux(self, u: Array) -> Array:
        """The total through the first and the last cells along x."""
        along_x, across = self.directions
        scheme, ends = along_x.scheme, [0, along_x.scheme.n]
        rows = np.vstack(
            [flux_rows(scheme.widths, scheme.beta, scheme.gamma, k, k + 1) for k in ends]
        )
        flux = -scheme.diffusivity[:, ends].T * (rows @ np.diff(u, axis=0))
        if along_x.velocity is not None:
            flux += along_x.velocity[:, ends].T * (u[[0, -2]] + u[[1, -1]]) / 2
        return flux @ across.volumes

    def parts(self, axis: int) -> list[slice]:
        return chunks(self.shape[1 - axis], min(self.shape[axis], 500))

    def toarray(self) -> np.ndarray:
        """For the inner nodes, as [i, j, i', j']."""
        n, m = (size - 2 for size in self.shape)
        matrix = np.zeros((n, m, n, m), self.diagonal.dtype)
        for axis, direction in enumerate(self.directions):
            widths = self.directions[1 - axis].volumes[:, None, None]
            blocks = (widths * dense_lines(direction.lines(slice(None))))[1:-1, 1:-1, 1:-1]
            np.einsum("ijkj->jik" if axis == 0 else "ijil->ijl", matrix)[...] += blocks
        np.einsum("ijij->ij", matrix)[...] += np.broadcast_to(self.diagonal, self.shape)[1:-1, 1:-1]
        return matrix


def lines_of(array: Array, axis: int) -> Array:
    """A view with a row for each line along `axis`."""
    return array if axis else array.T


def rows_of(array: Array, part: slice) -> Array:
    return array if len(array) == 1 else array[part]


def without_edges(rows: Array) -> Array:
    rows[[0, -1]] = rows[:, [0, -1]] = 0
    return rows


def dense_lines(operator: LineOperator) -> np.ndarray:
    """[line, row, column], on all nodes."""
    nodes = operator.stiffness.scheme.n + 2
    stiffness = Stiffness(operator.stiffness.scheme, operator.stiffness.scheme.dense_flux())
    lines = max(len(stiffness.scheme.diffusivity), operator.bands.shape[1])
    units = np.broadcast_to(np.eye(nodes)[:, None], (nodes, lines, nodes))
    return np.moveaxis(replace(operator, stiffness=stiffness) @ units, 0, -1)


def plane_operator(survey: Survey2D, meshes: Sequence[Mesh]) -> RectangleOperator:
    problem, directions = survey.problem, []
    nodes = [_beside_joints(mesh, side) for mesh, side in zip(meshes, problem.domain, strict=True)]
    for axis, (mesh, side) in enumerate(zip(meshes, problem.domain, strict=True)):
        points = (middles_of(mesh, side), nodes[1 - axis])[:: 1 - 2 * axis]

        def sampled(
            surface: Surface, axis: int = axis, points: Any = points, cells: int = mesh.n + 1
        ) -> Array:
            values = lines_of(surface(*points), axis)
            return np.broadcast_to(values, (len(values), cells)).copy()

        length, beta = side[1] - side[0], problem.beta[axis]
        scheme = Scheme(
            mesh.widths,
            sampled(survey.diffusivity[axis]) * length ** (beta - 1),
            beta,
            problem.gamma[axis],
        )
        velocity = None if survey.velocity[axis].is_zero else sampled(survey.velocity[axis])
        directions.append(Direction(scheme, length, velocity, flux_for_many_lines(scheme)))
    reaction = (
        np.zeros((1, 1)) if survey.reaction.is_zero else plane_load(survey, survey.reaction, meshes)
    )
    return RectangleOperator((directions[0], directions[1]), reaction)


class Integrator:
    """∫∫ over each inner control volume, for surfaces whose features are on `charts`."""

    def __init__(
        self, charts: list[Chart], meshes: Sequence[Mesh], domain: Sequence[Domain]
    ) -> None:
        self._middles = [middles_of(mesh, side) for mesh, side in zip(meshes, domain, strict=True)]
        parts = _OFF_AXIS_PARTS if any(chart.is_curved for chart in charts) else 1
        self._rules = []
        for axis, edges in enumerate(self._middles):
            features = merged([chart.features[axis] for chart in charts], domain[axis])
            self._rules.append(
                gauss_rule(features, edges.pick(slice(-1)), edges.pick(slice(1, None)), parts)
            )

    def __call__(self, surface: Surface) -> Array:
        (x, by_x), (y, by_y) = self._rules

        def summed(part: slice) -> Array:
            values = surface(x.pick(part), y)
            return np.broadcast_to(values, (x.base[part].size, y.base.size)) @ by_y.T

        pieces = chunks(x.base.size, y.base.size // 2 + 1)
        in_turn = isinstance(surface.form, Function)  # users' code may not be thread-safe
        rows = list(map(summed, pieces)) if in_turn else in_parallel(summed, pieces)
        load = np.pad(by_x @ np.concatenate(rows), 1)
        for *place, weight in surface.masses():
            i, j = (
                np.searchsorted(edges.key(), at)
                for edges, at in zip(self._middles, place, strict=True)
            )
            load[i, j] += weight
        return without_edges(load)


def plane_load(survey: Survey2D, surface: Surface, meshes: Sequence[Mesh]) -> Array:
    return Integrator(survey.charts(surface), meshes, surface.domain)(surface)


def edge_values(boundary: Surface, meshes: Sequence[Mesh]) -> Array:
    """A u that is zero but on the edges."""
    u = np.zeros([mesh.n + 2 for mesh in meshes])
    if not boundary.is_zero:
        x, y = (
            _beside_joints(mesh, side) for mesh, side in zip(meshes, boundary.domain, strict=True)
        )
        u[[0, -1]], u[:, [0, -1]] = boundary(x.pick([0, -1]), y), boundary(x, y.pick([0, -1]))
    return u


def _beside_joints(mesh: Mesh, domain: tuple[float, float]) -> Points:
    """The nodes, with those on a feature or an end moved off it by next to nothing."""
    base, offset = nodes_of(mesh, domain)
    tiny = 1e-290 * (domain[1] - domain[0])
    return Points(base, np.where(offset == 0, np.where(base == domain[1], -tiny, tiny), offset))
