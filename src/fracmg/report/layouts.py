"""Which tables and plots a study gets. Other packages register layouts of their own."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from fracmg.report.sweep_table import summary_table
from fracmg.report.tables import Table
from fracmg.study.computing.cache import Cache
from fracmg.study.computing.codecs import unpack_solution
from fracmg.study.computing.tasks import TaskGraph
from fracmg.study.reading.definition import Study
from fracmg.study.results.swept import Axes

if TYPE_CHECKING:  # matplotlib is slow to import, so it is loaded only where plots are drawn
    from fracmg.report.drawing import Plot


class Material(NamedTuple):
    """What tables and plots are made from."""

    results: pd.DataFrame
    graph: TaskGraph
    cache: Cache
    study: Study

    @property
    def axes(self) -> Axes:
        return Axes(self.results, self.study.parameters)

    def solution(self, row: int) -> Any:
        return unpack_solution(self.cache.fetch(self.graph.cases[row].solution))


class Layout(NamedTuple):
    tables: Callable[[Material], Iterable[Table]]
    plots: Callable[[Material], Iterable["Plot"]]


def _sweep_plots(material: Material) -> Iterable["Plot"]:
    from fracmg.report.answer_plots import answer_plots
    from fracmg.report.search_plot import search_plots
    from fracmg.report.sweep_plots import sweep_plots

    yield from answer_plots(material)
    yield from sweep_plots(material.results, material.axes)
    yield from search_plots(material.results, material.graph, material.cache)


LAYOUTS = {
    "sweep": Layout(
        lambda material: [summary_table(material.results, material.study)], _sweep_plots
    )
}
# Parts that any study may have, whatever its layout; they come first.
SECTIONS: dict[str, Layout] = {}


def parts_of(layout: str) -> list[Layout]:
    return [*SECTIONS.values(), LAYOUTS[layout]]
