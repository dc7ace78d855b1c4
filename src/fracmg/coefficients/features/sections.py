"""The features of a coefficient along each of its axes.

Features are searched for along one variable at a time, on sections: lines on which the others are
constant. What several sections show at one place follows an axis, and a mesh can put nodes on it.
What they show at different places is curved, or moves in time, and counts as a peak at each.
"""

import ast
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from fracmg.coefficients.coefficient import POSITIVE, Coefficient, Interval
from fracmg.coefficients.features.kinds import JUMP, SMOOTH, WIDEST_PEAK, Features, merged
from fracmg.coefficients.features.of_formula import formula_features, turning_points
from fracmg.coefficients.features.of_function import SCAN, function_features
from fracmg.coefficients.features.search import jittered
from fracmg.coefficients.formula import Formula, evaluate
from fracmg.coefficients.functions import Function
from fracmg.coefficients.offset_arithmetic import OffsetArithmetic, OffsetNumber, total
from fracmg.coefficients.table import Table, table_features
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.points import Points

_SURROUNDINGS = 3  # lengths of a focus, on each side of it
MOST_GAPS = 12  # between known features, in which sections are taken
_IN_A_GAP = np.array([0.382, 0.561])  # two, so that what does not move is seen twice
_NEAR_THE_ENDS = np.array([0.07, 0.93])  # of the whole: two more, for what only clips a corner
_SAME_PEAK, _SAME_EDGE = 1e-3, 1e-11  # of its width, and of the domain: how well each is located
_NO_UNDERFLOW = 1e-75  # of a fourth power, whose noise would pass for features
_BLOB_SCAN = 256  # points along each axis, at which a Python function is searched for blobs
_MOST_BLOBS = 8
_FAINTEST_BLOB = 1e-4  # of the function's size


class Chart(NamedTuple):
    """Where a coefficient is not smooth. Each list has an entry for each axis."""

    features: list[Features]  # in order, with the two ends
    is_curved: bool = False  # whether some do not follow an axis; the narrow ones count as peaks
    moving: Sequence[Features] = ()  # peaks where those that move were seen; empty if none do


def features_along(
    section: Coefficient, known: Sequence[float] = (), samples: int = SCAN
) -> Features:
    """Of a coefficient with one axis. A function is scanned at `samples` points and the `known`.

    For K, which divides the flux, the dips matter in place of the peaks.
    """
    windows = windows_of(section, 0)
    if len(windows) == 1:
        return _within(section, windows[0], known, samples)
    found = [merged([_within(section, each, known, samples)], each) for each in windows]
    return merged([each.pick(slice(1, -1)) for each in found], section.domain[0]).pick(slice(1, -1))


def windows_of(coefficient: Coefficient, axis: int) -> list[Interval]:
    """Where to search along an axis: all of it, or its focus and that focus's surroundings."""
    start, end = coefficient.domain[axis]
    if not (focus := (coefficient.focus or {}).get(coefficient.axes[axis])):
        return [(start, end)]
    margin = _SURROUNDINGS * (focus[1] - focus[0])
    return [focus, (max(start, focus[0] - margin), min(end, focus[1] + margin))]


def _within(
    section: Coefficient, domain: Interval, known: Sequence[float], samples: int
) -> Features:
    form, (axis,) = section.form, section.axes
    known = [place for place in known if domain[0] <= place <= domain[1]]
    is_divisor = section.field in POSITIVE
    if isinstance(form, Formula):
        fixed = sorted(form.names & section.constants.keys() - {axis})
        used = tuple((name, section.constants[name]) for name in fixed)
        with checks.blaming(section.field):
            return _of_formula(
                axis, form, is_divisor, used, domain, section.domain[0][1], section.zero_scales[0]
            )
    if isinstance(form, Function):
        scanned = (lambda x: np.log(section.at(x))) if is_divisor else section.at
        with np.errstate(all="ignore"):
            return function_features(scanned, domain, np.array(known), samples)
    is_tabulated = isinstance(form, Table) and axis == section.arguments[0]
    return table_features(form) if isinstance(form, Table) and is_tabulated else Features.of([])


def chart_of(coefficient: Coefficient, known: Sequence[Sequence[float]], samples: int) -> Chart:
    """At the coefficient's own time, without its point masses. `known` are places for each axis."""
    domain = coefficient.domain
    if coefficient.constant is not None:
        return Chart([merged([], side) for side in domain])
    if len(domain) == 1:
        return Chart([merged([features_along(coefficient, known[0], samples)], domain[0])])

    def section(axis: int, place: float) -> Features:
        line = coefficient.fixing(**{coefficient.axes[1 - axis]: place})
        return features_along(line, known[axis])

    blobs = [_blobs(coefficient, axis) for axis in (0, 1)]
    marks = [np.union1d(windows_of(coefficient, axis)[0], known[axis]) for axis in (0, 1)]
    for _ in range(2):  # the second time between the features of the other axis
        places = [np.append(section_places(marks[k]), blobs[k]) for k in (1, 0)]
        found = [across(partial(section, k), places[k], domain[k]) for k in (0, 1)]
        if all(fixed.at.size == 2 for fixed, _ in found):
            break
        marks = [np.union1d(found[k][0].at[1:-1], marks[k][[0, -1]]) for k in (0, 1)]
    features = [
        merged([fixed, curved.pick(curved.width < WIDEST_PEAK * np.ptp(side))], side)
        for (fixed, curved), side in zip(found, domain, strict=True)
    ]
    return Chart(features, any(curved.at.size for _, curved in found))


