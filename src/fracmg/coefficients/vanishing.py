"""Whether a formula is zero everywhere, once its parameters have their values.

Samples cannot show that, since a narrow peak may lie between them. So the formula is evaluated on
symbols. Each value is a number, or a sum c₀ + Σ c_k s_k, in which a symbol s_k stands for a
variable or for some function of such sums. Numbers are multiplied in and like terms cancel, so
with v = 0 and a = b, each of `v * exp(x)`, `sin(v * x)` and `a * x - b * x` comes out as 0.
Identities of the functions are not known, and nor is the domain.
"""

from collections.abc import Hashable, Mapping

import numpy as np

from fracmg.coefficients.formula import Formula, Operation, evaluate

_Sum = Mapping[int, float]  # the factors c_k that are not 0, by k
_Value = float | _Sum
_CONSTANT = 0  # the k of c₀


def vanishes(formula: Formula, constants: Mapping[str, float]) -> bool:
    """Whether it is 0 for all values of those names that are not among the `constants`."""
    symbols: dict[Hashable, int] = {}

    def symbol(meaning: Hashable) -> _Sum:
        return {symbols.setdefault(meaning, len(symbols) + 1): 1.0}

    def apply(function: Operation, *operands: _Value) -> _Value:
        if (value := _simplified(function, operands)) is not None:
            return value
        return symbol((function, *(frozenset(_terms(each).items()) for each in operands)))

    variables = {name: constants.get(name, symbol(name)) for name in formula.names}
    with np.errstate(all="ignore"):
        return not _terms(evaluate(formula.tree, variables, apply))


def _simplified(function: Operation, operands: tuple[_Value, ...]) -> _Value | None:
    """The function's value, or None if it needs a symbol of its own."""
    numbers = [each for each in operands if not isinstance(each, Mapping)]
    if len(numbers) == len(operands):
        return float(function(*numbers))
    first, last = operands[0], operands[-1]
    match function:
        case np.add | np.subtract:
            return _combined((1, first), (1 if function is np.add else -1, last))
        case np.positive | np.negative:
            return _combined((1 if function is np.positive else -1, first))
        case np.multiply if numbers:
            return _combined((numbers[0], first if isinstance(first, Mapping) else last))
        case np.divide if numbers and not isinstance(last, Mapping):
            return _combined((float(np.divide(1, last)), first))
        case np.divide | np.mod if first == 0:
            return 0.0
        case np.logical_and if 0 in numbers:
            return 0.0
        case np.power if first == 1 or last == 0:
            return 1.0
        case np.where if operands[1] == last or not isinstance(first, Mapping):
            return operands[1] if first else last
    return None


def _combined(*parts: tuple[float, _Value]) -> _Value:
    """The sum of factors times values; a number if no symbol is left in it."""
    total: dict[int, float] = {}
    for factor, value in parts:
        for k, c in _terms(value).items():
            total[k] = total.get(k, 0.0) + factor * c
    total = {k: c for k, c in total.items() if c != 0}
    return total if total.keys() - {_CONSTANT} else total.get(_CONSTANT, 0.0)


def _terms(value: _Value) -> _Sum:
    if isinstance(value, Mapping):
        return value
    return {_CONSTANT: value} if value != 0 else {}
