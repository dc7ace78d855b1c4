"""Formulas as text: parsed into a tree that is checked and interpreted, never executed.

`parse_formula` reads the text with Python's parser, and refuses every node but numbers, known
names, and the operators and functions in the tables below. `evaluate` walks the tree and applies a
numpy function at each node, so variables may be numbers or arrays that broadcast together. A
condition has the value 1 or 0. The variable r is the distance to the right end of the domain.
"""

import ast
import keyword
import math
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from operator import call
from typing import Any

import numpy as np
from scipy import special

from fracmg.coefficients.spelling import respelled
from fracmg.support import checks
from fracmg.support.arrays import Number

MAX_LENGTH = 2000  # characters; it bounds the work of parsing and of finding features
MAX_DEPTH = 200  # of the tree, so that walking it stays within Python's limit on recursion

Operation = Callable[..., Number]  # a numpy function
# The pair is an `offset_arithmetic.OffsetNumber`, and the mapping a sum of symbols of `vanishing`.
Operand = Number | tuple[Number, Number] | Mapping[int, float]


def heaviside(x: Number) -> Number:
    return np.heaviside(x, 0.5)


VARIABLES = ("x", "r", "beta", "gamma")
RESERVED = (*VARIABLES, "t", "y", "beta_y", "gamma_y")
_CONSTANTS = {"pi": math.pi, "e": math.e}
# By name: the number of arguments, and the function.
_FUNCTIONS: dict[str, tuple[int, Operation]] = {
    **{
        name: (1, getattr(np, name))
        for name in (
            *("sin", "cos", "tan", "asin", "acos", "atan", "arcsin", "arccos", "arctan"),
            *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
            *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "cbrt"),
            *("abs", "sign", "floor", "ceil"),
        )
    },
    "ln": (1, np.log),
    "gamma": (1, special.gamma),
    "erf": (1, special.erf),
    "erfc": (1, special.erfc),
    "heaviside": (1, heaviside),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "pow": (2, np.power),
    "atan2": (2, np.arctan2),
    "betainc": (3, special.betainc),
    "where": (3, np.where),
    "delta": (1, np.zeros_like),  # its mass is taken apart from the values
}
TAKEN = (*RESERVED, *_CONSTANTS, *_FUNCTIONS)  # the names that no parameter may have
_OPERATORS: dict[type, Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
_SPELLINGS = str.maketrans(
    {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "β": "beta", "γ": "gamma", "π": "pi"}
)


@dataclass(frozen=True, eq=False)
class Formula:
    """A checked formula. `text` is the same for all spellings of it."""

    text: str
    tree: ast.expr
    names: frozenset[str]  # of the variables that it uses
    calls: frozenset[str]


def evaluate(
    tree: ast.expr, variables: Mapping[str, Any], apply: Callable[..., Operand] = call
) -> Any:
    """The value of a checked tree: a number, an array or a pair, as its `variables` are.

    Each node is computed as `apply(function, *operands)`, so that another arithmetic can take the
    place of numpy's.
    """

    def truth(function: Operation, *arguments: Operand) -> Operand:
        return apply(np.multiply, apply(function, *arguments), 1.0)

    def value(node: ast.expr) -> Operand:
        match node:
            case ast.Constant(float() | int() as number):
                return number
            case ast.Name(name):
                return _CONSTANTS[name] if name in _CONSTANTS else variables[name]
            case ast.BinOp(left, operator, right):
                return apply(_OPERATORS[type(operator)], value(left), value(right))
            case ast.UnaryOp(sign, operand):
                return apply(_OPERATORS[type(sign)], value(operand))
            case ast.Call(ast.Name(name), arguments):
                return apply(_FUNCTIONS[name][1], *map(value, arguments))
            case ast.IfExp(condition, then, otherwise):
                return apply(np.where, value(condition), value(then), value(otherwise))
            case ast.BoolOp(connective, terms):
                return reduce(partial(truth, _OPERATORS[type(connective)]), map(value, terms))
            case ast.Compare(first, relations, rest):
                sides = [value(side) for side in (first, *rest)]
                holds = (
                    truth(_OPERATORS[type(relation)], *sides[k : k + 2])
                    for k, relation in enumerate(relations)
                )
                return reduce(partial(apply, np.multiply), holds)
        raise AssertionError(f"unchecked node {node}")

    return value(tree)


def names_in(tree: ast.expr) -> frozenset[str]:
    """The variables that a tree uses, without functions and the constants pi and e."""
    nodes = list(ast.walk(tree))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
    return frozenset(names - set(_CONSTANTS))


@lru_cache(maxsize=1024)
def parse_formula(field: str, text: str, known: tuple[str, ...] | None = VARIABLES) -> Formula:
    """Read and check the formula for `field`. It may use the variables `known`; any, if None."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"{field}: a formula may have {MAX_LENGTH} characters, got {len(text)}")
    source = " ".join(text.lower().translate(_SPELLINGS).split())
    try:
        if "#" in source:  # Python's parser would drop the rest as a comment
            raise ValueError("'#' is not allowed")
        tree = _read(source, known)
    except SyntaxError as error:
        cause = f"{error.msg}; write it as in 2 * x^2 + exp(-x)"
    except (RecursionError, MemoryError):
        cause = "it is nested too deeply"
    except ValueError as error:
        cause = str(error)
    else:
        return formula_of(tree)
    shown = text if len(text) <= 60 else text[:57] + "..."
    raise ValueError(f"{field}: cannot read the formula {shown!r}: {cause}")


def formula_of(tree: ast.expr) -> Formula:
    calls = (ast.unparse(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call))
    return Formula(ast.unparse(tree), tree, names_in(tree), frozenset(calls))


def name_in_formulas(name: str) -> str:
    """The name as it appears in a parsed formula: in lower case, with β as beta and so on."""
    return unicodedata.normalize("NFKC", name.lower().translate(_SPELLINGS))


def checked_parameters(parameters: object) -> dict[str, float]:
    """The user's named numbers, if formulas can use each name without ambiguity."""
    if not isinstance(parameters, Mapping):
        raise ValueError(f"parameters must map names to numbers, got {parameters!r}")
    seen = set()
    for name in parameters:
        word = name_in_formulas(name) if isinstance(name, str) else ""
        if not word.isidentifier() or keyword.iskeyword(word):
            raise ValueError(f"parameters: {name!r} is not a name that a formula can use")
        if word in TAKEN:
            raise ValueError(f"parameters: {name!r} would hide what {word} means in a formula")
        if word in seen:
            raise ValueError(f"parameters: {name!r} is given twice; formulas ignore letter case")
        seen.add(word)
    return {name: checks.real(f"parameters: {name}", value) for name, value in parameters.items()}


def _read(source: str, known: Collection[str] | None) -> ast.expr:
    """The checked tree of `source`, in Python's notation or else in that of `spelling`."""

    def checked(text: str, names: Collection[str] | None = known) -> ast.expr:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, mode="eval").body
        _normalise(tree, names, depth=0)
        return tree

    try:
        return checked(source)
    except SyntaxError:
        return checked(respelled(source, _FUNCTIONS))
    except ValueError as fault:
        try:  # an unknown name before a bracket is a misspelt function, not a factor
            return checked(respelled(source, _FUNCTIONS), names=known or VARIABLES)
        except (SyntaxError, ValueError):
            raise fault from None


