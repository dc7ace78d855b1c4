"""Plots of u: steady curves are drawn here, and runs in time and rectangles are passed on."""

from collections.abc import Iterator

import numpy as np

from fracmg.report.finished_study import FinishedStudy, of_kind
from fracmg.report.plots.drawing import Plot, legend, name_axes, panels, style, titled_panels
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


def single_solution(result: Result) -> Plot:
    figure, (axes,) = panels(1)
    beta, gamma = (
        ", ".join(f"{v:g}" for v in np.ravel(values))
        for values in (result.problem.beta, result.problem.gamma)
    )
    result.plot(axes).set_title(f"β = {beta}; γ = {gamma}")
    return Plot("solution", "", figure)


def solution_plots(finished: FinishedStudy, parts: Parts, problems: int) -> Iterator[Plot]:
    study = finished.study
    curves = [
        ("\n".join(filter(None, [name, title])), row) for title, rows in parts for name, row in rows
    ]
    chosen = [curves[k] for k in thinned(len(curves), _MOST_CASES)]
    some = [(name, finished.solution(row)) for name, row in chosen]
    runs = of_kind(some, Evolution)
    count = f"{len(some)} of the {problems} problems"
    if study.dimensions == 2:
        fields = of_kind([(name, run.snapshots[-1]) for name, run in runs] or some, Solution2D)
        yield from field_plots(fields, f"{count}, at the last time" if runs else count)
    elif runs:
        yield from run_plots(runs, count)
    else:
        yield _curves(finished, parts, problems)
    if runs and study.questions.probes:
        yield breakthrough_plot(runs, study.questions, count)


def _curves(finished: FinishedStudy, parts: Parts, problems: int) -> Plot:
    figure, grid = titled_panels([title for title, _ in parts])
    names = list(dict.fromkeys(name for _, curves in parts for name, _ in curves))
    for axes, (_, curves) in zip(grid, parts, strict=True):
        solutions = [(name, finished.solution(row)) for name, row in curves]
        for name, solution in of_kind(solutions, Solution):
            look = style(names.index(name), marker="")
            draw_curve(axes, solution, label=name or "_child", **look)
    name_axes(figure, "x", "u")
    legend(figure)
    drawn = sum(len(curves) for _, curves in parts)
    caption = f"The most accurate solution of {drawn} of the {problems} problems."
    return Plot("solutions", caption, figure, _SECTION)
