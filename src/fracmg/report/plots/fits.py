"""Plots of the best-fitting case beside the observations, and of the misfit around it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from fracmg.report.finished_study import FinishedStudy, of_kind
from fracmg.report.plots.drawing import (
    LineStyle,
    Plot,
    axis_label,
    cell_map,
    label,
    legend,
    log_y,
    panels,
    scale_x,
    style,
    tail_y,
)
from fracmg.solving.display import thinned
from fracmg.solving.evolution import Evolution, Result
from fracmg.solving.solution import Solution, draw_curve
from fracmg.solving.solution2d import Solution2D, draw_field
from fracmg.support.arrays import Array

_SECTION = "Best fit"
_NEAR_CLASSICAL = 0.1  # a β up to this is drawn beside the best fit
_MOST_SITES = 4
_READINGS = LineStyle(color="black", marker="o", markersize=3.5, linestyle="", label="observations")
_NON_DETECTS = LineStyle(
    color="grey", marker="v", markersize=4, linestyle="", label="below this limit"
)

Columns = Mapping[str, Array]  # of the observations


def best_fit(finished: FinishedStudy, row: int, values: str) -> Plot:
    assert finished.study.questions.observations
    readings, results = finished.study.questions.observations.columns, finished.results
    fits = [("best fit", finished.solution(row))]
    misfits = results["misfit"]
    caption = f"The best fit{values and ', '}{values}, with a misfit of {misfits[row]:.3g}."
    fitted = results[results["misfit"].notna()]
    if (lowest := fitted["beta"].min()) < min(results["beta"][row], _NEAR_CLASSICAL):
        rival = fitted["misfit"][fitted["beta"] == lowest].idxmin()
        fits.append((f"best with β = {lowest:g}", finished.solution(rival)))
        caption += f" The best near-classical one has {misfits[rival]:.3g}."
    if "t" in readings:
        figure = _over_time(of_kind(fits, Evolution), readings)
    else:
        figure, (axes,) = panels(1)
        if "y" in readings:
            _over_a_field(axes, of_kind(fits, Solution2D)[0][1], readings)
        else:
            _over_a_line(axes, fits, readings)
    labels = finished.study.questions.observations.labels
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if (name := axis.get_label_text()) in labels:
                axis.set_label_text(labels[name], parse_math=False)
    legend(figure)
    return Plot("best_fit", caption, figure, _SECTION)


def _over_a_line(axes: Axes, fits: Sequence[tuple[str, Result]], readings: Columns) -> None:
    for index, (name, solution) in enumerate(of_kind(fits, Solution)):
        draw_curve(axes, solution, label=name, **style(index, marker=""))
    _draw_readings(axes, readings, "x")


def _draw_readings(axes: Axes, readings: Columns, along: str) -> None:
    for flag, look in enumerate((_READINGS, _NON_DETECTS)):
        if (chosen := readings["limit"] == flag).any():
            places, u = readings[along][chosen], readings["u"][chosen]
            axes.plot(places, u, rasterized=u.size > 2000, **look)
    axes.set(xlabel=along, ylabel="u")


def _over_a_field(axes: Axes, best: Solution2D, readings: Columns) -> None:
    """A reading that fits has the colour of the field around it."""
    image = draw_field(axes, best, norm := Normalize())
    axes.scatter(readings["x"], readings["y"], c=readings["u"], norm=norm, edgecolors="white")
    axes.figure.colorbar(image, ax=axes, label="u, and the observations")


def _over_time(fits: list[tuple[str, Evolution]], readings: Columns) -> Figure:
    """Against t at each site, or against x at each time if there are fewer of those."""
    table = pd.DataFrame(readings)
    sites = [name for name in ("x", "y") if name in readings]
    by_time = sites == ["x"] and table["t"].nunique() < table["x"].nunique()
    groups = list(table.groupby(["t"] if by_time else sites))
    shown = [groups[k] for k in thinned(len(groups), _MOST_SITES)]
    figure, grid = panels(2 * len(shown), columns=2)
    for k, axes in enumerate(grid):
        place, part = shown[k // 2]
        if by_time:
            _over_a_line(axes, [(name, run.at(place[0])) for name, run in fits], dict(part))
        else:
            for index, (name, run) in enumerate(fits):
                axes.plot(run.times, run(*place, run.times), label=name, **style(index, marker=""))
            _draw_readings(axes, dict(part), "t")
        axes.set_title(label(["t"] if by_time else sites, place), fontsize=10)
        if k % 2:
            tail_y(axes, decades=4)
    return figure


def misfit_maps(cases: pd.DataFrame, views: Sequence[tuple[str, ...]], best: pd.Series) -> Plot:
    """A panel for each pair of axes, or a curve for a single one."""
    figure, grid = panels(len(views))
    positive = cases["misfit"][cases["misfit"] > 0]
    norm = LogNorm(positive.min(), 1.001 * positive.max()) if positive.size else LogNorm(1, 10)
    for axes, view in zip(grid, views, strict=True):
        least = cases.groupby(list(view[::-1]))["misfit"].min()
        if len(view) == 1:
            axes.plot(least.index, least.to_numpy(), **style(0))
            scale_x(axes, cases[view[0]])
            log_y(axes)
            axes.set(xlabel=axis_label(view[0]), ylabel="misfit")
            continue
        cells = least.unstack().clip(lower=norm.vmin)
        image = cell_map(axes, cells, norm)
        star = [
            np.searchsorted(ticks, best[name]) + 0.5
            for ticks, name in zip((cells.columns, cells.index), view, strict=True)
        ]
        axes.plot(*star, marker="*", color="white", markersize=11)
        axes.set(xlabel=axis_label(view[0]), ylabel=axis_label(view[1]))
    if len(views[0]) == 2:
        figure.colorbar(image, ax=grid, label="misfit")
    caption = "The misfit, at its least over whatever else is swept."
    caption += " The star is the best fit." if len(views[0]) == 2 else ""
    return Plot("misfit_map", caption, figure, _SECTION)
