"""Plots of runs in time: snapshots, x against t, and breakthrough curves."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from fracmg.analysis.infinite import extent
from fracmg.analysis.quantities import sampled
from fracmg.report.omissions import no_room
from fracmg.report.plots.drawing import Plot, legend, panels, style, tail_y, titled_panels
from fracmg.solving.display import thinned
from fracmg.solving.evolution import Evolution, draw_snapshots
from fracmg.study.reading.questions import Questions

Runs = list[tuple[str, Evolution]]  # with their names

_MOST_PROBES, _MOST_ROWS, _MOST_COLUMNS = 4, 120, 300
_DECADES = 5


def run_plots(runs: Runs) -> Iterator[Plot]:
    figure, grid = titled_panels([name for name, _ in runs])
    for axes, (_, run) in zip(grid, runs, strict=True):
        draw_snapshots(axes, run)
    legend(figure)
    times = [f"t = {t:g}" for t in runs[0][1].times]  # as `draw_snapshots` labels its curves
    drawn = [{line.get_label() for line in axes.lines} for axes in grid]
    others = [time for time in times if not all(time in labels for labels in drawn)]
    caption = f"Snapshots of u.{no_room('times', others, len(times))}"
    yield Plot("solutions", caption, figure, "Solutions")
    later = runs[0][1].times > 0
    if later.sum() < 2:
        return
    low, high = (pick([pick(run.u[later]) for _, run in runs]) for pick in (np.min, np.max))
    is_positive = high > 0 and low > -1e-3 * high
    norm = LogNorm(high / 10**_DECADES, high, clip=True) if is_positive else Normalize(low, high)
    figure, grid = titled_panels([name for name, _ in runs])
    extents = [extent(run) for _, run in runs]
    shown = np.min(extents), np.max(extents)
    for axes, (_, run) in zip(grid, runs, strict=True):
        rows = np.flatnonzero(later)[thinned(later.sum(), _MOST_ROWS)]
        first, last = np.searchsorted(run.x, shown, "right")
        columns = np.arange(0 if run.x[0] >= shown[0] else first - 1, min(last + 1, run.x.size))
        columns = columns[thinned(columns.size, _MOST_COLUMNS)]
        u = run.u[np.ix_(rows, columns)].clip(norm.vmin)
        image = axes.pcolormesh(
            run.x[columns], run.times[rows], u, norm=norm, shading="gouraud", rasterized=True
        )
        axes.set(xlabel="x", ylabel="t", xlim=np.clip(shown, run.x[0], run.x[-1]))
    figure.colorbar(image, ax=grid, label="u")
    caption = "u over x and t" + ("." if later.all() else ", without t = 0.")
    if later.sum() > _MOST_ROWS:
        caption += f" It is drawn from {_MOST_ROWS} of the {later.size} times."
    if is_positive and low < high / 10**_DECADES:
        caption += f" Values below {norm.vmin:.1e} all have the darkest colour."
    yield Plot("x_against_t", caption, figure, "Solutions")


def breakthrough_plot(runs: Runs, questions: Questions) -> Plot:
    columns = questions.probe_columns()
    probes = list(zip(columns, questions.probes, strict=True))[:_MOST_PROBES]
    figure, grid = panels(2 * len(probes), columns=2)
    for (column, probe), linear, logarithmic in zip(probes, grid[::2], grid[1::2], strict=True):
        for index, (name, run) in enumerate(runs):
            where = dict(zip("xy", np.array(probe)[:, None], strict=False), t=run.times)
            look = style(index, marker="") if run.times.size > 20 else style(index)
            u = sampled(run, where)
            for axes in (linear, logarithmic):
                axes.plot(run.times, u, label=name or "_child", **look)
                axes.set(xlabel="t", ylabel=column)
        tail_y(logarithmic)
    legend(figure)
    caption = "Breakthrough curves, on linear and logarithmic axes."
    caption += no_room("probes", columns[_MOST_PROBES:], len(columns))
    return Plot("breakthrough", caption, figure, "Solutions")
