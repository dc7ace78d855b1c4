"""A coefficient on a rectangle, in any of its forms."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fracmg.coefficients.coefficient import (
    POSITIVE,
    WITH_MASSES,
    Domain,
    features_along,
    make_profile,
    reciprocal,
)
from fracmg.coefficients.features.kinds import Features
from fracmg.coefficients.features.of_formula import turning_points
from fracmg.coefficients.features.of_function import SCAN, function_features
from fracmg.coefficients.features.search import jittered
from fracmg.coefficients.formula import Formula, evaluate, names_in, parse_formula
from fracmg.coefficients.functions import Function, from_sympy
from fracmg.coefficients.offset_arithmetic import (
    OffsetArithmetic,
    OffsetNumber,
    can_cancel,
    cancels_at,
    total,
)
from fracmg.coefficients.point_masses import root_of, terms_of
from fracmg.coefficients.table import Table, is_series, table_features
from fracmg.support import checks
from fracmg.support.arrays import Array
from fracmg.support.points import SAME_PLACE, Points, rounding_of

AXES = ("x", "y")
BLOB_SCAN = 256  # points along each axis, at which a Python function is searched for blobs
_MOST_BLOBS = 8


@dataclass(frozen=True)
class Surface:
    field: str
    form: float | Formula | Function | Table  # a table varies along x
    domain: tuple[Domain, Domain]
    constants: Mapping[str, float]

    @classmethod
    def of(
        cls, field: str, given: Any, domain: tuple[Domain, Domain], constants: Mapping[str, float]
    ) -> "Surface":
        known = (*AXES, *constants)
        if type(given).__module__.startswith("sympy"):
            given = from_sympy(field, given, known)
        if isinstance(given, str):
            surface = cls(field, parse_formula(field, given, known), domain, constants)
            with checks.blaming(field):
                surface.masses()
            return surface
        given = Table(given) if is_series(given) else given
        if callable(given) and not isinstance(given, Table):
            return cls(
                field,
                Function(field, given, timed="t" in constants, planar=True),
                domain,
                constants,
            )
        return cls(field, make_profile(field, given, domain[0], {}).form, domain, constants)

    @property
    def is_zero(self) -> bool:
        return self.form == 0

    @property
    def varies_in_time(self) -> bool:
        return (
            "t" in self.form.names
            if isinstance(self.form, Formula)
            else getattr(self.form, "takes_t", False)
        )

    def fixing(self, **constants: float) -> "Surface":
        return replace(self, constants={**self.constants, **constants})

    def __call__(self, x: Points, y: Points, *, finite: bool = True) -> Array:
        """[i, j] on the product of the points; an axis along which it is even may have size 1."""
        with np.errstate(all="ignore"):
            values = self.at(self._rounded(x, 0)[:, None], self._rounded(y, 1)[None])
            if isinstance(self.form, Formula) and can_cancel(self.form, frozenset(AXES)):
                values = self._made_exact(values, self.form, x, y)
        met = np.isfinite(values) if finite else np.True_
        if not (met := met & ~(values <= 0) if self.field in POSITIVE else met).all():
            i, j = np.unravel_index(met.argmin(), values.shape)
            demand = "positive" if np.isfinite(values[i, j]) else "finite"
            raise ValueError(
                f"{self.field} must be {demand}, but is {values[i, j]:g} "
                f"at x = {x.x[i]:.6g}, y = {y.x[j]:.6g}"
            )
        return values

    def at(self, x: Array, y: Array) -> Array:
        """At plain coordinates, which broadcast."""
        match self.form:
            case Formula(tree=tree):
                values = np.array(evaluate(tree, {**self.constants, "x": x, "y": y}), dtype=float)
                return values if values.ndim else values.reshape((1,) * x.ndim)
            case Function():
                x, y = np.broadcast_arrays(x, y)
                return self.form(x.ravel(), y.ravel(), self.constants.get("t")).reshape(x.shape)
            case Table():
                return self.form(x)
        return np.full((1,) * x.ndim, self.form)

    def masses(self) -> Array:
        """A row for each point mass: x, y and its weight."""
        if not isinstance(self.form, Formula) or "delta" not in self.form.calls:
            return np.empty((0, 3))
        if self.field not in WITH_MASSES:
            raise ValueError(f"delta may stand only in: {', '.join(WITH_MASSES)}")
        return np.array([self._mass(*term) for term in terms_of(self.form.tree) if term.arguments])

    def section(self, axis: int, across: float, known: Array) -> Features:
        """The features along an axis, where the other coordinate is `across`."""
        form, domain = self.form, self.domain[axis]
        if isinstance(form, Formula):
            fixed = {**self.constants, AXES[1 - axis]: across}
            used = tuple((name, fixed[name]) for name in sorted(form.names - {AXES[axis]}))
            return features_along(
                AXES[axis], reciprocal(form) if self.field in POSITIVE else form, used, domain
            )
        if isinstance(form, Function):

            def values(along: Array) -> Array:
                found = self.at(*(along, np.array([across]))[:: 1 - 2 * axis])
                return np.log(found) if self.field in POSITIVE else found

            with np.errstate(all="ignore"):
                return function_features(values, domain, known, SCAN)
        return table_features(form) if isinstance(form, Table) and axis == 0 else Features.of([])

    def blobs(self, axis: int) -> Array:
        """Places along an axis that a section must pass through, to see what is small in both."""
        name, other = AXES[axis], AXES[1 - axis]
        with np.errstate(all="ignore"):
            if isinstance(self.form, Formula):
                fixed = {**self.constants, other: jittered(self.domain[1 - axis], 1)[0]}

                def value(node: ast.expr, place: Any) -> Any:
                    return evaluate(node, {**fixed, name: place})

                return turning_points(self.form.tree, value, (name, other), self.domain[axis])[
                    : 2 * _MOST_BLOBS
                ]
            if not isinstance(self.form, Function):
                return np.empty(0)
            x, y = (np.linspace(*side, 2 * BLOB_SCAN + 1)[1::2] for side in self.domain)
            values = self.at(x[:, None], y[None])
            rough = np.nan_to_num(np.abs(np.diff(np.diff(values, 2, axis=0), 2, axis=1)))[
                2:-2, 2:-2
            ].max(axis=1 - axis)
        tops = 1 + np.flatnonzero(
            (rough[1:-1] > rough[:-2])
            & (rough[1:-1] >= rough[2:])
            & (rough[1:-1] > 1e-4 * np.nanmax(np.abs(values)))
        )
        return (x, y)[axis][3 + tops[rough[tops].argsort()[-_MOST_BLOBS:]]]

    def _rounded(self, points: Points, axis: int) -> Array:
        """Inside the domain, and on their own side of their base."""
        start, end = self.domain[axis]
        least = (
            (SAME_PLACE + 1)
            * rounding_of(points.base)
            * ((start < points.base) & (points.base < end))
        )
        offset = np.copysign(
            np.maximum(np.abs(points.offset), least * (points.offset != 0)), points.offset
        )
        return (points.base + offset).clip(np.nextafter(start, end), np.nextafter(end, start))

    def _made_exact(self, values: Array, formula: Formula, x: Points, y: Points) -> Array:
        inside = {name: jittered(side, 1)[0] for name, side in zip(AXES, self.domain, strict=True)}
        near = []
        for name, points, (start, end) in zip(AXES, (x, y), self.domain, strict=True):
            is_exposed = cancels_at(formula, {**self.constants, **inside, name: 0.0})
            close = points.near(end - start if is_exposed else 0)
            near.append(close & (points.offset != 0) & (name in formula.names))
        for split in ((True, False), (False, True), (True, True)):
            index = [np.flatnonzero((near[k] == split[k])[: values.shape[k]]) for k in (0, 1)]
            if not (index[0].size and index[1].size):
                continue
            along: dict[str, Any] = {}
            blur: Any = np.inf
            for k, (points, shape) in enumerate(((x, (-1, 1)), (y, (1, -1)))):
                base, offset = (part.reshape(shape) for part in points.pick(index[k]))
                along[AXES[k]] = (
                    OffsetNumber(base, offset)
                    if split[k]
                    else self._rounded(Points(base, offset), k)
                )
                blur = (
                    np.minimum(blur, SAME_PLACE * rounding_of(base) / np.abs(offset))
                    if split[k]
                    else blur
                )
            values[np.ix_(*index)] = total(
                evaluate(formula.tree, {**self.constants, **along}, OffsetArithmetic(blur))
            )
        return values

    def _mass(self, factor: ast.expr, arguments: tuple[ast.expr, ...]) -> tuple[float, ...]:
        by_axis = {
            "".join(sorted(names_in(argument) & set(AXES))): argument for argument in arguments
        }
        if len(arguments) != 2 or set(by_axis) != set(AXES):
            raise ValueError("a point mass is written delta(x - a) * delta(y - b)")
        with np.errstate(all="ignore"):
            (x, a), (y, b) = (
                root_of(by_axis[name], {name: (1, 0)}, self.constants) for name in AXES
            )
            weight = evaluate(factor, {**self.constants, "x": x, "y": y})
        if not all(
            start <= at <= end for at, (start, end) in zip((x, y), self.domain, strict=True)
        ):
            raise ValueError(f"the delta at x = {x:g}, y = {y:g} is outside the domain")
        return x, y, checks.real("the factor of a delta", weight / abs(a * b))
