"""The linear system of a problem on a mesh."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fracmg.discretisation.load import QUADRATURES, assemble_load
from fracmg.discretisation.stiffness import Scheme, Stiffness, assemble_stiffness
from fracmg.discretisation.threads import serial_blas
from fracmg.model import checks
from fracmg.model.arrays import Array, Map
from fracmg.model.limits import require_memory
from fracmg.model.mesh import Mesh, middles_of
from fracmg.model.problem import Problem, length
from fracmg.model.survey import Survey

ASSEMBLY_BYTES = 900  # for each unknown, at the peak


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """A u = b for the n inner values of u; made by `assemble`."""

    problem: Problem
    mesh: Mesh
    stiffness: Stiffness
    load: Array

    @property
    def operator(self) -> LinearOperator:
        """A, for use with scipy's iterative solvers."""
        return as_linear_operator(
            self.mesh.n, self.stiffness.__matmul__, self.stiffness.transposed_product
        )

    @property
    def rhs(self) -> Array:
        """b: the load, and the terms of the boundary values."""
        return self.residual_of_constant(0)

    def residual_of_constant(self, value: float) -> Array:
        """b - A u for the u that is `value` at all inner nodes."""
        jumps = np.zeros(self.mesh.n + 1)
        jumps[0], jumps[-1] = value - self.problem.left, self.problem.right - value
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
    # To single precision, since the nodes may have been computed in it.
    misfits = (np.abs(np.subtract(mesh.span, span)).max() for span in ((0, 1), problem.domain))
    if min(misfits) > 1e-6 * (mesh.span[1] - mesh.span[0]):
        raise ValueError(f"mesh: the nodes span {mesh.span}, but the domain is {problem.domain}")
    require_memory(mesh.n, ASSEMBLY_BYTES * mesh.n)
    if survey.diffusivity.is_constant:
        diffusivity = np.full(mesh.n + 1, survey.diffusivity.form)
    else:
        diffusivity = survey.diffusivity(middles_of(mesh, problem.domain))
    diffusivity *= length(problem) ** (problem.beta - 1)
    scheme = Scheme(mesh.widths, diffusivity, problem.beta, problem.gamma)
    load = assemble_load(survey.source, survey.features, mesh, quadrature)
    return System(problem, mesh, assemble_stiffness(scheme), load)


def as_linear_operator(n: int, apply: Map, transposed: Map | None = None) -> LinearOperator:
    def product(of: Map, vector: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(vector):
            return product(of, vector.real) + 1j * product(of, vector.imag)
        return of(np.asarray(vector, dtype=float).ravel())

    rmatvec = partial(product, transposed) if transposed else None
    return LinearOperator((n, n), partial(product, apply), rmatvec, dtype=float)
