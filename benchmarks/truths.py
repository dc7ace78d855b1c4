"""Exact solutions for rough data. Nothing here uses fracmg."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]

_STEPS = np.arange(-52, 53) / 16
_SHARES = special.expit(np.pi * np.sinh(_STEPS))  # the tanh-sinh rule on (0, 1)
_WEIGHTS = np.pi / 16 * np.cosh(_STEPS) * _SHARES * _SHARES[::-1]


def one_sided(
    beta: float,
    primitive: Callable[[float, Array], Array],
    breaks: Array,
    diffusivity: Array,
    ends: tuple[float, float],
) -> Callable[[float], float]:
    """u for γ = 1, by Abel's inversion: u = left + I₊^(1-β) ((c - ∫f) / K).

    Between `breaks`, which include the ends, K is constant and ∫f is smooth. `primitive(x, d)` is
    ∫f up to x - d, with that difference not rounded.
    """

    def integrals(x: float) -> Array:
        cuts = np.append(breaks[breaks < x], x)
        far, near = (x - cuts[:-1, None]), (x - cuts[1:, None])
        # In w = (x - s)^(1-β) the kernel is constant.
        with np.errstate(divide="ignore"):
            span = far ** (1 - beta) * -np.expm1(
                (1 - beta) * np.log1p(-np.diff(cuts)[:, None] / far)
            )
        distances = (near ** (1 - beta) + span * _SHARES) ** (1 / (1 - beta))
        distances = distances.clip(np.nextafter(near, np.inf), np.nextafter(far, 0))
        weights = span * _WEIGHTS / math.gamma(2 - beta) / diffusivity[: len(span), None]
        return np.array([weights.sum(), (weights * (primitive(x, distances) - level)).sum()])

    k = (np.diff(breaks) / diffusivity).argmax()
    level = primitive(breaks[k + 1], np.diff(breaks)[k] / 2)  # subtracted, to lessen rounding
    whole = integrals(breaks[-1])
    constant = (ends[1] - ends[0] + whole[1]) / whole[0]
    return lambda x: ends[0] + (float(integrals(x) @ [constant, -1]) if x > breaks[0] else 0)


def end_exponents(beta: float, gamma: float) -> tuple[float, float, float]:
    """u behaves as x^a (1-x)^b at the ends; the third number scales the operator."""
    shift = math.atan((2 * gamma - 1) * math.tan(math.pi * beta / 2)) / math.pi
    a, b = 1 - beta / 2 - shift, 1 - beta / 2 + shift
    return a, b, math.cos(math.pi * beta / 2) / math.cos(math.pi * shift)


def green(beta: float, gamma: float, x: float, y: Array) -> Array:
    """u(x) on (0, 1) for K = 1, zero ends and unit sources at y: the Green's function of a stable
    process that is killed outside an interval (Profeta and Simon, 2016)."""
    a, b, factor = end_exponents(beta, gamma)
    behind = x <= y
    near = np.where(behind, x * (1 - y), y * (1 - x))
    gap = np.maximum(np.abs(x - y), 1e-300)
    p, q = np.where(behind, a, b), np.where(behind, b, a)
    share = near / (near + gap)
    # 2F1(1-q, 1; p+1; share), from its expansion about 1 where that is the better one
    rest = gap / (near + gap)
    about_one = p / (1 - beta) * special.hyp2f1(1 - q, 1, beta, rest.clip(max=0.5)) + (
        rest ** (1 - beta) * share.clip(min=0.5) ** -p * special.gamma(p + 1)
        * special.gamma(beta - 1) * special.rgamma(1 - q)
    )  # fmt: skip
    series = np.where(share < 0.5, special.hyp2f1(1 - q, 1, p + 1, share.clip(max=0.5)), about_one)
    return near**p * (near + gap) ** (q - 1) * series / (p * factor * math.gamma(a) * math.gamma(b))


def layered(
    beta: float,
    gamma: float,
    breaks: Array,
    diffusivity: Array,
    primitive: Array,
    ends: tuple[float, float],
) -> Callable[[float], float]:
    """u for any γ, where K and ∫f are constant between `breaks`, which run from 0 to the length.

    The flux over K is then a staircase: the flux for K = 1 of a point source at each break.
    """
    a, b, factor = end_exponents(beta, gamma)
    y, rise = breaks[1:-1] / breaks[-1], ends[1] - ends[0]
    resistance = breaks[-1] ** (1 - beta) / diffusivity
    weights = np.diff(special.betainc(b, a, breaks / breaks[-1])) * resistance
    primitive = primitive - primitive[weights.argmax()]
    ramp_flux = -rise * factor * math.gamma(1 - beta) / special.beta(a, b)
    constant = (ramp_flux - weights @ primitive) / weights.sum()
    sources = np.diff((constant + primitive) * resistance)

    def u(x: float) -> float:
        x /= breaks[-1]
        return ends[0] + rise * special.betainc(a, b, x) + float(green(beta, gamma, x, y) @ sources)

    return u
