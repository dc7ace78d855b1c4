"""Plots of solutions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fracmg.display import draw_curve
from fracmg.report.drawing import Plot, legend, name_axes, panels, style
from fracmg.solvers.solution import Solution

if TYPE_CHECKING:
    from fracmg.report.layouts import Material

Parts = list[
    tuple[str, list[tuple[str, int]]]
]  # each panel's title, and its curves' names and rows

_SECTION = "Solutions"


def single_solution(solution: Solution) -> Plot:
    figure, (axes,) = panels(1)
    solution.plot(axes).set_title(f"β = {solution.problem.beta:g}, γ = {solution.problem.gamma:g}")
    return Plot("solution", "", figure)


def solution_plots(material: "Material", parts: Parts, problems: int) -> Iterator[Plot]:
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
    yield Plot("solutions", caption, figure, _SECTION)
