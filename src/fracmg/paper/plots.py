"""The figures of the shipped studies."""

from collections.abc import Iterator

import pandas as pd

from fracmg.paper.comparison import compare
from fracmg.paper.spectra_data import spectra_data
from fracmg.paper.spectra_plots import spectra_plots
from fracmg.paper.tables import mesh_label
from fracmg.report.finished_study import FinishedStudy
from fracmg.report.plots.drawing import Plot, heat_maps, line_panels
from fracmg.report.plots.grading_search import search_plots

_MEASURES = {
    "e_inf": ("error", "The largest nodal error"),
    "iterations": ("iterations", "Iterations"),
}


def spectra_figures(finished: FinishedStudy) -> Iterator[Plot]:
    return spectra_plots(spectra_data(finished.graph, finished.cache))


def paper_plots(finished: FinishedStudy) -> Iterator[Plot]:
    results = finished.results.assign(mesh=finished.results["mesh"].map(mesh_label))
    yield from _convergence_plots(results[results["converged"]])
    yield from search_plots(finished._replace(results=results))


def comparison_plots(finished: FinishedStudy) -> Iterator[Plot]:
    yield from _comparison_plots(finished.results[finished.results["converged"]])
    yield from search_plots(finished)


def _convergence_plots(solved: pd.DataFrame) -> Iterator[Plot]:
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
            caption = f"{subject}, beside the best published for each case."
            yield Plot(f"{name}_vs_paper", caption, figure)
    if not (square := solved[solved["sweep"] == "map"]).empty:
        figure = heat_maps(square, "beta", "gamma", "iterations", ["mesh"])
        yield Plot("iterations_map", "Iterations over the whole (β, γ) square, by mesh.", figure)
