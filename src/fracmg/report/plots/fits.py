"""Plots of the best-fitting case beside the observations, and of the misfit around it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from fracmg.fitting.picture import draw_fit
from fracmg.report.finished_study import FinishedStudy
from fracmg.report.plots.drawing import Plot, axis_label, cell_map, log_y, panels, scale_x, style

_SECTION = "Best fit"
_NEAR_CLASSICAL = 0.1  # a β up to this is drawn beside the best fit


def best_fit(finished: FinishedStudy, row: int, values: str) -> Plot:
    questions, results = finished.study.questions, finished.results
    assert questions.observations
    fits, misfits = [("best fit", finished.solution(row))], results["misfit"]
    caption = f"The best fit{values and ', '}{values}, with a misfit of {misfits[row]:.3g}."
    fitted = results[misfits.notna()]
    is_fixed = all(each.name != "beta" for each in finished.study.freed)
    if is_fixed and (lowest := fitted["beta"].min()) < min(results["beta"][row], _NEAR_CLASSICAL):
        rival = fitted["misfit"][fitted["beta"] == lowest].idxmin()
        fits.append((f"best with β = {lowest:g}", finished.solution(rival)))
        caption += f" The best near-classical one has a misfit of {misfits[rival]:.3g}."
    figure = Figure(layout="constrained")
    draw_fit(figure, fits, questions.observations, questions.residuals)
    return Plot("best_fit", caption, figure, _SECTION)


def misfit_maps(
    cases: pd.DataFrame, views: Sequence[tuple[str, ...]], best: pd.Series, omitted: str
) -> Plot:
    """A panel for each pair of axes, or a curve for a single one; `omitted` ends the caption."""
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
    return Plot("misfit_map", caption + omitted, figure, _SECTION)
