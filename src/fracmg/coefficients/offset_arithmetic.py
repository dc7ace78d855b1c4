"""Evaluation of formulas at c + d without cancellation, however small the offset d is.

Each intermediate result g is kept as a pair: its value g(c) at the base, and its change g(c + d) -
g(c). Every operation has a rule for the change that does not subtract nearly equal numbers. For
operands (a, δa) and (b, δb), and a fixed exponent p,

    δ(a b) = δa (b + δb) + a δb,
    δ(a / b) = (δa - (a / b) δb) / (b + δb),
    δ(a^p) = a^p expm1(p log1p(δa / a)),
    δ f(a) = δa times the slope of a short secant of f around a + δa / 2.

Large terms then cancel among the values alone, and the changes keep their digits. So `1 - x^2` is
2e-50 at 1e-50 from the end, and `x < 0.3` knows its side at any distance. Where a change is not
small, the plain result is accurate and is used. Values and changes are numbers or arrays that
broadcast together, with an entry for each point.
"""

import ast
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from fracmg.coefficients.formula import Formula, Operation, evaluate, heaviside, names_in
from fracmg.support.arrays import Number

_SMALL = 1e-5  # a relative change below which a secant is better than a difference
_EPS = np.finfo(float).eps
_CANCELLED = 4 * _EPS  # a result this much smaller than its operands is only their rounding
_MODEST = 0.5  # a relative change up to which the rules for changes lose no digits
_HARMLESS = ("exp", "sqrt", "abs")  # they have no zero or jump away from 0
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal)
# f(x) - 1 without cancellation, for the functions with f(0) = 1.
_LESS_ONE: dict[Operation, Operation] = {
    np.exp: np.expm1,
    np.cos: lambda x: -2 * np.sin(x / 2) ** 2,
    np.cosh: lambda x: 2 * np.sinh(x / 2) ** 2,
}


class OffsetNumber(NamedTuple):
    """The number `value + change`: a quantity at the base, and its change from there."""

    value: Number
    change: Number


@lru_cache(maxsize=1024)
def can_cancel(formula: Formula, moving: frozenset[str]) -> bool:
    """Whether the rounding of the variables `moving` can spoil its value."""
    for node in ast.walk(formula.tree):
        match node:
            case ast.BinOp(_, ast.Add() | ast.Sub() | ast.Mod()) | ast.Compare():
                if names_in(node) & moving:
                    return True
            case ast.Call(ast.Name(name)) if name not in _HARMLESS and names_in(node) & moving:
                return True
    return False


def cancels_at(formula: Formula, values: Mapping[str, float]) -> bool:
    """Whether a part of the formula is zero at `values` although its operands are not."""
    found = []

    def apply(function: Callable[..., float], *numbers: float) -> float:
        result = function(*numbers)
        left = numbers[0] - numbers[1] if function in _COMPARISONS else result
        found.append(abs(left) < _CANCELLED * min(map(abs, numbers)))
        return result

    with np.errstate(all="ignore"):
        evaluate(formula.tree, values, apply)
    return any(found)


def total(number: Number | OffsetNumber) -> Any:
    """The rounded sum of value and change: an array if either is one, else a number."""
    return number.value + number.change if isinstance(number, OffsetNumber) else number


