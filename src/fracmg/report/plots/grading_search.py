"""The plot of the error against the grading q, for cases that searched for the best q."""

from collections.abc import Iterator

import numpy as np

from fracmg.report.finished_study import FinishedStudy
from fracmg.report.omissions import left_out, no_room
from fracmg.report.plots.drawing import (
    MAX_LINES,
    MAX_PANELS,
    Plot,
    cases_by,
    grouped,
    legend,
    log_y,
    name_axes,
    style,
    titled_panels,
)
from fracmg.study.reading.fields import PROBLEM_KEYS
from fracmg.study.results.swept import swept

_PANEL_AXES = tuple(dict.fromkeys(["gamma", *PROBLEM_KEYS]))  # γ first, as in the paper


def search_plots(finished: FinishedStudy) -> Iterator[Plot]:
    results, graph, cache, study = finished
    asked = results[results["grading"] == "opt"]
    searched = asked[asked["q"].notna()]
    if searched.empty:
        return
    lines = swept(searched, ("mesh", "n", "quadrature"))
    panel = swept(
        searched, [name for name in (*_PANEL_AXES, *study.parameters) if name in searched]
    )
    parts = grouped(searched, panel)
    names = [name for name, _ in grouped(searched, lines)]
    figure, grid = titled_panels([title for title, _ in parts[:MAX_PANELS]])
    for axes, (_, part) in zip(grid, parts, strict=False):
        for name, cases in grouped(part, lines):
            search = graph.cases[cases.index[0]].search
            if search and (index := names.index(name)) < MAX_LINES:
                q, errors = map(cache.fetch(search).arrays.__getitem__, ("candidates", "errors"))
                look = style(index, markevery=[int(np.nanargmin(errors))], markersize=5)
                axes.plot(q, errors, label=name or "_child", **look)
        log_y(axes)
    estimated = (searched["error_kind"] == "estimate").any()
    name_axes(figure, "grading q", "estimate" if estimated else "e_inf")
    legend(figure)
    caption = "The largest nodal error against the grading q; the marker is q_opt."
    if estimated:
        caption += " Errors and q_opt are estimates, from a finer solve."
    for things, columns, most in (("problems", panel, MAX_PANELS), ("lines", lines, MAX_LINES)):
        every = [name for name, _ in cases_by(searched, columns)]
        caption += no_room(things, every[most:], len(every))
    if failed := len(asked) - len(searched):
        caption += left_out("since their search failed", [f"{failed} of the {len(asked)} cases"])
    yield Plot("error_vs_q", caption, figure, "The search for q")
