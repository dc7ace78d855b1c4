"""The numbers of a problem that a fit may change, and their bounds.

The optimiser sees each as a *coordinate*: the number itself, or its logarithm if it must be
positive and may range over decades. Arrays have one entry for each freed name.
"""

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fracmg.problem.problems import PER_AXIS, AnyProblem, Problem2D
from fracmg.support import checks
from fracmg.support.arrays import Array

Bounds = Mapping[str, tuple[float, float]]

# Towards β = 1 the symmetric equation degenerates, and boundary layers outrun any mesh.
_VALID = {"beta": (0, 0.98), "gamma": (0, 1), "diffusivity": (0, math.inf)}
_DECADES = 100  # positive bounds that are further apart than this factor ask for a logarithm


class Unknowns:
    """`free` maps names to bounds. The problem's own values are the start."""

    def __init__(self, problem: AnyProblem, free: Bounds) -> None:
        if not isinstance(free, Mapping) or not free:
            raise ValueError("free must map names to their bounds, as in {'beta': (0, 0.9)}")
        self._problem, self._places = problem, _places_of(problem)
        known = [*self._places, *(problem.parameters or {})]
        self.names = [checks.choice("a name to fit", name, known) for name in free]
        start, self.low, self.high = np.array([self._checked(*each) for each in free.items()]).T
        fields = [self._places.get(name, ("",))[0] for name in self.names]
        is_wide = (self.low > 0) & (self.high > _DECADES * self.low)
        self.is_order = np.isin(fields, ["beta", "gamma"])
        self.is_logarithm = np.isin(fields, ["diffusivity"]) | is_wide & ~self.is_order
        self.start, *self.bounds = map(self._coordinates, (start, self.low, self.high))

    def values(self, coordinates: Array) -> Array:
        with np.errstate(over="ignore"):
            values = np.where(self.is_logarithm, np.exp(coordinates), coordinates)
        return values.clip(self.low, self.high)

    def slopes(self, coordinates: Array) -> Array:
        """The derivative of each value by its coordinate."""
        return np.where(self.is_logarithm, self.values(coordinates), 1)

    def problem(self, coordinates: Array) -> AnyProblem:
        """With these values in place of its own."""
        problem, changes = self._problem, {}
        parameters = dict(problem.parameters or {})
        for name, value in zip(self.names, self.values(coordinates).tolist(), strict=True):
            field, axis = self._places.get(name, ("", None))
            if not field:
                parameters[name] = value
            elif axis is None:
                changes[field] = value
            else:
                changes.setdefault(field, list(getattr(problem, field)))[axis] = value
        return replace(problem, parameters=parameters, **changes)

    def _coordinates(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.is_logarithm, np.log(values), values)

    def _checked(self, name: str, bounds: object) -> tuple[float, float, float]:
        """The start and the bounds, narrowed to what the equation allows."""
        field, axis = self._places.get(name, ("", None))
        if not field:
            start = (self._problem.parameters or {})[name]
        else:
            given = getattr(self._problem, field)
            start = given if axis is None else given[axis]
        if not isinstance(start, numbers.Real):
            raise ValueError(
                f"{name} can be fitted only if it is a number; write it as a formula with "
                "parameters, and fit those"
            )
        low, high = checks.pair(f"the bounds of {name}", bounds, checks.place)
        if not low <= float(start) <= high or low == high:
            raise ValueError(
                f"{name} starts from the problem's value {start:g}, which must lie between a lower "
                f"and a higher bound, got ({low:g}, {high:g})"
            )
        least, most = _VALID.get(field, (low, high))
        low, high = max(low, least), min(high, max(most, float(start)))
        if not low < high:
            raise ValueError(f"the bounds of {name} leave it no room within [{least}, {most}]")
        if field == "diffusivity":
            checks.positive(name, start)
        return float(start), low, high


def _places_of(problem: AnyProblem) -> dict[str, tuple[str, int | None]]:
    """The field that each name stands for, and on a rectangle its axis."""
    places: dict[str, tuple[str, int | None]] = {"reaction": ("reaction", None)}
    for field in PER_AXIS:
        if isinstance(problem, Problem2D):
            places |= {field: (field, 0), f"{field}_y": (field, 1)}
        else:
            places[field] = field, None
    return {name: place for name, place in places.items() if name not in (problem.parameters or {})}
