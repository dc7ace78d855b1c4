"""From an equation and a mesh for each axis to its `System`.

Meshes lie on the unit interval. On a domain of length ℓ the flux matrix is ℓ^(β-1) times theirs,
and that factor is carried by K. K and v are taken at the midpoints of the cells along their own
axis, and at the nodes of the other. Steady diffusion between values has the paper's scheme, and
every other equation has Galerkin's, in which a line takes the harmonic mean of K over each cell.
"""

import warnings
from dataclasses import replace

import numpy as np

from fracmg.coefficients.coefficient import Coefficient, Interval
from fracmg.meshing.default import too_coarse
from fracmg.meshing.mesh import Mesh, middles_of, nodes_of
from fracmg.operators.line import Direction, weighted_bands
from fracmg.operators.load import HATS, QUADRATURES, load_of
from fracmg.operators.products.strips import flux_for_many_lines
from fracmg.operators.quadrature import gauss_rule, hat_integrals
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
    _ = system.forcing  # so that a bad source is refused here
    if warning := too_coarse(equation, (mesh,)):
        warnings.warn(warning, stacklevel=2)
    return system


@serial_blas()
def discretise(equation: Equation, meshes: tuple[Mesh, ...], quadrature: str) -> System:
    for mesh, side in zip(meshes, equation.domain, strict=True):
        _require_span(mesh, side)
    require_memory(meshes[0].n, ASSEMBLY_BYTES * meshes[0].n)
    directions = tuple(_direction(equation, meshes, axis) for axis in equation.axes)
    system = System(equation, meshes, directions, None, quadrature)
    if not equation.reaction.is_zero:
        system = replace(system, reaction=_reaction(system))
    if equation.times is None and system.is_closed:
        _require_unique(system)
    return system


def _direction(equation: Equation, meshes: tuple[Mesh, ...], axis: int) -> Direction:
    mesh, (start, end), beta = meshes[axis], equation.domain[axis], equation.beta[axis]
    is_line, averaged = len(meshes) == 1, not equation.is_diffusion

    def sampled(coefficient: Coefficient, along: Points | None = None) -> Array:
        """[line, point] at the midpoints, or at the points `along` the axis."""
        count = mesh.n + 1 if along is None else along.base.size
        if coefficient.constant is not None:
            return np.full((1, count)[-len(meshes) :], coefficient.constant)
        points = [beside_nodes(meshes[k], equation.domain[k]) for k in equation.axes if k != axis]
        points.insert(axis, along or middles_of(mesh, (start, end)))
        lines = np.moveaxis(coefficient(*points), axis, -1)
        return np.broadcast_to(lines, (*lines.shape[:-1], count)).copy()

    if is_line and averaged and equation.diffusivity[0].constant is None:
        diffusivity = _harmonic_means(equation, mesh)
    else:
        diffusivity = sampled(equation.diffusivity[axis])
    diffusivity *= (end - start) ** (beta - 1)
    if equation.focus:
        diffusivity *= equation.cuts.fading(axis, middles_of(mesh, (start, end)).x)
    scheme = Scheme(mesh.widths, diffusivity, beta, equation.gamma[axis], averaged)
    velocity = None if equation.velocity[axis].is_zero else sampled(equation.velocity[axis])
    leaks = None
    if not all(equation.fixed[axis]):
        inwards = np.array([1, -1])
        at_ends = Points(np.array([start, end]), inwards * _AT_THE_END * (end - start))
        leaks = np.array([end.transfer for end in equation.ends[axis]], ndmin=len(meshes))
        if velocity is not None and any(outflow := [e.is_outflow for e in equation.ends[axis]]):
            leaks = leaks - np.where(
                outflow, inwards * sampled(equation.velocity[axis], at_ends), 0
            )
            leaks = np.where([end.is_empty for end in equation.ends[axis]], leaks.clip(0), leaks)
    matrix = assemble_stiffness(scheme).flux_matrix if is_line else flux_for_many_lines(scheme)
    return Direction(scheme, end - start, velocity, matrix, equation.fixed[axis], leaks)


def _harmonic_means(equation: Equation, mesh: Mesh) -> Array:
    """They give the right flux across a cell with a jump of K inside it."""
    diffusivity, nodes = equation.diffusivity[0], nodes_of(mesh, equation.domain[0])
    (features,) = equation.chart(diffusivity).features
    points, weights, cells = gauss_rule(features, nodes.pick(slice(-1)), nodes.pick(slice(1, None)))
    weights = np.maximum(weights, np.finfo(float).tiny)
    return np.bincount(cells, weights) / np.bincount(cells, weights / diffusivity(points))


def _reaction(system: System) -> Array:
    equation, reaction = system.equation, system.equation.reaction
    if reaction.constant is not None:
        unit = system.directions[0].mass if len(system.meshes) == 1 else np.ones((1, 1))
        return reaction.constant * unit
    chart, fixed = equation.chart(reaction), equation.fixed[0]
    if len(system.meshes) == 2:
        return load_of(reaction, chart, system.meshes, fixed, HATS) / system.volumes
    integrals = hat_integrals(
        reaction, chart.features[0], nodes_of(system.mesh, reaction.domain[0])
    )
    if not np.isfinite(integrals).all():
        raise ValueError("reaction must be integrable up to the ends")
    return weighted_bands(integrals[0], integrals[1], fixed)


def _require_unique(system: System) -> None:
    opening = "the steady problem has no unique solution: no end has a value, and"
    if not system.losses.any():
        raise ValueError(
            f"{opening} nothing takes mass away; give a value, a transfer or a reaction"
        )
    of_a_constant = system.matrix @ np.ones_like(system.volumes)
    if np.abs(of_a_constant).max() <= _SINGULAR * np.abs(system.losses).max():
        raise ValueError(
            f"{opening} any constant can be added to u; give a value, or a Flux upstream"
        )


def _require_span(mesh: Mesh, domain: Interval) -> None:
    misfits = (np.abs(np.subtract(mesh.span, span)).max() for span in ((0, 1), domain))
    if min(misfits) > _SAME_SPAN * (mesh.span[1] - mesh.span[0]):
        raise ValueError(f"mesh: the nodes span {mesh.span}, but the domain is {domain}")
