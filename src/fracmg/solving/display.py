"""Solutions as pictures and as labelled arrays. The libraries load only when they are asked for."""

from typing import Any

import numpy as np

_MOST_POINTS, _MOST_SNAPSHOTS = 4000, 6
_MOST_FIELD_POINTS = 200  # along an axis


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


def draw_snapshots(ax: Any, run: Any) -> None:
    from matplotlib import colormaps

    shown = thinned(run.times.size, _MOST_SNAPSHOTS)
    if run.times[0] == 0 and shown.size > 1 and np.ptp(run.u[0]) > 10 * np.ptp(run.u[1:]):
        shown = shown[1:]  # a point mass would flatten the rest
    for k, shade in zip(shown, np.linspace(0, 0.85, shown.size), strict=True):
        draw_curve(
            ax, run.snapshots[k], color=colormaps["viridis"](shade), label=f"t = {run.times[k]:g}"
        )
    ax.set(xlabel="x", ylabel="u")


def draw_field(ax: Any, solution: Any, norm: Any = None) -> Any:
    """At the mesh's own nodes, so that the layers at the edges show."""
    i, j = (thinned(nodes, _MOST_FIELD_POINTS) for nodes in solution.u.shape)
    u = solution.u[np.ix_(i, j)].T
    image = ax.pcolormesh(
        solution.x[i], solution.y[j], u, shading="gouraud", norm=norm, rasterized=True
    )
    ax.set(xlabel="x", ylabel="y")
    return image
