"""The discrete system of an equation: M u' + L u = b(t), or L u = b if it is steady.

u has a value at every node, the ends included, and one array axis for each axis of the mesh. M is
the mass matrix, L the operator and b the load with the inflows. A node at an end with a value is
*fixed*: its rows of L and b are zero, and u holds the value there. The others are *free*.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import LinearOperator

from fracmg.coefficients.coefficient import Box, Coefficient
from fracmg.coefficients.features.sections import Chart
from fracmg.meshing.mesh import Mesh, nodes_of
from fracmg.operators.entries import Operator, dense_entries, near_entries
from fracmg.operators.line import Direction, LineOperator, banded, without_ends
from fracmg.operators.load import HATS, load_of
from fracmg.operators.rectangle import RectangleOperator
from fracmg.operators.stiffness import Stiffness, bordered
from fracmg.problem.equation import Equation, Supply
from fracmg.problem.problems import AXES, AnyProblem
from fracmg.support import checks
from fracmg.support.arrays import Array, Map
from fracmg.support.limits import require_memory
from fracmg.support.points import Points

_DENSE_BYTES = 40  # for each entry, while a dense matrix is formed


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """A u = b for the n inner values of u, and those at flux ends.

    `assemble` makes one, and `solve` hands one to a solver of your own. On a rectangle the unknowns
    are those of the array u[i, j], flattened with j running fastest.

    Attributes
    ----------
    operator : scipy.sparse.linalg.LinearOperator
        A, for use with scipy's iterative solvers. On a line it has its transpose too.
    rhs : ndarray
        b: the load, and the terms of the boundary values.
    problem : Problem or Problem2D
        What was discretised.
    mesh : Mesh
        The mesh that it was discretised on; on a rectangle, that along x.
    meshes : tuple of Mesh
        The mesh along each axis.
    """

    equation: Equation
    meshes: tuple[Mesh, ...]
    directions: tuple[Direction, ...]
    reaction: Array | None = None  # ∫ c u φ as the bands of a line, or c at a rectangle's nodes
    quadrature: str = "gauss"
    stored_load: Array | None = None  # a line's `load`, if it comes from the cache

    @property
    def problem(self) -> AnyProblem:
        return self.equation.problem

    @property
    def mesh(self) -> Mesh:
        return self.meshes[0]

    @property
    def operator(self) -> LinearOperator:
        transposed = [self.line.transposed_product] if len(self.meshes) == 1 else []
        return on_free_nodes(self.is_free, self.matrix.__matmul__, *transposed)

    @property
    def rhs(self) -> Array:
        rhs, values = self.forcing
        return (rhs - self.matrix @ values)[self.is_free]

    def toarray(self) -> Array:
        """Form A as a dense matrix.

        Returns
        -------
        ndarray
            A square array with a row for each entry of `rhs`.
        """
        is_free = self.is_free.ravel()
        require_memory(is_free.size, _DENSE_BYTES * is_free.size**2)
        return dense_entries(self.matrix)[np.ix_(is_free, is_free)]

    def bands(self, reach: int) -> csc_matrix:
        """Form the entries of A near its diagonal, without forming the others.

        Parameters
        ----------
        reach : int
            The diagonals to keep on each side of the main one: 1 gives the tridiagonal part. On a
            rectangle, the entries between nodes at most that far apart along each axis are kept.

        Returns
        -------
        scipy.sparse.csc_matrix
            A square matrix in the form that `splu` and `spilu` take.
        """
        reach, unknowns = checks.whole("reach", reach, least=0), np.flatnonzero(self.is_free)
        return csc_matrix(near_entries(self.matrix, reach)[unknowns][:, unknowns])

    @property
    def is_free(self) -> NDArray[np.bool_]:
        """For each node, whether u is unknown there."""
        return self.free(np.ones([mesh.n + 2 for mesh in self.meshes])) > 0

    @cached_property
    def line(self) -> LineOperator:
        """L on a line."""
        lines = self.directions[0].lines()
        return lines if self.reaction is None else lines.plus(self.reaction)

    @cached_property
    def matrix(self) -> Operator:
        """L."""
        if len(self.directions) == 1:
            return self.line
        rate = np.zeros((1, 1)) if self.reaction is None else self.reaction
        return RectangleOperator((self.directions[0], self.directions[1]), rate)

    def shifted(self, shift: float) -> Operator:
        """σ M + L."""
        if isinstance(self.matrix, RectangleOperator):
            return self.matrix.shifted(shift)
        return self.matrix.plus(shift * self.directions[0].mass)

    def mass(self, u: Array) -> Array:
        """M u."""
        if isinstance(self.matrix, RectangleOperator):
            return self.matrix.mass(u)
        return banded(self.directions[0].mass, u)

    @cached_property
    def volumes(self) -> Array:
        """The size of each node's control volume; ∫ u is their sum weighted by u."""
        return reduce(np.multiply.outer, [direction.volumes for direction in self.directions])

    @cached_property
    def losses(self) -> Array:
        """The mass that a unit u at each node loses in a unit of time, by reaction and leaks."""
        losses = np.zeros_like(self.volumes)
        if self.reaction is not None:
            losses += (
                self.reaction.sum(axis=0) if losses.ndim == 1 else self.reaction * self.volumes
            )
        for axis, direction in enumerate(self.directions):
            if direction.leaks is not None:
                lengths = self.directions[1 - axis].volumes[:, None] if losses.ndim == 2 else 1
                np.moveaxis(losses, axis, -1)[..., [0, -1]] += direction.leaks * lengths
        return losses

    @cached_property
    def fastest_growth(self) -> float:
        """The rate at which a negative reaction can make u grow; at most 0 if there is none."""
        if self.reaction is None:
            return 0.0
        rates = (
            self.reaction.sum(axis=0) / self.volumes if self.volumes.ndim == 1 else self.reaction
        )
        return float(-rates.min())

    @property
    def is_closed(self) -> bool:
        """Whether no node is fixed. The sum of all rows of L u is then `losses` · u."""
        return not np.any(self.equation.fixed)

    def free(self, rows: Array) -> Array:
        """`rows`, with those of the fixed nodes set to zero in place."""
        for axis, fixed in enumerate(self.equation.fixed):
            without_ends(np.moveaxis(rows, axis - len(self.meshes), -1), fixed)
        return rows

    @cached_property
    def forcing(self) -> tuple[Array, Array]:
        """For a steady system: b, and a u that is zero but for the values at the fixed nodes."""
        total = np.zeros((2, *(mesh.n + 2 for mesh in self.meshes)))
        for supply in self.equation.supplies:
            is_stored = self.stored_load is not None and not supply.end
            self.add(total, supply, bordered(self.load) if is_stored else self.sample(supply, 0))
        return total[0], total[1]

    def sample(self, supply: Supply, time: float, *, by_volume: bool = False) -> Array:
        """The load of a supply's factor in space, or at an end its load or its values along it.

        With `by_volume` the source is integrated over the control volumes in either scheme.
        """
        space, equation = supply.part.space, self.equation
        is_galerkin = self.quadrature == "gauss" and not equation.is_diffusion
        rule = HATS if is_galerkin and (supply.end or not by_volume) else self.quadrature
        frame = space.fixing(t=time)
        if not supply.end:
            chart = Chart(equation.features) if equation.is_pure_diffusion else None
            chart = chart or equation.chart_at(space, time)
            return load_of(frame, chart, self.meshes, equation.fixed[0], rule)
        axis, side = supply.end
        is_value, other = supply.is_value, axis - 1
        if space.constant is not None:
            spread = len(self.meshes) == 2 and not is_value
            return space.constant * (self.directions[other].volumes if spread else np.ones(()))
        if is_value:
            return values_on_edge(frame, self.meshes, equation.domain, axis, side)
        chart = equation.chart_at(space, time)
        return load_of(frame, chart, [self.meshes[other]], equation.fixed[other], rule)

    def add(self, forcing: Array, supply: Supply, sample: Array) -> None:
        """Add a supply's `sample` to `forcing`, an array [2, nodes...] of b and fixed values."""
        if not supply.end:
            forcing[0] += sample
        elif supply.is_value:
            axis, side = supply.end
            shares = np.ones(np.delete(forcing.shape[1:], axis))
            if shares.ndim:  # a corner between two values takes their mean
                shares[[0, -1]] -= np.multiply(self.equation.fixed[1 - axis], 0.5)
            np.moveaxis(forcing[1], axis, 0)[-side] += shares * sample
        else:
            np.moveaxis(forcing[0], supply.end[0], 0)[-supply.end[1]] += sample
        self.free(forcing[0])

    @property
    def stiffness(self) -> Stiffness:
        """The diffusion of a line."""
        return self.line.stiffness

    @property
    def load(self) -> Array:
        """That of a line's inner nodes."""
        return self.forcing[0][1:-1] if self.stored_load is None else self.stored_load

    @property
    def end_values(self) -> tuple[float, float]:
        left, right = (end.data.constant or 0.0 for end in self.equation.ends[0])
        return left, right

    def residual_of_constant(self, value: float) -> Array:
        """b - A u of pure diffusion, for the u that is `value` at all inner nodes."""
        jumps = np.zeros(self.mesh.n + 1)
        jumps[0], jumps[-1] = value - self.end_values[0], self.end_values[1] - value
        return self.load - np.diff(self.stiffness.flux(jumps))

    def __repr__(self) -> str:
        beta, gamma = self.equation.beta[0], self.equation.gamma[0]
        return f"System(n={self.mesh.n}, beta={beta:g}, gamma={gamma:g})"


