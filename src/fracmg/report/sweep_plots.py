"""The plots that suit whatever a study sweeps."""

from collections.abc import Callable, Iterator

import pandas as pd

from fracmg.report.drawing import MAX_LINES, MAX_PANELS, Plot, grouped, heat_maps, line_panels
from fracmg.report.solution_plots import solutions
from fracmg.report.sweep_table import NAMED, NUMERIC, OF_PROBLEM, swept
from fracmg.solvers.solution import Solution


def sweep_plots(results: pd.DataFrame, solution_of: Callable[[int], Solution]) -> Iterator[Plot]:
    solved = results[results["converged"]]
    if solved.empty:
        return
    error, note = "e_inf", ""
    if (solved["error_kind"] == "estimate").any():
        error, note = "estimate", " Errors are estimates, from a finer solve."
    measured = solved[solved["e_inf"] > 0].assign(estimate=lambda cases: cases["e_inf"])
    measures = {
        "error": (error, measured, "The largest nodal error", note),
        "iterations": ("iterations", solved, "Iterations", ""),
    }
    for name, (value, cases, subject, note) in measures.items():
        numeric = swept(cases, NUMERIC)
        if along := swept(cases, ("n", *numeric))[:1]:
            rest = [axis for axis in swept(cases, (*NAMED, *NUMERIC)) if axis not in along]
            line = _take(cases, rest, MAX_LINES)
            panel = _take(cases, rest, MAX_PANELS)
            figure = line_panels(cases, along[0], value, panel, line)
            caption = f"{subject} against {along[0]}{_worst_over(rest)}.{note}"
            yield Plot(f"{name}_vs_{along[0]}", caption, figure)
        if len(numeric) >= 2:
            finest, where = _finest(cases)
            rest = swept(finest, (*NAMED, *numeric[2:], "n"))
            figure = heat_maps(
                finest, numeric[0], numeric[1], value, _take(finest, rest, MAX_PANELS)
            )
            yield Plot(f"{name}_map", f"{subject}{where}{_worst_over(rest)}.{note}", figure)
    yield _solutions(solved, solution_of)


def _take(cases: pd.DataFrame, columns: list[str], most: int) -> list[str]:
    """Move out of `columns` those that together split the cases at most `most` ways."""
    taken: list[str] = []
    for column in list(columns):
        if len(cases[[*taken, column]].drop_duplicates()) <= most:
            taken.append(column)
            columns.remove(column)
    return taken


def _finest(cases: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    return cases[cases["n"] == cases["n"].max()], f" at n = {cases['n'].max()}"


def _worst_over(columns: list[str]) -> str:
    return f", worst case over {' and '.join(columns)}" if columns else ""


def _solutions(solved: pd.DataFrame, solution_of: Callable[[int], Solution]) -> Plot:
    """The most accurate solution of each problem, or of a spread of the problems."""
    axes = swept(solved, OF_PROBLEM)
    ranked = solved.sort_values(["e_inf", "n"], ascending=[True, False])
    best = ranked.drop_duplicates(axes) if axes else ranked[:1]
    best = best.sort_index()
    parts = [
        (
            title,
            [
                (name, solution_of(row.index[0]))
                for name, row in _spread(grouped(part, axes[:1]), MAX_LINES)
            ],
        )
        for title, part in _spread(grouped(best, axes[1:]), MAX_PANELS // 2)
    ]
    drawn = sum(len(curves) for _, curves in parts)
    return solutions(f"The most accurate solution of {drawn} of the {len(best)} problems.", parts)


def _spread(groups: list[tuple[str, pd.DataFrame]], most: int) -> list[tuple[str, pd.DataFrame]]:
    if len(groups) <= most:
        return groups
    return [groups[round(k * (len(groups) - 1) / (most - 1))] for k in range(most)]
