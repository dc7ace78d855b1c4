"""Meshes that keep full relative precision at both ends."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fracmg.model import checks
from fracmg.model.arrays import Array
from fracmg.model.limits import SMALLEST_CELL, require_memory, require_size

_BYTES_PER_NODE = 100  # at the peak of building a mesh


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """n inner nodes and two ends on [0, 1]; `solve` stretches them to the problem's domain.

    1 - 1e-50 is not a double, so a mesh holds each node's distance to the left end (`x`), to the
    right end (`r`), and the cell `widths`; none of them is a difference of the others. Build one
    with the class methods.
    """

    x: Array
    r: Array
    widths: Array
    span: tuple[float, float] = (0.0, 1.0)  # where the nodes given to `from_nodes` lay

    def __post_init__(self) -> None:
        if not self.widths.min() >= SMALLEST_CELL:
            raise ValueError(
                f"mesh: the smallest cell is {self.widths.min():.3g} of the interval, below the "
                f"limit of {SMALLEST_CELL:g}; grade less strongly (a lower q or n1)"
            )
        for array in (self.x, self.r, self.widths):
            array.setflags(write=False)

    @property
    def n(self) -> int:
        """The number of unknowns."""
        return self.widths.size - 1

    def __repr__(self) -> str:
        return f"Mesh(n={self.n}, cells from {self.widths.min():.3g} to {self.widths.max():.3g})"

    @classmethod
    def uniform(cls, n: int) -> "Mesh":
        cells = _unknowns(n) + 1
        x = np.arange(cells + 1) / cells
        return cls(x, x[::-1].copy(), np.full(cells, 1 / cells))

    @classmethod
    def graded(
        cls, n: int, q: float, eps: tuple[float, float] = (1, 0), *, cap: float | None = None
    ) -> "Mesh":
        """The image of a uniform mesh under t^q up to ε₁, a parabola up to ε₁ + ε₂, then a line.

        The map is C¹ if ε₂ > 0. `cap` lowers q until the first cell is at least that wide.
        """
        cells = _unknowns(n) + 1
        q = capped_grading(checks.positive("q", q), n, cap)
        power_end, joint = checked_eps(eps)
        t = np.arange(cells + 1) / cells
        widths = _power_increments(np.minimum(t, power_end), q)
        if power_end < 1:
            rise = 1 - power_end**q
            start_slope = q * power_end ** (q - 1)
            slope = (rise - start_slope * joint / 2) / (1 - power_end - joint / 2)
            if slope <= 0:
                raise ValueError(f"eps = {eps} with q = {q:g} gives a map that is not increasing")
            widths += slope * np.diff(np.maximum(t, power_end + joint))
            if joint > 0:
                s = (t - power_end).clip(0, joint)
                mean_slope = start_slope + (slope - start_slope) * (s[:-1] + s[1:]) / (2 * joint)
                widths += mean_slope * np.diff(s)
            # Equal to the last bit, so that the Toeplitz part can be recognised.
            widths[t[:-1] >= power_end + joint] = slope / cells
        return _from_widths(widths)

    @classmethod
    def composite(cls, n1: int, n2: int) -> "Mesh":
        """A uniform mesh with n2 inner nodes whose first cell is halved n1 times towards 0."""
        n1, n2 = checks.whole("n1", n1, least=0), checks.whole("n2", n2)
        _unknowns(n1 + n2)
        refined = np.ldexp(1 / (n2 + 1), np.arange(-n1, 0))
        first = math.ldexp(1 / (n2 + 1), -n1)
        return _from_widths(np.concatenate([[first], refined, np.full(n2, 1 / (n2 + 1))]))

    @classmethod
    def two_sided(cls, n: int, q_left: float, q_right: float) -> "Mesh":
        """Half the nodes graded as t^q_left towards 0, half as t^q_right towards 1, joined C¹."""
        cells = _unknowns(n) + 1
        q_left, q_right = checks.positive("q_left", q_left), checks.positive("q_right", q_right)
        t = np.minimum(2 * np.arange(cells + 1) / cells, 1)
        left = q_right * _power_increments(t, q_left)
        right = q_left * _power_increments(t, q_right)[::-1]
        return _from_widths((left + right) / (q_left + q_right))

    @classmethod
    def from_nodes(cls, x: ArrayLike) -> "Mesh":
        """Any increasing nodes, ends included, that span [0, 1] or the problem's domain."""
        nodes = np.asarray(x)
        if nodes.dtype.kind not in "iuf" or nodes.ndim != 1 or nodes.size < 3:
            raise ValueError("nodes must be a flat list of at least 3 real numbers, ends included")
        _unknowns(nodes.size - 2)
        nodes = nodes.astype(float)
        if not np.isfinite(nodes).all():
            raise ValueError("nodes must be finite")
        steps = np.diff(nodes)
        if (steps <= 0).any():
            k = int((steps <= 0).argmax())
            fault = "repeated" if steps[k] == 0 else "unsorted"
            raise ValueError(
                f"nodes must be strictly increasing, but nodes {k} and {k + 1} are {fault}: "
                f"{nodes[k]}, {nodes[k + 1]}"
            )
        start, end = float(nodes[0]), float(nodes[-1])
        size = end - start
        return cls((nodes - start) / size, (end - nodes) / size, steps / size, (start, end))


