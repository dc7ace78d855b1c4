"""Solutions as pictures and as labelled arrays. The libraries load only when they are asked for."""

from typing import Any

import numpy as np

_MOST_POINTS = 4000


def axes_or_new(ax: Any) -> Any:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    return ax


def thinned(count: int, most: int = _MOST_POINTS) -> np.ndarray:
    """At most `most` of `count` indices, evenly spread, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def draw_curve(ax: Any, solution: Any, **style: Any) -> None:
    shown = np.union1d(thinned(solution.u.size), [solution.u.argmin(), solution.u.argmax()])
    if solution.mesh.joints is not None:
        shown = np.union1d(shown, solution.mesh.joints)
    ax.plot(solution.x[shown], solution.u[shown], **style)


def labelled(values: np.ndarray, problem: Any, **coordinates: np.ndarray) -> Any:
    import xarray

    facts = {"beta": problem.beta, "gamma": problem.gamma, **(problem.parameters or {})}
    return xarray.DataArray(values, coordinates, list(coordinates), name="u", attrs=facts)
