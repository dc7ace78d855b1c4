"""The mesh from the solution.

A straight line between two nodes sags from u by h² |u''| / 8. The spacing h that makes this the
same share ε of u's range everywhere follows from the *bend* of a first solution at each node, which
is its distance from the chord between the two neighbours: h = h_old (4 ε / bend)^½. In time each
node keeps its largest bend over the run, and on a rectangle its largest over the other axis.

The first solution needs a mesh too. That is fine around each feature of the data, as far as u
spreads by the first asked time, and around each layer, and it grows geometrically from there. It
need not be good: a plume on it is smeared or ragged, but shows the next mesh where to go.
"""

import math
from dataclasses import replace

import numpy as np

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.features.kinds import JUMP, SINGULAR, Features
from fracmg.coefficients.features.search import jittered
from fracmg.meshing.default import strongest
from fracmg.meshing.mesh import Mesh, nodes_of
from fracmg.meshing.spacing import Spacing, graded
from fracmg.problem.equation import Equation
from fracmg.problem.problems import AXES
from fracmg.support.arrays import Array, Indices
from fracmg.support.points import Points

_SAG = 1e-3  # ε. It sets only how far the bound on growth reaches; a mesh may have any size.
_STEEPEST = 40  # a grading whose smallest cell is within doubles on any mesh that is solved on
_CELLS_OF_A_PIECE = 2, 6  # at the least: one that is not graded, and for each end that is
_CELLS_IN_A_WIDTH = 3  # of a peak or a layer, before any solution is known
_RIPPLE = 2  # nodes on each side, over which the wanted spacing is evened out
_FINEST = 1e-300
_BESIDE = 1e-9  # of the domain: how far from an end or a jump a coefficient is sampled
_LINES_ACROSS = 9  # of a rectangle, on which a coefficient is sampled
_LONG = 10  # widths of a cut, beyond which a piece beside it is long
_CORE = 0.02  # of the reach of diffusion from a pole
_THINNEST, _OF_THE_DOMAIN = 1e-4, 0.25  # of an axis: the least and the most that this reach may be


