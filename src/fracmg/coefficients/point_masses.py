"""The point masses in a formula: its terms with `delta`.

A term g(x) δ(a x + b) is a mass g(c) / |a| at c = -b / a. `terms_of` multiplies a formula out into
such terms, and `root_of` finds c and a. On a rectangle a term has one delta for each axis.
"""

import ast
from collections.abc import Mapping
from typing import NamedTuple

from fracmg.coefficients.formula import evaluate, names_in

_MOST_TERMS = 1000  # a product of sums multiplies out to exponentially many


class Term(NamedTuple):
    factor: ast.expr
    arguments: tuple[ast.expr, ...]  # of its deltas; none for the ordinary part


def terms_of(tree: ast.expr) -> list[Term]:
    """The formula multiplied out, as far as its deltas need."""
    if not _has_delta(tree):
        return [Term(tree, ())]
    match tree:
        case ast.Call(ast.Name("delta"), [argument]) if not _has_delta(argument):
            return [Term(ast.Constant(1.0), (argument,))]
        case ast.UnaryOp(sign, operand):
            return [Term(ast.UnaryOp(sign, f), deltas) for f, deltas in terms_of(operand)]
        case ast.BinOp(left, ast.Add(), right):
            return terms_of(left) + terms_of(right)
        case ast.BinOp(left, ast.Sub(), right):
            return terms_of(left) + terms_of(ast.UnaryOp(ast.USub(), right))
        case ast.BinOp(left, ast.Div() as over, right) if not _has_delta(right):
            return [Term(ast.BinOp(f, over, right), deltas) for f, deltas in terms_of(left)]
        case ast.BinOp(left, ast.Mult() as times, right):
            lefts, rights = terms_of(left), terms_of(right)
            if len(lefts) * len(rights) <= _MOST_TERMS:
                return [
                    Term(ast.BinOp(a.factor, times, b.factor), a.arguments + b.arguments)
                    for a in lefts
                    for b in rights
                ]
    raise ValueError("delta must be a term of a sum, perhaps with a factor, as in 2 * delta(x - 1)")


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