def section_places(marks: Array) -> Array:
    """Where to take sections: in the gaps between the ascending `marks`, which include the ends."""
    gaps = np.unique(np.linspace(0, marks.size - 2, MOST_GAPS).round().astype(int))
    inside = marks[gaps, None] + np.diff(marks)[gaps, None] * _IN_A_GAP
    return np.append(inside, marks[0] + (marks[-1] - marks[0]) * _NEAR_THE_ENDS)


def across(
    section: Callable[[float], Features], places: Array, domain: Interval
) -> tuple[Features, Features]:
    """The features that keep their place from one section to another, and the others as peaks."""
    sections = [merged([section(place)], domain) for place in places.tolist()]
    found = Features(*map(np.concatenate, zip(*sections, strict=True)))
    size = domain[1] - domain[0]
    gaps = [
        np.pad(np.diff(s.at[1:-1]), (2, 2), constant_values=np.inf)[: s.at.size + 1]
        for s in sections
    ]
    nearest = np.concatenate([np.minimum(gap[:-1], gap[1:]) for gap in gaps])
    order = found.at.argsort()
    tolerance = np.where(found.order == SMOOTH, _SAME_PEAK * found.width, _SAME_EDGE * size)[order]
    close = np.diff(found.at[order]) <= np.minimum(tolerance[1:], tolerance[:-1])
    stays = np.empty(order.size, dtype=bool)
    stays[order] = np.append(close, False) | np.append(False, close)
    widths = np.minimum(np.minimum(found.width, nearest / 2), WIDEST_PEAK * size)
    group = np.append(0, np.cumsum(~close))
    at = found.at.copy()
    blurred = found.order[order] > JUMP  # a scan finds these a little differently each time
    at[order[blurred]] = found.at[order[np.searchsorted(group, group)]][blurred]
    fixed = merged([found._replace(at=at).pick(stays)], domain)
    return fixed, Features.of(found.at, SMOOTH, widths).pick(~stays)


@np.errstate(all="ignore")
def joint_turns(coefficient: Coefficient, axis: int, other: str) -> Array:
    """Where along an axis a formula may have a spot that is small in the variable `other` too."""
    assert isinstance(coefficient.form, Formula)
    windows = [windows_of(coefficient, k)[0] for k in range(len(coefficient.axes))]
    somewhere = {x: jittered(side, 1)[0] for x, side in zip(coefficient.axes, windows, strict=True)}
    fixed, name = coefficient.fixing(**somewhere).constants, coefficient.axes[axis]

    def value(node: ast.expr, place: float | Array) -> Array:
        return evaluate(node, {**fixed, name: place})

    turns = turning_points(coefficient.form.tree, value, (name, other), windows[axis])
    return turns[: 2 * _MOST_BLOBS]


@np.errstate(all="ignore")
def _blobs(coefficient: Coefficient, axis: int) -> Array:
    """Places along an axis that a section must pass through, to see what is small along both."""
    form, domain = coefficient.form, [windows_of(coefficient, k)[0] for k in (0, 1)]
    if isinstance(form, Formula):
        return joint_turns(coefficient, axis, coefficient.axes[1 - axis])
    if not isinstance(form, Function):
        return np.empty(0)
    grid = [np.linspace(*side, 2 * _BLOB_SCAN + 1)[1::2] for side in domain]
    values = coefficient.at(*np.ix_(*grid))
    mixed = np.diff(np.diff(values, 2, axis=0), 2, axis=1)  # zero for what follows an axis
    rough = np.nan_to_num(np.abs(mixed))[2:-2, 2:-2].max(axis=1 - axis)
    is_top = (rough[1:-1] > rough[:-2]) & (rough[1:-1] >= rough[2:])
    tops = 1 + np.flatnonzero(is_top & (rough[1:-1] > _FAINTEST_BLOB * np.nanmax(np.abs(values))))
    return grid[axis][3 + tops[rough[tops].argsort()[-_MOST_BLOBS:]]]


@lru_cache(maxsize=256)
def _of_formula(
    axis: str,
    formula: Formula,
    is_divisor: bool,
    constants: tuple[tuple[str, float], ...],
    domain: Interval,
    end: float,
    zero_scale: float,
) -> Features:
    """Cached, since the cases of a sweep mostly share their formulas."""
    fixed = dict(constants)
    if is_divisor:
        formula = replace(formula, tree=ast.BinOp(ast.Constant(1.0), ast.Div(), formula.tree))

    def value(node: ast.expr, place: float | Array) -> Array:
        plain = evaluate(node, {"r": end - place, **fixed, axis: place})
        if not zero_scale or np.ndim(plain) == 0:
            return plain
        x = np.asarray(place)
        near = Points(np.zeros_like(x), x).near(zero_scale)
        offset = np.sign(x[near]) * np.maximum(np.abs(x[near]), _NO_UNDERFLOW)
        along = {"r": OffsetNumber(end, -offset), **fixed, axis: OffsetNumber(0.0, offset)}
        plain = plain.copy()
        plain[near] = total(evaluate(node, along, OffsetArithmetic(0.0)))
        return plain

    with np.errstate(all="ignore"):
        return formula_features(formula.tree, value, frozenset({axis, "r"} - fixed.keys()), domain)
