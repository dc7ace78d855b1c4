"""The linear system of a problem on a mesh."""

import warnings
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fracmg.meshing.mesh import Mesh, middles_of
from fracmg.operators.line import (
    Bands,
    LineOperator,
    advection_bands,
    nodal_load,
    require_unique,
    transport_bands,
)
from fracmg.operators.load import QUADRATURES, assemble_load
from fracmg.operators.stiffness import Scheme, Stiffness, assemble_stiffness, bordered
from fracmg.problem.equation import Survey
from fracmg.problem.line import SIDES, End, Problem, end_of, length
from fracmg.support import checks
from fracmg.support.arrays import Array, Map
from fracmg.support.limits import require_memory
from fracmg.support.threads import serial_blas

ASSEMBLY_BYTES = 900  # for each unknown, at the peak


class Transport(NamedTuple):
    """What a problem has beyond diffusion between two values."""

    losses: Bands  # by reaction, and through the ends
    velocity: Array  # at the midpoints
    end_loads: Array  # of the source on the two half volumes


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """A u = b for the n inner values of u, and those at flux ends; made by `assemble`."""

    problem: Problem
    mesh: Mesh
    stiffness: Stiffness
    load: Array
    transport: Transport | None = None

    @property
    def operator(self) -> LinearOperator:
        """A, for use with scipy's iterative solvers."""
        if self.transport is None:
            return as_linear_operator(
                self.mesh.n, self.stiffness.__matmul__, self.stiffness.transposed_product
            )
        whole = self.whole
        return on_free_nodes(whole, whole.__matmul__, whole.transposed_product)

    @property
    def rhs(self) -> Array:
        """b: the load, and the terms of the boundary values."""
        if self.transport is None:
            return self.residual_of_constant(0)
        rhs, values = self.forcing()
        return (rhs - self.whole @ values)[self.whole.free]

    @cached_property
    def ends(self) -> list[End]:
        return [end_of(self.problem, side) for side in SIDES]

    @property
    def end_values(self) -> tuple[float, float]:
        return self.ends[0].at(0), self.ends[1].at(0)

    @cached_property
    def whole(self) -> LineOperator:
        assert self.transport
        bands = self.transport.losses + advection_bands(self.transport.velocity)
        return LineOperator(self.stiffness, bands, (self.ends[0].is_value, self.ends[1].is_value))

    @property
    def nodal_load(self) -> Array:
        load = bordered(self.load)
        load[[0, -1]] = self.transport.end_loads if self.transport else 0
        return load

    def forcing(self) -> tuple[Array, Array]:
        return with_ends(self.nodal_load, self.ends, 0)

    def residual_of_constant(self, value: float) -> Array:
        """b - A u for the u that is `value` at all inner nodes."""
        jumps = np.zeros(self.mesh.n + 1)
        jumps[0], jumps[-1] = value - self.end_values[0], self.end_values[1] - value
        return self.load - np.diff(self.stiffness.flux(jumps))

    def __repr__(self) -> str:
        return f"System(n={self.mesh.n}, beta={self.problem.beta:g}, gamma={self.problem.gamma:g})"


def assemble(problem: Problem, mesh: Mesh, *, quadrature: str = "gauss") -> System:
    """Discretise by finite volume elements: u is piecewise linear, and the flux is conserved."""
    checks.instance("problem", problem, Problem)
    checks.instance("mesh", mesh, Mesh)
    checks.choice("quadrature", quadrature, QUADRATURES)
    survey = Survey(problem)
    system = discretise(survey, mesh, quadrature)
    if warning := survey.unresolved(mesh):
        warnings.warn(warning, stacklevel=2)
    return system


@serial_blas()
def discretise(survey: Survey, mesh: Mesh, quadrature: str) -> System:
    problem = survey.problem
    require_span(mesh, problem.domain)
    require_memory(mesh.n, ASSEMBLY_BYTES * mesh.n)
    if survey.diffusivity.is_constant:
        diffusivity = np.full(mesh.n + 1, survey.diffusivity.form)
    else:
        diffusivity = survey.diffusivity(middles_of(mesh, problem.domain))
    diffusivity *= length(problem) ** (problem.beta - 1)
    scheme = Scheme(mesh.widths, diffusivity, problem.beta, problem.gamma)
    if survey.is_pure_diffusion:
        load = assemble_load(survey.source, survey.features, mesh, quadrature)
        return System(problem, mesh, assemble_stiffness(scheme), load)
    fixed = survey.ends[0].is_value, survey.ends[1].is_value
    losses, velocity = transport_bands(survey, mesh)
    if survey.times is None:
        require_unique(losses, velocity, fixed)
    load = nodal_load(survey.source, survey.features, mesh, quadrature, fixed)
    transport = Transport(losses, velocity, load[[0, -1]])
    return System(problem, mesh, assemble_stiffness(scheme), load[1:-1], transport)


def require_span(mesh: Mesh, domain: tuple[float, float]) -> None:
    # To single precision, since the nodes may have been computed in it.
    misfits = (np.abs(np.subtract(mesh.span, span)).max() for span in ((0, 1), domain))
    if min(misfits) > 1e-6 * (mesh.span[1] - mesh.span[0]):
        raise ValueError(f"mesh: the nodes span {mesh.span}, but the domain is {domain}")


def with_ends(load: Array, ends: list[End], time: float) -> tuple[Array, Array]:
    """The right-hand side on all nodes, and a u that is zero but for the values at the ends."""
    rhs, values = load.copy(), np.zeros_like(load)
    for side, end in enumerate(ends):
        if end.is_value:
            rhs[-side], values[-side] = 0, end.at(time)
        else:
            rhs[-side] += end.at(time)
    return rhs, values


def on_free_nodes(whole: LineOperator, *products: Map) -> LinearOperator:
    """From a product on all nodes, and perhaps its transpose."""
    size = whole.bands.shape[-1]

    def restricted(product: Map, free: Array) -> Array:
        u = np.zeros(size)
        u[whole.free] = free
        return product(u)[whole.free]

    return as_linear_operator(size - sum(whole.fixed), *(partial(restricted, p) for p in products))


def as_linear_operator(n: int, apply: Map, transposed: Map | None = None) -> LinearOperator:
    def product(of: Map, vector: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(vector):
            return product(of, vector.real) + 1j * product(of, vector.imag)
        return of(np.asarray(vector, dtype=float).ravel())

    rmatvec = partial(product, transposed) if transposed else None
    return LinearOperator((n, n), partial(product, apply), rmatvec, dtype=float)
