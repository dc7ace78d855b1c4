"""How the errors and the iterations vary with whatever a study sweeps."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from fracmg.report.methods import SECTION as COMPARISON_SECTION
from fracmg.report.methods import Comparison
from fracmg.report.omissions import left_out
from fracmg.report.plots.drawing import MAX_LINES, MAX_PANELS, Plot, heat_maps, line_panels
from fracmg.report.plots.methods import has_room, method_panels, missing_by_method, time_plots
from fracmg.study.results.swept import SweepColumns, swept

_SECTION = "Errors and iterations"
_USUAL_ITERATIONS = 6  # counts that all stay below this are worth a plot only to compare methods


class _Measure(NamedTuple):
    name: str  # in the names of files
    column: str
    subject: str  # of captions
    note: str  # ends each caption


def sweep_plots(
    results: pd.DataFrame, axes: SweepColumns, comparison: Comparison | None
) -> Iterator[Plot]:
    is_solved = results["converged"]
    if not is_solved.any():
        return
    is_estimated = (results["error_kind"] == "estimate").any()
    column = "estimate" if is_estimated else "e_inf"
    positive = {column: results["e_inf"].where(is_solved & (results["e_inf"] > 0))}
    results = results.assign(**positive)
    comparison = comparison and comparison._replace(cases=comparison.cases.assign(**positive))
    lost = _missing("since they failed or did not converge", ~is_solved, comparison)
    unmeasured = is_solved & results[column].isna()
    note = " Errors are estimates." * bool(is_estimated) + lost
    note += _missing("since their error is 0 or unknown", unmeasured, comparison)
    errors = _Measure("error", column, "The largest nodal error", note)
    uncounted = is_solved & results["iterations"].isna()
    note = lost + _missing("since they report no iterations", uncounted, comparison)
    iterations = _Measure("iterations", "iterations", "Iterations", note)

    solved = results[is_solved]
    counts = solved["iterations"].dropna().astype(int)
    do_counts_differ = counts.max() > max(_USUAL_ITERATIONS, counts.min() + 1)
    mapped = [errors, iterations] if do_counts_differ or swept(solved, ["solver"]) else [errors]
    if comparison:
        yield from _lines(solved, iterations, axes, comparison)
        yield from time_plots(comparison, errors.column, errors.note)
        yield from _lines(solved, errors, axes, comparison)
    for measure in mapped:
        if not comparison:
            yield from _lines(solved, measure, axes, None)
        yield from _maps(solved, measure, axes)


def _missing(why: str, is_missing: pd.Series, comparison: Comparison | None) -> str:
    if not is_missing.any():
        return ""
    if comparison:
        return missing_by_method(why, comparison, is_missing)
    return left_out(why, [f"{is_missing.sum()} of the {len(is_missing)} cases"])


def _lines(
    solved: pd.DataFrame, measure: _Measure, axes: SweepColumns, comparison: Comparison | None
) -> Iterator[Plot]:
    """Against the size, or else the first swept number; by method where there is room for that."""
    cases = solved[solved[measure.column].notna()]
    if cases.empty or not (along := swept(cases, (*axes.sizes, *axes.numeric))):
        return
    x = along[0]
    if comparison and has_room(comparison, x):
        figure = method_panels(comparison, x, measure.column)
        rest: list[str] = []
    else:
        rest = [axis for axis in swept(cases, (*axes.named, *axes.numeric)) if axis != x]
        line = _take(cases, rest, MAX_LINES)
        panel = _take(cases, rest, MAX_PANELS)
        figure = line_panels(cases, x, measure.column, panel, line)
    if "n_y" in along and x == "n" and cases.groupby("n")["n_y"].nunique().max() > 1:
        rest.append("n_y")
    caption = f"{measure.subject} against {x}{_worst_over(rest)}.{measure.note}"
    section = COMPARISON_SECTION if comparison else _SECTION
    yield Plot(f"{measure.name}_vs_{x}", caption, figure, section)


def _maps(solved: pd.DataFrame, measure: _Measure, axes: SweepColumns) -> Iterator[Plot]:
    cases = solved[solved[measure.column].notna()]
    if cases.empty or len(numeric := swept(cases, axes.numeric)) < 2:
        return
    finest, where = _finest(cases, swept(cases, axes.sizes))
    rest = swept(finest, (*axes.named, *numeric[2:]))
    panel = _take(finest, rest, MAX_PANELS)
    if finest[numeric[:2]].notna().all(axis=None):
        figure = heat_maps(finest, numeric[0], numeric[1], measure.column, panel)
        caption = f"{measure.subject}{where}{_worst_over(rest)}.{measure.note}"
        yield Plot(f"{measure.name}_map", caption, figure, _SECTION)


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
