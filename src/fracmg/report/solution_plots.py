"""Plots of solutions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fracmg.report.drawing import Plot, legend, name_axes, panels, style
from fracmg.report.field_plots import field_plots
from fracmg.report.time_plots import breakthrough_plot, run_plots
from fracmg.solving.display import draw_curve, thinned

if TYPE_CHECKING:
    from fracmg.report.layouts import Material

Parts = list[
    tuple[str, list[tuple[str, int]]]
]  # each panel's title, and its curves' names and rows

_SECTION = "Solutions"
_MOST_CASES = 6  # in a plot with a panel for each


def single_solution(result: Any) -> Plot:
    figure, (axes,) = panels(1)
    beta, gamma = (
        ", ".join(f"{v:g}" for v in np.ravel(values))
        for values in (result.problem.beta, result.problem.gamma)
    )
    result.plot(axes).set_title(f"β = {beta}; γ = {gamma}")
    return Plot("solution", "", figure)


def solution_plots(material: "Material", parts: Parts, problems: int) -> Iterator[Plot]:
    study = material.study
    curves = [
        ("\n".join(filter(None, [name, title])), row) for title, rows in parts for name, row in rows
    ]
    some = [
        (curves[k][0], material.solution(curves[k][1])) for k in thinned(len(curves), _MOST_CASES)
    ]
    count = f"{len(some)} of the {problems} problems"
    if study.dimensions == 2:
        last = [
            (name, result.snapshots[-1] if study.questions.times else result)
            for name, result in some
        ]
        yield from field_plots(last, count + ", at the last time" * bool(study.questions.times))
    elif study.questions.times:
        yield from run_plots(some, count)
    else:
        yield _curves(material, parts, problems)
    if study.questions.times and study.questions.probes:
        yield breakthrough_plot(some, study.questions, count)


def _curves(material: "Material", parts: Parts, problems: int) -> Plot:
    figure, grid = panels(len(parts))
    names = list(dict.fromkeys(name for _, curves in parts for name, _ in curves))
    for axes, (title, curves) in zip(grid, parts, strict=True):
        for name, row in curves:
            look = style(names.index(name), marker="")
            draw_curve(axes, material.solution(row), label=name or "_child", **look)
        axes.set_title(title, fontsize=10)
    name_axes(figure, "x", "u")
    legend(figure)
    drawn = sum(len(curves) for _, curves in parts)
    caption = f"The most accurate solution of {drawn} of the {problems} problems."
    return Plot("solutions", caption, figure, _SECTION)
