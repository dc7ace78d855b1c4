"""The search for the least squares of the residuals r(c), over the coordinates c of the unknowns.

The Jacobian J = ∂r/∂c, of shape (readings, unknowns), comes from forward differences. The step of
each unknown is tuned until it changes the model by a thousandth: far above a solve's noise, and
still nearly linear. A thousand such steps are the unknown's unit for the optimiser, so the user's
units do not matter. The residuals are those of a cheap `Model` plus a *defect*: what a full run
differed from it by, at the last point where one was made.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracmg.fitting.model import Model
from fracmg.fitting.residuals import Residuals
from fracmg.fitting.unknowns import Unknowns
from fracmg.linear.methods import Settings
from fracmg.linear.outcome import ConvergenceError
from fracmg.support.arrays import Array

_CHANGE = 1e-3  # of the model, that a step should make
_ACCEPTED = 1e-5, 1e-2  # changes that need no better step
_NO_EFFECT = 1e-7  # a smaller change is the noise of a solve
_TUNINGS, _RETUNED = 4, 1e3  # tries for a step, and the largest factor between two of them
_LONGEST = 0.02  # step of β, γ or a logarithm; of another unknown, this share of its bounds
_ITERATIONS = 20  # on one mesh, before it is adapted again
_STILL = 1e-5  # of a unit: a move that ends the search
_SAME_SLOPES = 3e-3  # of a unit: a move after which the Jacobian still serves
_TIME_TOLERANCE = 1e-5  # of the small runs, unless the residuals ask for less
_ROUGH = 0.015  # of the model: a larger defect means that the Jacobian is off by several per cent
_REFINEMENTS = 2, 1  # of the small mesh to cure that: on a line, and on a rectangle
_GAIN = 1e-3  # in χ², per unit of variance: a move by a thirtieth of a standard error


class Point(NamedTuple):
    coordinates: Array
    transformed: Array  # the model there, as `Residuals.transformed` gives it, without the defect
    jacobian: Array  # of that; an unknown with no effect has a column of zeros


class Search:
    """Stands at `point`. `tick` is called for each solve, and `floor` is that of a logarithm."""

    def __init__(
        self,
        unknowns: Unknowns,
        residuals: Residuals,
        settings: Settings,
        floor: float | None,
        tick: Callable[[], None],
    ) -> None:
        self.unknowns, self.residuals, self.floor = unknowns, residuals, floor
        if "t" in residuals.columns:
            settings = settings._replace(tolerance=residuals.time_tolerance or _TIME_TOLERANCE)
        self._settings, self._tick = settings, tick
        self._is_natural = unknowns.is_order | unknowns.is_logarithm
        self._widths = unknowns.bounds[1] - unknowns.bounds[0]
        sizes = np.where(self._is_natural, 1, np.abs(unknowns.start))
        self._steps = _CHANGE * np.minimum(np.where(sizes > 0, sizes, 1), self._widths)
        self.failure = ""  # why the last trial that could not be solved failed
        self.refinements = 0
        self.adapt(unknowns.start)

    def adapt(self, coordinates: Array) -> None:
        """Go to these coordinates, with a mesh for them and no defect."""
        problem = self.unknowns.problem(coordinates)
        self._model = Model(problem, self.residuals.columns, self._settings, self.refinements)
        transformed = self.residuals.transformed(self._model(problem), self.floor)
        self.defect, self._spread = np.zeros_like(transformed), self._model.spread
        self.point = self._linearised(coordinates, transformed)

    @property
    def size(self) -> float:
        """The norm of a change of the residuals that would alter the model entirely."""
        return self.residuals.size(self.point.transformed, self._spread)

    def correct(self, model: Array, may_refine: bool) -> None:
        """Take the defect from a full run's `model` here, and refine the mesh if it is large."""
        full = self.residuals.transformed(model, self.floor)
        self.defect = full - self.point.transformed
        while (
            may_refine
            and self.refinements < _REFINEMENTS["y" in self.residuals.columns]
            and np.linalg.norm(self.defect[~self.is_idle]) > _ROUGH * self.size
        ):
            self.refinements += 1
            self.adapt(self.point.coordinates)
            self.defect = full - self.point.transformed

    @property
    def is_idle(self) -> np.ndarray:
        """Whether each reading is a non-detect that the model stays below."""
        return self.residuals.is_limit & (self.residuals_of(self.point.transformed) == 0)

    def descend(self) -> bool:
        """Move to the least squares on the present mesh, and say whether they were reached."""
        from scipy.optimize import least_squares  # slow to import

        origin, units = self.point.coordinates, self._steps / _CHANGE
        size = self.residuals.size(self.residuals.transformed(self.residuals.u), self._spread)
        # A model that is still far too small gains little at first, and must not stop for that.
        share = min(self.size / size, 1)
        lower, upper = self.unknowns.bounds
        trial = origin, self.point.transformed

        # The optimiser starts from ones, as its first trust region is as large as its start.
        def residuals_at(z: Array) -> Array:
            nonlocal trial
            coordinates = (origin + (z - 1) * units).clip(lower, upper)
            if not np.array_equal(coordinates, trial[0]):
                trial = coordinates, self._transformed(coordinates)
            return self.residuals_of(trial[1]) / size

        def jacobian_at(z: Array) -> Array:
            residuals_at(z)
            if (np.abs(trial[0] - self._linearised_at) > _SAME_SLOPES * units).any():
                self.point = self._linearised(*trial)
            else:
                self.point = Point(*trial, self.point.jacobian)
            return self.jacobian() * units / size

        with np.errstate(all="ignore"):
            found = least_squares(
                residuals_at,
                np.ones(origin.size),
                jacobian_at,
                [1 + (bound - origin) / units for bound in (lower, upper)],
                ftol=max(share * _GAIN / self.defect.size, _STILL**3),
                xtol=_STILL,
                gtol=_STILL**3,
                max_nfev=_ITERATIONS,
            )
        return bool(found.success)

    def residuals_of(self, transformed: Array) -> Array:
        return self.residuals.of_transformed(transformed + self.defect, self.floor)

    def jacobian(self) -> Array:
        """Of the residuals here."""
        return np.where(self.is_idle[:, None], 0, self.point.jacobian)

    def _transformed(self, coordinates: Array) -> Array:
        """NaN if the trial cannot be solved, which makes the optimiser take a shorter step."""
        self._tick()
        try:
            u = self._model(self.unknowns.problem(coordinates))
        except (ValueError, ConvergenceError) as error:
            self.failure, u = str(error), np.full(self.residuals.u.size, np.nan)
        return self.residuals.transformed(u, self.floor)

    def _linearised(self, coordinates: Array, transformed: Array) -> Point:
        self._linearised_at = coordinates
        columns = [self._column(coordinates, transformed, k) for k in range(coordinates.size)]
        return Point(coordinates, transformed, np.column_stack(columns))

    def _column(self, coordinates: Array, transformed: Array, k: int) -> Array:
        """The derivative by one coordinate. Its step is kept for the next time."""
        size, step = self.residuals.size(transformed, self._spread), self._steps[k]
        longest = _LONGEST * (min(self._widths[k], 1) if self._is_natural[k] else self._widths[k])
        column = np.zeros_like(transformed)
        for _ in range(_TUNINGS):
            difference = self._difference(coordinates, transformed, k, step)
            if np.isnan(change := float(np.linalg.norm(difference)) / size):
                step /= _RETUNED
                continue
            better = min(step * _CHANGE / max(change, _CHANGE / _RETUNED), longest)
            if change >= _NO_EFFECT:
                column = difference / step
                # Only a strong effect may make a step long beside the value itself.
                own = np.inf if self._is_natural[k] else _LONGEST * abs(coordinates[k])
                self._steps[k] = better = min(better, max(own, better * _ACCEPTED[0] / _CHANGE * 2))
            if _ACCEPTED[0] <= change <= _ACCEPTED[1] or better == step:
                break
            step = better
        return column

    def _difference(self, coordinates: Array, transformed: Array, k: int, step: float) -> Array:
        """Over one step forwards, or backwards if that leaves the bounds or cannot be solved."""
        difference = np.full_like(transformed, np.nan)
        for sign in (1, -1):
            moved = coordinates.copy()
            moved[k] += sign * step
            if self.unknowns.bounds[0][k] <= moved[k] <= self.unknowns.bounds[1][k]:
                difference = sign * (self._transformed(moved) - transformed)
                if np.isfinite(difference).all():
                    break
        return difference
