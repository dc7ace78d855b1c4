"""Solutions of transport with constant coefficients. Nothing here uses fracmg.

The equation is u_t + v u' - K ((γ I₊^β + (1-γ) I₋^β) u')' + c u = f, and α = 2 - β.

On the whole line the wave exp(ikx) grows at the rate
K (γ (ik)^α + (1-γ) (-ik)^α) - ikv - c, so a release is an inverse Fourier transform.

Behind an inlet at x = 0, and for γ = 0 or β = 0, the Laplace transform of u in time is a multiple
of exp(-px), where K p^α + v p = s + c. Its flux, which is of Caputo type, is (v + K p^(α-1)) u.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, interpolate, ndimage, special
from truths import Array, end_exponents

Complex = NDArray[np.complex128]

_PER_WIDTH = 8  # samples, between which splines are quintic
_PERIOD = 4096  # widths; the tail of the next period's plume is then about 1e-7 of the peak
_DAMPING = 23.0  # the Bromwich sum is off by exp(-23), and loses exp(23 / 2) to rounding
_AVERAGED = 16  # partial sums, in Euler's summation
_GAUSS = np.polynomial.legendre.leggauss(8)
_SPECTRA: dict[str, Callable[[Array], Array]] = {  # of a unit mass, over k times the size
    "point": np.ones_like,
    "box": lambda k: np.sinc(k / np.pi),
    "triangle": lambda k: np.sinc(k / (2 * np.pi)) ** 2,
    "gaussian": lambda k: np.exp(-(k**2) / 4),
}


class Medium(NamedTuple):
    beta: float
    gamma: float
    diffusivity: float = 1.0
    velocity: float = 0.0
    reaction: float = 0.0

    @property
    def alpha(self) -> float:
        return 2 - self.beta

    @property
    def lean(self) -> float:
        """About how many widths the peak of a plume lies ahead of its mean."""
        return (1 - 2 * self.gamma) * math.tan(math.pi * self.beta / 2)

    def width(self, age: float) -> float:
        """The scale of the stable density into which a point spreads."""
        return (self.diffusivity * age * math.cos(math.pi * self.beta / 2)) ** (1 / self.alpha)

    def travel(self, age: float) -> float:
        """The most widths that the peak can have moved."""
        return abs(self.velocity) * age / self.width(age) + abs(self.lean)


def plume(medium: Medium, age: float, x: Array, shape: str = "point", size: float = 0) -> Array:
    """u on the whole line from a unit mass about 0.

    A box and a triangle reach `size` to each side, and a Gaussian is exp(-(x / size)²).
    """
    width = medium.width(age)
    spline = _spread(medium.beta, medium.gamma, shape, size / width)
    index = (x - medium.velocity * age) / width * _PER_WIDTH + len(spline) // 2
    inside, u = (index > 0) & (index < len(spline) - 1), np.zeros(x.shape)
    u[inside] = ndimage.map_coordinates(spline, index[None, inside], order=5, prefilter=False)
    return u * math.exp(-medium.reaction * age) / width


def leak(medium: Medium, youngest: float, oldest: float, x: Array) -> Array:
    """u on the whole line from a unit source at 0: the integral of `plume` over a span of ages."""
    # At the source, the ages below a add a share of order a^(1 - 1/α).
    negligible = (1e-7 / (1 + medium.travel(oldest))) ** (1 / (1 - 1 / medium.alpha))
    u, high, last = np.zeros(x.shape), oldest, max(youngest, oldest * negligible)
    while high > last:
        span = min(2 / (1 + medium.travel(high)), math.log(high / last))
        for node, weight in zip(*_GAUSS, strict=True):
            age = high * math.exp(span * (node - 1) / 2)
            u += weight * span / 2 * age * plume(medium, age, x)
        high *= math.exp(-span) * (1 - 1e-15)
    return u


class Signal(NamedTuple):
    """A part of an inlet's data, as the Laplace transform over the time since its `start`."""

    start: float
    transform: Callable[[Complex], Complex]
    rate: float = 0.0  # at which it oscillates or fades


