"""One form for coefficients given as numbers, text, tables or Python functions."""

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from fracmg.coefficients.continuation import continued, mend
from fracmg.coefficients.features.kinds import SINGULAR, Features, merged
from fracmg.coefficients.features.of_formula import formula_features
from fracmg.coefficients.features.of_function import function_features
from fracmg.coefficients.formula import Formula, evaluate, parse_formula
from fracmg.coefficients.functions import Function, from_sympy, of_time_alone
from fracmg.coefficients.offset_arithmetic import (
    OffsetArithmetic,
    OffsetNumber,
    can_cancel,
    cancels_at,
    total,
)
from fracmg.coefficients.point_masses import root_of, terms_of
from fracmg.coefficients.table import Table, require_cover, table_features
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.points import SAME_PLACE, Points, rounding_of

Coefficient = float | str | Table | Callable[..., Any]
Domain = tuple[float, float]

POSITIVE = ("diffusivity",)
WITH_MASSES = ("source", "initial")
# Shares of the domain, from an end or a feature.
_BLUR = 1e-7  # within which a non-number is taken for rounding: 1 - cos(x) is 0 up to 1e-8
_NO_LAYER = 1e-14  # and K = 0 too; further out it may be a barrier that was meant
_NO_UNDERFLOW = 1e-75  # of a fourth power, whose noise would pass for features


class Masses(NamedTuple):
    at: Array
    weights: Array


@dataclass(frozen=True)
class Profile:
    """A coefficient along a domain. This class is a constant; its subclasses vary."""

    field: str
    form: Any
    domain: Domain
    constants: Mapping[
        str, float
    ]  # the numbers that a formula may name; t and y too, where they are fixed
    axis: str = "x"

    @property
    def moving(self) -> frozenset[str]:
        return frozenset({"x", "r"} if self.axis == "x" else {self.axis})

    @property
    def is_zero(self) -> bool:
        return self.is_constant and self.form == 0

    @property
    def varies_in_time(self) -> bool:
        return False

    def fixing(self, **constants: float) -> "Profile":
        return replace(self, constants={**self.constants, **constants})

    @property
    def is_constant(self) -> bool:
        return type(self) is Profile

    @property
    def is_thread_safe(self) -> bool:
        return not isinstance(self, _OfFunction)

    @cached_property
    def masses(self) -> Masses:
        return Masses(np.empty(0), np.empty(0))

    def __call__(self, points: Points, *, finite: bool = True) -> Array:
        """The values at a flat array of points, each on its own side of its base."""
        with np.errstate(all="ignore"):
            values, length = self._values(points), self.domain[1] - self.domain[0]
            if not np.isfinite(values).all():
                mend(
                    self._values, points, values, lambda v: ~np.isfinite(v), _BLUR * length, length
                )
            if self.field in POSITIVE and (values == 0).any():
                mend(self._values, points, values, lambda v: v == 0, _NO_LAYER * length, length)
        if finite and not (met := np.isfinite(values)).all():
            self._refuse("finite", met, values, points.x)
        if self.field in POSITIVE and not (met := ~(values <= 0)).all():
            self._refuse("positive", met, values, points.x)
        return values

    def features(self, breakpoints: Sequence[float], samples: int) -> Features:
        """`samples` is the number of points at which a Python function is scanned."""
        return Features.of([])

    def _values(self, points: Points) -> Array:
        values = self._rounded(points)
        if (near := self._too_near(points)).any():
            values[near] = self._beside(points.pick(near))
        return values

    def _rounded(self, points: Points) -> Array:
        return np.full(points.base.shape, self.form)

    def _too_near(self, points: Points) -> Any:
        return np.False_ if self.is_constant else points.near()

    def _beside(self, points: Points) -> Array:
        return continued(self._rounded, points)

    def _inside(self, points: Points) -> Array:
        start, end = self.domain
        return points.x.clip(np.nextafter(start, end), np.nextafter(end, start))

    def _to_right_end(self, points: Points) -> Array:
        return (self.domain[1] - points.base) - points.offset

    def _refuse(self, demand: str, met: np.ndarray, values: Array, x: Array) -> None:
        k = met.argmin()
        raise ValueError(
            f"{self.field} must be {demand}, but is {values[k]:g} at {self.axis} = {x[k]:.6g}"
        )


class _OfTable(Profile):
    def features(self, breakpoints: Sequence[float], samples: int) -> Features:
        return table_features(self.form)

    def _rounded(self, points: Points) -> Array:
        return self.form(self._inside(points))


class _OfFunction(Profile):
    @property
    def varies_in_time(self) -> bool:
        return self.form.takes_t

    def features(self, breakpoints: Sequence[float], samples: int) -> Features:
        def scanned(x: Array) -> Array:
            values = self.form(x, self.domain[1] - x, self.constants.get("t"))
            return np.log(values) if self.field in POSITIVE else values  # its dips matter most

        with np.errstate(all="ignore"):
            return function_features(scanned, self.domain, np.array(breakpoints), samples)

    def _rounded(self, points: Points) -> Array:
        return self.form(self._inside(points), self._to_right_end(points), self.constants.get("t"))

    def _too_near(self, points: Points) -> Any:
        near = points.near()
        return near & (points.base != self.domain[1]) if self.form.arity == 2 else near


