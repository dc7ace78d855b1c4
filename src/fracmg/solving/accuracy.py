"""Solving to a wanted accuracy, on nested meshes whose solutions are extrapolated.

Each level doubles the cells of every piece of one analytic layout, so the nodal error has an
expansion in the cell size, and `extrapolation.py` cancels its leading terms. The extrapolated u is
right at the nodes, but the straight lines between them sag by h² |u''| / 8. So it is finally
interpolated, to a high order, onto a mesh on which that sag is within the accuracy too.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fracmg.coefficients.features.kinds import SMOOTH
from fracmg.linear.methods import Settings, Solver, method_for, require_room
from fracmg.meshing.layout import Layout
from fracmg.meshing.mesh import Mesh
from fracmg.meshing.spacing import Spacing
from fracmg.problem.equation import Equation
from fracmg.solving.computation import Computed, compute
from fracmg.solving.evolution import Evolution, Result
from fracmg.solving.extrapolation import Estimate, Tableau, refined
from fracmg.solving.family import Family
from fracmg.solving.gauge import Gauge
from fracmg.solving.resampling import resampled, smooth_flux
from fracmg.support.arrays import Array, Indices
from fracmg.support.limits import SMALLEST_CELL, require_memory
from fracmg.support.progress import Report

# The most cells of a solve, and of its resampled result: on a line and on a rectangle.
MOST_CELLS, _MOST_DRAWN = (2**21, 2**22 + 2**19), (2**23, 2**24)
_MOST_CELLS_IN_TIME, _MOST_VALUES_IN_TIME = (2**16, 2**19), 2**25
_MOST_JOINTS = 4000  # features that become nodes; each costs the coarsest mesh a few cells
_WIDE_PEAK = 0.03  # of the domain; nested meshes resolve a wider peak without a piece of its own
_FIRST_CELLS = 128, 16  # along an axis, in one dimension and in two
_FIRST_CELLS_OF_A_PIECE, _PILOT_CELLS_OF_A_PIECE = 8, 24
_SETTLED_LEVEL = 7  # on coarser meshes the error may pause before it falls
_STEEPEST = 40, 76  # gradings whose smallest cell is within doubles at 2²¹ cells, and at 2¹⁴
_ROUNDING = 2e-15  # of the solution's size
_TIGHTEST = 1e-13
_NODAL_SHARE = 0.7  # of the accuracy, at most; the rest is for the lines between the nodes
_FIRST_TIME_TOLERANCE = 1e-3
_TIGHTENING = 4  # of the time tolerance at each level, so that the changes show its error too

Cells = list[Indices]  # for each axis, those of each piece


def solve_to_accuracy(
    equation: Equation, accuracy: float, settings: Settings, report: Report
) -> tuple[Computed, str]:
    """Refine until the error is below `accuracy`; if it cannot be, the result has a cause.

    A warning, or nothing, comes with it.
    """
    layouts = _layouts(equation, settings)
    axes, piece = len(layouts), int(layouts[0].sizes.argmax())
    if equation.times is not None:
        settings = settings._replace(tolerance=settings.tolerance or _FIRST_TIME_TOLERANCE)
    adjustable = settings.tolerance is None

    def meshes_of(cells: Cells) -> tuple[Mesh, ...]:
        return tuple(layouts[k].mesh(cells[k]) for k in equation.axes)

    def pivot_of(cells: Cells) -> int:
        return int(cells[0][:piece].sum() + cells[0][piece] // 2)

    cells = _first_cells(equation, layouts, settings)
    values, fluxes, masses = (Tableau(_orders(equation)) for _ in range(3))
    tries: list[tuple[Estimate, Result]] = []
    most_drawn, gauge = _limits(equation)[1], Gauge(equation)
    poles = " and ".join(f"({x:g}, {y:g})" for x, y in gauge.poles[:4])
    warning = (
        poles and f"u jumps at {poles}, so the accuracy does not hold at the nodes next to that"
    )
    while (
        result := (last := compute(equation, meshes := meshes_of(cells), settings)).result
    ).converged:
        is_counted = gauge.counted(meshes) if gauge.poles else np.True_
        halves = [counts // 2 for counts in cells]
        for tableau, new, judged in (
            (values, result.u, is_counted),
            (fluxes, smooth_flux(equation, result, pivot_of(cells)), np.True_),
        ):
            tableau.add(new, [_refined(old, halves, [2] * axes) for old in tableau.row], judged)
        masses.add(getattr(result, "mass", np.zeros(1)), masses.row)
        size = np.abs(result.u).max()
        terms, error, bound = values.best(max(_ROUNDING * size, min(accuracy / 10, 1e-12 * size)))
        floor = max(_ROUNDING * size, np.ptp(result.u) * SMALLEST_CELL ** (1 - max(equation.beta)))
        estimate = Estimate(terms, max(error, floor), max(bound, 3 * floor))
        tries.append((estimate, replace(result, error_estimate=estimate.error)))

        u, room = (
            values.row[terms],
            (accuracy - min(estimate.bound, _NODAL_SHARE * accuracy)) / axes,
        )
        away = np.where(is_counted, u, np.nan)
        sags = [_sags(np.moveaxis(away, k - axes, -1), meshes[k], cells[k]) for k in range(axes)]
        parts = [np.ceil(np.sqrt(sag / room).clip(1, most_drawn)).astype(int) for sag in sags]
        drawn = [split * counts for split, counts in zip(parts, cells, strict=True)]
        found = tries[-1][1]
        if isinstance(found, Evolution):
            found = replace(found, mass=masses.row[terms])
        if estimate.bound <= _NODAL_SHARE * accuracy and _count(drawn) <= most_drawn:
            # On a mesh so fine that straight lines between its nodes keep the accuracy.
            require_memory(_count(drawn), (200 + 50 * u.size / _count(cells)) * _count(drawn))
            u, rest = (_refined(array, cells, parts) for array in (u, fluxes.row[terms]))
            if not equation.is_diffusion:  # whose estimate is that of the nodes alone
                left = sum((sag / split**2).max() for sag, split in zip(sags, parts, strict=True))
                found = replace(found, error_estimate=float(estimate.error + left))
            found = resampled(equation, found, meshes_of(drawn), u, rest, pivot_of(drawn))
            return last._replace(result=found), warning
        tries[-1] = (
            estimate,
            resampled(equation, found, meshes, u, fluxes.row[terms], pivot_of(cells)),
        )
        errors, relative = [attempt.error for attempt, _ in tries], accuracy / size if size else 1
        cells = [2 * counts for counts in cells]
        if reason := _hopeless(equation, errors, relative, cells, _count(drawn), settings.solver):
            break
        report(min(1, accuracy / estimate.bound) ** (1 / 3))  # at the rate of a third order
        if equation.times is not None:
            tolerance = min((settings.tolerance or 1) / _TIGHTENING, relative)
            settings = settings._replace(tolerance=max(_TIGHTEST, tolerance))
        elif adjustable:
            tolerance = min(method_for(settings.solver).tolerance, max(_TIGHTEST, relative / 100))
            settings = settings._replace(tolerance=tolerance)
    else:
        reason = f"at n = {_sizes(cells)}, {result.cause}"
    cause = f"accuracy {accuracy:g} cannot be reached: {reason}"
    if estimated := [(estimate, found) for estimate, found in tries if estimate.bound < math.inf]:
        estimate, result = min(estimated, key=lambda attempt: attempt[0].bound)
        n = " × ".join(str(nodes - 2) for nodes in result.u.shape[-axes:])
        cause += f"; the best error is about {estimate.error:.1e}, at n = {n}"
    return last._replace(result=replace(result, cause=cause)), warning


def _limits(equation: Equation) -> tuple[int, int]:
    """The most cells of a solve, and of the mesh that its result is resampled on."""
    k = len(equation.axes) - 1
    if equation.times is None:
        return MOST_CELLS[k], _MOST_DRAWN[k]
    return (cells := _MOST_CELLS_IN_TIME[k]), max(
        cells, _MOST_VALUES_IN_TIME // equation.times.size
    )


def _layouts(equation: Equation, settings: Settings) -> list[Layout | Spacing]:
    lasting = (part.space for part, _, _ in equation.supplies if not part.is_injection)
    if len(equation.axes) == 2 and any(space.masses.weights.size for space in lasting):
        raise ValueError("accuracy: on a rectangle u is infinite at a point source; give n instead")
    order = 4 if settings.solver in ("auto", "direct") else 2  # the paper's need milder gradings
    layouts: list[Layout | Spacing] = []
    if equation.is_diffusion:
        for features, beta in zip(equation.features, equation.beta, strict=True):
            is_narrow = (features.order < SMOOTH) | (
                features.width < _WIDE_PEAK * np.ptp(features.at)
            )
            layout = Layout.of(features.pick(is_narrow), beta, order)
            steepest = np.clip(2 / (1 - beta), *_STEEPEST)
            layouts.append(replace(layout, gradings=layout.gradings.clip(max=steepest)))
        return layouts
    most = [_MOST_JOINTS] * len(equation.axes)
    family = Family(equation, settings._replace(tolerance=None), most, order)
    family.adapt(family.pilot(most))
    return [*family.spacings]


def _orders(equation: Equation) -> tuple[float, ...]:
    """The first three in the error's expansion; two that nearly agree count as one."""
    low, high = min(equation.beta), max(equation.beta)
    if not equation.is_diffusion:
        return (2, 2 + low, 4) if high else (2, 4, 6)
    if not high:
        return 2, 4, 6
    return (1 + low, 1 + high, 2) if high - low > 0.05 else (1 + (low + high) / 2, 2, 2 + low)


