"""How the errors and the iterations vary with whatever a study sweeps."""

from collections.abc import Iterator

import pandas as pd

from fracmg.report.plots.drawing import MAX_LINES, MAX_PANELS, Plot, heat_maps, line_panels
from fracmg.study.results.swept import SweepColumns, swept

_SECTION = "Errors and iterations"
_USUAL_ITERATIONS = 6  # counts that all stay below this are not worth a plot


def sweep_plots(results: pd.DataFrame, axes: SweepColumns) -> Iterator[Plot]:
    solved = results[results["converged"]]
    if solved.empty:
        return
    error, note = "e_inf", ""
    if (solved["error_kind"] == "estimate").any():
        error, note = "estimate", " Errors are estimates."
    measured = solved[solved["e_inf"] > 0].assign(estimate=lambda cases: cases["e_inf"])
    measures = {"error": (error, measured, "The largest nodal error", note)}
    counts = solved["iterations"]
    if counts.max() > max(_USUAL_ITERATIONS, counts.min() + 1) or swept(solved, ["solver"]):
        measures["iterations"] = ("iterations", solved, "Iterations", "")
    for name, (value, cases, subject, note) in measures.items():
        if cases.empty:
            continue
        numeric, sizes = swept(cases, axes.numeric), swept(cases, axes.sizes)
        if along := [*sizes, *numeric][:1]:
            others = swept(cases, (*axes.named, *axes.numeric))
            rest = [axis for axis in others if axis not in along]
            line = _take(cases, rest, MAX_LINES)
            panel = _take(cases, rest, MAX_PANELS)
            figure = line_panels(cases, along[0], value, panel, line)
            caption = f"{subject} against {along[0]}{_worst_over(rest)}.{note}"
            yield Plot(f"{name}_vs_{along[0]}", caption, figure, _SECTION)
        if len(numeric) >= 2:
            finest, where = _finest(cases, sizes)
            rest = swept(finest, (*axes.named, *numeric[2:]))
            panel = _take(finest, rest, MAX_PANELS)
            if finest[numeric[:2]].notna().all(axis=None):
                figure = heat_maps(finest, numeric[0], numeric[1], value, panel)
                caption = f"{subject}{where}{_worst_over(rest)}.{note}"
                yield Plot(f"{name}_map", caption, figure, _SECTION)


def _take(cases: pd.DataFrame, columns: list[str], most: int) -> list[str]:
    """Move out of `columns` those that together split the cases at most `most` ways."""
    taken: list[str] = []
    for column in list(columns):
        if len(cases[[*taken, column]].drop_duplicates()) <= most:
            taken.append(column)
            columns.remove(column)
    return taken


def _finest(cases: pd.DataFrame, sizes: list[str]) -> tuple[pd.DataFrame, str]:
    if not sizes:
        return cases, ""
    best = cases[sizes[0]].min() if sizes[0] == "accuracy" else cases[sizes[0]].max()
    return cases[cases[sizes[0]] == best], f" at {sizes[0]} = {best:g}"


def _worst_over(columns: list[str]) -> str:
    return f", worst case over {' and '.join(columns)}" if columns else ""
