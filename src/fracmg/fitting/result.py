"""The result of a fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fracmg.files.readings import Readings
from fracmg.fitting.residuals import Residuals
from fracmg.problem.problems import AnyProblem
from fracmg.solving.evolution import Result
from fracmg.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """Fitted values with their errors. Printing it gives a table of them.

    Attributes
    ----------
    values, errors : dict of floats
        The fitted values and their standard errors, by name. The error of a value that the
        readings do not determine is infinite.
    intervals : dict of pairs of floats
        The 95 % intervals, which are symmetric about the values.
    correlation : pandas.DataFrame
        The correlations of the values.
    misfit : float
        The root mean square of the residuals, as a weighted mean if the readings have `sigma`.
    aic : float
        Akaike's criterion, N ln(RSS / N) + 2p, or χ² + 2p with `sigma`. Lower is better, between
        fits of the same readings with the same residuals.
    converged : bool
        Whether the search ended at a minimum.
    cause : str
        Why it did not, or else empty.
    warnings : tuple of str
        The reasons not to believe the fit, which were also issued as warnings.
    problem : Problem or Problem2D
        The problem with the fitted values.
    solution : Solution, Solution2D or Evolution
        Its solution, at the readings' times.
    predicted : ndarray
        The model at each reading.
    """

    values: dict[str, float]
    errors: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    misfit: float
    aic: float
    cause: str
    warnings: tuple[str, ...]
    solution: Result
    predicted: Array
    _correlation: Array
    _readings: Readings
    _residuals: Residuals

    @property
    def converged(self) -> bool:
        return not self.cause

    @property
    def problem(self) -> AnyProblem:
        return self.solution.problem

    @property
    def correlation(self) -> "DataFrame":
        from pandas import DataFrame

        return DataFrame(self._correlation, list(self.values), list(self.values))

    def plot(self) -> "Figure":
        """Draw the readings, the model and the residuals, on linear and on logarithmic axes.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure.
        """
        from matplotlib import pyplot

        from fracmg.fitting.picture import draw_fit

        figure = pyplot.figure(layout="constrained")
        draw_fit(figure, [("model", self.solution)], self._readings, self._residuals.kind)
        return figure

    def __repr__(self) -> str:
        rows = [["", "value", "error", "95 % interval", "correlations"]]
        for k, (name, value) in enumerate(self.values.items()):
            error = self.errors[name]
            low, high = (with_digits_of(error, end) for end in self.intervals[name])
            alike = " ".join(f"{each:5.2f}" for each in self._correlation[k, : k + 1])
            rows.append(
                [name, with_digits_of(error, value), f"{error:.2g}", f"{low} to {high}", alike]
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        lines.append(
            f"{self._residuals.u.size} readings, {self._residuals.kind} residuals, misfit "
            f"{self.misfit:.4g}, AIC {self.aic:.1f}, {'' if self.converged else 'NOT '}converged"
        )
        return "\n".join([*lines, *(f"warning: {each}" for each in self.warnings)])


def with_digits_of(error: float, value: float) -> str:
    """The value, as far as the second digit of its error, and with at least three digits."""
    with np.errstate(all="ignore"):
        digits = np.floor(np.log10(abs(value))) - np.floor(np.log10(error)) + 2
    return f"{value:.{int(np.nan_to_num(digits).clip(3, 12))}g}"
