"""Data in time as piecewise polynomials, to which a linear system's response is known exactly.

The run is first cut at the data's own switches and around their pulses. Each piece is sampled at
eight Gauss points, which give its Legendre series, and is halved while the last two terms of that
series matter. No sample falls on a switch, and the integral over each piece is of order 16. The
data may be a number at each time, or a vector such as a load.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Legendre, Polynomial, legendre
from scipy.special import factorial

from fracmg.linear.outcome import ConvergenceError
from fracmg.support.arrays import Array

TERMS = 8
_POINTS = (legendre.leggauss(TERMS)[0] + 1) / 2
_TO_SERIES = np.linalg.inv(legendre.legvander(2 * _POINTS - 1, TERMS - 1))
_TO_POWERS = np.transpose(
    [
        np.pad(Legendre.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, TERMS - 1 - k))
        for k in range(TERMS)
    ]
)
_NOISE = 1e-14  # of the data's size: what rounding leaves in a series
_SHORTEST = 1e-13, 1e-24  # of a piece's own time and of the run: where halving ends
_MOST_VALUES = 2**25  # in all the pieces, which are 256 MiB
_MOST_HALVINGS = 2**17


class History:
    """`sample` takes times and gives an array [time, entry]. `knots` include 0 and the last time.

    A piece is fine once its error is within the `tolerance` of how much it varies. It is also fine
    once its error, times its length, is within the `slack` of what has been supplied by the next of
    the `asked` times: a run forgets the details of what lies further back.
    """

    def __init__(
        self,
        name: str,
        sample: Callable[[Array], Array],
        knots: Array,
        asked: Array,
        tolerance: float,
        slack: float,
    ) -> None:
        starts, ends = knots[:-1], knots[1:]
        kept: list[tuple[Array, Array]] = []
        halvings = 0
        while starts.size:
            lengths = ends - starts
            values = sample((starts[:, None] + lengths[:, None] * _POINTS).ravel())
            series = _TO_SERIES @ values.reshape(starts.size, TERMS, -1)
            # Summed along the entries, a load does not notice which node holds each part of it.
            sizes = np.abs(series.cumsum(axis=2)).max(axis=2)
            if not halvings:
                noise = _NOISE * sizes.max()
                totals = np.append(0, (lengths * sizes.max(axis=1)).cumsum())
            following = asked[np.searchsorted(asked, ends).clip(max=asked.size - 1)]
            supplied = np.interp(following, knots, totals)
            tail = sizes[:, -2:].max(axis=1)
            is_fine = tail <= tolerance * sizes[:, 1:].max(axis=1) + noise
            is_fine |= lengths * tail <= slack * np.minimum(
                supplied, sizes.max(axis=1) * (following - starts)
            )
            is_fine |= lengths < np.maximum(_SHORTEST[0] * ends, _SHORTEST[1] * knots[-1])
            series[sizes <= noise * (np.arange(TERMS) > 0)] = 0
            kept.append((starts[is_fine], series[is_fine]))
            middles = (starts + lengths / 2)[~is_fine]
            starts, ends = np.append(starts[~is_fine], middles), np.append(middles, ends[~is_fine])
            halvings += middles.size
            if halvings > min(_MOST_HALVINGS, _MOST_VALUES // series[0].size):
                raise ConvergenceError(
                    f"{name} is too rough in time to follow, near t = {middles[0]:g}"
                )
        starts, series = (np.concatenate(part) for part in zip(*kept, strict=True))
        order = starts.argsort()
        self.knots = np.append(starts[order], knots[-1])
        terms = 1 + int(np.flatnonzero(np.append(True, series[:, 1:].any(axis=(0, 2))))[-1])
        self._powers = _TO_POWERS[:terms, :terms] @ series[order, :terms]  # [piece, power, entry]

    def derivatives(self, starts: Array, lengths: Array) -> Array:
        """[interval, k, entry]: the k-th derivative at each start, times the length to the k.

        Each interval must lie within one piece.
        """
        piece = np.searchsorted(self.knots, starts, side="right") - 1
        widths = np.diff(self.knots)[piece]
        k, power = np.ogrid[:TERMS, : self._powers.shape[1]]
        at, stretch = (
            (part / widths)[:, None, None] for part in (starts - self.knots[piece], lengths)
        )
        falling = (k <= power) * factorial(power) / factorial(np.maximum(power - k, 0))
        return (falling * at ** np.maximum(power - k, 0) * stretch**k) @ self._powers[piece]

    def before(self, times: Array) -> Array:
        """[time, entry]: the values, taken from the left at a switch."""
        piece = (np.searchsorted(self.knots, times) - 1).clip(0)
        at = (times - self.knots[piece]) / np.diff(self.knots)[piece]
        return np.einsum(
            "tp,tpe->te", at[:, None] ** np.arange(self._powers.shape[1]), self._powers[piece]
        )
