"""Choosing the plots of a study's solutions and best fit, and plotting its quantities.

Where a problem was solved several times, as on several meshes, the most accurate case is drawn.
Where it was fitted from several starts, the best fit is.
"""

from collections.abc import Iterator
from itertools import chain, combinations

import numpy as np
import pandas as pd

from fracmg.analysis.quantities import QUANTITIES
from fracmg.report.finished_study import FinishedStudy
from fracmg.report.plots.drawing import (
    MAX_LINES,
    MAX_PANELS,
    Plot,
    axis_label,
    grouped,
    label,
    legend,
    panels,
    scale_x,
    style,
)
from fracmg.report.plots.fits import best_fit, misfit_maps
from fracmg.report.plots.solutions import solution_plots
from fracmg.solving.display import thinned
from fracmg.study.results.swept import swept, with_numbers

_MOST_AXES = 4
_NOISE = 1e-6  # a quantity that varies by less than this share of its size is not drawn


def answer_plots(finished: FinishedStudy) -> Iterator[Plot]:
    finished = finished._replace(results=with_numbers(finished.results))
    solved = finished.results[finished.results["converged"]]
    if solved.empty:
        return
    freed = finished.study.freed
    starts = {each.start_column for each in freed}
    axes = [axis for axis in swept(solved, finished.axes.of_problem) if axis not in starts]
    if freed:
        ranked = solved.sort_values("misfit")
    else:
        ranked = solved.sort_values(["e_inf", "n"], ascending=[True, False])
    problems = (ranked.drop_duplicates(axes) if axes else ranked[:1]).sort_index()
    fitted = "misfit" in solved and solved["misfit"].notna().any()
    centre = solved.loc[solved["misfit"].idxmin()] if fitted else _middle(problems, axes)
    fits = _fit_plots(finished, problems, axes, centre) if fitted else ()
    others = _solutions_and_quantities(finished, problems, axes, centre)
    yield from chain(fits, others) if freed else chain(others, fits)


def _solutions_and_quantities(
    finished: FinishedStudy, problems: pd.DataFrame, axes: list[str], centre: pd.Series
) -> Iterator[Plot]:
    parts = []
    for title, part in _spread(grouped(problems, axes[1:]), MAX_PANELS // 2):
        lines = _spread(grouped(part, axes[:1]), MAX_LINES)
        parts.append((title, [(name, int(rows.index[0])) for name, rows in lines]))
    yield from solution_plots(finished, parts, len(problems))
    wanted = [each.column for each in finished.study.freed]
    wanted += [
        *finished.study.questions.probe_columns()[:5],
        *QUANTITIES,
        *{"y_max"} & set(problems),
    ]
    for axis in axes[:_MOST_AXES]:
        others = [other for other in axes if other != axis]
        yield from _quantities(problems, wanted, axis, others, centre)


def _fit_plots(
    finished: FinishedStudy, problems: pd.DataFrame, axes: list[str], best: pd.Series
) -> Iterator[Plot]:
    yield best_fit(finished, int(best.name), label(axes, best[axes]))
    numeric = [axis for axis in axes if axis in finished.axes.numeric]
    if numeric := [axis for axis in numeric if problems[axis].notna().all()]:
        pairs = list(combinations(numeric[:_MOST_AXES], 2))
        solved = finished.results[finished.results["converged"]]
        yield misfit_maps(solved, pairs or [(numeric[0],)], best)


def _quantities(
    problems: pd.DataFrame, wanted: list[str], axis: str, others: list[str], centre: pd.Series
) -> Iterator[Plot]:
    """A line for each value of the next axis; the remaining ones stay at `centre`."""
    line, held = others[:1], others[1:]
    cases = problems[(problems[held].astype(str) == centre[held].astype(str)).all(axis=1)]
    lines = _spread(grouped(cases, line), MAX_LINES)
    joined = any(part[axis].nunique() > 1 for _, part in lines)
    if not joined:  # scattered cases, as from a table
        cases, lines, held = problems, [("", problems)], []
    if not (shown := [name for name in wanted if _varies(cases, name)]):
        return
    figure, grid = panels(len(shown))
    is_named = cases[axis].dtype.kind not in "iuf"
    for axes, name in zip(grid, shown, strict=True):
        for index, (title, part) in enumerate(lines):
            part = part.sort_values(axis, kind="stable")
            x = [label(["label"], [value]) for value in part[axis]] if is_named else part[axis]
            look = style(index, linestyle="-" if joined and not is_named else "")
            look["markevery"] = max(1, len(part) // 25) if joined else 1
            y = part[name].replace([np.inf, -np.inf], np.nan)
            axes.plot(x, y, label=title or "_child", **look)
        axes.set(xlabel=axis_label(axis), ylabel=name)
        if not is_named:
            scale_x(axes, cases[axis])
    legend(figure)
    where = f", at {label(held, centre[held])}" if held else ""
    caption = f"The quantities against {axis}{where}."
    yield Plot(f"quantities_vs_{axis}", caption, figure, "Quantities")


def _varies(cases: pd.DataFrame, name: str) -> bool:
    finite = cases[name][np.isfinite(cases[name])]
    size = (cases[["u_min", "u_max"]] if name.startswith("u") else finite).abs().max(axis=None)
    return finite.max() - finite.min() > _NOISE * size


def _middle(problems: pd.DataFrame, axes: list[str]) -> pd.Series:
    for axis in axes:
        values = problems[axis].astype(str)
        problems = problems[values == values.unique()[values.nunique() // 2]]
    return problems.iloc[0]


def _spread(groups: list[tuple[str, pd.DataFrame]], most: int) -> list[tuple[str, pd.DataFrame]]:
    return [groups[k] for k in thinned(len(groups), most)]
