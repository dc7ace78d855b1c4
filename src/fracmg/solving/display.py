"""What pictures and labelled arrays of results share. The libraries load only when asked for."""

from typing import TYPE_CHECKING

import numpy as np

from fracmg.problem.problems import AnyProblem
from fracmg.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataArray


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    return ax


def labelled(values: Array, problem: AnyProblem, **coordinates: Array) -> "DataArray":
    import xarray

    facts = {"beta": problem.beta, "gamma": problem.gamma, **(problem.parameters or {})}
    return xarray.DataArray(values, coordinates, list(coordinates), name="u", attrs=facts)


def thinned(count: int, most: int = 4000) -> np.ndarray:
    """At most `most` of `count` indices, evenly spread, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
