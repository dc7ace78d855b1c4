"""One form for a coefficient on any axes, whether it is a number, text, a table or a function.

A coefficient is evaluated on the tensor product of one set of `Points` for each of its axes, so
its values have one array axis for each. A point is a place plus an offset that may be far below
the place's rounding. The values come from the rounded sums, and are then redone where that
rounding would show: a formula by offset arithmetic, and anything else by continuation.
"""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from fracmg.coefficients.continuation import continued, mend
from fracmg.coefficients.formula import Formula, evaluate, names_in, parse_formula
from fracmg.coefficients.functions import Function, from_sympy, of_time_alone
from fracmg.coefficients.offset_arithmetic import (
    OffsetArithmetic,
    OffsetNumber,
    can_cancel,
    cancels_at,
    total,
)
from fracmg.coefficients.table import Table, is_series, require_cover
from fracmg.coefficients.terms import point_terms, root_of, separated
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.points import SAME_PLACE, Points, rounding_of

CoefficientLike = float | str | Table | Callable[..., object]
Interval = tuple[float, float]
Box = tuple[Interval, ...]  # an interval for each axis

POSITIVE = ("diffusivity",)
_WITH_MASSES = ("source", "initial", "inflow")
# Shares of the domain, from an end or a feature.
_BLUR = 1e-7  # within which a non-number is taken for rounding: 1 - cos(x) is 0 up to 1e-8
_NO_LAYER = 1e-14  # and K = 0 too; further out it may be a barrier that was meant
_SOMEWHERE = 0.3090169944  # of an axis: a place that no formula singles out


