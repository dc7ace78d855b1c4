"""Plots of solutions."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fracmg.report.drawing import Plot, legend, name_axes, panels, style
from fracmg.solvers.solution import Solution

_MOST_POINTS = 4000


def single_solution(solution: Solution) -> Plot:
    title = f"β = {solution.problem.beta:g}, γ = {solution.problem.gamma:g}, n = {solution.mesh.n}"
    return solutions("", [(title, [("", solution)])])


def solutions(caption: str, parts: Sequence[tuple[str, Sequence[tuple[str, Solution]]]]) -> Plot:
    """A panel for each part, with a curve for each named solution in it."""
    figure, grid = panels(len(parts))
    names = list(dict.fromkeys(name for _, curves in parts for name, _ in curves))
    for axes, (title, curves) in zip(grid, parts, strict=True):
        for name, solution in curves:
            _draw(axes, solution, name, names.index(name))
        axes.set_title(title, fontsize=10)
    name_axes(figure, "x", "u")
    legend(figure)
    return Plot("solutions", caption, figure)


def _draw(axes: Axes, solution: Solution, name: str, index: int) -> None:
    count = solution.u.size
    shown = np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int)
    axes.plot(
        solution.x[shown], solution.u[shown], label=name or "_child", **style(index, marker="")
    )
