"""The layouts `paper` and `beyond-paper`, and the section `spectra`."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import TYPE_CHECKING

from fracmg.paper.comparison import comparison_table
from fracmg.paper.published import reproduction
from fracmg.paper.spectra_data import spectra_data
from fracmg.paper.tables import paper_tables
from fracmg.report.finished_study import FinishedStudy
from fracmg.report.layouts import LAYOUTS, SECTIONS, ReportLayout
from fracmg.report.sweep_table import summary_table
from fracmg.report.tables import ReportTable

if TYPE_CHECKING:
    from fracmg.report.plots.drawing import Plot


def register() -> None:
    """Make these layouts known to `fracmg.report`, which does not import this package."""
    LAYOUTS["paper"] = ReportLayout(_paper_tables, _drawn_by("paper_plots"))
    LAYOUTS["beyond-paper"] = ReportLayout(_comparison_tables, _drawn_by("comparison_plots"))
    SECTIONS["spectra"] = ReportLayout(_spectra_tables, _drawn_by("spectra_figures"))


def _paper_tables(finished: FinishedStudy) -> list[ReportTable]:
    tables = list(paper_tables(finished.results))
    counts, listing = reproduction(tables)
    return [counts, *tables, listing]


def _comparison_tables(finished: FinishedStudy) -> list[ReportTable]:
    return [comparison_table(finished.results), summary_table(finished.results, finished.study)]


def _spectra_tables(finished: FinishedStudy) -> list[ReportTable]:
    data = spectra_data(finished.graph, finished.cache)
    return [ReportTable(f"spectra_{kind}", "", frame, [], []) for kind, frame in data.items()]


def _drawn_by(name: str) -> Callable[[FinishedStudy], Iterable["Plot"]]:
    """The function `name` of `paper.plots`, imported when called, since matplotlib is slow."""
    return lambda finished: getattr(import_module("fracmg.paper.plots"), name)(finished)
