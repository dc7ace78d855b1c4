"""Which plots a study gets."""

from collections.abc import Iterator

import pandas as pd

from fracmg.report.comparison import compare
from fracmg.report.drawing import Plot, heat_maps, line_panels
from fracmg.report.paper_tables import mesh_label
from fracmg.report.search_plot import search_plots
from fracmg.report.spectra_data import spectra_data
from fracmg.report.spectra_plots import spectra_plots
from fracmg.report.sweep_plots import sweep_plots
from fracmg.solvers.solution import Solution
from fracmg.study.cache import Cache
from fracmg.study.codecs import unpack_solution
from fracmg.study.definition import Study
from fracmg.study.tasks import TaskGraph

_MEASURES = {
    "e_inf": ("error", "The largest nodal error"),
    "iterations": ("iterations", "Iterations"),
}


def study_plots(
    study: Study, results: pd.DataFrame, graph: TaskGraph, cache: Cache
) -> Iterator[Plot]:
    def solution_of(row: int) -> Solution:
        return unpack_solution(cache.fetch(graph.cases[row].solution))

    yield from spectra_plots(spectra_data(graph, cache))
    if study.layout == "paper":
        results = results.assign(mesh=results["mesh"].map(mesh_label))
        yield from _paper_plots(results[results["converged"]])
    elif study.layout == "beyond-paper":
        yield from _comparison_plots(results[results["converged"]])
    else:
        yield from sweep_plots(results, solution_of)
    yield from search_plots(results, graph, cache)


def _paper_plots(solved: pd.DataFrame) -> Iterator[Plot]:
    cases = solved[solved["sweep"].isin(["table2", "table4", "table5"])]
    if cases.empty:
        return
    for value, (name, subject) in _MEASURES.items():
        figure = line_panels(cases, "n", value, ["gamma", "beta"], ["mesh"])
        yield Plot(f"{name}_vs_n", f"{subject} of P-GMRES in Tables 2, 4 and 5.", figure)


def _comparison_plots(solved: pd.DataFrame) -> Iterator[Plot]:
    if not (ours := compare(solved)).empty:
        theirs = ours.assign(**{value: ours[f"{value}_paper"] for value in _MEASURES})
        both = pd.concat([ours.assign(series="fracmg"), theirs.assign(series="paper, best mesh")])
        for value, (name, subject) in _MEASURES.items():
            figure = line_panels(both, "n", value, ["gamma", "beta"], ["series"])
            yield Plot(
                f"{name}_vs_paper", f"{subject}, beside the best published for each case.", figure
            )
    if not (square := solved[solved["sweep"] == "map"]).empty:
        figure = heat_maps(square, "beta", "gamma", "iterations", ["mesh"])
        yield Plot("iterations_map", "Iterations over the whole (β, γ) square, by mesh.", figure)
