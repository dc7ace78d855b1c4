"""The layouts `paper` and `beyond-paper`, and the section `spectra`."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

from fracmg.paper.comparison import comparison_table
from fracmg.paper.published import reproduction
from fracmg.paper.spectra_data import spectra_data
from fracmg.paper.tables import paper_tables
from fracmg.report.layouts import LAYOUTS, SECTIONS, Layout, Material
from fracmg.report.sweep_table import summary_table
from fracmg.report.tables import Table


def register() -> None:
    LAYOUTS["paper"] = Layout(_paper_tables, _drawn_by("paper_plots"))
    LAYOUTS["beyond-paper"] = Layout(_comparison_tables, _drawn_by("comparison_plots"))
    SECTIONS["spectra"] = Layout(_spectra_tables, _drawn_by("spectra_figures"))


def _paper_tables(material: Material) -> list[Table]:
    tables = list(paper_tables(material.results))
    counts, listing = reproduction(tables)
    return [counts, *tables, listing]


def _comparison_tables(material: Material) -> list[Table]:
    return [comparison_table(material.results), summary_table(material.results, material.study)]


def _spectra_tables(material: Material) -> list[Table]:
    data = spectra_data(material.graph, material.cache)
    return [Table(f"spectra_{kind}", "", frame, [], []) for kind, frame in data.items()]


def _drawn_by(name: str) -> Callable[[Material], Iterable[Any]]:
    """Late, because matplotlib is slow to import and tables do not need it."""
    return lambda material: getattr(import_module("fracmg.paper.plots"), name)(material)