class _OfFormula(Profile):
    @property
    def varies_in_time(self) -> bool:
        return "t" in self.form.names

    @cached_property
    def masses(self) -> Masses:
        terms = terms_of(self.form.tree) if "delta" in self.form.calls else []
        found = [self._mass(*term) for term in terms if term.arguments]
        return Masses(*np.array(found).reshape(-1, 2).T)

    def features(self, breakpoints: Sequence[float], samples: int) -> Features:
        used = tuple((name, self.constants[name]) for name in sorted(self.form.names - self.moving))
        with checks.blaming(self.field):
            formula = reciprocal(self.form) if self.field in POSITIVE else self.form
            found = features_along(self.axis, formula, used, self.domain)
        if self.masses.at.size == 0:
            return found
        return merged([found, Features.of(self.masses.at, SINGULAR)], self.domain)

    def _rounded(self, points: Points) -> Array:
        along = {self.axis: self._inside(points)}
        if "r" in self.form.names:
            along["r"] = self._to_right_end(points)
        return np.full(
            points.base.shape, evaluate(self.form.tree, {**along, **self.constants}), float
        )

    def _too_near(self, points: Points) -> Any:
        if not can_cancel(self.form, self.moving):
            return np.False_
        start, end = self.domain
        at_zero = {**self.constants, "r": end, self.axis: 0.0}
        is_exposed = start <= 0 <= end and cancels_at(self.form, at_zero)
        return points.near(end - start if is_exposed else 0)

    def _beside(self, points: Points) -> Array:
        base, offset = points
        along = {
            self.axis: OffsetNumber(base, offset),
            "r": OffsetNumber(self.domain[1] - base, -offset),
        }
        arithmetic = OffsetArithmetic(SAME_PLACE * rounding_of(base) / np.abs(offset))
        return total(evaluate(self.form.tree, {**along, **self.constants}, arithmetic))

    def _mass(self, factor: ast.expr, arguments: tuple[ast.expr, ...]) -> tuple[float, float]:
        start, end = self.domain
        if self.field not in WITH_MASSES:
            raise ValueError(f"delta may stand only in: {', '.join(WITH_MASSES)}")
        if len(arguments) > 1:
            raise ValueError("a product of deltas has no meaning in one dimension")
        with np.errstate(all="ignore"):
            at, slope = root_of(arguments[0], {"x": (1, 0), "r": (-1, end)}, self.constants)
            weight = evaluate(factor, {"x": at, "r": end - at, **self.constants})
        if not start <= at <= end:
            raise ValueError(f"the delta at x = {at:g} is outside the domain [{start:g}, {end:g}]")
        return at, checks.real("the factor of a delta", weight / abs(slope))


def make_profile(
    field: str, given: Any, domain: Domain, constants: Mapping[str, float], axis: str = "x"
) -> Profile:
    known = (*(("x", "r") if axis == "x" else (axis,)), *constants)
    if type(given).__module__.startswith("sympy"):
        given = from_sympy(field, given, known)
    if isinstance(given, str):
        profile = _OfFormula(field, parse_formula(field, given, known), domain, constants, axis)
        with checks.blaming(field):
            _ = profile.masses
        return profile
    if isinstance(given, Table):
        require_cover(field, given, domain)
        if field in POSITIVE and given.values.min() <= 0:
            k = given.values.argmin()
            value, x = given.values[k], given.x[k]
            raise ValueError(f"{field} must be positive, but its table has {value:g} at x = {x:g}")
        return _OfTable(field, given, domain, constants, axis)
    if callable(given):
        given = of_time_alone(field, given) if axis == "t" else given
        return _OfFunction(
            field, Function(field, given, timed="t" in constants), domain, constants, axis
        )
    number = (checks.positive if field in POSITIVE else checks.real)(field, given)
    return Profile(field, number, domain, constants, axis)


@lru_cache(maxsize=256)
def reciprocal(formula: Formula) -> Formula:
    """Whose peaks are the formula's dips."""
    return replace(formula, tree=ast.BinOp(ast.Constant(1.0), ast.Div(), formula.tree))


@lru_cache(maxsize=256)
def features_along(
    axis: str, formula: Formula, constants: tuple[tuple[str, float], ...], domain: Domain
) -> Features:
    start, end = domain
    is_exposed = start <= 0 <= end and cancels_at(formula, {"r": end, **dict(constants), axis: 0.0})

    def value(node: ast.expr, place: Any) -> Any:
        plain = evaluate(node, {"r": end - place, **dict(constants), axis: place})
        if not is_exposed or np.ndim(plain) == 0:
            return plain
        near = Points(np.zeros_like(place), place).near(end - start)
        offset = np.sign(place[near]) * np.maximum(np.abs(place[near]), _NO_UNDERFLOW)
        along = {
            "r": OffsetNumber(end, -offset),
            **dict(constants),
            axis: OffsetNumber(0.0, offset),
        }
        plain = plain.copy()
        plain[near] = total(evaluate(node, along, OffsetArithmetic(0.0)))
        return plain

    moving = frozenset({axis, "r"} if axis == "x" else {axis})
    with np.errstate(all="ignore"):
        return formula_features(formula.tree, value, moving, domain)