def beside_nodes(mesh: Mesh, domain: tuple[float, float]) -> Points:
    """The nodes, with those on a feature or an end moved off it by next to nothing."""
    base, offset = nodes_of(mesh, domain)
    tiny = 1e-290 * (domain[1] - domain[0])  # below the smallest cell
    return Points(base, np.where(offset == 0, np.where(base == domain[1], -tiny, tiny), offset))


def values_on_edge(
    data: Coefficient, meshes: tuple[Mesh, ...], domain: Box, axis: int, side: int
) -> Array:
    """On the edge itself; where that gives no number, as x log x does, the limit from inside."""
    points = list(map(beside_nodes, meshes, domain))
    values = data(points[1 - axis], finite=False)
    if np.isfinite(values).all():
        return values
    points[axis] = points[axis].pick([-side])
    inside = replace(data, axes=AXES, domain=domain)(*points).ravel()
    return np.where(np.isfinite(values), values, inside)


def on_free_nodes(is_free: NDArray[np.bool_], *products: Map) -> LinearOperator:
    """From a product on all nodes, and perhaps its transpose."""

    def restricted(product: Map, free: Array) -> Array:
        u = np.zeros(is_free.shape)
        u[is_free] = free
        return product(u)[is_free]

    return as_linear_operator(int(is_free.sum()), *(partial(restricted, p) for p in products))


def as_linear_operator(n: int, apply: Map, transposed: Map | None = None) -> LinearOperator:
    def product(of: Map, vector: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(vector):
            return product(of, vector.real) + 1j * product(of, vector.imag)
        return of(np.asarray(vector, dtype=float).ravel())

    rmatvec = partial(product, transposed) if transposed else None
    return LinearOperator((n, n), partial(product, apply), rmatvec, dtype=float)
