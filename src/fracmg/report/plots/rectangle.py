"""Plots of solutions on a rectangle: the field u, and its boundary layer at each edge."""

from collections.abc import Iterator

import numpy as np

from fracmg.report.plots.drawing import Plot, legend, panels, style, titled_panels
from fracmg.solving.solution2d import Solution2D, draw_field

_EDGES = ("left", "right", "bottom", "top")
_NEAREST = 1e-9  # of the side's length


def field_plots(solutions: list[tuple[str, Solution2D]], which: str) -> Iterator[Plot]:
    figure, grid = titled_panels([name for name, _ in solutions])
    for axes, (_, solution) in zip(grid, solutions, strict=True):
        figure.colorbar(draw_field(axes, solution), ax=axes)
    yield Plot("solutions", f"u for {which}.", figure, "Solutions")

    figure, grid = panels(len(_EDGES))
    for k, (axes, edge) in enumerate(zip(grid, _EDGES, strict=True)):
        axis, side = divmod(k, 2)
        for index, (name, solution) in enumerate(solutions):
            mesh, length = solution.mesh[axis], np.ptp(solution.problem.domain[axis])
            line = solution.u.take(solution.u.shape[1 - axis] // 2, axis=1 - axis)
            distance, change = (mesh.x, mesh.r)[side], np.abs(line - line[-side])
            shown = (distance > _NEAREST) & (distance < 0.5) & (change > 0)
            look = style(index, marker="", label=name or "_child")
            axes.plot(length * distance[shown], change[shown], **look)
        if axes.dataLim.y1 > 0:
            axes.set(xscale="log", yscale="log")
        axes.set(xlabel=f"distance from the {edge} edge", ylabel="|u − its edge value|")
    legend(figure)
    caption = "The boundary layers along the middle lines of the mesh; a slope below 1 is singular."
    yield Plot("boundary_layers", caption, figure, "Solutions")
