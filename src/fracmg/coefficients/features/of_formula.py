"""The features of a formula, from its structure.

However narrow a feature is, the operand that makes it is wide: `x - c` in a comparison, the
argument of `exp`, the base of a power. Its zeros and extrema show on a coarse grid, and are then
narrowed down to neighbouring doubles. Inner operands come first, and refine the grid for the outer.

`_watches` lists these operands g, each with what it makes:

    "jump", "kink"    a jump or a kink where g = 0, as in sign(g) and abs(g)
    "stairs"          a jump where g is a whole number, as in floor(g)
    "root"            a singularity where g = 0 and a peak where |g| dips, as in 1 / g
    "growth", "step"  a peak or a smooth step at zeros and extrema of g, as in exp(g), tanh(g)
    "steep"           a peak at the maxima of g, which is raised to a high power p

A peak's width is the distance over which g, or p log |g| for a power, changes by 1.
"""

import ast
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from fracmg.coefficients.features import kinds
from fracmg.coefficients.features.kinds import JUMP, KINK, SINGULAR, Features, merged
from fracmg.coefficients.features.search import crossings, extrema, jittered, ladder
from fracmg.coefficients.formula import names_in
from fracmg.support.arrays import Array, Map, Number
from fracmg.support.points import Points, rounding_of

_FIRST_SAMPLES, _MOST_SAMPLES = 2**10, 2**21  # the grid grows while an operand oscillates
_SAMPLES_PER_TURN = 12  # with fewer, a pair of extrema may hide between samples
_MOST_LADDERS = 2000  # places around which the grid is refined; each adds up to 500 points
_FLAT = 20  # an argument beyond which tanh and its like have levelled off
_FLAT_AT_AN_END = 3  # lower, since every end counts as an extremum
_STEEP_POWER = 8  # a higher power makes a narrow peak of a wide one, as in sin(x)^100
_BLUR = 1e-6  # of the domain: the widest stretch of zeros that is put down to rounding
_NOISE = 16  # units of rounding that a short chain of operations may lose
_STRETCHES = 8  # of the grid, judged apart since an oscillation may be local
_CALLS = {
    **dict.fromkeys(("sign", "heaviside"), "jump"),
    **dict.fromkeys(("floor", "ceil"), "stairs"),
    **dict.fromkeys(("sqrt", "cbrt", "log", "ln", "log2", "log10"), "root"),
    **dict.fromkeys(("exp", "expm1"), "growth"),
    **dict.fromkeys(("tanh", "erf", "erfc", "atan", "arctan", "sinh", "cosh", "asinh"), "step"),
    "abs": "kink",
}
_ONE = ast.Constant(1.0)

Watch = tuple[ast.expr, str, float]  # an operand, what it makes, and the power that it is raised to
Evaluator = Callable[[ast.expr, Number], Array]  # a part of the tree, at places along the axis