class Column(NamedTuple):
    """A clean column on (0, length) with v ≥ 0, and γ = 0 or β = 0.

    The data at its inlet are u if `transfer` is None, and else the flux plus `transfer` times u.
    Only advection crosses at a finite `length`, which needs β = 0.
    """

    medium: Medium
    signals: Sequence[Signal]
    transfer: float | None = None
    length: float = math.inf

    def __call__(self, time: float, x: Array) -> Array:
        started = (signal for signal in self.signals if signal.start < time)
        return sum((self._response(s, time - s.start, x) for s in started), np.zeros(x.shape))

    def reach(self, age: float) -> float:
        """The distance beyond which u is below 1e-10 of its range."""
        return min((self.medium.travel(age) + 10) * self.medium.width(age), self.length)

    def _response(self, signal: Signal, age: float, x: Array) -> Array:
        """The Bromwich integral by the trapezoidal rule and Euler's summation, on a grid in x."""
        medium, reach = self.medium, self.reach(age)
        terms = np.arange(_AVERAGED + int(20 + 4 * medium.travel(age) + signal.rate * age))
        s = (_DAMPING / 2 + 1j * np.pi * terms) / age
        weights = (-1.0) ** terms * math.exp(_DAMPING / 2) / age
        weights[0] /= 2
        weights[-_AVERAGED:] *= special.bdtrc(np.arange(_AVERAGED), _AVERAGED, 0.5)
        count = 48 + int(_PER_WIDTH * reach / medium.width(age / (1 + signal.rate * age)))
        grid = reach * np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        u = (self._transform(s, grid[:, None]) * (weights * signal.transform(s))).real.sum(axis=1)
        spline = interpolate.make_interp_spline(grid, u, k=5)
        return np.where(x <= reach, spline(x.clip(0, reach)), 0)

    def _transform(self, s: Complex, x: Array) -> Complex:
        """The transform of u for data whose transform is 1."""
        _, _, diffusivity, velocity, reaction = self.medium
        alpha, s = self.medium.alpha, s + reaction
        p = (s / diffusivity) ** (1 / alpha)
        for _ in range(12):  # Newton's method on the logarithm, which is nearly linear in log p
            dispersion, advection = diffusivity * p**alpha, velocity * p
            total = dispersion + advection
            p = p * (s / total) ** (total / (alpha * dispersion + advection))
        u, value, flux = np.exp(-p * x), np.ones_like(s), s / p
        if self.length < math.inf:
            r = p + velocity / diffusivity
            u += p / r * np.exp(-p * self.length + r * (x - self.length))
            echo = p / r * np.exp(-(p + r) * self.length)
            value, flux = value + echo, flux - diffusivity * p * echo
        return u / (value if self.transfer is None else flux + self.transfer * value)


def ramp(beta: float, gamma: float, x: Array, domain: tuple[float, float]) -> Array:
    """The steady u without advection or decay, between the values 1 and 0."""
    (start, end), (a, b, _) = domain, end_exponents(beta, gamma)
    behind, ahead = (x - start) / (end - start), (end - x) / (end - start)
    return np.where(behind < 0.5, special.betaincc(a, b, behind), special.betainc(b, a, ahead))


def hot_edge(length: float, x: Array, y: Array) -> Array:
    """The harmonic u on (0, length) × (0, 1) that is 1 at x = 0 and 0 on the other edges.

    Fourier's series has a closed sum on a half strip, and images of that close the far edge.
    """

    def strip(distance: Array) -> Array:
        return 2 / np.pi * np.arctan2(np.sin(np.pi * y), np.sinh(np.pi * distance))

    shifts = 2 * length * np.arange(math.ceil(4 / length))
    return np.sum([strip(d + x) - strip(d + 2 * length - x) for d in shifts], axis=0)


@lru_cache(maxsize=64)
def _spread(beta: float, gamma: float, shape: str, size: float) -> Array:
    """The coefficients of a quintic spline through a plume of unit width, with 0 in the middle."""
    count = _PER_WIDTH * _PERIOD * (2 if size > 4 else 1)
    k = 2 * np.pi * fft.rfftfreq(count, 1 / _PER_WIDTH)
    spectrum = np.exp(-(k ** (2 - beta)) * (1 + 1j * Medium(beta, gamma).lean))
    spline = (66 + 52 * np.cos(k / _PER_WIDTH) + 2 * np.cos(2 * k / _PER_WIDTH)) / 120
    return _PER_WIDTH * fft.fftshift(fft.irfft(spectrum * _SPECTRA[shape](k * size) / spline))