def _first_cells(equation: Equation, layouts: list[Layout | Spacing], settings: Settings) -> Cells:
    """Even counts for the coarsest mesh. A first solve shows where u hardly varies."""

    def shared(needs: Array, total: float) -> Indices:
        return 2 * np.ceil(needs / needs.sum() * total / 2).astype(int)

    needs = [layout.needs for layout in layouts]
    if (
        len(layouts) == 1
        and 4 < needs[0].size < _limits(equation)[0] / 256
        and equation.is_diffusion
    ):
        cells = shared(needs[0], _PILOT_CELLS_OF_A_PIECE * needs[0].size)
        mesh = layouts[0].mesh(cells)
        pilot = compute(equation, (mesh,), settings).result
        if pilot.converged and (sags := _sags(pilot.u, mesh, cells)).any():
            bends = (sags * cells**2) ** (1 / 3)
            needs = [bends / bends.sum() + 0.2 * needs[0] / needs[0].sum()]
    least = _FIRST_CELLS[len(layouts) - 1] * (1 if equation.is_diffusion else 2)
    return [shared(each, max(least, _FIRST_CELLS_OF_A_PIECE * each.size)) for each in needs]


def _refined(values: Array, cells: Cells, parts: Sequence[Indices | int]) -> Array:
    """Along the last axes, one after another."""
    for k in range(-len(cells), 0) if values.size else ():
        values = np.moveaxis(refined(np.moveaxis(values, k, -1), cells[k], parts[k]), -1, k)
    return values