def _normalise(node: ast.expr, known: Collection[str] | None, depth: int) -> None:
    """Refuse all but arithmetic, and make every number a float, so that 9^9^9 just overflows."""
    if depth > MAX_DEPTH:
        raise ValueError(f"it is nested more than {MAX_DEPTH} deep")
    children: list[ast.expr] = []
    match node:
        case ast.Constant(number) if type(number) in (int, float):
            node.value = checks.real("a number", number)
        case ast.Name(name):
            if known is not None or name in _FUNCTIONS:
                checks.choice("name", name, (*(VARIABLES if known is None else known), *_CONSTANTS))
        case ast.Call(ast.Name(name), children, []):
            arity = _FUNCTIONS[checks.choice("function", name, _FUNCTIONS)][0]
            if len(children) != arity:
                raise ValueError(f"{name} takes {arity} argument(s), got {len(children)}")
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            children = [left, right]
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            children = [operand]
        case ast.Compare(first, relations, rest) if all(type(r) in _OPERATORS for r in relations):
            children = [first, *rest]
        case ast.BoolOp(_, terms):
            children = terms
        case ast.IfExp(condition, then, otherwise):
            children = [condition, then, otherwise]
        case ast.Tuple():
            raise ValueError("a comma only separates a function's arguments; write 0.5, not 0,5")
        case _:
            raise ValueError(f"{ast.unparse(node)[:40]!r} is not allowed")
    for child in children:
        _normalise(child, known, depth + 1)
