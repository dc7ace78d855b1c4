"""Plots of u: steady curves are drawn here, and runs in time and rectangles are passed on."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fracmg.report.finished_study import FinishedStudy, of_kind
from fracmg.report.omissions import no_room
from fracmg.report.plots.drawing import (
    MAX_LINES,
    Plot,
    cases_by,
    grouped,
    legend,
    name_axes,
    panels,
    spread,
    style,
    titled_panels,
)
from fracmg.report.plots.in_time import breakthrough_plot, run_plots
from fracmg.report.plots.rectangle import field_plots
from fracmg.solving.display import thinned
from fracmg.solving.evolution import Evolution, Result
from fracmg.solving.solution import Solution, draw_curve
from fracmg.solving.solution2d import Solution2D

# Each panel's title, and the name and the row in the results of each of its curves.
Parts = list[tuple[str, list[tuple[str, int]]]]

_SECTION = "Solutions"
_MOST_CASES = 6  # in a plot with a panel for each
_MOST_PANELS = 6  # in a plot with several curves in each


def single_solution(result: Result) -> Plot:
    figure, (axes,) = panels(1)
    beta, gamma = (
        ", ".join(f"{v:g}" for v in np.ravel(values))
        for values in (result.problem.beta, result.problem.gamma)
    )
    result.plot(axes).set_title(f"β = {beta}; γ = {gamma}")
    return Plot("solution", "", figure)


def solution_plots(
    finished: FinishedStudy, problems: pd.DataFrame, axes: list[str]
) -> Iterator[Plot]:
    """Of `problems`, which has one case for each; the first of the `axes` varies within a panel."""
    study, parts = finished.study, []
    for title, part in grouped(spread(problems, axes[1:], _MOST_PANELS)[0], axes[1:]):
        lines = grouped(spread(part, axes[:1], MAX_LINES)[0], axes[:1])
        parts.append((title, [(name, int(rows.index[0])) for name, rows in lines]))
    curves = [
        ("\n".join(filter(None, [name, title])), row) for title, rows in parts for name, row in rows
    ]
    is_steady_line = study.dimensions == 1 and not study.questions.times
    if not is_steady_line:
        curves = [curves[k] for k in thinned(len(curves), _MOST_CASES)]
    others = cases_by(problems.drop([row for _, row in curves]), axes) if axes else []
    omitted = no_room("problems", [name for name, _ in others], len(problems))
    if len(problems) < finished.results["converged"].sum():
        best = "best fit" if study.freed else "most accurate case"
        omitted = f" Of each problem, only the {best} is drawn.{omitted}"
    plots = [_curves(finished, parts)] if is_steady_line else _panel_for_each(finished, curves)
    for plot in plots:
        yield plot._replace(caption=plot.caption + omitted)


def _panel_for_each(finished: FinishedStudy, rows: list[tuple[str, int]]) -> Iterator[Plot]:
    study, solutions = finished.study, [(name, finished.solution(row)) for name, row in rows]
    runs = of_kind(solutions, Evolution)
    if study.dimensions == 2:
        last = [(name, run.snapshots[-1]) for name, run in runs]
        when = f" at the last time, t = {runs[0][1].times[-1]:g}" if runs else ""
        yield from field_plots(of_kind(last or solutions, Solution2D), when)
    else:
        yield from run_plots(runs)
    if runs and study.questions.probes:
        yield breakthrough_plot(runs, study.questions)


def _curves(finished: FinishedStudy, parts: Parts) -> Plot:
    figure, grid = titled_panels([title for title, _ in parts])
    names = list(dict.fromkeys(name for _, curves in parts for name, _ in curves))
    for axes, (_, curves) in zip(grid, parts, strict=True):
        solutions = [(name, finished.solution(row)) for name, row in curves]
        for name, solution in of_kind(solutions, Solution):
            look = style(names.index(name), marker="")
            draw_curve(axes, solution, label=name or "_child", **look)
    name_axes(figure, "x", "u")
    legend(figure)
    return Plot("solutions", "The solution u against x.", figure, _SECTION)
