"""Plots of runs in time: snapshots, x against t, and breakthrough curves."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from fracmg.analysis.infinite import extent
from fracmg.analysis.quantities import sampled
from fracmg.report.plots.drawing import Plot, legend, panels, style, tail_y, titled_panels
from fracmg.solving.display import thinned
from fracmg.solving.evolution import Evolution, draw_snapshots
from fracmg.study.reading.questions import Questions

Runs = list[tuple[str, Evolution]]  # with their names

_MOST_PROBES, _MOST_ROWS, _MOST_COLUMNS = 4, 120, 300
_DECADES = 5


def run_plots(runs: Runs, which: str) -> Iterator[Plot]:
    figure, grid = titled_panels([name for name, _ in runs])
    for axes, (_, run) in zip(grid, runs, strict=True):
        draw_snapshots(axes, run)
    legend(figure)
    yield Plot("solutions", f"Snapshots of {which}.", figure, "Solutions")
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
    yield Plot("x_against_t", f"u over x and t, for {which}.", figure, "Solutions")


def breakthrough_plot(runs: Runs, questions: Questions, which: str) -> Plot:
    probes = list(zip(questions.probe_columns(), questions.probes, strict=True))[:_MOST_PROBES]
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
    caption = f"Breakthrough curves of {which}, on linear and logarithmic axes."
    return Plot("breakthrough", caption, figure, "Solutions")