def graded_ends(n: int, q: float, share: float) -> Mesh:
    """`share` of the nodes graded as t^q towards the ends, the rest uniform, joined C¹."""
    cells = _unknowns(n) + 1
    t = np.minimum(2 * np.arange(cells + 1) / cells, 1) / share
    half = _power_increments(np.minimum(t, 1), q) / q + np.diff(np.maximum(t, 1))
    return _from_widths((half + half[::-1]) / (2 * half.sum()))


def grading_for(beta: float) -> float:
    """q_β = (1+β)/(1-β), with which x^(1-β) is resolved to order 1 + β."""
    return (1 + beta) / (1 - beta)


def capped_grading(q: float, n: int, cap: float | None) -> float:
    if cap is None:
        return q
    return min(q, math.log(checks.fraction("cap", cap)) / -math.log(n + 1))


def checked_eps(eps: object) -> tuple[float, float]:
    first, second = checks.pair("eps", eps)
    if not (first > 0 and second >= 0 and first + second <= 1):
        raise ValueError(f"eps needs eps1 > 0, eps2 >= 0 and eps1 + eps2 <= 1, got {eps}")
    return first, second


def midpoints(mesh: Mesh) -> tuple[Array, Array]:
    """x and r at the middle of each cell."""
    return mesh.x[:-1] + mesh.widths / 2, mesh.r[1:] + mesh.widths / 2


def interpolate(mesh: Mesh, values: Array, x: Array, r: Array) -> Array:
    """The piecewise linear function with nodal `values`, located from the nearer end."""
    from_left, from_right = np.interp(x, mesh.x, values), np.interp(r, mesh.r[::-1], values[::-1])
    return np.where(x <= r, from_left, from_right)


def merge_pairs(per_cell: Array) -> Array:
    """Sums over the cells of the next coarser mesh, which keeps every second node."""
    merged = per_cell[::2].copy()
    merged[: per_cell.size // 2] += per_cell[1::2]
    return merged


def coarse_nodes(per_node: Array) -> Array:
    return np.append(per_node[:-1:2], per_node[-1])


def coarsen(mesh: Mesh) -> Mesh:
    return Mesh(coarse_nodes(mesh.x), coarse_nodes(mesh.r), merge_pairs(mesh.widths), mesh.span)


def _unknowns(n: object) -> int:
    count = checks.whole("n", n)
    require_size(count)
    require_memory(count, _BYTES_PER_NODE * count)
    return count


def _power_increments(t: Array, q: float) -> Array:
    """diff(t^q) for t that rises from 0, without cancellation."""
    with np.errstate(divide="ignore"):
        return -(t[1:] ** q) * np.expm1(q * np.log1p(-np.diff(t) / t[1:]))


def _from_widths(widths: Array) -> Mesh:
    # Extended precision, where there is any, keeps the sum of a million cells right to the bit.
    x = np.append(0, np.cumsum(widths, dtype=np.longdouble).astype(float))
    r = np.append(np.cumsum(widths[::-1], dtype=np.longdouble)[::-1].astype(float), 0)
    nearer_left = x <= r
    return Mesh(np.where(nearer_left, x, 1 - r), np.where(nearer_left, 1 - x, r), widths)
