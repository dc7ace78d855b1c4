"""Which tables and plots a report has, for each value of a study's key `layout`.

The layout `sweep` is defined here. `fracmg.paper` registers those of the shipped studies.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

from fracmg.report.finished_study import FinishedStudy
from fracmg.report.fit_tables import fit_tables
from fracmg.report.methods import comparison_of, ranking_table
from fracmg.report.sweep_table import summary_table
from fracmg.report.tables import ReportTable

if TYPE_CHECKING:  # matplotlib is slow to import, so it is loaded only where plots are drawn
    from fracmg.report.plots.drawing import Plot


class ReportLayout(NamedTuple):
    """The functions that make the tables and the plots of a report, or of one section of it."""

    tables: Callable[[FinishedStudy], Iterable[ReportTable]]
    plots: Callable[[FinishedStudy], Iterable["Plot"]]


def _sweep_tables(finished: FinishedStudy) -> list[ReportTable]:
    fits = fit_tables(finished) if finished.study.freed else ()
    ranking = [ranking_table(comparison)] if (comparison := comparison_of(finished)) else []
    return [*fits, *ranking, summary_table(finished.results, finished.study)]


def _sweep_plots(finished: FinishedStudy) -> Iterable["Plot"]:
    from fracmg.report.plots.answers import answer_plots
    from fracmg.report.plots.convergence import sweep_plots
    from fracmg.report.plots.grading_search import search_plots

    yield from answer_plots(finished)
    if not finished.study.freed:  # these would be drawn against the values that fits start from
        yield from sweep_plots(finished.results, finished.axes, comparison_of(finished))
        yield from search_plots(finished)


LAYOUTS = {"sweep": ReportLayout(_sweep_tables, _sweep_plots)}
# Parts that any study may have, whatever its layout; they come first.
SECTIONS: dict[str, ReportLayout] = {}


def parts_of(layout: str) -> list[ReportLayout]:
    return [*SECTIONS.values(), LAYOUTS[layout]]
