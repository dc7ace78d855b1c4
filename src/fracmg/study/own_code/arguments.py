"""Passing a case's numbers, such as β, to the parameters of an own coefficient that name them."""

import ast
from collections.abc import Collection, Mapping
from inspect import Parameter, Signature

from numpy.typing import ArrayLike

from fracmg.coefficients.formula import name_in_formulas
from fracmg.coefficients.functions import UserFunction, parameters_of

_OPEN = [Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD]


def visible_parameters(function: UserFunction, statement: ast.stmt | None) -> list[Parameter]:
    """Its parameters. Where a decorator hides them, they are read off the `def` statement."""
    parameters = parameters_of(function)
    if [p.kind for p in parameters] != _OPEN or not isinstance(statement, ast.FunctionDef):
        return parameters
    written = statement.args
    required = len(written.args) - len(written.defaults)
    return [
        Parameter(
            each.arg,
            Parameter.POSITIONAL_OR_KEYWORD,
            default=Parameter.empty if k < required else None,
        )
        for k, each in enumerate(written.args)
    ] + [Parameter(each.arg, Parameter.KEYWORD_ONLY) for each in written.kwonlyargs] or parameters


def names_taken(parameters: list[Parameter], numbers: Collection[str]) -> dict[str, str]:
    """For each keyword, the name of its number. `**keywords` takes all, unless beside `*args`."""
    named = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    taken = {each: word for each in named if (word := name_in_formulas(each)) in numbers}
    if [p.kind for p in parameters if p.kind in _OPEN] == [Parameter.VAR_KEYWORD]:
        taken |= {word: word for word in numbers if word not in taken.values()}
    return taken


def with_numbers(
    function: UserFunction, parameters: list[Parameter], numbers: Mapping[str, float]
) -> UserFunction:
    """A function of the remaining parameters, in their order."""
    given = {each: numbers[word] for each, word in names_taken(parameters, numbers).items()}
    if not given and parameters == parameters_of(function):
        return function
    # Those behind a number can be reached only by their names.
    first = next((k for k, p in enumerate(parameters) if p.name in given), len(parameters))
    behind = [p.name for p in parameters[first:] if p.name not in given]

    def bound(*places: ArrayLike, **keywords: ArrayLike) -> ArrayLike:
        named = dict(zip(behind, places[first:], strict=False))
        return function(*places[:first], **named, **keywords, **given)

    rest = [p for p in parameters if p.name not in given and p.kind != p.VAR_KEYWORD]
    vars(bound)["__signature__"] = Signature(rest)
    return bound