class Adaptation:
    """Makes the `Spacing` along one axis, with at most `most` singular places inside it.

    Each singular term of u becomes the node's number to the power `order`.
    """

    def __init__(self, equation: Equation, axis: int, most: int, order: float = 2) -> None:
        self._equation, self._axis = equation, axis
        lasting, beta = equation.features[axis], equation.beta[axis]
        self._singular = strongest(lasting.pick(lasting.order <= JUMP), most)
        q = (order / (2 - beta + self._singular.order)).clip(1, _STEEPEST)
        q[[0, -1]] = np.where([end.is_far for end in equation.ends[axis]], 1, q[[0, -1]])
        self._cuts, self._gradings = self._singular.at, np.array([q[:-1], q[1:]])
        self._base = _CELLS_OF_A_PIECE[0] + _CELLS_OF_A_PIECE[1] * (self._gradings > 1).sum(axis=0)
        places = equation.rough_places(axis)
        self._pins = places if places.size - 2 <= most else self._cuts
        kept = lasting.pick(np.isfinite(lasting.width)), _cores(equation, axis), self._seams()
        self._peaks = Features(*map(np.concatenate, zip(*kept, strict=True)))

    def first(self, age: float | None) -> Spacing:
        """Before any solution. `age` is the least time from a release to an asked time."""
        equation, axis = self._equation, self._axis
        beta, singular = equation.beta[axis], self._singular.pick(self._singular.order == SINGULAR)
        k, v, c = (
            self._largest(each, singular.at)
            for each in (equation.diffusivity[axis], equation.velocity[axis], equation.reaction)
        )
        with np.errstate(all="ignore"):  # where advection or reaction overtakes diffusion
            layers = np.fmin((k / v) ** (1 / (1 - beta)), (k / c) ** (1 / (2 - beta)))
        layers[[0, -1]] = np.where(
            [e.is_outflow for e in equation.ends[axis]], np.inf, layers[[0, -1]]
        )
        places, widths = (
            np.append(singular.at, self._peaks.at),
            np.append(layers, self._peaks.width),
        )
        if age is not None:
            is_near = [not end.is_far for end in equation.ends[axis]]
            passing = equation.passing(axis)
            passing = passing.pick(~np.isin(passing.at, self._cuts[[0, -1]]))
            starts = np.concatenate([passing.at, self._cuts[1:-1], self._cuts[[0, -1]][is_near]])
            spread = self._spread(starts, age)
            own = np.where(np.isfinite(passing.width), passing.width, 0)
            spread[: own.size] = np.maximum(spread[: own.size], own)
            places, widths = np.append(places, starts), np.append(widths, spread)
        at, wanted = self._around(Features.of(places, width=widths))
        # Between two such places the cells grow from both, and these points mark where.
        marks = np.union1d(at, np.arange(self._cuts.size))
        between = (marks[1:] + marks[:-1]) / 2
        return self._spacing(
            np.append(at, between), np.append(wanted, np.full(between.size, np.inf))
        )

    def following(self, mesh: Mesh, bends: Array) -> Spacing:
        """From the `bends` at the inner nodes of a mesh, as shares of u's range."""
        nodes = nodes_of(mesh, (self._cuts[0], self._cuts[-1]))
        tau = graded(self._cuts, self._gradings, nodes)
        is_cut = (nodes.offset == 0) & np.isin(nodes.base, self._cuts)
        # A kink at a cut is no bend of either piece. A run is watched at some times only, and the
        # ripples that this leaves in the bends would scatter a plume if the mesh had them.
        bends = np.where(is_cut[1:-1], 0, bends)
        spans = np.sqrt(np.diff(tau)[1:] * np.diff(tau)[:-1])
        used = ~is_cut[1:-1] & (spans > 0)
        with np.errstate(all="ignore"):
            wanted = np.nan_to_num(spans * np.sqrt(4 * _SAG / bends), nan=1, posinf=1)
            wanted = wanted.clip(_FINEST, 1)
        pieces = np.cumsum(is_cut)[1:-1][used] - 1
        wanted = _without_ripples(wanted[used], pieces)
        # What a piece's outermost nodes want holds up to an inner cut, where no bend is known.
        before = np.flatnonzero(np.diff(pieces))
        sides = np.append(np.nextafter(pieces[before] + 1.0, 0), pieces[before + 1])
        at, around = self._around(self._peaks)
        return self._spacing(
            np.concatenate([tau[1:-1][used], sides, at]),
            np.concatenate([wanted, wanted[before], wanted[before + 1], around]),
        )

    def _seams(self) -> Features:
        """The cuts beside a long piece, each with a width from which that piece's cells must grow.

        A huge cell next to a cut would hold u there, and show no bend for it. So the cells start
        from the length of the other piece, or from how far u spreads in the run if that is less.
        """
        equation, at, lengths = self._equation, self._cuts[1:-1], np.diff(self._cuts)
        widths = np.minimum(lengths[:-1], lengths[1:])
        if equation.horizon and at.size:
            widths = np.minimum(widths, self._spread(at, equation.horizon))
        is_long = _LONG * widths < np.maximum(lengths[:-1], lengths[1:])
        return Features.of(at[is_long], width=widths[is_long])

    def _spread(self, places: Array, age: float) -> Array:
        """How far diffusion carries u from each place in that time."""
        beta, diffusivity = self._equation.beta[self._axis], self._equation.diffusivity[self._axis]
        rate = self._largest(diffusivity, places) * math.cos(math.pi * beta / 2)
        return (rate * age) ** (1 / (2 - beta))

    def _spacing(self, at: Array, widths: Array) -> Spacing:
        spacing = Spacing.of(self._cuts, self._gradings, at, widths, self._base).pinned(self._pins)
        is_cut_off = any(end.is_far for end in self._equation.ends[self._axis])
        return replace(spacing, span=self._equation.domain[self._axis]) if is_cut_off else spacing

    def _around(self, peaks: Features) -> tuple[Array, Array]:
        """Places beside the peaks, and there the spacing that resolves them, both in τ."""
        peaks = peaks.pick(peaks.width < np.ptp(self._cuts))
        base, steps = np.tile(peaks.at, 2), np.append(peaks.width, -peaks.width) / _CELLS_IN_A_WIDTH
        near, far = (graded(self._cuts, self._gradings, Points(base, k * steps)) for k in (1, 2))
        inside = (self._cuts[0] < base + 2 * steps) & (base + 2 * steps < self._cuts[-1])
        return near[inside], np.abs(far - near)[inside]

    def _largest(self, coefficient: Coefficient, places: Array) -> Array:
        """Its size at places along the axis: the largest on either side, and across the other."""
        (start, end), axis = coefficient.domain[self._axis], self._axis
        focus = self._equation.focus
        sides = map(focus.get, coefficient.axes, coefficient.domain)
        grid = [jittered(side, _LINES_ACROSS) for side in sides]
        step = _BESIDE * np.ptp(focus.get(coefficient.axes[axis], (start, end)))
        grid[axis] = (places[:, None] + [-step, step]).clip(start + step, end - step).ravel()
        values = np.broadcast_to(
            coefficient(*map(Points.at, grid), finite=False), [x.size for x in grid]
        )
        sizes = np.abs(np.moveaxis(values, axis, 0)).reshape(places.size, -1 if places.size else 1)
        return np.nan_to_num(sizes).max(axis=1)


