"""What pictures and labelled arrays of results share. The libraries load only when asked for."""

from typing import TYPE_CHECKING

import numpy as np

from fracmg.problem.problems import AnyProblem
from fracmg.solving.netcdf_names import attribute_names
from fracmg.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataArray

_VISIBLE, _NOISE = 5e-3, 1e-7  # of the range of u, and of its size


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    return ax


def labelled(values: Array, problem: AnyProblem, **coordinates: Array) -> "DataArray":
    import xarray

    facts = {"beta": problem.beta, "gamma": problem.gamma, **(problem.parameters or {})}
    attributes = {new: facts[name] for name, new in attribute_names(facts).items()}
    return xarray.DataArray(values, coordinates, list(coordinates), name="u", attrs=attributes)


def thinned(count: int, most: int = 4000) -> np.ndarray:
    """At most `most` of `count` indices, evenly spread, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def visible_nodes(u: Array, axis: int, ends: tuple[float, float]) -> tuple[int, int] | None:
    """The first and the last node along an axis that are worth showing; None if u is level.

    Towards an infinite end, that is as far as u differs visibly from its value at the cut.
    """
    lines = np.moveaxis(u, axis, 0).reshape(u.shape[axis], -1)
    least, bounds = max(_VISIBLE * np.ptp(u), _NOISE * np.abs(u).max()), [0, len(lines) - 1]
    for side in np.flatnonzero(np.isinf(ends)):
        differing = np.flatnonzero((np.abs(lines - lines[-side]) > least).any(axis=1))
        if not differing.size:
            return None
        bounds[side] = differing[-side] + 2 * side - 1
    return bounds[0], bounds[1]
