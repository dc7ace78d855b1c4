"""Plots of solutions on a rectangle: the field u, and its boundary layer at each edge."""

from collections.abc import Iterator

import numpy as np

from fracmg.analysis.infinite import extent
from fracmg.report.omissions import left_out
from fracmg.report.plots.drawing import Plot, legend, panels, style, titled_panels
from fracmg.solving.solution import domain_of
from fracmg.solving.solution2d import Solution2D, draw_field
from fracmg.study.reading.fields import EDGES

_NEAREST = 1e-9  # of the side's length


def field_plots(solutions: list[tuple[str, Solution2D]], when: str) -> Iterator[Plot]:
    figure, grid = titled_panels([name for name, _ in solutions])
    for axes, (_, solution) in zip(grid, solutions, strict=True):
        figure.colorbar(draw_field(axes, solution), ax=axes)
    yield Plot("solutions", f"u over x and y{when}.", figure, "Solutions")

    is_finite = np.isfinite([solution.problem.domain for _, solution in solutions])
    if not (edges := np.flatnonzero(is_finite.any(axis=0)).tolist()):
        return
    figure, grid = panels(len(edges))
    for axes, k in zip(grid, edges, strict=True):
        (axis, side), edge = divmod(k, 2), EDGES[k]
        for index in np.flatnonzero(is_finite[:, axis, side]).tolist():
            name, solution = solutions[index]
            mesh, length = solution.mesh[axis], np.ptp(extent(solution)[axis])
            line = solution.u.take(solution.u.shape[1 - axis] // 2, axis=1 - axis)
            distance = np.ptp(domain_of(solution)[axis]) * (mesh.x, mesh.r)[side]
            change = np.abs(line - line[-side])
            shown = (distance > _NEAREST * length) & (distance < length / 2) & (change > 0)
            look = style(index, marker="", label=name or "_child")
            axes.plot(distance[shown], change[shown], **look)
        if axes.dataLim.y1 > 0:
            axes.set(xscale="log", yscale="log")
        axes.set(xlabel=f"distance from the {edge} edge", ylabel="|u − its edge value|")
    legend(figure)
    caption = f"The boundary layers along the middle lines of the mesh{when}"
    caption += "; a slope below 1 is singular."
    infinite = [edge for k, edge in enumerate(EDGES) if not is_finite[:, k // 2, k % 2].all()]
    caption += left_out("where the edge is at infinity", infinite)
    yield Plot("boundary_layers", caption, figure, "Solutions")
