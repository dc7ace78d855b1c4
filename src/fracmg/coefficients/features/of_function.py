"""The features of a Python function, from a dense scan.

Fourth differences stand out where a function is not smooth. Each such place is magnified, and how
the differences then fall tells a jump from a kink, a singularity and a smooth peak.
"""

import numpy as np

from fracmg.coefficients.features.kinds import (
    FINEST,
    JUMP,
    KINK,
    SINGULAR,
    SMOOTH,
    WIDEST_PEAK,
    Features,
)
from fracmg.support.arrays import Array, Map
from fracmg.support.points import rounding_of

SCAN, FINE_SCAN = 2**14, 2**17  # points
_STRIDE = 8  # from one scale of the scan to the next
_COARSEST = 256
_VISIBLE = 4e-6  # of the local size: above the noise of single precision
_ABOVE_BACKGROUND = 10
_LENS = np.linspace(0, 1, 33)
_ZOOM = (_LENS.size - 1) / 4
_PASSES = 4
_RUNGS = 120
_CROWD = 64  # more edges than this beside one place are rounding, as in (exp(x) - 1) / x


def function_features(
    function: Map, domain: tuple[float, float], known: Array, samples: int
) -> Features:
    """`function` takes a flat array. The places `known` are looked at closely."""
    start, end = domain
    inside = np.nextafter(start, end), np.nextafter(end, start)

    def values(x: Array) -> Array:
        return function(x.clip(*inside).ravel()).reshape(x.shape)

    x = start + (end - start) * ((np.arange(samples) + 0.2**0.5) / samples)[None]
    f, brackets = values(x), []
    sizes = np.nan_to_num(np.abs(f[0]), posinf=0)
    # The root of a difference that cancels, as in sqrt(1 - tanh(x)), is a staircase of 1e-8.
    rounding = max(1e-13 * sizes.max(), 1e-7 * np.sort(sizes[:: samples // 256])[-4])
    noise = rounding + _background(f[0])
    while x.size >= _COARSEST:
        brackets.append(_suspects(x, f, rounding + _background(f[0])))
        x, f = x[:, ::_STRIDE], f[:, ::_STRIDE]
    found = _magnified(values, np.concatenate(brackets))
    origins = np.unique([*domain, *known, *found.at[found.order < SMOOTH]])
    close = _close_to(origins, values, domain, 16 * (end - start) / samples, noise)
    found = Features(*map(np.append, found, close))
    found = _distinct(found, np.array([*domain, *known]))
    return found.pick((found.order < SMOOTH) | (found.width < WIDEST_PEAK * (end - start)))


def _close_to(
    origins: Array, values: Map, domain: tuple[float, float], reach: float, noise: float
) -> Features:
    """A second edge may lie closer to the first than the scan can tell apart."""
    (start, end), found = domain, Features.of([])
    seen, new, is_noisy = np.empty(0), origins, np.zeros(origins.size, dtype=bool)
    for _ in range(_PASSES):
        nearest = np.maximum(64 * rounding_of(new), 1e-16 * (end - start))[:, None]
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
    """One for each place. So far, a sharp feature's width is how well it has been located."""
    if found.at.size == 0:
        return found
    sharp = Features(
        *map(np.append, found.pick(found.order < SMOOTH), Features.of(known, SINGULAR, 0.0))
    )
    sharp = sharp.pick(sharp.at.argsort())
    apart = np.diff(sharp.at) > np.maximum(sharp.width[1:], sharp.width[:-1])
    group = np.append(0, apart.cumsum())
    firsts = np.flatnonzero(np.append(True, apart))
    best = np.lexsort((sharp.width, group))[firsts]
    located = Features.of(
        np.where(np.abs(sharp.at) < FINEST, 0, sharp.at)[best],
        np.maximum.reduceat(sharp.order, firsts),
    )
    return Features(*map(np.append, located, found.pick(found.order == SMOOTH)))


def _background(f: Array) -> float:
    """The fourth difference that stands out of a function which is noisy everywhere."""
    windows = np.arange(0, f.size - 4, f.size // 32)[:, None] + np.arange(5)
    return (
        _ABOVE_BACKGROUND
        * np.sort(np.nan_to_num(np.abs(np.diff(f[windows], 4)), posinf=0), axis=None)[16]
    )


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
    sides = rough[rows[:, None, None], k[:, None, None] + np.array([[3, 2, 1, 0], [5, 6, 7, 8]])]
    is_top = (own >= sides[:, 0, 0]) & (own > sides[:, 1, 0])
    valley = np.fmin.reduce(sides, axis=2).max(axis=1)
    chosen = is_top & (own > _VISIBLE * size + noise) & (own > 1.1 * valley + 2 * noise + floor)
    return np.stack([x[rows, k], x[rows, k + 4]], axis=1)[chosen]


def _magnified(values: Map, brackets: Array) -> Features:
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
        at_rounding = high - low < _LENS.size * np.maximum(rounding_of(at), FINEST / 100)
        first_size = np.where(np.isnan(before), size, first_size)
        faded = rough <= 1e-10 * first_size + np.minimum(noise, 1e-6 * size)
        slope = np.where(faded & ~np.isnan(slope), slope, np.log(before / rough) / np.log(_ZOOM))
        is_smooth = (slope > 3) | (faded & np.isnan(slope))
        done = is_pole | at_rounding | faded | is_smooth

        steps = np.abs(np.diff(f))
        is_jump = at_rounding & ~is_pole & (steps.max(axis=1) > 0.999 * steps.sum(axis=1))
        order = np.select(
            [is_jump, is_pole | at_rounding, is_smooth, slope > 0.5],
            [JUMP, SINGULAR, SMOOTH, KINK],
            SINGULAR,
        )
        cusp = np.nan_to_num(np.abs(f - np.median(f, axis=1, keepdims=True)), nan=np.inf).argmax(
            axis=1
        )
        at = np.select(
            [is_jump, is_pole | at_rounding], [x[rows, steps.argmax(axis=1) + 1], x[rows, cusp]], at
        )
        bend = np.abs(np.diff(f, 2)).max(axis=1)
        width = np.where(
            order == SMOOTH, 2.5 * (x[:, 1] - low) * np.sqrt(bend / rough), 8 * (high - low)
        )
        found.append(Features(at, order, width).pick(done & ((order < SMOOTH) | (width > 0))))
        state = x[rows, k], x[rows, k + 4], rough, slope, first_size
        low, high, before, slope, first_size = (array[~done] for array in state)
    return Features(*map(np.concatenate, zip(*found, strict=True)))


def _size_and_noise(x: Array, f: Array) -> tuple[Array, Array]:
    """For each row: the size of the values, and what rounding x adds to their differences."""
    slopes = np.nan_to_num(np.abs(np.diff(f) / np.diff(x)), posinf=0)
    size = np.nan_to_num(np.abs(f), posinf=0).max(axis=1)
    return size, 16 * np.median(slopes, axis=1) * rounding_of(x[:, 0])
