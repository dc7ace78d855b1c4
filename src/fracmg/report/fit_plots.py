"""The best fit over the observations, and the misfit around it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm

from fracmg.display import draw_curve
from fracmg.report.drawing import Plot, axis_label, cell_map, legend, log_y, panels, scale_x, style

if TYPE_CHECKING:
    from fracmg.report.layouts import Material

_SECTION = "Best fit"
_READINGS: dict[str, Any] = {"color": "black", "marker": "o", "markersize": 3.5, "linestyle": ""}


def best_fit(material: "Material", row: int, values: str) -> Plot:
    assert material.study.questions.observations
    readings, solution = material.study.questions.observations.columns, material.solution(row)
    figure, (axes,) = panels(1)
    draw_curve(axes, solution, label="best fit", **style(0, marker=""))
    axes.plot(
        readings["x"],
        readings["u"],
        label="observations",
        rasterized=readings["u"].size > 2000,
        **_READINGS,
    )
    axes.set(xlabel="x", ylabel="u")
    legend(figure)
    misfit = material.results["misfit"][row]
    caption = f"The best fit{values and ', '}{values}, with a misfit of {misfit:.3g}."
    return Plot("best_fit", caption, figure, _SECTION)


def misfit_maps(cases: pd.DataFrame, views: list[Any], best: Any) -> Plot:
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
    return Plot(
        "misfit_map", caption + " The star is the best fit." * (len(views[0]) - 1), figure, _SECTION
    )
