"""Results that check themselves, and are refined until they pass.

The problem is solved with half the cells and with all of them. The scheme is of order 2, so the
finer result's error, at its nodes and between them, is about a third of the difference. A solve
with a quarter of the cells shows how fast the error really falls. Unless the user has set the size,
the mesh is adapted again and refined until the estimate is within the tolerance at every asked
time.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from fracmg.coefficients.features.kinds import JUMP
from fracmg.linear.methods import Settings, require_room
from fracmg.meshing.default import default_unknowns
from fracmg.meshing.mesh import Mesh, halved, nodes_of, subdivided
from fracmg.problem.equation import Equation
from fracmg.problem.problems import AXES
from fracmg.solving.computation import Computed
from fracmg.solving.evolution import Evolution, Result, with_estimates
from fracmg.solving.family import CELLS_OF_A_PIECE, TOLERANCE, Family, Level
from fracmg.support.arrays import Array
from fracmg.support.progress import Report

_MOST_UNKNOWNS = (2**14 - 1, 2**20), (2**14 - 1, 2**18)  # [steady, in time][line, rectangle]
_WARNED_ABOVE = 0.05  # of the range, on a mesh whose size the user has set
_CELLS_OF_A_SINGULAR_PLACE = 16  # at the start, if those are so many that the usual size has fewer
_FEWEST = 15  # unknowns; a smaller mesh is checked against one with four times the cells
_RATES = 1.3, 5  # the least and the most by which halving the cells is taken to divide the error
_AIM = 0.6  # of the tolerance, so that one refinement is enough
_GUESS = 0.75  # a large error falls faster than the order 2 says, so its growth takes this power
_GROWTHS = (2, 4), (1.4, 2)  # of an axis's cells at once: the least and most, [line, rectangle]
_LEAST_GROWTH = 1.2  # that is worth its work, just below the cap
_PECLET = 2  # of a cell, above which central differences can oscillate


def checked_result(
    equation: Equation,
    settings: Settings,
    sizes: Sequence[int] | None,
    meshes: tuple[Mesh, ...] | None,
    report: Report,
) -> tuple[Computed, str]:
    """With its error estimated, and a warning or nothing. `sizes` and `meshes` are the user's."""
    kind, is_free = len(equation.axes) - 1, sizes is None and meshes is None
    if is_free and settings.tolerance and equation.times is not None:
        settings = settings._replace(tolerance=min(settings.tolerance, TOLERANCE[kind] / 10))
    usual = default_unknowns(kind + 1, timed=equation.times is not None)
    most = _MOST_UNKNOWNS[equation.times is not None][kind]
    if is_free:  # the pieces between singular places may need more
        pieces = [np.count_nonzero(features.order <= JUMP) for features in equation.features]
        largest = int(most ** (1 / (kind + 1)))
        sizes = [
            max(usual, min(2 ** math.ceil(math.log2(_CELLS_OF_A_SINGULAR_PLACE * p)) - 1, largest))
            for p in pieces
        ]
    sizes = sizes or [mesh.n for mesh in meshes or ()]
    require_room(equation, settings.solver, sizes)
    family = Family(equation, settings, [n // CELLS_OF_A_PIECE for n in sizes])
    if not meshes and not equation.is_diffusion:
        family.pilot(sizes)
    while True:
        fine, errors = _estimated(family, settings, sizes, meshes, report)
        if not fine.computed.result.converged:
            return fine.computed, ""
        worst = np.nan_to_num(errors, nan=np.inf).max()
        if not is_free or worst <= TOLERANCE[kind]:
            break
        larger = _larger(sizes, fine, worst / TOLERANCE[kind], most)
        if math.prod(larger) < _LEAST_GROWTH * math.prod(sizes) or not _fits(
            equation, settings, larger
        ):
            break
        family.adapt(fine)
        sizes = larger
    by_time = errors.reshape(len(errors), -1).max(axis=1)
    result = _with_estimates(family, fine, by_time)
    warning = ""
    if not worst <= (TOLERANCE[kind] if is_free else _WARNED_ABOVE):
        warning = _too_large(family, fine, errors, is_free)
    return fine.computed._replace(result=result), warning


def _estimated(
    family: Family,
    settings: Settings,
    sizes: Sequence[int],
    meshes: tuple[Mesh, ...] | None,
    report: Report,
) -> tuple[Level, Array]:
    """The solve on the meshes or of the sizes, and its errors [time, nodes...] as `differences`."""
    solve = partial(family.solved, meshes) if meshes else partial(family.level, sizes)
    if min(sizes) < _FEWEST:
        fine = solve(settings, report)
        finer = tuple(subdivided(mesh, 4 if mesh.n < _FEWEST else 1) for mesh in fine.meshes)
        other = family.solved(finer, family.rough(1)._replace(solver="auto"))
        return fine, family.differences(fine, other)
    if meshes:
        halves = tuple(map(halved, meshes))
        quarter = family.solved(tuple(map(halved, halves)), family.rough(0))
        half = family.solved(halves, family.rough(1))
    else:
        quarter = family.earlier([(n - 3) // 4 for n in sizes])
        half = family.level([(n - 1) // 2 for n in sizes], family.rough(1))
    fine = solve(settings, report)
    near, far = (family.differences(fine, other) for other in (half, quarter))
    # With errors e, r e and r² e on the three levels, the two differences are in the ratio r + 1.
    rate = np.clip(np.nan_to_num(far.max() / (near.max() or 1), nan=np.inf) - 1, *_RATES)
    return fine, near / (rate - 1)


def _with_estimates(family: Family, fine: Level, shares: Array) -> Result:
    result, gauge = fine.computed.result, family.gauge
    u = result.u if isinstance(result, Evolution) else result.u[None]
    if isinstance(result, Evolution) and gauge.times is not None:
        shares = np.interp(result.times, gauge.times, shares)
    ranges = gauge.ranges(u, gauge.counted(fine.meshes), fine.computed.largest_range)
    return with_estimates(result, np.nan_to_num(shares * ranges, nan=np.inf, posinf=np.inf))


def _larger(sizes: Sequence[int], level: Level, excess: float, most: int) -> list[int]:
    """The sizes that should cut the error by `excess`. An axis that sags little keeps its own."""
    least, greatest = _GROWTHS[len(sizes) - 1]
    sags = np.array([bends.max() for bends in level.bends]) + np.finfo(float).tiny
    wanted = np.sqrt(min((excess / _AIM) ** _GUESS, greatest**2) * sags / sags.max())
    room = (most / math.prod(sizes)) ** (1 / np.count_nonzero(wanted > 1))
    growths = np.where(wanted > 1, np.minimum(np.maximum(wanted, least), room), 1)
    return [int(growth * (n + 1)) // 4 * 4 - 1 for growth, n in zip(growths, sizes, strict=True)]


def _fits(equation: Equation, settings: Settings, sizes: Sequence[int]) -> bool:
    try:
        require_room(equation, settings.solver, sizes)
    except ValueError:
        return False
    return True


def _too_large(family: Family, fine: Level, errors: Array, is_free: bool) -> str:
    size = " × ".join(str(mesh.n) for mesh in fine.meshes)
    if np.isnan(errors).any():
        return f"the error at n = {size} is unknown, as a coarser solve failed; compare a larger n"
    frame, *node = np.unravel_index(errors.argmax(), errors.shape)
    nodes = map(nodes_of, fine.meshes, family.equation.domain)
    places = [
        f"{name} = {along.x[k]:.6g}" for name, along, k in zip(AXES, nodes, node, strict=False)
    ]
    if family.gauge.times is not None:
        places.append(f"t = {family.gauge.times[frame]:g}")
    peclet = max(np.append(p, p[-1])[k] for p, k in zip(fine.computed.peclet, node, strict=True))
    outrun = ", where advection outruns the mesh" if peclet > _PECLET else ""
    remedy = "the default refinement ends there" if is_free else "that n is too small"
    return (
        f"at n = {size} the error is about {errors.max():.2g} of the range of u, near "
        f"{', '.join(places)}{outrun}; {remedy}, so give a larger n, or accuracy"
    )
