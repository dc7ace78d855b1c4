"""Richardson extrapolation of solutions on nested meshes, with estimates from observed rates."""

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


class Estimate(NamedTuple):
    terms: int  # of the error's expansion that are cancelled
    error: float
    bound: float


class Tableau:
    """Column k holds values free of the first k terms of the error, on the finest mesh so far."""

    def __init__(self, orders: tuple[float, ...]) -> None:
        self._orders = orders
        self.row: list[Array] = []
        self._changes: list[list[float]] = [[] for _ in range(len(orders) + 1)]

    def add(self, values: Array, previous: list[Array]) -> None:
        """`previous` is the last row, carried to the mesh of `values`."""
        self.row = [values]
        for k, older in enumerate(previous):
            change = self.row[k] - older
            self._changes[k].append(float(np.abs(change).max(initial=0)))
            if k < len(self._orders):
                self.row.append(self.row[k] + change / (2 ** self._orders[k] - 1))

    def best(self, noise: float) -> Estimate:
        """The column with the smallest bound, among those whose changes fall as they should."""
        estimates = [Estimate(0, math.inf, math.inf)]
        for k, changes in enumerate(self._changes):
            if len(changes) < 2:
                break
            before, change = changes[-2:]
            if max(before, change) <= noise:
                estimates.append(Estimate(k, change, noise))
                continue
            rate = before / change if change else math.inf
            expected = 2 ** max(self._orders[k], 2) if k < len(self._orders) else 8
            if rate > _TOO_FAST * expected and self.row[0].size < _CHEAP:
                continue  # two terms cancel by accident, and a further level will show it
            if k == 0:
                likely, rate = max(change, before / 5), min(rate, _PLAIN_RATE)
                error, worst = (likely / (max(rate, least) - 1) for least in (_USUAL, _SLOWEST))
                estimates.append(Estimate(0, error, _SAFETY * worst))
            elif rate > 2 ** self._orders[0]:
                expected = 2 ** self._orders[k] if k < len(self._orders) else expected
                error = change / (min(rate, expected) - 1)
                # A change below the next column's, or below what any order allows, is luck.
                following = self._changes[k + 1][-1] / 4 if k < len(self._orders) else 0
                likely = max(error, following, before / (2 * expected) / (min(rate, expected) - 1))
                estimates.append(Estimate(k, max(error, following), _SAFETY * likely))
        return min(estimates, key=lambda estimate: estimate.bound)


def refined(values: Array, cells: Indices, parts: Indices | int) -> Array:
    """Nodal values, along the last axis, on the mesh with `parts` cells in place of each.

    They are interpolated in the node's number, in which u is smooth within each piece. `cells` has
    an entry for each piece, and `parts` may have.
    """
    piece, place = runs(cells)
    size = np.minimum(cells + 1, _STENCIL)[piece]
    within = (size // 2 - 1).clip(place + size - 1 - cells[piece], place)  # the cell in its stencil
    splits = np.broadcast_to(parts, cells.shape)[piece]
    starts = splits.cumsum() - splits
    result = np.empty((*values.shape[:-1], splits.sum() + 1))
    result[..., -1] = values[..., -1]
    kinds = (splits * (_STENCIL + 1) + size) * _STENCIL + within
    order = kinds.argsort(kind="stable")
    for chosen in np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1):
        count, own, split = (int(array[chosen[0]]) for array in (size, within, splits))
        stencils = values[..., chosen[:, None] + np.arange(count) - own]
        result[..., starts[chosen, None] + np.arange(split)] = stencils @ _lagrange(
            count, own, split
        )
    return result


@lru_cache(maxsize=256)
def _lagrange(count: int, cell: int, parts: int) -> Array:
    """[node, part]: the weights of `count` equal nodes at the parts' starts within one cell."""
    nodes, x = np.arange(count), cell + np.arange(parts) / parts
    others = [np.delete(nodes, k)[:, None] for k in nodes]
    return np.array([((x - rest) / (k - rest)).prod(axis=0) for k, rest in enumerate(others)])
