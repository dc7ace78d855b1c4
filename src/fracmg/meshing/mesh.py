"""Meshes that keep full relative precision at both ends.

A mesh with n unknowns has the nodes 0 = x_0 < x_1 < ... < x_(n+1) = 1. The arrays x and r = 1 - x
have shape (n + 2,), and the cell widths have shape (n + 1,). A graded mesh is the image x_i =
g(t_i) of the uniform nodes t_i = i / (n + 1). With g(t) = t^q, the term x^(1-β) that solutions have
at an end becomes t^(q (1-β)), which is smoother for a larger grading q.

The widths are computed first, without cancellation, and the nodes are their sums from the nearer
end. A piece is the part of a mesh between two neighbouring features.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fracmg.support import checks
from fracmg.support.arrays import Array, Indices
from fracmg.support.limits import SMALLEST_CELL, require_memory, require_size
from fracmg.support.points import Points

_BYTES_PER_NODE = 100  # at the peak of building a mesh


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """n inner nodes and two ends on [0, 1]; `solve` stretches them to the problem's domain.

    1 - 1e-50 is not a double, so a mesh holds each node's distance to both ends, and the cell
    widths; none of them is a difference of the others. Build one with the class methods.

    Parameters
    ----------
    x : ndarray, shape (n + 2,)
        Each node's distance to the left end.
    r : ndarray, shape (n + 2,)
        Each node's distance to the right end.
    widths : ndarray, shape (n + 1,)
        The width of each cell.
    span : (float, float)
        The first and the last of the nodes given to `from_nodes`.
    cuts : ndarray, optional
        For a mesh fitted to a problem with features, the places of these and of both ends.
    joints : ndarray of int, optional
        The index of the node at each of `cuts`.

    Attributes
    ----------
    n : int
        The number of unknowns. Each parameter is an attribute too.
    """

    x: Array
    r: Array
    widths: Array
    span: tuple[float, float] = (0.0, 1.0)
    cuts: Array | None = None
    joints: Indices | None = None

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
        """A mesh of equal cells.

        Parameters
        ----------
        n : int
            The number of inner nodes, which is the number of unknowns.

        Returns
        -------
        Mesh
            The nodes i / (n + 1).
        """
        cells = checked_unknowns(n) + 1
        x = np.arange(cells + 1) / cells
        return cls(x, x[::-1].copy(), np.full(cells, 1 / cells))

    @classmethod
    def graded(
        cls, n: int, q: float, eps: tuple[float, float] = (1, 0), *, cap: float | None = None
    ) -> "Mesh":
        """A mesh graded towards the left end.

        It is the image of a uniform mesh under t^q up to ε₁, a parabola up to ε₁ + ε₂, and then a
        line. The map is C¹ if ε₂ > 0.

        Parameters
        ----------
        n : int
            The number of inner nodes, which is the number of unknowns.
        q : float
            The grading, a positive exponent; 1 gives a uniform mesh.
        eps : (float, float)
            ε₁ > 0 and ε₂ ≥ 0, with ε₁ + ε₂ ≤ 1. The default gives t^q throughout.
        cap : float, optional
            If given, q is lowered until the first cell is at least this wide.

        Returns
        -------
        Mesh
            The graded mesh.
        """
        cells = checked_unknowns(n) + 1
        q = capped_grading(checks.positive("q", q), n, cap)
        power_end, joint = checked_eps(eps)
        t = np.arange(cells + 1) / cells
        widths = power_increments(np.minimum(t, power_end), q)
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
        return from_widths(widths)

    @classmethod
    def composite(cls, n1: int, n2: int) -> "Mesh":
        """A uniform mesh whose first cell is halved repeatedly towards 0.

        Parameters
        ----------
        n1 : int
            The number of halvings, each of which adds a node. It may be 0.
        n2 : int
            The number of inner nodes of the uniform mesh.

        Returns
        -------
        Mesh
            A mesh with n1 + n2 unknowns.
        """
        n1, n2 = checks.whole("n1", n1, least=0), checks.whole("n2", n2)
        checked_unknowns(n1 + n2)
        refined = np.ldexp(1 / (n2 + 1), np.arange(-n1, 0))
        first = math.ldexp(1 / (n2 + 1), -n1)
        return from_widths(np.concatenate([[first], refined, np.full(n2, 1 / (n2 + 1))]))

    @classmethod
    def two_sided(cls, n: int, q_left: float, q_right: float) -> "Mesh":
        """A mesh with half of its nodes graded towards each end, by a map that is C¹.

        Parameters
        ----------
        n : int
            The number of inner nodes, which is the number of unknowns.
        q_left : float
            The grading at 0: the distance from there grows as t^q_left.
        q_right : float
            The grading at 1, likewise.

        Returns
        -------
        Mesh
            The graded mesh.
        """
        cells = checked_unknowns(n) + 1
        q_left, q_right = checks.positive("q_left", q_left), checks.positive("q_right", q_right)
        t = np.minimum(2 * np.arange(cells + 1) / cells, 1)
        left = q_right * power_increments(t, q_left)
        right = q_left * power_increments(t, q_right)[::-1]
        return from_widths((left + right) / (q_left + q_right))

    @classmethod
    def from_nodes(cls, x: ArrayLike) -> "Mesh":
        """A mesh with the given nodes.

        Parameters
        ----------
        x : array_like
            At least 3 strictly increasing nodes, ends included, that span [0, 1] or the problem's
            domain.

        Returns
        -------
        Mesh
            The nodes scaled to [0, 1], with their original ends as `span`.
        """
        nodes = np.asarray(x)
        if nodes.dtype.kind not in "iuf" or nodes.ndim != 1 or nodes.size < 3:
            raise ValueError("nodes must be a flat list of at least 3 real numbers, ends included")
        checked_unknowns(nodes.size - 2)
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


def grading_for(beta: float) -> float:
    """q_β = (1+β)/(1-β), with which x^(1-β) is resolved to order 1 + β."""
    return (1 + beta) / (1 - beta)


def capped_grading(q: float, n: int, cap: float | None) -> float:
    """q, lowered if need be so that the first cell (n + 1)^-q is at least `cap`."""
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


def nodes_of(mesh: Mesh, domain: tuple[float, float]) -> Points:
    """The nodes in `domain`, each from the nearest end or feature."""
    start, end = domain
    if mesh.cuts is None or mesh.joints is None or (mesh.cuts[0], mesh.cuts[-1]) != domain:
        nearer_left = mesh.x <= mesh.r
        offsets = (end - start) * np.where(nearer_left, mesh.x, -mesh.r)
        return Points(np.where(nearer_left, start, end), offsets)
    behind, ahead = np.zeros((2, mesh.n + 2))
    counts = np.diff(mesh.joints)
    for count in np.unique(counts):
        cells = mesh.joints[:-1][counts == count, None] + np.arange(count)
        behind[cells[:, 1:]] = _sums(mesh.widths[cells[:, :-1]])
        ahead[cells[:, ::-1]] = _sums(mesh.widths[cells[:, ::-1]])
    piece = np.append(np.repeat(np.arange(counts.size), counts), counts.size)
    from_next = ahead < behind
    return Points(mesh.cuts[piece + from_next], (end - start) * np.where(from_next, -ahead, behind))


def middles_of(mesh: Mesh, domain: tuple[float, float]) -> Points:
    """The middle of each cell, from the node that is nearer to its base."""
    base, offset = nodes_of(mesh, domain)
    half = (domain[1] - domain[0]) / 2 * mesh.widths
    from_left = np.abs(offset[:-1]) <= np.abs(offset[1:])
    return Points(
        np.where(from_left, base[:-1], base[1:]),
        np.where(from_left, offset[:-1] + half, offset[1:] - half),
    )


def locate(nodes: Points, keys: np.ndarray, points: Points) -> tuple[Indices, Array]:
    """Each point's cell, and the share of it that lies before the point. `keys` are the nodes'."""
    cell = (np.searchsorted(keys, points.key(), side="right") - 1).clip(0, keys.size - 2)
    before, after = points.minus(nodes.pick(cell)), nodes.pick(cell + 1).minus(points)
    return cell, (before / np.maximum(before + after, np.finfo(float).tiny)).clip(0, 1)


def merge_pairs(per_cell: Array) -> Array:
    """Sums over the cells of the next coarser mesh, which keeps every second node."""
    merged = per_cell[..., ::2].copy()
    merged[..., : per_cell.shape[-1] // 2] += per_cell[..., 1::2]
    return merged


def checked_unknowns(n: object) -> int:
    """n as a whole number, if a mesh of that size is within the limits and fits in memory."""
    count = checks.whole("n", n)
    require_size(count)
    require_memory(count, _BYTES_PER_NODE * count)
    return count


def power_increments(t: Array, q: float) -> Array:
    """diff(t^q) for t that rises from 0, without cancellation."""
    with np.errstate(divide="ignore"):
        return -(t[1:] ** q) * np.expm1(q * np.log1p(-np.diff(t) / t[1:]))


def from_widths(widths: Array) -> Mesh:
    """The mesh with these cell widths, which must sum to 1."""
    x, r = np.append(0, _sums(widths)), np.append(_sums(widths[::-1])[::-1], 0)
    nearer_left = x <= r
    return Mesh(np.where(nearer_left, x, 1 - r), np.where(nearer_left, 1 - x, r), widths)


def _sums(widths: Array) -> Array:
    # Extended precision, where there is any, keeps the sum of a million cells right to the bit.
    return np.cumsum(widths, axis=-1, dtype=np.longdouble).astype(float)


def halved(mesh: Mesh) -> Mesh:
    """The mesh on every second node."""
    kept = np.append(np.arange(0, mesh.n + 1, 2), mesh.n + 1)
    return Mesh(mesh.x[kept], mesh.r[kept], merge_pairs(mesh.widths), mesh.span)


def subdivided(mesh: Mesh, parts: int) -> Mesh:
    """The mesh with each cell cut into equal parts."""
    return replace(from_widths(np.repeat(mesh.widths / parts, parts)), span=mesh.span)