def _sags(u: Array, mesh: Mesh, cells: Indices) -> Array:
    """For each piece, a bound on the distance between u and the lines through its nodal values."""
    before, after = mesh.widths[::2], mesh.widths[1::2]
    chord = u[..., :-2:2] + before / (before + after) * np.diff(u[..., ::2])
    sags = np.nan_to_num(np.abs(u[..., 1::2] - chord)).reshape(-1, before.size).max(axis=0)
    # These are the sags of the coarser mesh, which are 4 times as large.
    return np.maximum.reduceat(sags, (cells.cumsum() - cells) // 2) / 3


def _hopeless(
    equation: Equation,
    errors: list[float],
    relative_accuracy: float,
    cells: Cells,
    drawn: int,
    solver: Solver,
) -> str:
    """Why going on to `cells` is of no use, if it is not."""
    most_cells, most_drawn = _limits(equation)
    if len(errors) >= 3 and relative_accuracy < 5 * _ROUNDING:
        return "it is below the rounding error of doubles"
    if len(errors) > _SETTLED_LEVEL and min(errors[-2:]) > min(errors[:-3]) / 1.5:
        return "the error has stopped falling"
    is_settled = len(errors) > _SETTLED_LEVEL // len(cells) and errors[-1] < errors[-2] / 2
    if is_settled and drawn > 2 ** len(cells) * most_drawn:
        return f"it needs more than {most_drawn - 1:,} nodes"
    if _count(cells) > most_cells:
        return f"it needs more than {most_cells - 1:,} unknowns"
    try:
        require_room(equation, solver, [int(counts.sum()) - 1 for counts in cells])
    except ValueError as refusal:
        return str(refusal)
    return ""


def _count(cells: Cells) -> int:
    return math.prod(int(counts.sum()) for counts in cells)


def _sizes(cells: Cells) -> str:
    return " × ".join(str(counts.sum() - 1) for counts in cells)