class OffsetArithmetic:
    """The rules above, as an `apply` for `formula.evaluate`.

    The base is itself rounded: sin(pi x) is 1e-16 at x = 1, where 0 was meant. So a value is set to
    zero if moving the base within its rounding would make it so. `blur` is that rounding divided by
    each point's |offset|, so that |change| times `blur` is the uncertainty of a value.
    """

    def __init__(self, blur: Number) -> None:
        self._blur = blur

    def __call__(
        self, function: Operation, *numbers: Number | OffsetNumber
    ) -> Number | OffsetNumber:
        if not any(isinstance(number, OffsetNumber) for number in numbers):
            return function(*numbers)
        parts = [
            number if isinstance(number, OffsetNumber) else OffsetNumber(number, 0.0)
            for number in numbers
        ]
        a, b = parts[0], parts[-1]
        match function:
            case np.add | np.subtract:
                sum_ = OffsetNumber(function(a.value, b.value), function(a.change, b.change))
                return self._snapped(sum_, np.abs(a.value))
            case np.multiply:
                change = a.change * total(b) + a.value * b.change
                return _or_plain(OffsetNumber(a.value * b.value, change), total(a) * total(b))
            case np.divide:
                value = np.divide(a.value, b.value)
                change = (a.change - value * b.change) / total(b)
                small = np.abs(b.change) <= np.abs(b.value) * _MODEST
                return _or_plain(OffsetNumber(value, change), total(a) / total(b), small)
            case np.negative | np.positive:
                return OffsetNumber(function(a.value), function(a.change))
            case np.abs:
                return self(np.multiply, a, np.sign(total(a)))
            case np.where:
                return _chosen(total(a), *parts[1:])
            case np.minimum | np.maximum:
                return _chosen(self(np.less, a, b) == (function is np.minimum), a, b)
            case np.floor | np.ceil:
                whole = np.rint(a.value)
                return whole + function(total(self(np.subtract, a, whole)))
            case np.mod:
                periods = self(np.floor, self(np.divide, a, b))
                return self(np.subtract, a, self(np.multiply, periods, b))
            case np.power if not isinstance(numbers[1], OffsetNumber):
                value, ratio = np.power(a.value, b.value), a.change / a.value
                change = value * np.expm1(b.value * np.log1p(ratio))
                small = np.abs(ratio) * np.maximum(np.abs(b.value), 1) < _MODEST
                plain, from_zero = total(a) ** b.value, (a.value == 0) & (b.value >= 1)
                change = np.where(from_zero, plain, change)
                return _or_plain(OffsetNumber(value, change), plain, small | from_zero)
        if function in _COMPARISONS:
            return function(total(self(np.subtract, a, b)), 0)
        if len(parts) > 1 or function in (np.sign, heaviside):
            return function(*map(total, parts))
        return self._smooth(function, a)

    def _smooth(self, function: Operation, a: OffsetNumber) -> OffsetNumber:
        """A differentiable function of one argument, by the secant rule."""
        reach, middle = _SMALL * np.minimum(np.abs(a.value), 1), a.value + a.change / 2
        low, high = middle - reach, middle + reach
        slope = (function(high) - function(low)) / (high - low)
        result = self._snapped(
            OffsetNumber(function(a.value), slope * a.change), np.abs(slope * a.value)
        )
        result = _or_plain(result, function(total(a)), np.abs(a.change) < reach)
        if function not in _LESS_ONE:
            return result
        from_zero = (a.value == 0) & (np.abs(a.change) < _MODEST)
        return _chosen(from_zero, OffsetNumber(1.0, _LESS_ONE[function](a.change)), result)

    def _snapped(self, number: OffsetNumber, size: Number) -> OffsetNumber:
        """With the value set to 0 if it is within the blur, or the rounding of terms of `size`."""
        noise = np.fmax(np.abs(number.change) * self._blur, _EPS * size)
        is_zero = (np.abs(number.value) <= noise) & (noise < np.inf)
        return OffsetNumber(np.where(is_zero, 0.0, number.value), number.change)


def _chosen(condition: Number, then: OffsetNumber, otherwise: OffsetNumber) -> OffsetNumber:
    return OffsetNumber(*(np.where(condition, *pair) for pair in zip(then, otherwise, strict=True)))


def _or_plain(number: OffsetNumber, plain: Number, valid: Number = True) -> OffsetNumber:
    """`number` where it is valid and finite, and elsewhere `plain` with no change."""
    return _chosen(valid & np.isfinite(total(number)), number, OffsetNumber(plain, 0.0))
