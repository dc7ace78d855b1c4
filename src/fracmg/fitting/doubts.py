"""Reasons not to believe a fit's values or its errors."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtrc

from fracmg.fitting.residuals import Residuals
from fracmg.fitting.statistics import Statistics
from fracmg.fitting.unknowns import Unknowns
from fracmg.support.arrays import Array

_NEAR = 0.05, 1e-5  # to a bound: in standard errors, and in the change that it makes to the model
_TIED = 50, 0.25  # an inflation, and an error relative to the value and to its effect
_ALIKE = 0.9  # a correlation that puts two such values into one group
_UNEXPLAINED = 0.8  # of the readings' variance
_OFFSET = 8  # the F statistic of a model that lies beside the readings' mean
_SERIAL = 0.3, 2.5  # a correlation of neighbours that matters, and its significance in σ
_UNEVEN = 1.8, 1.25  # by which White's errors may exceed the usual; if many readings are matched
_MATCHED = 1e-3  # of the largest residual: a reading that is matched exactly
_VARIANCES, _UNLIKELY = (0.1, 1.5), 1e-3  # the χ² per degree of freedom that passes, and its chance
_RESOLVED = 5  # times the floor of the logarithm


def sides_reached(unknowns: Unknowns, at: Array, statistics: Statistics, size: float) -> Array:
    """For each unknown -1 or 1 if it lies on its lower or its upper bound, and else 0.

    The optimiser only approaches a bound. So one that is near counts if the residuals push past it.
    """
    goal = at + statistics.step(statistics.residuals, np.ones(at.size, dtype=bool))
    is_pushed = (goal <= unknowns.bounds[0]) | (goal >= unknowns.bounds[1])
    with np.errstate(all="ignore"):
        whole = np.minimum(size / statistics.lengths, np.diff(unknowns.bounds, axis=0)[0])
        near = np.fmax(
            _NEAR[0] * np.minimum(statistics.errors, whole) * is_pushed, _NEAR[1] * whole
        )
    below, above = (np.abs(at - bound) < near for bound in unknowns.bounds)
    return (above.astype(float) - below) * (statistics.lengths > 0)


def about_values(
    unknowns: Unknowns, at: Array, statistics: Statistics, sides: Array, size: float
) -> Iterator[str]:
    """`size` is the norm of a change that would alter the model entirely."""
    names, errors = np.array(unknowns.names), statistics.errors
    for k in np.flatnonzero(sides):
        side, bound = ("lower", unknowns.low[k]) if sides[k] < 0 else ("upper", unknowns.high[k])
        yield (
            f"{names[k]} lies on its {side} bound {bound:g}, so its interval does not hold; "
            "fix it there, or widen the bounds if the equation allows"
        )
    if (is_idle := statistics.lengths == 0).any():
        yield f"{listed(names[is_idle])} had no effect on the model, near these values"
    with np.errstate(all="ignore"):
        relative = errors / np.where(unknowns.is_logarithm, 1, np.abs(at))
        is_wide = np.minimum(relative, errors * statistics.lengths / size) > _TIED[1]
    is_tied = is_wide & (statistics.inflation > _TIED[0])
    is_alike = (np.abs(statistics.correlation) > _ALIKE) & ~is_idle
    _, groups = connected_components(is_alike & is_tied[:, None], directed=False)
    for group in np.unique(groups[is_tied]):
        members = groups == group
        if members.sum() == 1:  # several others stand in for it together
            members[np.abs(statistics.correlation[members.argmax()]).argsort()[-3:]] = True
        yield (
            f"the readings cannot tell {listed(names[members & ~is_idle])} apart; fix one of them, "
            "or add readings of another kind"
        )
    widths = np.diff(unknowns.bounds, axis=0)[0]
    is_vague = (statistics.quantile * errors >= widths / 2) | unknowns.is_logarithm & (errors > 1)
    if (is_vague := is_vague & ~is_idle & ~np.isin(groups, groups[is_tied])).any():
        yield f"the readings hardly determine {listed(names[is_vague])}"


def is_missed(residuals: Residuals, r: Array, floor: float | None = None) -> bool:
    """Whether the readings show something, and a model with the residuals r follows none of it."""
    scales, given = residuals.scales, residuals.transformed(residuals.u, floor)
    constant = residuals.of_transformed(scales * (scales @ given) / (scales @ scales), floor)
    squares, variation = r @ r, constant @ constant
    is_offset = (squares - variation) * r.size > _OFFSET * variation
    has_shape = _neighbours(residuals, r)[0] > _SERIAL[0]
    return bool(squares > _UNEXPLAINED * variation > 0 and (is_offset or has_shape))


def about_residuals(
    residuals: Residuals, statistics: Statistics, model: Array, is_exact: bool
) -> Iterator[str]:
    """If the fit `is_exact`, its residuals are the solver's, and their pattern means nothing."""
    if residuals.kind == "log":
        is_faint = (model < _RESOLVED * residuals.floor) & ~residuals.is_limit
        if is_faint.any():
            yield (
                f"at {is_faint.sum()} of the readings the model is zero or too small to compute, "
                "so its logarithm is cut off there and biases the values; use poisson residuals, "
                "or add the background to the model"
            )
    r, squares, freedom = statistics.residuals, statistics.squares, statistics.freedom
    if residuals.has_sigma and freedom > 0:
        variance, beyond = squares / freedom, chdtrc(freedom, squares)
        if variance > _VARIANCES[1] and beyond < _UNLIKELY:
            yield (
                f"the residuals are {math.sqrt(variance):.2g} times as large as sigma says, so the "
                "model does not fit, or the errors are too small by that factor"
            )
        elif variance < _VARIANCES[0] and 1 - beyond < _UNLIKELY and not is_exact:
            yield (
                f"the residuals are only {math.sqrt(variance):.2g} of what sigma says, so the "
                "errors may be far too large; a weight must be 1/σ², in the unit of u"
            )
    if is_exact:
        return
    rho, in_a_series = _neighbours(residuals, r)
    if rho > _SERIAL[0]:
        factor = math.sqrt(min((1 + rho) / max(1 - rho, 1 / r.size), in_a_series))
        yield (
            f"neighbouring residuals are correlated "
            f"{'in time' if 't' in residuals.columns else 'along x'} ({rho:.2f}), so the errors "
            f"are about {factor:.2g} times too small; the model misses something, or the readings "
            "are not independent"
        )
    if not residuals.has_sigma:
        # Readings such as the zeros before a plume arrives lower the variance and tell nothing.
        own = np.abs(r[~residuals.is_limit])
        diluted = math.sqrt(own.size / max(np.count_nonzero(own > _MATCHED * own.max()), 1))
        ratio = statistics.scatter_ratios().max()
        if ratio > _UNEVEN[0] or min(ratio, diluted) > _UNEVEN[1]:
            yield (
                f"some readings scatter far more than others, so the errors are up to {ratio:.2g} "
                "times too small; give sigma, choose other residuals, or leave out exact zeros"
            )


def _neighbours(residuals: Residuals, r: Array) -> tuple[float, float]:
    """The correlation of neighbours, or 0 if it may be chance, and the mean length of a series.

    Neighbours follow each other in time at one station, or along x if the problem is steady.
    """
    columns = residuals.columns
    along = "t" if "t" in columns else "x"
    stations = [columns[name] for name in ("x", "y") if name in columns and name != along]
    order = np.lexsort([columns[along], *stations])
    is_pair = np.ones(r.size - 1, dtype=bool)
    for station in stations:
        is_pair &= np.diff(station[order]) == 0
    first, second = r[order][:-1][is_pair], r[order][1:][is_pair]
    products, length = first * second, r.size / (r.size - first.size)
    if not products.sum() > _SERIAL[1] * np.linalg.norm(products):
        return 0, length
    return float(products.sum() / (np.linalg.norm(first) * np.linalg.norm(second))), length


def listed(names: Sequence[str] | np.ndarray) -> str:
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last