@np.errstate(all="ignore")
def _cores(equation: Equation, axis: int) -> Features:
    """The poles, each with the width down to which the mesh is graded towards it.

    Around a pole u is a matter of diffusion alone, until advection, reaction, the edges or the
    first asked time take over. The core is a small share of how far it spreads by then.
    """
    if not (poles := equation.poles(of_the_flux=True)):
        return Features.of([])
    places, beta = np.transpose(poles), np.array(equation.beta)[:, None]
    lengths = np.array([[np.ptp(equation.focus.get(AXES[k], equation.domain[k]))] for k in (0, 1)])
    box = np.array(equation.domain)
    inside = (places + _BESIDE * lengths).clip(max=box[:, 1:] - _BESIDE * lengths)
    k, v, c = (
        np.abs([np.broadcast_to(each.at(*inside), inside[0].shape) for each in pair])
        for pair in (equation.diffusivity, equation.velocity, [equation.reaction] * 2)
    )
    layers = np.maximum((k / v) ** (1 / (1 - beta)), _THINNEST * lengths)
    ages = np.fmin(np.fmin(layers, _OF_THE_DOMAIN * lengths) ** (2 - beta) / k, 1 / c).min(axis=0)
    if equation.times is not None:
        ages = np.fmin(ages, equation.times[0])
    return Features.of(places[axis], width=_CORE * ((k * ages) ** (1 / (2 - beta)))[axis])


def _without_ripples(widths: Array, pieces: Indices) -> Array:
    """A running minimum, and then a running geometric mean, within each piece: τ is its own."""
    first, stop = (np.searchsorted(pieces, pieces, side)[:, None] for side in ("left", "right"))
    windows = (np.arange(pieces.size)[:, None] + np.arange(-_RIPPLE, _RIPPLE + 1)).clip(
        first, stop - 1
    )
    return np.exp(np.log(widths)[windows].min(axis=1)[windows].mean(axis=1))


def bends_along(u: Array, mesh: Mesh) -> Array:
    """The distance of each inner node's u from the chord of its neighbours, along the last axis."""
    share = mesh.widths[:-1] / (mesh.widths[:-1] + mesh.widths[1:])
    return np.abs(u[..., 1:-1] - u[..., :-2] - share * (u[..., 2:] - u[..., :-2]))
