"""The default mesh of an equation: along each axis, graded towards the features of u.

Advection or reaction overtakes diffusion at the distance (K / |v|)^(1/(1-β)) or (K / c)^(1/(2-β))
from a singular place. Beyond that layer u no longer follows the singularity's power law, so the
cells grow geometrically from its width.
"""

from functools import partial

import numpy as np

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.features.kinds import SINGULAR, Features, merged
from fracmg.coefficients.features.search import jittered
from fracmg.meshing.layout import Layout
from fracmg.meshing.mesh import Mesh, checked_unknowns
from fracmg.meshing.plumes import Medium, ages, following_plumes, reaches_an_end
from fracmg.meshing.resolution import ample_cells, unresolved
from fracmg.problem.equation import Equation
from fracmg.problem.problems import AXES
from fracmg.support.arrays import Array
from fracmg.support.points import Points

_THINNEST_LAYER = 1e-100  # of the domain; doubles leave room for a grading inside it
_BESIDE = 1e-9  # of the domain: how far from an end or a jump a coefficient is sampled
_LINES_ACROSS = 9  # of a rectangle, on which a coefficient is sampled


def default_unknowns(axes: int, *, timed: bool) -> int:
    """Along each axis, if the user names no size."""
    return 1023 if axes == 1 else 127 if timed else 255


def default_mesh(equation: Equation, n: int, axis: int = 0) -> Mesh:
    """With n unknowns. If there are more features than that, the weaker ones are left out."""
    features = equation.features[axis]
    if features.at.size - 2 > checked_unknowns(n):
        inner = 1 + np.argsort(features.order[1:-1], kind="stable")
        strong = inner[: np.count_nonzero(features.order[inner] < features.order[inner[n]])]
        features = features.pick(np.sort([0, *strong, features.at.size - 1]))
    layout = layout_for(equation, axis, features, order=2)
    if layout.cuts.size - 2 > n:  # there is no room for the initial value's features too
        layout = Layout.of(features, equation.beta[axis], order=2)
    return layout.fitted(n)


def sufficient_mesh(equation: Equation, n: int, most: int) -> Mesh:
    """That of a line with n unknowns, or with up to `most` if its features need more."""
    mesh = default_mesh(equation, n)
    if too_coarse(equation, (mesh,)):
        ample = ample_cells(equation.features[0], equation.beta[0])
        return default_mesh(equation, min(max(ample - 1, 2 * n + 1), most))
    return mesh


def too_coarse(equation: Equation, meshes: tuple[Mesh, ...]) -> str:
    """A warning if a mesh has too few nodes for the features along its axis; else nothing."""
    return next(filter(None, map(unresolved, equation.features, equation.beta, meshes, AXES)), "")


def layout_for(equation: Equation, axis: int, features: Features, order: float) -> Layout:
    """Graded so that each singular term of u is the node's number to the power `order`."""
    beta, domain = equation.beta[axis], equation.domain[axis]
    if equation.is_pure_diffusion:
        return Layout.of(features, beta, order)
    widths = np.minimum(features.width, _layer_widths(equation, axis, features))
    layout = Layout.of(features._replace(width=widths), beta, order)
    if equation.times is None:
        return layout
    diffusivity, velocity = (
        partial(_along, each[axis], axis) for each in (equation.diffusivity, equation.velocity)
    )
    medium = Medium(beta, equation.gamma[axis], diffusivity, velocity, domain)
    source, is_line = equation.source, len(equation.axes) == 1

    def is_fed(side: int, distance: float) -> bool:
        timed = [source.fixing(t=share * (equation.horizon or 0)) for share in (0.31, 0.77)]
        data = [equation.initial, *(timed if is_line else [source])]
        lines = [partial(_along, each, axis) for each in data]
        is_held = not equation.ends[axis][side].data.is_zero
        return is_held or reaches_an_end(lines, domain, side, distance)

    masses = Features.of(equation.initial.masses.at[:, axis], SINGULAR)
    starts = merged([equation.chart(equation.initial).features[axis], masses], domain)
    if is_line:
        chart = equation.chart(source)
        features = Features(*map(np.concatenate, zip(*chart.features, *chart.moving, strict=True)))
    return following_plumes(
        layout, medium, starts, features, is_fed, ages(equation.times, equation.events)
    )


def _layer_widths(equation: Equation, axis: int, features: Features) -> Array:
    """At each singular place, the distance where advection or reaction overtakes diffusion."""
    beta, length = equation.beta[axis], np.ptp(equation.domain[axis])
    beside = (features.at + length * _BESIDE * np.array([[-1], [1]])).ravel()
    k, v, c = (
        np.abs(_along(each, axis, beside)).reshape(2, -1)
        for each in (equation.diffusivity[axis], equation.velocity[axis], equation.reaction)
    )
    with np.errstate(all="ignore"):
        widths = np.fmin((k / v) ** (1 / (1 - beta)), (k / c) ** (1 / (2 - beta))).min(axis=0)
    has_layer = features.order == SINGULAR
    has_layer[[0, -1]] = [not end.is_outflow for end in equation.ends[axis]]
    return np.where(has_layer, np.fmax(widths, _THINNEST_LAYER * length), np.inf)


def _along(coefficient: Coefficient, axis: int, places: Array) -> Array:
    """The values at places along an axis, which may be its ends; the largest across the other."""
    start, end = coefficient.domain[axis]
    grid = [jittered(side, _LINES_ACROSS) for side in coefficient.domain]
    grid[axis] = places.clip(start + _BESIDE * (end - start), end - _BESIDE * (end - start))
    values = coefficient(*map(Points.at, grid), finite=False)
    lines = np.moveaxis(np.broadcast_to(values, [each.size for each in grid]), axis, 0)
    lines = lines.reshape(places.size, -1)
    return lines[np.arange(places.size), np.abs(lines).argmax(axis=1)]
