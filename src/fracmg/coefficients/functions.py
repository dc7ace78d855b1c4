"""Python functions and sympy expressions as coefficients.

A user may write f(x), f(x, r), f(x, y) or f(y), with or without a time t, for arrays or only for
scalars. `Function` reads the signature once, and gives all of these one form that maps flat arrays
of coordinates to a flat array of doubles. r is the distance to the right end.
"""

import inspect
import numbers
import warnings
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fracmg.coefficients.formula import name_in_formulas, parse_formula
from fracmg.support.arrays import Array, Number

if TYPE_CHECKING:
    from sympy import Basic

UserFunction = Callable[..., ArrayLike]


class Function:
    """One vectorised form for functions of one or two coordinates, and perhaps of the time."""

    def __init__(
        self, field: str, function: UserFunction, *, timed: bool, planar: bool = False
    ) -> None:
        """If `timed`, a parameter named t gets the time. The second one is r, or y if `planar`."""
        self._field, self._function = field, function
        self.last_fault: Exception | None = None  # of those that were taken for a non-number
        parameters = parameters_of(function)
        positional = [p for p in parameters if p.kind < p.KEYWORD_ONLY]
        self.takes_t = timed and any(p.name == "t" for p in parameters)
        spatial = [p for p in positional if not (self.takes_t and p.name == "t")]
        required = sum(p.default is p.empty and p.kind != p.VAR_POSITIONAL for p in spatial)
        if required > 2 or not (spatial or self.takes_t):
            forms = "(x, y)" if planar else "(x) or of (x, r)"
            raise ValueError(f"{field} must be a function of {forms}")
        takes_second = required == 2 or [p.name for p in spatial[1:2]] == ["y" if planar else "r"]
        takes_second |= planar and any(p.kind == p.VAR_POSITIONAL for p in spatial)
        self.arity = 2 if takes_second else len(spatial[:1])
        self._order = [1] if planar and [p.name for p in spatial] == ["y"] else [0, 1][: self.arity]
        if planar and [p.name for p in spatial[:2]] == ["y", "x"]:
            self._order = [1, 0]
        names = [p.name for p in positional[: self.arity + 1]]
        self._place_of_t = names.index("t") if self.takes_t and "t" in names else None

    def __call__(self, x: Array, second: Array, time: float | None = None) -> Array:
        """The values at the points (x, second), from one call or else from one for each point."""
        arguments = [(x, second)[k] for k in self._order]
        values: ArrayLike | None
        try:
            values = self._called(time, *(argument.copy() for argument in arguments))
            # One value for many points may be a constant, or a reduction such as np.max([x, 0]).
            if np.shape(values) != x.shape:
                values = np.full(x.shape, values) if not arguments else None
        except Exception:
            values = None  # written for scalars; a real fault comes up again below
        if values is None:
            points = zip(*(argument.tolist() for argument in arguments), strict=True)
            each = points if arguments else [()] * x.size
            return self._reals([self._at_point(time, point) for point in each], x.shape)
        return self._reals(values, x.shape)

    def _called(self, time: float | None, *arguments: Number) -> ArrayLike:
        if (k := self._place_of_t) is not None:
            return self._function(*arguments[:k], time, *arguments[k:])
        return self._function(*arguments, t=time) if self.takes_t else self._function(*arguments)

    def _at_point(self, time: float | None, point: tuple[float, ...]) -> ArrayLike:
        try:
            return self._called(time, *point)
        except (ArithmeticError, ValueError) as fault:  # as math.log(0), where numpy gives -inf
            self.last_fault = fault
            return np.nan

    def _reals(self, values: ArrayLike | list[ArrayLike], shape: tuple[int, ...]) -> Array:
        try:
            array = np.asarray(values)
            if array.dtype.kind == "O":  # as from mpmath or sympy
                array = np.array([float(value) for value in array])
            if array.dtype.kind in "biuf" and array.shape == shape:
                return array.astype(float)
        except (TypeError, ValueError):
            pass
        raise ValueError(f"{self._field} must give one real number for each x")


