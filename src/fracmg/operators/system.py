"""The discrete system of an equation: M u' + L u = b(t), or L u = b if it is steady.

u has a value at every node, the ends included, and one array axis for each axis of the mesh. M is
the mass matrix, L the operator and b the load with the inflows. A node at an end with a value is
*fixed*: its rows of L and b are zero, and u holds the value there. The others are *free*.
"""

from dataclasses import dataclass
from functools import cached_property, partial, reduce

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fracmg.coefficients.coefficient import Coefficient
from fracmg.meshing.mesh import Mesh, nodes_of
from fracmg.operators.line import Direction, LineOperator, banded, without_ends
from fracmg.operators.load import source_load
from fracmg.operators.rectangle import RectangleOperator
from fracmg.operators.stiffness import Stiffness
from fracmg.problem.equation import Equation
from fracmg.problem.problems import AnyProblem
from fracmg.support.arrays import Array, Map
from fracmg.support.points import Points

Operator = LineOperator | RectangleOperator


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """A u = b for the n inner values of u, and those at flux ends. `assemble` makes one.

    Attributes
    ----------
    operator : scipy.sparse.linalg.LinearOperator
        A, with its transpose, for use with scipy's iterative solvers.
    rhs : ndarray
        b: the load, and the terms of the boundary values.
    problem : Problem
        What was discretised.
    mesh : Mesh
        The mesh that it was discretised on.
    """

    equation: Equation
    meshes: tuple[Mesh, ...]
    directions: tuple[Direction, ...]
    nodal_load: Array  # of the source; at the last time, if it varies
    losses: Array | None = (
        None  # by reaction and through the ends: bands, or a rectangle's diagonal
    )
    quadrature: str = "gauss"

    @property
    def problem(self) -> AnyProblem:
        return self.equation.problem

    @property
    def mesh(self) -> Mesh:
        return self.meshes[0]

    @property
    def operator(self) -> LinearOperator:
        return on_free_nodes(self.line, self.line.__matmul__, self.line.transposed_product)

    @property
    def rhs(self) -> Array:
        rhs, values = self.forcing()
        return (rhs - self.line @ values)[self.line.free]

    @cached_property
    def line(self) -> LineOperator:
        """L on a line."""
        lines = self.directions[0].lines()
        return lines if self.losses is None else lines.plus(self.losses)

    @cached_property
    def matrix(self) -> Operator:
        """L."""
        if len(self.directions) == 1:
            return self.line
        diagonal = np.zeros((1, 1)) if self.losses is None else self.losses
        return RectangleOperator((self.directions[0], self.directions[1]), diagonal)

    @cached_property
    def volumes(self) -> Array:
        """The size of each node's control volume; ∫ u is their sum weighted by u."""
        return reduce(np.multiply.outer, [direction.volumes for direction in self.directions])

    @cached_property
    def mass_term(self) -> Array:
        """M, in the form that the operator's `plus` takes. On a rectangle it is lumped."""
        return self.directions[0].mass if len(self.directions) == 1 else self.volumes

    def mass(self, u: Array) -> Array:
        """M u."""
        return banded(self.mass_term, u) if len(self.directions) == 1 else self.mass_term * u

    def free(self, rows: Array) -> Array:
        """`rows`, with those of the fixed nodes set to zero in place."""
        for axis, fixed in enumerate(self.equation.fixed):
            without_ends(np.moveaxis(rows, axis, -1), fixed)
        return rows

    def forcing(self, time: float = 0) -> tuple[Array, Array]:
        """b, and a u that is zero but for the values at the fixed nodes."""
        rhs = self.nodal_load.copy()
        if self.equation.source.varies_in_time:
            rhs = source_load(self.equation, self.meshes, self.quadrature, time)
        values = np.zeros_like(rhs)
        for axis, ends in enumerate(self.equation.ends):
            for side, end in enumerate(ends):
                data = self._on_end(end.data, axis, side, time)
                if end.is_value:
                    np.moveaxis(values, axis, 0)[-side] = data
                else:
                    np.moveaxis(rhs, axis, 0)[-side] += data
        return rhs, values

    @property
    def stiffness(self) -> Stiffness:
        """The diffusion of a line."""
        return self.line.stiffness

    @property
    def load(self) -> Array:
        """That of a line's inner nodes."""
        return self.nodal_load[1:-1]

    @property
    def end_values(self) -> tuple[float, float]:
        left, right = (end.data.constant or 0.0 for end in self.equation.ends[0])
        return left, right

    def residual_of_constant(self, value: float) -> Array:
        """b - A u of pure diffusion, for the u that is `value` at all inner nodes."""
        jumps = np.zeros(self.mesh.n + 1)
        jumps[0], jumps[-1] = value - self.end_values[0], self.end_values[1] - value
        return self.load - np.diff(self.stiffness.flux(jumps))

    def _on_end(self, data: Coefficient, axis: int, side: int, time: float) -> float | Array:
        if data.constant is not None:
            return data.constant
        if data.axes == ("t",):
            return data(Points(np.zeros(1), np.array([time])))[0]
        points = list(map(beside_nodes, self.meshes, data.domain))
        points[axis] = points[axis].pick([-side])
        return data.fixing(t=time)(*points).ravel()

    def __repr__(self) -> str:
        beta, gamma = self.equation.beta[0], self.equation.gamma[0]
        return f"System(n={self.mesh.n}, beta={beta:g}, gamma={gamma:g})"


def beside_nodes(mesh: Mesh, domain: tuple[float, float]) -> Points:
    """The nodes, with those on a feature or an end moved off it by next to nothing."""
    base, offset = nodes_of(mesh, domain)
    tiny = 1e-290 * (domain[1] - domain[0])  # below the smallest cell
    return Points(base, np.where(offset == 0, np.where(base == domain[1], -tiny, tiny), offset))


def on_free_nodes(line: LineOperator, *products: Map) -> LinearOperator:
    """From a product on all nodes, and perhaps its transpose."""
    size = line.stiffness.scheme.n + 2

    def restricted(product: Map, free: Array) -> Array:
        u = np.zeros(size)
        u[line.free] = free
        return product(u)[line.free]

    return as_linear_operator(size - sum(line.fixed), *(partial(restricted, p) for p in products))


def as_linear_operator(n: int, apply: Map, transposed: Map | None = None) -> LinearOperator:
    def product(of: Map, vector: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(vector):
            return product(of, vector.real) + 1j * product(of, vector.imag)
        return of(np.asarray(vector, dtype=float).ravel())

    rmatvec = partial(product, transposed) if transposed else None
    return LinearOperator((n, n), partial(product, apply), rmatvec, dtype=float)