def formula_features(
    tree: ast.expr,
    value: Evaluator,
    moving: frozenset[str],
    domain: tuple[float, float],
) -> Features:
    """The features of `tree` along one axis, with the ends of `domain`.

    `value(node, x)` evaluates a part of the tree at places x. `moving` are the names that change
    along the axis, such as x and r.
    """
    found: list[Features] = []
    samples, size = _FIRST_SAMPLES, domain[1] - domain[0]
    extra = [ladder(np.array([*domain, 0.0]), size).ravel()]
    watches = _watches(tree, moving, lambda node: float(value(node, 0.0)))
    for operand, makes, power in {(ast.dump(w[0]), *w[1:]): w for w in watches}.values():
        if not names_in(operand) & moving or _is_rounding(operand, value, domain):
            continue

        def gauge(x: Array, operand: ast.expr = operand) -> Array:
            return np.broadcast_to(value(operand, x), x.shape)

        while samples < _MOST_SAMPLES and _is_undersampled(gauge(jittered(domain, samples))):
            samples *= 4
        grid = np.unique(np.concatenate([jittered(domain, samples), *extra]).clip(*domain))
        turns, are_maxima = extrema(gauge, grid)
        zeros = crossings(gauge, np.union1d(grid, turns), whole_numbers=makes == "stairs")
        if makes != "stairs":
            zeros = _without_blur(gauge, zeros, merged(found, domain).at, makes == "root")
        if makes in ("jump", "stairs", "kink"):
            found.append(Features.of(zeros, KINK if makes == "kink" else JUMP))
        elif makes in ("growth", "step"):
            flat = np.where(np.isin(turns, domain), _FLAT_AT_AN_END, _FLAT)
            matter = (np.abs(gauge(turns)) < flat) | (are_maxima & (makes == "growth"))
            found.append(_peaks(gauge, np.append(zeros, turns[matter]), domain))
        else:
            dips = np.where(are_maxima, gauge(turns) < 0, gauge(turns) > 0)
            places = np.append(zeros, turns[dips]) if makes == "root" else turns[are_maxima]
            found.append(_peaks(_logarithm(gauge, power), places, domain))
            if makes == "root":
                found.append(Features.of(zeros, SINGULAR))
        if found[-1].at.size < _MOST_LADDERS:
            extra.append(ladder(np.append(found[-1].at, turns[:_MOST_LADDERS]), size).ravel())
        extra.append(found[-1].at)
    features = merged(
        [f._replace(at=np.where(np.abs(f.at) < kinds.FINEST * size, 0, f.at)) for f in found],
        domain,
    )
    if features.at.size > 2 * kinds.MOST_FEATURES:
        raise ValueError(f"it jumps, kinks or peaks more than {2 * kinds.MOST_FEATURES:,} times")
    return features


def turning_points(
    tree: ast.expr,
    value: Evaluator,
    axes: tuple[str, str],
    domain: tuple[float, float],
) -> Array:
    """Where a small peak in the plane could lie, along the first of `axes`.

    These are the inner extrema of the operands that depend on both axes.
    """
    places = [np.empty(0)]
    for operand, _, _ in _watches(tree, frozenset(axes), lambda node: float(value(node, 0.0))):
        if names_in(operand) >= set(axes):
            grid = jittered(domain, _FIRST_SAMPLES)
            places.append(extrema(partial(value, operand), grid)[0][1:-1])
    return np.unique(np.concatenate(places))


