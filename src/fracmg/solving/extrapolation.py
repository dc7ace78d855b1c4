"""Richardson extrapolation of solutions on nested meshes, with estimates from observed rates.

If each level halves the cell size h, and the nodal values are u_h = u + c_0 h^p_0 + c_1 h^p_1 + ...
with known orders p_k, then the tableau

    T_0(h) = u_h,    T_(k+1)(h) = T_k(h) + (T_k(h) - T_k(2h)) / (2^p_k - 1)

removes one term in each column. The change of column k is max |T_k(h) - T_k(2h)|, and its rate is
the previous change divided by this one. If the changes go on falling at that rate, the error that
is left is their geometric sum, change / (rate - 1). `Tableau.best` guards this estimate against
rates that are too good to be true.

Values may have any shape. `refined` carries those of a coarser level to the nodes of the next,
along the last axis, so that the two can be subtracted.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fracmg.support.arrays import Array, Indices
from fracmg.support.points import runs

_STENCIL = 8  # nodes, for polynomials of degree 7
_SLOWEST, _USUAL = 1.05, 1.8  # the least rates, for a bound and for an estimate
# Halving the cells divides the error by 4 at best. But a term of order 1 + β can hide behind one
# of order 2 and take over later, so an observed rate is trusted only up to a value in between.
_PLAIN_RATE = 2.7
_TOO_FAST = 1.3  # times the rate that theory expects
_CHEAP = 3000  # values, below which a further level costs next to nothing
_SAFETY = 3  # the factor by which an estimate may fall short
_LAST_RATE = 8  # of the last column, whose order is not known: we assume 3
_FASTEST_PLAIN_FALL = 5  # column 0 falls by 4 at best, so a smaller change is luck
_NEXT_COLUMN_SHARE = 0.25  # a column's error is at least this share of the next one's change


class Estimate(NamedTuple):
    """A column of the tableau, its likely largest error, and a cautious bound on that error."""

    terms: int  # of the error's expansion that are cancelled
    error: float
    bound: float


class Tableau:
    """The last row of a Richardson tableau, for an error with the ascending `orders` p_k.

    `row[k]` holds values free of the first k terms of the error, on the finest mesh so far.
    """

    def __init__(self, orders: tuple[float, ...]) -> None:
        self._orders = orders
        self.row: list[Array] = []
        self._changes: list[list[float]] = [[] for _ in range(len(orders) + 1)]

    def add(
        self, values: Array, previous: list[Array], judged: np.ndarray | np.bool_ = np.True_
    ) -> None:
        """Add the `values` of the next level. `previous` is `row`, carried to their mesh.

        Only the changes at the entries that are `judged` count.
        """
        self.row = [values]
        for k, older in enumerate(previous):
            change = self.row[k] - older
            self._changes[k].append(float(np.abs(change).max(initial=0, where=judged)))
            if k < len(self._orders):
                self.row.append(self.row[k] + change / (2 ** self._orders[k] - 1))

    def best(self, noise: float) -> Estimate:
        """The column with the smallest bound, among those whose changes fall as they should.

        Changes up to `noise` count as converged. With fewer than three levels the bound is
        infinite.
        """
        estimates = [Estimate(0, math.inf, math.inf)]
        for k, changes in enumerate(self._changes):
            if len(changes) < 2:
                break
            before, change = changes[-2:]
            if max(before, change) <= noise:
                estimates.append(Estimate(k, change, noise))
                continue
            has_order = k < len(self._orders)
            rate = before / change if change else math.inf
            expected = 2 ** max(self._orders[k], 2) if has_order else _LAST_RATE
            if rate > _TOO_FAST * expected and self.row[0].size < _CHEAP:
                continue  # two terms cancel by accident, and a further level will show it
            if k == 0:
                likely, rate = max(change, before / _FASTEST_PLAIN_FALL), min(rate, _PLAIN_RATE)
                error, worst = (likely / (max(rate, least) - 1) for least in (_USUAL, _SLOWEST))
                estimates.append(Estimate(0, error, _SAFETY * worst))
            elif rate > 2 ** self._orders[0]:
                expected = 2 ** self._orders[k] if has_order else expected
                error = change / (min(rate, expected) - 1)
                # A change below the next column's, or below what any order allows, is luck.
                following = _NEXT_COLUMN_SHARE * self._changes[k + 1][-1] if has_order else 0
                likely = max(error, following, before / (2 * expected) / (min(rate, expected) - 1))
                estimates.append(Estimate(k, max(error, following), _SAFETY * likely))
        return min(estimates, key=lambda estimate: estimate.bound)


def refined(values: Array, cells: Indices, parts: Indices | int) -> Array:
    """Interpolate nodal values, along the last axis, to the mesh with each cell split in `parts`.

    `cells` has the number of cells in each piece, and `parts` is one number or one for each piece.
    The last axis has sum(cells) + 1 entries, and sum(cells * parts) + 1 in the result. The
    polynomials are in the node's number, in which u is smooth, and no stencil crosses the end of a
    piece.
    """
    piece, place = runs(cells)
    size = np.minimum(cells + 1, _STENCIL)[piece]
    within = (size // 2 - 1).clip(place + size - 1 - cells[piece], place)  # the cell in its stencil
    splits = np.broadcast_to(parts, cells.shape)[piece]
    starts = splits.cumsum() - splits
    result = np.empty((*values.shape[:-1], splits.sum() + 1))
    result[..., -1] = values[..., -1]
    # Cells with the same split, stencil size and place in the stencil share their weights.
    kinds = (splits * (_STENCIL + 1) + size) * _STENCIL + within
    order = kinds.argsort(kind="stable")
    for chosen in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
        count, own, split = (int(array[chosen[0]]) for array in (size, within, splits))
        stencils = values[..., chosen[:, None] + np.arange(count) - own]
        weights = _lagrange(count, own, split)
        result[..., starts[chosen, None] + np.arange(split)] = stencils @ weights
    return result


@lru_cache(maxsize=256)
def _lagrange(count: int, cell: int, parts: int) -> Array:
    """Lagrange weights, of shape (count, parts), from nodes 0, 1, ... to cell + j / parts."""
    nodes, x = np.arange(count), cell + np.arange(parts) / parts
    others = [np.delete(nodes, k)[:, None] for k in nodes]
    return np.array([((x - rest) / (k - rest)).prod(axis=0) for k, rest in enumerate(others)])
