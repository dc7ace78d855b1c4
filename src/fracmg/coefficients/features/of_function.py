"""The features of a Python function, from a dense scan.

At spacing h the fourth difference Δ⁴f is of size h⁴ where f is smooth, h at a kink and 1 at a jump,
and it grows at a pole. The search has three stages.

1. `_suspects` brackets the local maxima of |Δ⁴f| on a uniform scan, and on coarser ones.
2. `_magnified` zooms in on each bracket, and classifies it by the slope s in |Δ⁴f| ~ h^s.
3. `_close_to` scans geometrically around each sharp feature, for others too close to it.

Places x and values f have shape (rows, samples), with a row for each scan or bracket. Brackets have
shape (count, 2). A feature that leaves no trace on the first scan is missed.
"""

import numpy as np

from fracmg.coefficients.features import kinds
from fracmg.coefficients.features.kinds import JUMP, KINK, SINGULAR, SMOOTH, Features
from fracmg.support.arrays import Array, Map
from fracmg.support.points import rounding_of

SCAN, FINE_SCAN = 2**14, 2**17  # points
_STRIDE = 8  # from one scale of the scan to the next
_COARSEST = 256  # points, in the last scale
_SHIFT = 0.2**0.5  # of a cell: irrational, so that no sample falls on a round number
_VISIBLE = 4e-6  # of the local size: above the noise of single precision
# Differences below these shares of the largest and of a typical large value are rounding. The root
# of a difference that cancels, as in sqrt(1 - tanh(x)), is a staircase of 1e-8.
_ROUNDING, _ROOT_OF_ROUNDING = 1e-13, 1e-7
_WINDOWS = 32  # at which the background noise is sampled
_ABOVE_BACKGROUND = 10  # times the median fourth difference
_ABOVE_VALLEY = 1.1  # a maximum must exceed its surroundings by this factor
_LENS = np.linspace(0, 1, 33)  # the samples in a bracket
_ZOOM = (_LENS.size - 1) / 4  # the next bracket is the 4 cells of one fourth difference
_FADED, _MOST_NOISE = 1e-10, 1e-6  # of f's size: Δ⁴f is lost below the first, never above their sum
_SMOOTH_SLOPE, _KINK_SLOPE = 3, 0.5  # the least s, a little below the ideal 4 and 1
_ONE_STEP = 0.999  # a jump has this share of a bracket's variation between two doubles
_PEAK_WIDTH = 2.5  # times √(f''/f⁗), which is w / √6 for exp(-(x/w)²)
_LOCATED = 8  # brackets: how far a sharp feature may lie from where it was found
_CLOSE = 16  # cells of the scan, within which one feature can mask another
_PASSES = 4  # of the search for close features, each around those that the last one found
_RUNGS = 120  # samples on each side in that search, about 10 for each decade
_CROWD = 64  # more edges than this beside one place are rounding, as in (exp(x) - 1) / x


