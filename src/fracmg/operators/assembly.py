"""From an equation and a mesh for each axis to its `System`.

Meshes lie on the unit interval. On a domain of length ℓ the flux matrix is ℓ^(β-1) times theirs,
and that factor is carried by K. K and v are taken at the midpoints of the cells along their own
axis, and at the nodes of the other.
"""

import warnings

import numpy as np

from fracmg.coefficients.coefficient import Coefficient, Interval
from fracmg.meshing.default import too_coarse
from fracmg.meshing.mesh import Mesh, middles_of, nodes_of
from fracmg.operators.line import Bands, Direction, advection_bands, weighted_bands
from fracmg.operators.load import QUADRATURES, load_of, source_load
from fracmg.operators.products.strips import flux_for_many_lines
from fracmg.operators.quadrature import integrate
from fracmg.operators.stiffness import Scheme, assemble_stiffness
from fracmg.operators.system import System, beside_nodes
from fracmg.problem.equation import Equation
from fracmg.problem.problems import Problem
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.limits import require_memory
from fracmg.support.points import Points
from fracmg.support.threads import serial_blas

ASSEMBLY_BYTES = 900  # for each unknown of a line, at the peak
_SAME_SPAN = 1e-6  # single precision, in which a user's nodes may have been computed
_AT_THE_END = 1e-30  # of the domain: where v is taken for an outflow
_SINGULAR = 1e-13  # of the entries: row sums below this leave a constant undetermined


def assemble(problem: Problem, mesh: Mesh, *, quadrature: str = "gauss") -> System:
    """Discretise a steady problem on a line: u is piecewise linear, and the flux is conserved.

    Parameters
    ----------
    problem : Problem
        The problem, which must not depend on t.
    mesh : Mesh
        Its nodes. A mesh that is too coarse for the coefficients' features gets a warning.
    quadrature : {"gauss", "midpoint"}
        How the source is integrated.

    Returns
    -------
    System
        The matrix and the right-hand side.
    """
    checks.instance("problem", problem, Problem)
    checks.instance("mesh", mesh, Mesh)
    checks.choice("quadrature", quadrature, QUADRATURES)
    system = discretise(equation := Equation(problem), (mesh,), quadrature)
    if warning := too_coarse(equation, (mesh,)):
        warnings.warn(warning, stacklevel=2)
    return system


@serial_blas()
def discretise(equation: Equation, meshes: tuple[Mesh, ...], quadrature: str) -> System:
    for mesh, side in zip(meshes, equation.domain, strict=True):
        _require_span(mesh, side)
    require_memory(meshes[0].n, ASSEMBLY_BYTES * meshes[0].n)
    load = source_load(equation, meshes, quadrature, equation.horizon or 0)
    directions = tuple(_direction(equation, meshes, axis) for axis in equation.axes)
    losses = None
    if len(meshes) == 1 and not equation.is_pure_diffusion:
        losses = _losses(equation, meshes[0], directions[0])
    elif not (reaction := equation.reaction).is_zero:
        losses = load_of(reaction, equation.chart(reaction), meshes, equation.fixed[0])
    return System(equation, meshes, directions, load, losses, quadrature)


def _direction(equation: Equation, meshes: tuple[Mesh, ...], axis: int) -> Direction:
    mesh, (start, end), beta = meshes[axis], equation.domain[axis], equation.beta[axis]

    def sampled(coefficient: Coefficient) -> Array:
        if coefficient.constant is not None:
            return np.full((1, mesh.n + 1)[-len(meshes) :], coefficient.constant)
        points = [
            (middles_of if k == axis else beside_nodes)(meshes[k], equation.domain[k])
            for k in equation.axes
        ]
        lines = np.moveaxis(coefficient(*points), axis, -1)
        return np.broadcast_to(lines, (*lines.shape[:-1], mesh.n + 1)).copy()

    diffusivity = sampled(equation.diffusivity[axis]) * (end - start) ** (beta - 1)
    scheme = Scheme(mesh.widths, diffusivity, beta, equation.gamma[axis])
    velocity = None if equation.velocity[axis].is_zero else sampled(equation.velocity[axis])
    is_line = len(meshes) == 1
    matrix = assemble_stiffness(scheme).flux_matrix if is_line else flux_for_many_lines(scheme)
    return Direction(scheme, end - start, velocity, matrix, equation.fixed[axis])


def _losses(equation: Equation, mesh: Mesh, direction: Direction) -> Bands:
    """The reaction on a line, and what leaves through its ends in proportion to u."""
    (domain,), reaction = equation.domain, equation.reaction
    if reaction.constant is not None:
        bands = reaction.constant * direction.mass
    else:
        nodes, middles = nodes_of(mesh, domain), middles_of(mesh, domain)
        halves = (nodes.pick(slice(-1)), middles), (middles, nodes.pick(slice(1, None)))
        bands = weighted_bands(*(integrate(reaction, equation.features[0], *h) for h in halves))
        if not np.isfinite(bands).all():
            raise ValueError("reaction must be integrable up to the ends")
    for side, end in enumerate(equation.ends[0]):
        bands[1, -side] += end.transfer
        if end.is_outflow:
            inwards = (1 - 2 * side) * _AT_THE_END * direction.length
            edge = Points(np.array([domain[side]]), np.array([inwards]))
            bands[1, -side] += (2 * side - 1) * equation.velocity[0](edge)[0]
    if equation.times is None and not any(direction.fixed):
        _require_unique(bands, direction.velocity)
    return bands


def _require_unique(losses: Bands, velocity: Array | None) -> None:
    opening = "the steady problem has no unique solution: no end has a value, and"
    if not losses.any():
        raise ValueError(
            f"{opening} nothing takes mass away; give a value, a transfer or a reaction"
        )
    bands = losses if velocity is None else losses + advection_bands(velocity)
    if np.abs(bands.sum(axis=0)).max() <= _SINGULAR * np.abs(bands).max():
        raise ValueError(
            f"{opening} any constant can be added to u; give a value, or a Flux upstream"
        )


def _require_span(mesh: Mesh, domain: Interval) -> None:
    misfits = (np.abs(np.subtract(mesh.span, span)).max() for span in ((0, 1), domain))
    if min(misfits) > _SAME_SPAN * (mesh.span[1] - mesh.span[0]):
        raise ValueError(f"mesh: the nodes span {mesh.span}, but the domain is {domain}")