def from_sympy(field: str, expression: "Basic", known: Sequence[str]) -> str | UserFunction:
    """A sympy expression as a formula, whose features can be read off, or else as a function."""
    import sympy

    if isinstance(expression, sympy.Lambda):
        names = [symbol.name for symbol in expression.variables]
        names = names if set(names) <= set(known) else list(known[: len(names)])
        expression = expression(*sympy.symbols(names))
    try:
        return parse_formula(field, sympy.sstr(expression), tuple(known)).text
    except ValueError:
        symbols = {symbol.name: symbol for symbol in expression.free_symbols}
        used = {known[0], *symbols}
        names = [name for name in ("x", "r", "y", "t") if name in known and name in used]
        if unknown := set(symbols) - set(names):
            raise ValueError(f"{field}: give the symbol {min(unknown)} a value with subs") from None
        return sympy.lambdify([symbols.get(name, sympy.Symbol(name)) for name in names], expression)


def warn_of_a_default_r(field: str, function: UserFunction) -> None:
    second = parameters_of(function)[1:2]
    if second and second[0].name == "r" and isinstance(second[0].default, numbers.Real):
        warnings.warn(
            f"{field}: the default r={second[0].default} is not used, because a second parameter "
            "named r gets the distance to the right end; rename it if it means something else",
            stacklevel=4,
        )


def warn_of_a_number_as_a_place(field: str, function: UserFunction, names: Collection[str]) -> None:
    """`names` are those of β, γ and the parameters, which only formulas know."""
    for name in required_names(function)[1:]:
        if name_in_formulas(name) in names:
            warnings.warn(
                f"{field}: the parameter {name} gets a coordinate, and not the problem's {name}; "
                f"bind it first, as in functools.partial(f, {name}=...)",
                stacklevel=5,
            )


def required_names(function: Callable[..., object]) -> list[str]:
    """The names of the function's parameters that have no default."""
    return [p.name for p in parameters_of(function) if p.default is p.empty]


def of_time_alone(field: str, function: UserFunction) -> Callable[[Number], ArrayLike]:
    """Boundary data as a function of one positional argument, the time."""
    parameters = parameters_of(function)
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    if sum(p.default is p.empty for p in named) > 1:
        raise ValueError(f"{field} must be a function of t alone")
    by_name = any(
        p.name == "t" and (k or p.kind == p.KEYWORD_ONLY) for k, p in enumerate(parameters)
    )
    return (lambda time: function(t=time)) if by_name else (lambda time: function(time))


def lone_argument(function: UserFunction) -> str:
    """The name of its one argument besides t, or "t" if it has only that; else nothing."""
    names = [p.name for p in parameters_of(function) if p.default is p.empty or p.name in "xyt"]
    spatial = [name for name in names if name != "t"] or names
    is_open = any(p.kind == p.VAR_POSITIONAL for p in parameters_of(function))
    return spatial[0] if len(spatial) == 1 and not is_open else ""


def needs_time(function: UserFunction) -> bool:
    """Whether the function needs a time, and so cannot be part of a steady problem.

    A lone parameter named t is taken for x, and a t with a default keeps that default.
    """
    parameters = parameters_of(function)
    return len(parameters) > 1 and any(p.name == "t" and p.default is p.empty for p in parameters)


def parameters_of(function: Callable[..., object]) -> list[inspect.Parameter]:
    """The function's parameters; one positional parameter if it has no signature."""
    unnamed = [inspect.Parameter(f"x{k}", inspect.Parameter.POSITIONAL_ONLY) for k in range(4)]
    if isinstance(function, np.ufunc):
        return unnamed[: function.nin]
    try:
        signature = inspect.signature(
            function.pyfunc if isinstance(function, np.vectorize) else function
        )
    except (TypeError, ValueError):
        return unnamed[:1]
    return list(signature.parameters.values())
