"""A formula as a sum of products, to take out its point masses and its factors in time.

A term g(x) δ(a x + b) is a mass g(c) / |a| at c = -b / a. On a rectangle a term has one delta for
each axis, and a delta of t makes it an injection. A source Σ g_k(t) f_k(x) needs only one load for
each k, however many times a run looks at it. The formula is multiplied out only as far as those
two purposes need.
"""

import ast
from collections.abc import Mapping
from functools import lru_cache, reduce
from typing import NamedTuple

from fracmg.coefficients.formula import Formula, evaluate, formula_of, names_in

_MOST_TERMS = 1000  # a product of sums multiplies out to exponentially many
_ONE = ast.Constant(1.0)
_SPACE = frozenset("xyr")

Factor = tuple[ast.Mult | ast.Div, ast.expr]  # how it enters the product, and what


class Term(NamedTuple):
    factor: ast.expr
    arguments: tuple[ast.expr, ...]  # of its deltas


def point_terms(formula: Formula) -> list[Term]:
    """The terms that hold a delta."""
    terms = []
    for factors in _expanded(formula.tree) if "delta" in formula.calls else []:
        arguments = tuple(
            node.args[0] for _, node in factors if isinstance(node, ast.Call) and _has_delta(node)
        )
        if arguments:
            terms.append(Term(_product([f for f in factors if not _has_delta(f[1])]), arguments))
    return terms


@lru_cache(maxsize=256)
def separated(formula: Formula) -> list[tuple[Formula, Formula | None]]:
    """Pairs (f, g) whose products sum to the formula. g depends on t alone, and is None for 1.

    What cannot be taken apart, such as exp(-(x - t)^2), stays in an f that depends on t too.
    """
    sums: dict[str, tuple[ast.expr, ast.expr]] = {}
    for factors in _expanded(formula.tree):
        timed = [f for f in factors if "t" in names_in(f[1]) and not names_in(f[1]) & _SPACE]
        if any(_is_mixed(node) for _, node in factors) and not any(_has_delta(n) for _, n in timed):
            timed = []
        space, history = _product([f for f in factors if f not in timed]), _product(timed)
        if (key := ast.dump(history)) in sums:
            space = ast.BinOp(sums[key][0], ast.Add(), space)
        sums[key] = space, history
    return [(formula_of(f), None if g is _ONE else formula_of(g)) for f, g in sums.values()]


def _expanded(tree: ast.expr) -> list[list[Factor]]:
    """The factors of each term."""
    whole: list[list[Factor]] = [[(ast.Mult(), tree)]]
    if not (_has_delta(tree) or _is_mixed(tree)):
        return whole
    match tree:
        case ast.Call(ast.Name("delta"), [argument]) if not _has_delta(argument):
            return whole
        case ast.UnaryOp(sign, operand):
            return [[(ast.Mult(), ast.UnaryOp(sign, _ONE)), *term] for term in _expanded(operand)]
        case ast.BinOp(left, ast.Add(), right):
            return _expanded(left) + _expanded(right)
        case ast.BinOp(left, ast.Sub(), right):
            return _expanded(left) + _expanded(ast.UnaryOp(ast.USub(), right))
        case ast.BinOp(left, ast.Div(), right) if not _has_delta(right):
            return [[*term, (ast.Div(), right)] for term in _expanded(left)]
        case ast.BinOp(left, ast.Mult(), right):
            lefts, rights = _expanded(left), _expanded(right)
            if len(lefts) * len(rights) <= _MOST_TERMS:
                return [a + b for a in lefts for b in rights]
    if _has_delta(tree):
        raise ValueError(
            "delta must be a term of a sum, perhaps with a factor, as in 2 * delta(x - 1)"
        )
    return whole


def _product(factors: list[Factor]) -> ast.expr:
    start: ast.expr = _ONE
    return reduce(lambda product, factor: ast.BinOp(product, *factor), factors, start)


def _is_mixed(tree: ast.expr) -> bool:
    return "t" in (names := names_in(tree)) and bool(names & _SPACE)


def root_of(
    argument: ast.expr, lines: Mapping[str, tuple[float, float]], constants: Mapping[str, float]
) -> tuple[float, float]:
    """The zero and the slope of a delta's argument, which must be linear and fixed in time.

    `lines` gives each variable as (slope, shift) along the axis: (1, 0) for x, (-1, end) for r.
    """

    def line(node: ast.expr) -> tuple[float, float]:
        if names_in(node) <= set(constants) - {"t"}:
            return 0.0, float(evaluate(node, constants))
        match node:
            case ast.Name(name) if name in lines:
                return lines[name]
            case ast.UnaryOp(sign, operand):
                a, b = line(operand)
                return (-a, -b) if isinstance(sign, ast.USub) else (a, b)
            case ast.BinOp(left, operator, right):
                (a, b), (c, d) = line(left), line(right)
                match operator:
                    case ast.Add():
                        return a + c, b + d
                    case ast.Sub():
                        return a - c, b - d
                    case ast.Mult() if a == 0 or c == 0:
                        return a * d + b * c, b * d
                    case ast.Div() if c == 0 and d != 0:
                        return a / d, b / d
        raise fault

    fault = ValueError(
        f"delta needs a fixed place, as in delta(x - 1), not {ast.unparse(argument)}"
    )
    slope, shift = line(argument)
    if slope == 0:
        raise fault
    return -shift / slope + 0.0, slope


def _has_delta(tree: ast.expr) -> bool:
    return any(isinstance(node, ast.Name) and node.id == "delta" for node in ast.walk(tree))