def function_features(
    function: Map, domain: tuple[float, float], known: Array, samples: int
) -> Features:
    """The features of `function`, which takes a flat array, from a scan at `samples` points.

    The places `known` become features too, and their surroundings are searched closely.
    """
    start, end = domain
    inside = np.nextafter(start, end), np.nextafter(end, start)

    def values(x: Array) -> Array:
        return function(x.clip(*inside).ravel()).reshape(x.shape)

    x = start + (end - start) * ((np.arange(samples) + _SHIFT) / samples)[None]
    f, brackets = values(x), []
    sizes = np.nan_to_num(np.abs(f[0]), posinf=0)
    large = np.sort(sizes[:: samples // _COARSEST])[-4]  # not the largest, which may be at a pole
    rounding = max(_ROUNDING * sizes.max(), _ROOT_OF_ROUNDING * large)
    noise = rounding + _background(f[0])
    while x.size >= _COARSEST:
        brackets.append(_suspects(x, f, rounding + _background(f[0])))
        x, f = x[:, ::_STRIDE], f[:, ::_STRIDE]
    found = _magnified(values, np.concatenate(brackets))
    origins = np.unique([*domain, *known, *found.at[found.order < SMOOTH]])
    close = _close_to(origins, values, domain, _CLOSE * (end - start) / samples, noise)
    found = Features(*map(np.append, found, close))
    found = _distinct(found, np.array([*domain, *known]))
    return found.pick((found.order < SMOOTH) | (found.width < kinds.WIDEST_PEAK * (end - start)))


def _close_to(
    origins: Array, values: Map, domain: tuple[float, float], reach: float, noise: float
) -> Features:
    """The features within `reach` of `origins`, too close for the uniform scan to tell apart."""
    (start, end), found = domain, Features.of([])
    seen, new, is_noisy = np.empty(0), origins, np.zeros(origins.size, dtype=bool)
    for _ in range(_PASSES):
        # Around 0, rounding is measured against the domain's length.
        nearest = np.maximum(kinds.NARROWEST * rounding_of(new), 1e-16 * (end - start))[:, None]
        distances = nearest * np.maximum(reach / nearest, 2) ** np.linspace(0, 1, _RUNGS)
        x = np.concatenate([new[:, None] - distances[:, ::-1], new[:, None] + distances])
        f = np.where((start < x) & (x < end), values(x), np.nan)
        if (brackets := _suspects(x, f, noise)).size == 0:
            break
        found = Features(*map(np.append, found, _magnified(values, brackets)))
        owners = np.searchsorted(origins[:-1] + np.diff(origins) / 2, found.at)
        distinct = np.unique(found.at, return_index=True)[1]
        is_noisy |= np.bincount(owners[distinct], minlength=origins.size) > _CROWD
        found, seen = found.pick(~is_noisy[owners]), np.append(seen, new)
        if (new := np.setdiff1d(found.at[found.order < SMOOTH], seen)).size == 0:
            break
    return found


def _distinct(found: Features, known: Array) -> Features:
    """Merge the sharp features that were found more than once.

    On entry a sharp feature's width is the uncertainty of its place. The best located one is kept.
    """
    if found.at.size == 0:
        return found
    given = Features.of(known, SINGULAR, 0.0)
    sharp = Features(*map(np.append, found.pick(found.order < SMOOTH), given))
    sharp = sharp.pick(sharp.at.argsort())
    apart = np.diff(sharp.at) > np.maximum(sharp.width[1:], sharp.width[:-1])
    group = np.append(0, apart.cumsum())
    firsts = np.flatnonzero(np.append(True, apart))
    best = np.lexsort((sharp.width, group))[firsts]
    at = np.where(np.abs(sharp.at) < kinds.FINEST, 0, sharp.at)[best]
    located = Features.of(at, np.maximum.reduceat(sharp.order, firsts))
    return Features(*map(np.append, located, found.pick(found.order == SMOOTH)))


def _background(f: Array) -> float:
    """The size that a fourth difference must exceed if the function is noisy everywhere."""
    windows = np.arange(0, f.size - 4, f.size // _WINDOWS)[:, None] + np.arange(5)
    rough = np.nan_to_num(np.abs(np.diff(f[windows], 4)), posinf=0)
    return _ABOVE_BACKGROUND * np.sort(rough, axis=None)[_WINDOWS // 2]


def _suspects(x: Array, f: Array, floor: float) -> Array:
    """Brackets around the local maxima of the fourth differences along the rows."""
    rough = np.abs(np.diff(f, 4))
    rows, k = np.nonzero(rough[:, 1:-1] > np.maximum(_VISIBLE * np.abs(f[:, 3:-3]), floor))
    if rows.size == 0:
        return np.empty((0, 2))
    k += 1
    window = k[:, None] + np.arange(5)
    size, noise = _size_and_noise(x[rows[:, None], window], f[rows[:, None], window])
    own = rough[rows, k]
    rough = np.pad(rough, ((0, 0), (4, 4)), constant_values=np.nan)
    # The four differences before and after each candidate, nearest first.
    sides = rough[rows[:, None, None], k[:, None, None] + np.array([[3, 2, 1, 0], [5, 6, 7, 8]])]
    is_top = (own >= sides[:, 0, 0]) & (own > sides[:, 1, 0])
    valley = np.fmin.reduce(sides, axis=2).max(axis=1)
    chosen = (
        is_top
        & (own > _VISIBLE * size + noise)
        & (own > _ABOVE_VALLEY * valley + 2 * noise + floor)
    )
    return np.stack([x[rows, k], x[rows, k + 4]], axis=1)[chosen]


def _magnified(values: Map, brackets: Array) -> Features:
    """Zoom in on each bracket until it is smooth, fades into noise or reaches rounding."""
    found = [Features.of([])]
    low, high = brackets.T
    before, slope, first_size = np.full((3, low.size), np.nan)
    while low.size:
        x = low[:, None] + (high - low)[:, None] * _LENS
        f = values(x)
        is_pole = ~np.isfinite(f).all(axis=1)
        size, noise = _size_and_noise(x, f)
        differences = np.nan_to_num(np.abs(np.diff(f, 4)))
        rows, k = np.arange(low.size), differences.argmax(axis=1)
        rough, at = differences[rows, k], x[rows, k + 2]
        # Around 0, stop well below kinds.FINEST, so that the place is then taken for 0.
        at_rounding = high - low < _LENS.size * np.maximum(rounding_of(at), kinds.FINEST / 100)
        first_size = np.where(np.isnan(before), size, first_size)
        faded = rough <= _FADED * first_size + np.minimum(noise, _MOST_NOISE * size)
        slope = np.where(faded & ~np.isnan(slope), slope, np.log(before / rough) / np.log(_ZOOM))
        is_smooth = (slope > _SMOOTH_SLOPE) | (faded & np.isnan(slope))
        done = is_pole | at_rounding | faded | is_smooth

        steps = np.abs(np.diff(f))
        is_jump = at_rounding & ~is_pole & (steps.max(axis=1) > _ONE_STEP * steps.sum(axis=1))
        is_singular = is_pole | at_rounding
        cases = [is_jump, is_singular, is_smooth, slope > _KINK_SLOPE]
        order = np.select(cases, [JUMP, SINGULAR, SMOOTH, KINK], SINGULAR)
        heights = np.nan_to_num(np.abs(f - np.median(f, axis=1, keepdims=True)), nan=np.inf)
        edge, cusp = x[rows, steps.argmax(axis=1) + 1], x[rows, heights.argmax(axis=1)]
        at = np.select([is_jump, is_singular], [edge, cusp], at)
        bend = np.abs(np.diff(f, 2)).max(axis=1)
        peak_width = _PEAK_WIDTH * (x[:, 1] - low) * np.sqrt(bend / rough)
        width = np.where(order == SMOOTH, peak_width, _LOCATED * (high - low))
        found.append(Features(at, order, width).pick(done & ((order < SMOOTH) | (width > 0))))
        state = x[rows, k], x[rows, k + 4], rough, slope, first_size
        low, high, before, slope, first_size = (array[~done] for array in state)
    return Features(*map(np.concatenate, zip(*found, strict=True)))


def _size_and_noise(x: Array, f: Array) -> tuple[Array, Array]:
    """For each row: the size of the values, and what rounding x adds to their differences."""
    slopes = np.nan_to_num(np.abs(np.diff(f) / np.diff(x)), posinf=0)
    size = np.nan_to_num(np.abs(f), posinf=0).max(axis=1)
    # The weights 1, 4, 6, 4, 1 of a fourth difference sum to 16.
    return size, 16 * np.median(slopes, axis=1) * rounding_of(x[:, 0])
