"""One vectorised form for coefficients given as numbers, text or Python functions."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from fracmg.model import checks
from fracmg.model.arrays import Array
from fracmg.model.formula import parse_formula

Coefficient = float | str | Callable[..., Any]
Sampler = Callable[[Array, Array], Any]


def make_sampler(
    field: str, coefficient: Coefficient, beta: float, gamma: float, right_end: float
) -> Sampler:
    """A function of the arrays x and r."""
    if isinstance(coefficient, str):
        formula = parse_formula(field, coefficient)
        return lambda x, r: formula.evaluate(
            {"x": x, "r": r, "beta": beta, "gamma": gamma}, right_end
        )
    if callable(coefficient):
        return _vectorised(field, coefficient)
    number = checks.real(field, coefficient)
    return lambda x, r: number


def _vectorised(field: str, function: Callable[..., Any]) -> Sampler:
    arity = _arity(field, function)

    def at_point(*point: float) -> Any:
        try:
            return function(*point)
        except (ArithmeticError, ValueError):  # math.log(0) raises where numpy gives a non-number
            return np.nan

    def sample(x: Array, r: Array) -> Any:
        arguments = (x, r)[:arity]
        try:
            values = function(*(argument.copy() for argument in arguments))
            # One value for many points may be a constant, or a reduction such as np.max([x, 0]).
            if np.shape(values) == x.shape:
                return values
        except Exception:
            pass  # written for scalars; a real fault comes up again below
        return [at_point(*point) for point in zip(*(a.tolist() for a in arguments), strict=True)]

    return sample


def _arity(field: str, function: Callable[..., Any]) -> int:
    """2 for f(x, r), else 1. Optional parameters keep their defaults, unless named r."""
    if isinstance(function, np.vectorize):
        function = function.pyfunc
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    required = sum(p.default is p.empty for p in positional)
    if required > 2 or not parameters:
        raise ValueError(f"{field} must be a function of (x) or of (x, r)")
    return 2 if required == 2 or [p.name for p in positional[1:2]] == ["r"] else 1
