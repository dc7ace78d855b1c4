"""Python functions as coefficients, however they are written."""

import inspect
import numbers
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fracmg.model.arrays import Array
from fracmg.model.formula import parse_formula
from fracmg.model.points import SAME_PLACE, Points, rounding_of

_TRUSTED = 2.0**16  # units of rounding from a place, at which a function's own x - c is accurate


class Function:
    """One vectorised form for `f(x)` and `f(x, r)`."""

    def __init__(self, field: str, function: Callable[..., Any]) -> None:
        self._field, self._function = field, function
        self.takes_r = _arity(field, function) == 2

    def __call__(self, x: Array, r: Array) -> Array:
        arguments = (x, r) if self.takes_r else (x,)
        try:
            values = self._function(*(argument.copy() for argument in arguments))
            # One value for many points may be a constant, or a reduction such as np.max([x, 0]).
            if np.shape(values) != x.shape:
                raise TypeError
        except Exception:  # written for scalars; a real fault comes up again here
            values = list(map(self._at_point, *(argument.tolist() for argument in arguments)))
        return self._reals(values, x.shape)

    def _at_point(self, *point: float) -> Any:
        try:
            return self._function(*point)
        except (ArithmeticError, ValueError):  # math.log(0) raises where numpy gives a non-number
            return np.nan

    def _reals(self, values: Any, shape: tuple[int, ...]) -> Array:
        try:
            array = np.asarray(values)
            if array.dtype.kind == "O":  # as from mpmath or sympy
                array = np.array([float(value) for value in array])
            if array.dtype.kind in "biuf" and array.shape == shape:
                return array.astype(float)
        except (TypeError, ValueError):
            pass
        raise ValueError(f"{self._field} must give one real number for each x")


def continued(function: Callable[[Points], Array], points: Points) -> Array:
    """Values at points too near their base for a function of rounded x.

    They are taken on their own side of the base, and follow its power law if it has one there.
    """
    side, unit = np.copysign(1.0, points.offset), rounding_of(points.base)
    places, index = np.unique(points.base + 1j * side, return_inverse=True)
    steps = places.imag * rounding_of(places.real) * _TRUSTED * np.array([[1], [2], [4]])
    probes = function(Points(np.tile(places.real, 3), steps.ravel())).reshape(3, -1)
    inner, outer = np.log2(probes[1:] / probes[:-1])
    power = np.where((np.abs(inner - outer) < 1e-3) & (np.abs(inner) > 1e-2), inner, 0)[index]
    least = unit * np.where(power == 0, SAME_PLACE + 1, _TRUSTED)
    offset = (points.base + side * np.maximum(np.abs(points.offset), least)) - points.base
    return function(Points(points.base, offset)) * (points.offset / offset) ** power


def from_sympy(field: str, expression: Any, known: Sequence[str]) -> str | Callable[..., Any]:
    """As a formula if it can be one, since that shows its features."""
    import sympy

    if isinstance(expression, sympy.Lambda):
        names = [symbol.name for symbol in expression.variables]
        names = names if set(names) <= set(known) else list(known[: len(names)])
        expression = expression(*sympy.symbols(names))
    try:
        return parse_formula(field, sympy.sstr(expression), tuple(known)).text
    except ValueError:
        symbols = {symbol.name: symbol for symbol in expression.free_symbols}
        if unknown := set(symbols) - {"x", "r"}:
            raise ValueError(f"{field}: give the symbol {min(unknown)} a value with subs") from None
        arguments = [symbols.get(name, sympy.Symbol(name)) for name in ("x", "r")]
        return sympy.lambdify(arguments[: 1 + ("r" in symbols)], expression)


def warn_of_a_default_r(field: str, function: Callable[..., Any]) -> None:
    second = _positional(function)[1:2]
    if second and second[0].name == "r" and isinstance(second[0].default, numbers.Real):
        warnings.warn(
            f"{field}: the default r={second[0].default} is not used, because a second parameter "
            "named r gets the distance to the right end; rename it if it means something else",
            stacklevel=4,
        )


def _arity(field: str, function: Callable[..., Any]) -> int:
    """2 for f(x, r), else 1. Optional parameters keep their defaults, unless named r."""
    positional = _positional(function)
    required = sum(p.default is p.empty and p.kind != p.VAR_POSITIONAL for p in positional)
    if required > 2 or not positional:
        raise ValueError(f"{field} must be a function of (x) or of (x, r)")
    return 2 if required == 2 or [p.name for p in positional[1:2]] == ["r"] else 1


def _positional(function: Callable[..., Any]) -> list[inspect.Parameter]:
    unnamed = [inspect.Parameter(f"x{k}", inspect.Parameter.POSITIONAL_ONLY) for k in range(4)]
    if isinstance(function, np.ufunc):
        return unnamed[: function.nin]
    try:
        signature = inspect.signature(
            function.pyfunc if isinstance(function, np.vectorize) else function
        )
    except (TypeError, ValueError):
        return unnamed[:1]
    return [p for p in signature.parameters.values() if p.kind < p.KEYWORD_ONLY]