def _watches(
    node: ast.expr, moving: frozenset[str], constant: Callable[[ast.expr], float]
) -> Iterator[Watch]:
    """The operands that can make features, innermost first. `constant` evaluates an exponent."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.expr):
            yield from _watches(child, moving, constant)
    match node:
        case ast.Compare(first, _, rest):
            yield from ((_minus(a, b), "jump", 1) for a, b in pairwise([first, *rest]))
        case ast.IfExp(test) | ast.Call(ast.Name("where"), [test, _, _]):
            if not isinstance(test, ast.Compare | ast.BoolOp):
                yield test, "jump", 1
        case ast.BinOp(left, ast.Mod(), right):
            yield ast.BinOp(left, ast.Div(), right), "stairs", 1
        case ast.BinOp(_, ast.Div(), right):
            yield right, "root", 1
        case ast.BinOp(base, ast.Pow(), exponent) | ast.Call(ast.Name("pow"), [base, exponent]):
            if names_in(exponent) & moving:
                yield base, "root", 1
                yield ast.BinOp(exponent, ast.Mult(), _call("log", base)), "growth", 1
                return
            if not (power := constant(exponent)).is_integer() or power < 0:
                yield base, "root", max(1, abs(power))
            if power > _STEEP_POWER:
                yield _call("abs", base), "steep", power
        case ast.Call(ast.Name("min" | "max"), [a, b]):
            yield _minus(a, b), "kink", 1
        case ast.Call(ast.Name("atan2"), [a, b]):
            yield from ((a, "jump", 1), (ast.BinOp(a, ast.Div(), b), "step", 1))
        case ast.Call(ast.Name("tan"), [a]):
            yield _call("cos", a), "root", 1
        case ast.Call(ast.Name("log1p"), [a]):
            yield ast.BinOp(a, ast.Add(), _ONE), "root", 1
        case ast.Call(ast.Name("gamma"), [_]):
            yield ast.BinOp(_ONE, ast.Div(), node), "root", 1
        case ast.Call(ast.Name("betainc"), [_, _, a]):
            yield ast.BinOp(a, ast.Mult(), _minus(_ONE, a)), "root", 1
        case ast.Call(ast.Name("asin" | "acos" | "arcsin" | "arccos" | "atanh" | "acosh"), [a]):
            yield _minus(_ONE, _call("abs", a)), "root", 1
        case ast.Call(ast.Name(name), [a]) if name in _CALLS:
            yield a, _CALLS[name], 1


def _is_rounding(operand: ast.expr, value: Evaluator, domain: tuple[float, float]) -> bool:
    """Whether it is an identity such as exp(log(x)) - x, whose sign changes at random."""
    if not (isinstance(operand, ast.BinOp) and isinstance(operand.op, ast.Sub | ast.Add)):
        return False
    x = jittered(domain, _FIRST_SAMPLES)
    rest = np.abs(value(operand, x))
    return bool(rest.any() and (rest <= _NOISE * rounding_of(value(operand.left, x))).all())


def _without_blur(gauge: Map, zeros: Array, known: Array, is_continuous: bool) -> Array:
    """Rounding widens a zero to a stretch, as in 1 - cos(x); the edges of that are no features.

    A stretch that was meant, as in max(x - c, 0), ends at places that are `known` from its parts.
    """
    edges = np.concatenate([known[:1], zeros, known[-1:]])
    widths, blur = np.diff(edges), _BLUR * (known[-1] - known[0])
    # A stretch is flat if the gauge is zero at two arbitrary places inside it.
    is_flat = (gauge(edges[:-1, None] + widths[:, None] * [0.3, 0.7]) == 0).all(axis=1)
    starts = np.flatnonzero(is_flat & (widths > 0) & (is_continuous | (widths < blur)))
    ends = np.stack([edges[starts], edges[starts + 1]], axis=1)
    nearest = Points.at(ends).rebased(known).base
    is_known = np.abs(nearest - ends) < blur
    middles = ends.mean(axis=1)[~is_known.any(axis=1) & (widths[starts] < blur)]
    return np.concatenate([np.setdiff1d(zeros, ends), nearest[is_known], middles])


def _peaks(gauge: Map, places: Array, domain: tuple[float, float]) -> Features:
    """A peak's width is the distance over which `gauge` changes by 1."""
    places, size = places[: kinds.MOST_FEATURES], domain[1] - domain[0]
    # Rungs a factor of √2 apart give the width to within that factor.
    probes = ladder(places, kinds.WIDEST_PEAK * size, ratio=2**0.5).clip(*domain)
    changed = ~(np.abs(gauge(probes) - gauge(places)[:, None, None]) <= 1)
    distances = np.abs(probes - places[:, None, None])
    widths = np.where(changed & (distances > 0), distances, np.inf).min(axis=(1, 2))
    sharp = widths < np.maximum(kinds.NARROWEST * rounding_of(places), kinds.FINEST * size)
    order, widths = np.where(sharp, SINGULAR, np.inf), np.where(sharp, np.inf, widths)
    return Features(places, order, widths).pick(sharp | np.isfinite(widths))


def _logarithm(gauge: Map, power: float) -> Map:
    return lambda x: power * np.log(np.abs(gauge(x)))


def _is_undersampled(values: Array) -> bool:
    """Whether the values turn so often that turns may lie between them."""
    signs = np.sign(np.diff(values))
    turns = np.append(0, np.cumsum(signs[1:] * signs[:-1] < 0))
    most = np.diff(turns[:: values.size // _STRETCHES]).max()
    return bool(most * _SAMPLES_PER_TURN > values.size / _STRETCHES)


def _minus(a: ast.expr, b: ast.expr) -> ast.expr:
    return ast.BinOp(a, ast.Sub(), b)


def _call(name: str, argument: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(name), [argument], [])
