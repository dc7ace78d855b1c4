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
from fracmg.report.noise import rounding_noise, scales_of
from fracmg.report.omissions import left_out, no_room
from fracmg.report.plots.drawing import (
    MAX_LINES,
    Plot,
    axis_label,
    cases_by,
    described,
    grouped,
    label,
    legend,
    panels,
    scale_x,
    spread,
    style,
)
from fracmg.report.plots.fits import best_fit, misfit_maps
from fracmg.report.plots.solutions import solution_plots
from fracmg.study.reading.definition import Study
from fracmg.study.results.swept import swept, with_numbers

_MOST_AXES, _MOST_PROBES = 4, 5
_LEVEL = 1e-6  # a quantity that varies by less than this share of its scale is not drawn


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
    unsolved = _unsolved(finished, starts)
    for plot in chain(fits, others) if freed else chain(others, fits):
        yield plot._replace(caption=plot.caption + unsolved)


def _unsolved(finished: FinishedStudy, starts: set[str]) -> str:
    """The sentence that names the problems of which no case converged."""
    results = finished.results
    if results["converged"].all():
        return ""
    axes = [axis for axis in swept(results, finished.axes.of_problem) if axis not in starts]
    names = [name for name, cases in cases_by(results, axes) if not cases["converged"].any()]
    return left_out("since they failed or did not converge", names)


def _solutions_and_quantities(
    finished: FinishedStudy, problems: pd.DataFrame, axes: list[str], centre: pd.Series
) -> Iterator[Plot]:
    yield from solution_plots(finished, problems, axes)
    omitted = no_room("swept keys", axes[_MOST_AXES:], len(axes))
    for axis in axes[:_MOST_AXES]:
        others = [other for other in axes if other != axis]
        for plot in _quantities(problems, finished.study, axis, others, centre):
            yield plot._replace(caption=plot.caption + omitted)


def _fit_plots(
    finished: FinishedStudy, problems: pd.DataFrame, axes: list[str], best: pd.Series
) -> Iterator[Plot]:
    yield best_fit(finished, int(best.name), described(axes, best[axes]))
    numeric = [axis for axis in axes if axis in finished.axes.numeric]
    if numeric := [axis for axis in numeric if problems[axis].notna().all()]:
        pairs = list(combinations(numeric[:_MOST_AXES], 2))
        solved = finished.results[finished.results["converged"]]
        omitted = no_room("swept numbers", numeric[_MOST_AXES:], len(numeric))
        yield misfit_maps(solved, pairs or [(numeric[0],)], best, omitted)


def _quantities(
    problems: pd.DataFrame, study: Study, axis: str, others: list[str], centre: pd.Series
) -> Iterator[Plot]:
    """A line for each value of the next axis; the remaining ones stay at `centre`."""
    line, held = others[:1], others[1:]
    cases = problems[(problems[held].astype(str) == centre[held].astype(str)).all(axis=1)]
    cases, omitted = spread(cases, line, MAX_LINES, "lines")
    lines = grouped(cases, line)
    joined = any(part[axis].nunique() > 1 for _, part in lines)
    if not joined:  # scattered cases, as from a table
        cases, lines, held, omitted = problems, [("", problems)], [], ""
    shown, not_shown = _worth_drawing(cases, study)
    if not shown:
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
    when = " at the last time" if study.questions.times else ""
    where = f", at {described(held, centre[held])}" if held else ""
    caption = f"The quantities{when} against {axis}{where}.{not_shown}{omitted}"
    yield Plot(f"quantities_vs_{axis}", caption, figure, "Quantities")


def _worth_drawing(cases: pd.DataFrame, study: Study) -> tuple[list[str], str]:
    """The columns of the quantities to draw, and the sentences that name the others."""
    probes, noise = study.questions.probe_columns(), rounding_noise(cases, study)
    names = [*(each.column for each in study.freed), *probes, *QUANTITIES, *{"y_max"} & set(cases)]
    infinite = [name for name in names if np.isinf(cases[name]).any()]
    scales = scales_of(cases, study)
    level = [
        name for name in names if name not in noise and not _varies(cases[name], scales.get(name))
    ]
    varying = [name for name in names if name not in (*noise, *level)]
    surplus = [name for name in varying if name in probes][_MOST_PROBES:]
    return [name for name in varying if name not in surplus], (
        left_out("as rounding noise", noise)
        + left_out("as nearly constant", [name for name in level if name not in infinite])
        + left_out("where infinite", infinite)
        + no_room("probes", surplus, len(probes))
    )


def _varies(values: pd.Series, scale: pd.Series | None) -> bool:
    finite = values[np.isfinite(values)]
    size = pd.concat([finite.abs(), scale]).max()
    return finite.max() - finite.min() > _LEVEL * size


def _middle(problems: pd.DataFrame, axes: list[str]) -> pd.Series:
    for axis in axes:
        values = problems[axis].astype(str)
        problems = problems[values == values.unique()[values.nunique() // 2]]
    return problems.iloc[0]