class Masses(NamedTuple):
    """Point masses: their places as [mass, axis], and their weights."""

    at: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Coefficient:
    """A function of the `axes`. Any other variable, such as the time, is held in `constants`."""

    field: str  # its name in messages
    form: float | Formula | Function | Table
    axes: tuple[str, ...]
    domain: Box
    constants: Mapping[str, float]
    arguments: tuple[str, str]  # the variables that a function gets; a table runs along the first
    focus: Mapping[str, Interval] | None = None  # of each infinite axis: where the problem happens

    @classmethod
    def of(
        cls,
        field: str,
        given: object,
        axes: tuple[str, ...],
        domain: Box,
        constants: Mapping[str, float],
        **edge: float,
    ) -> "Coefficient":
        """Check what a user has `given`. On a line it may also use r, the distance to the right.

        `edge` fixes one of a rectangle's coordinates, for the data of an edge.
        """
        names = ("x", "r") if axes == ("x",) else axes
        if type(given).__module__.startswith("sympy"):
            given = from_sympy(field, given, (*names, *constants))
        form: float | Formula | Function | Table
        if isinstance(given, str):
            form = parse_formula(field, given, (*names, *constants))
        elif isinstance(given, Table) or is_series(given):
            sides = dict(zip(axes, domain, strict=True))
            form = _checked_table(field, given, sides, timed="t" in constants)
            names = (form.axis,) if form.axis and form.axis != axes[0] else names
        elif callable(given):
            function = of_time_alone(field, given) if axes == ("t",) else given
            form = Function(field, function, timed="t" in constants, planar=len(axes) == 2)
        else:
            form = (checks.positive if field in POSITIVE else checks.real)(field, given)
        coefficient = cls(field, form, axes, domain, constants, (names[0], names[-1])).fixing(
            **edge
        )
        with checks.blaming(field):
            for space, history in () if isinstance(form, Table) else coefficient.parts(horizon=1):
                _ = space.masses, history and history.masses
        return coefficient

    @property
    def constant(self) -> float | None:
        """Its value, if it was given as a number."""
        return self.form if isinstance(self.form, float) else None

    @property
    def is_zero(self) -> bool:
        return self.constant == 0

    @property
    def varies_in_time(self) -> bool:
        if isinstance(self.form, Formula):
            return "t" in self.form.names
        if isinstance(self.form, Function) and self.form.takes_t:
            return True
        return "t" in self.arguments and self.constant is None

    @property
    def is_thread_safe(self) -> bool:
        return not isinstance(self.form, Function)  # users' code may not be

    @cached_property
    def masses(self) -> Masses:
        """Those along its axes. A term with a delta of t counts only where t is the axis."""
        terms = point_terms(self.form) if isinstance(self.form, Formula) else []
        if self.axes != ("t",):
            terms = [term for term in terms if not any(map(_is_of_time, term.arguments))]
        rows = np.reshape([self._mass(*term) for term in terms], (-1, len(self.axes) + 1))
        return Masses(rows[:, :-1], rows[:, -1])

    def parts(self, horizon: float) -> list["Part"]:
        """Its terms, each with its factor in time taken out if that can be done."""
        run = {"axes": ("t",), "domain": ((0.0, horizon),), "arguments": ("t", "t")}
        if self.axes == ("t",) and self.varies_in_time:
            return [Part(replace(self, form=1.0), self)]
        if isinstance(self.form, Table) and self.varies_in_time:
            require_cover(self.field, self.form, "t", (0.0, horizon))
            return [
                Part(replace(self, form=1.0), replace(self, axes=("t",), domain=((0.0, horizon),)))
            ]
        if not (isinstance(self.form, Formula) and self.varies_in_time):
            return [Part(self, None)]
        return [
            Part(replace(self, form=f), g and replace(self, form=g, **run))  # type: ignore[arg-type]
            for f, g in separated(self.form)
        ]

    def fixing(self, **values: float) -> "Coefficient":
        """The section on which these variables are constant. An axis among them is dropped."""
        if "x" in values and self._knows_r:
            values["r"] = self.domain[0][1] - values["x"]
        kept = {axis: side for axis, side in self._sides.items() if axis not in values}
        constants = {**self.constants, **values}
        return replace(self, axes=tuple(kept), domain=tuple(kept.values()), constants=constants)

    def __call__(self, *points: Points, finite: bool = True) -> Array:
        """The checked values on the product of flat sets of points, one set for each axis.

        Each point is taken on its own side of its base. With two axes, the result has size 1 along
        one on which it does not depend. With `finite=False` non-numbers are let through.
        """
        with np.errstate(all="ignore"):
            values = self._values(*points)
            if len(points) == 1:
                self._mend(points[0], values)
        for demand, is_met in (
            ("finite", np.isfinite(values) if finite else np.True_),
            ("positive", ~(values <= 0) if self.field in POSITIVE else np.True_),
        ):
            if not is_met.all():
                index = np.unravel_index(is_met.argmin(), values.shape)
                place = ", ".join(
                    f"{axis} = {along.x[k]:.6g}"
                    for axis, along, k in zip(self.axes, points, index, strict=True)
                )
                raise ValueError(
                    f"{self.field} must be {demand}, but is {values[index]:g} at {place}"
                ) from (self.form.last_fault if isinstance(self.form, Function) else None)
        return values

    def at(self, *places: Array, r: Array | None = None) -> Array:
        """The unchecked values at plain coordinates, one array for each axis, which broadcast."""
        variables: dict[str, float | Array] = {**self.constants}
        variables |= zip(self.axes, places, strict=True)
        if self._knows_r:
            variables["r"] = self.domain[0][1] - places[0] if r is None else r
        values: float | Array
        if isinstance(self.form, Formula):
            values = evaluate(self.form.tree, variables)
        elif isinstance(self.form, Function):
            first, second, *_ = np.broadcast_arrays(*map(variables.__getitem__, self.arguments))
            values = self.form(first.ravel(), second.ravel(), self.constants.get("t"))
            values = values.reshape(first.shape)
        elif isinstance(self.form, Table):
            values = self.form(variables[self.arguments[0]])
        else:
            values = self.form
        if len(places) == 1:
            return np.full(places[0].shape, values, float)
        return np.array(values, float, ndmin=max((place.ndim for place in places), default=0))

    @property
    def _knows_r(self) -> bool:
        return self.arguments[1] == "r" and "x" in self.axes

    @property
    def _sides(self) -> dict[str, Interval]:
        return dict(zip(self.axes, self.domain, strict=True))

    def _values(self, *points: Points) -> Array:
        values = self._rounded(*points)
        if isinstance(self.form, Formula):
            if can_cancel(self.form, frozenset({*self.axes, "r"})):
                self._redo_with_offsets(self.form, points, values)
        elif len(points) == 1 and self.constant is None:
            near = points[0].near()
            if self._knows_r and isinstance(self.form, Function) and self.form.arity == 2:
                near &= points[0].base != self.domain[0][1]  # there r tells it the exact place
            if near.any():
                values[near] = continued(self._rounded, points[0].pick(near))
        return values

    def _rounded(self, *points: Points) -> Array:
        """At the rounded points, which are kept off the ends."""
        places = np.ix_(*(self._inside(along, k) for k, along in enumerate(points)))
        if not self._knows_r:
            return self.at(*places)
        return self.at(*places, r=(self.domain[0][1] - points[0].base) - points[0].offset)

    def _inside(self, points: Points, axis: int) -> Array:
        (start, end), (base, offset) = self.domain[axis], points
        if len(self.axes) > 1:  # with no continuation, a point must round to its side of a feature
            least = (SAME_PLACE + 1) * rounding_of(base) * ((start < base) & (base < end))
            offset = np.copysign(np.maximum(np.abs(offset), least * (offset != 0)), offset)
        return (base + offset).clip(np.nextafter(start, end), np.nextafter(end, start))

    def _mend(self, points: Points, values: Array) -> None:
        """Replace the non-numbers, and the zeros of K, that cancellation leaves beside a base."""
        length = self.domain[0][1] - self.domain[0][0]
        if not np.isfinite(values).all():
            mend(self._values, points, values, lambda v: ~np.isfinite(v), _BLUR * length, length)
        if self.field in POSITIVE and (values == 0).any():
            mend(self._values, points, values, lambda v: v == 0, _NO_LAYER * length, length)

    @cached_property
    def zero_scales(self) -> list[float]:
        """For each axis its length if the formula cancels at 0, as 1 - cos(x) does; else 0."""
        inside = {axis: a + _SOMEWHERE * (b - a) for axis, (a, b) in self._sides.items()}
        return [
            (end - start)
            * (
                start <= 0 <= end
                and isinstance(self.form, Formula)
                and cancels_at(self.form, {"r": end, **self.constants, **inside, axis: 0.0})
            )
            for axis, (start, end) in self._sides.items()
        ]

    def _redo_with_offsets(
        self, formula: Formula, points: tuple[Points, ...], values: Array
    ) -> None:
        """Block by block: in each, the points of some axes are near their bases."""
        near = [
            along.near(scale) & (len(points) == 1 or axis in formula.names)
            for axis, along, scale in zip(self.axes, points, self.zero_scales, strict=True)
        ]
        for block in list(product((False, True), repeat=len(points)))[1:]:
            index = np.ix_(
                *(np.flatnonzero(near[k][:size] == block[k]) for k, size in enumerate(values.shape))
            )
            if not all(chosen.size for chosen in index):
                continue
            variables: dict[str, float | Array | OffsetNumber] = {**self.constants}
            blur: float | Array = np.inf
            for k, axis in enumerate(self.axes):
                base, offset = along = points[k].pick(index[k])
                variables[axis] = OffsetNumber(base, offset) if block[k] else self._inside(along, k)
                if block[k]:
                    blur = np.minimum(blur, SAME_PLACE * rounding_of(base) / np.abs(offset))
            if self._knows_r:
                variables["r"] = OffsetNumber(self.domain[0][1] - base, -offset)
            values[index] = total(evaluate(formula.tree, variables, OffsetArithmetic(blur)))

    def _mass(self, factor: ast.expr, arguments: tuple[ast.expr, ...]) -> list[float]:
        """The place and the weight of the term `factor` times the deltas of the `arguments`."""
        if not self.field.endswith(_WITH_MASSES):
            raise ValueError(f"delta may stand only in: {', '.join(_WITH_MASSES)}")
        ordered = sorted(arguments, key=lambda argument: "y" in names_in(argument))
        if len(arguments) != len(self.axes):
            raise ValueError(
                "a product of deltas along one axis has no meaning"
                if len(self.axes) == 1
                else "a point mass is written delta(x - a) * delta(y - b)"
            )
        place, stretch = {}, 1.0
        with np.errstate(all="ignore"):
            for (axis, (start, end)), argument in zip(self._sides.items(), ordered, strict=True):
                lines = {axis: (1.0, 0.0), "r": (-1.0, end)}
                place[axis], slope = root_of(argument, lines, self.constants)
                stretch *= abs(slope)
                if not start <= place[axis] <= (np.inf if axis == "t" else end):
                    raise ValueError(
                        f"the delta at {axis} = {place[axis]:g} is outside the domain "
                        f"[{start:g}, {end:g}]"
                        if axis != "t"
                        else f"the delta at t = {place[axis]:g} comes before the run starts at 0"
                    )
            weight = evaluate(factor, self.fixing(**place).constants) / stretch
        return [*place.values(), checks.real("the factor of a delta", weight)]


class Part(NamedTuple):
    """The term `space` times `history`. Without a history, `space` itself may depend on t."""

    space: Coefficient
    history: Coefficient | None  # along the time; its point masses are injections

    @property
    def is_injection(self) -> bool:
        return bool(self.history and self.history.masses.weights.size)


def _checked_table(field: str, given: object, sides: dict[str, Interval], timed: bool) -> Table:
    with checks.blaming(field):
        table = given if isinstance(given, Table) else Table(given)  # type: ignore[arg-type]
    spans = sides | ({"t": (0.0, 0.0)} if timed and "t" not in sides else {})
    if (axis := table.axis or next(iter(sides))) not in spans:
        raise ValueError(
            f"{field}: the table runs over {axis}, but here {field} can vary only with "
            f"{' or '.join(spans)}"
        )
    require_cover(field, table, axis, spans[axis])
    if field in POSITIVE and table.values.min() <= 0:
        value, x = table.values.min(), table.x[table.values.argmin()]
        raise ValueError(f"{field} must be positive, but its table has {value:g} at {axis} = {x:g}")
    return table


def _is_of_time(argument: ast.expr) -> bool:
    return names_in(argument) & {"x", "y", "r", "t"} == {"t"}
