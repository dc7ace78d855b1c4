"""The comparison of solvers and meshes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from fracmg.report.layouts import LAYOUTS
from fracmg.report.methods import comparison_of, ranking_table
from fracmg.report.page import render_page
from fracmg.report.plots.convergence import sweep_plots

PARABOLA = "problem: {source: 2, exact: x * r}\n"
OWN = "_my$<i>^$"


def plots_of(finished):
    plots = sweep_plots(finished.results, finished.axes, comparison_of(finished))
    return {plot.name: plot for plot in plots}


def page_of(finished):
    provenance = {"versions": {}, "code_fingerprint": "", "format_version": 3, "files": {}}
    tables = LAYOUTS["sweep"].tables(finished)
    return render_page(finished.study, finished.results, tables, [], provenance)


@pytest.fixture(scope="module")
def race(run):
    """Made-up outcomes: OWN counts no iterations, and pgmres loses its last case for β = 0.5."""
    methods = "solver: [pgmres, direct], mesh: [uniform, auto]"
    finished = run(f"{PARABOLA}sweep: {{beta: [0.2, 0.5], n: [15, 7], {methods}}}")
    cases = finished.results.replace({"solver": {"direct": OWN}})
    is_own, is_auto = cases["solver"] == OWN, cases["mesh"] == "auto"
    cases["iterations"] = (cases["n"] + 1).astype("Int64").mask(is_own)
    cases["e_inf"] = np.where(is_auto, 0.1, 1) / cases["n"] * np.where(is_own, 1.001, 1)
    cases["seconds"] = cases["n"] * np.where(is_own, 1.0, 2)
    lost = ~is_own & is_auto & (cases["beta"] == 0.5) & (cases["n"] == 15)
    cases.loc[lost, ["converged", "status", "e_inf"]] = False, "unconverged", np.nan
    return finished._replace(results=cases)


def test_the_rank_is_by_convergence_then_error_then_time(race):
    table = ranking_table(comparison_of(race))
    assert table.rows == [
        ["0.2", OWN, "auto", "1", "2 of 2", "15", "–", "6.7e-3", "15", "ok"],
        ["0.2", "pgmres", "auto", "2", "2 of 2", "15", "16", "6.7e-3", "30", "ok"],
        ["0.2", OWN, "uniform", "3", "2 of 2", "15", "–", "6.7e-2", "15", "ok"],
        ["0.2", "pgmres", "uniform", "4", "2 of 2", "15", "16", "6.7e-2", "30", "ok"],
        ["0.5", OWN, "auto", "1", "2 of 2", "15", "–", "6.7e-3", "15", "ok"],
        ["0.5", OWN, "uniform", "2", "2 of 2", "15", "–", "6.7e-2", "15", "ok"],
        ["0.5", "pgmres", "uniform", "3", "2 of 2", "15", "16", "6.7e-2", "30", "ok"],
        ["0.5", "pgmres", "auto", "4", "1 of 2", "15", "16", "–", "30", "unconverged"],
    ]
    assert table.data["converged"].tolist() == [2] * 7 + [1]
    page = page_of(race)
    assert page.index("Methods compared</h2>") < page.index('<td class="alarm">1 of 2</td>')
    assert page.count("The methods for each problem") == 1
    assert OWN not in page and OWN not in table.latex()


def test_each_problem_has_a_panel_and_each_method_a_line(race):
    plots = plots_of(race)
    assert list(plots) == ["iterations_vs_n", "time_vs_error", "error_vs_n"]
    first, second = plots["time_vs_error"].figure.axes
    assert (first.get_xscale(), first.get_yscale()) == ("log", "log")
    lines = {line.get_label(): line for line in first.lines}
    assert_array_equal(lines["pgmres, uniform"].get_xydata(), [[1 / 7, 14], [1 / 15, 30]])
    assert len({(line.get_color(), line.get_linestyle()) for line in first.lines}) == 4
    assert len({line.get_color() for line in first.lines}) == 2
    assert second.get_title() == "β = 0.5\nno result for 1 of 8 cases"
    assert all("converge: pgmres, auto (1 of 4 cases)." in plot.caption for plot in plots.values())
    assert "without the mesh and the assembly" in plots["time_vs_error"].caption
    counted = plots["iterations_vs_n"]
    assert f"report no iterations: {OWN}, " in counted.caption
    (lost,) = (ln for ln in counted.figure.axes[1].lines if ln.get_label() == "pgmres, auto")
    assert_array_equal(lost.get_ydata(), [8, np.nan])
    entries = [text.get_text().strip() for text in counted.figure.legends[0].get_texts()]
    assert entries == ["mesh", "uniform", "auto", "solver", "pgmres", OWN.replace("$", r"\$")]
    assert counted.render("png").startswith(b"\x89PNG")  # as mathematics, OWN would not parse


def test_solvers_that_count_no_iterations_are_still_timed(race):
    cases = race.results.assign(iterations=pd.array([None] * 16, "Int64"))
    assert list(plots_of(race._replace(results=cases))) == ["time_vs_error", "error_vs_n"]


@pytest.mark.parametrize("betas", [[0.5], [0.2, 0.5]])
def test_problems_without_any_result_stay_in_the_comparison(race, betas):
    cases = race.results.copy()
    outcome = ["converged", "status", "e_inf", "seconds", "iterations"]
    cases.loc[cases["beta"].isin(betas), outcome] = False, "failed", np.nan, np.nan, pd.NA
    failed = race._replace(results=cases)
    page = page_of(failed)
    assert "Methods compared</h2>" in page
    assert page.count('<td>–</td><td class="alarm">0 of 2</td>') == 4 * len(betas)
    titles = [plot.figure.axes[1].get_title() for plot in plots_of(failed).values()]
    assert titles == ["β = 0.5\nno result for 8 of 8 cases"] * (3 if len(betas) == 1 else 0)


@pytest.mark.parametrize(
    "sweep",
    [
        "sweep: {beta: [0.2, 0.5], n: [7, 15]}",
        "sweeps: {a: {beta: 0.2, n: 7, mesh: uniform}, b: {beta: 0.5, n: 7}}",
    ],
)
def test_one_method_for_each_problem_is_no_race(run, sweep):
    assert comparison_of(run(PARABOLA + sweep)) is None


def test_meshes_that_share_a_name_are_told_apart(run):
    mesh = "{name: mine, kind: graded, q: [1, 2, 3, 4, 5, 6, 7, 8, 9]}"
    finished = run(f"{PARABOLA}sweep: {{beta: 0, n: 7, mesh: {mesh}}}")
    assert ranking_table(comparison_of(finished)).data["mesh"].nunique() == 9
    (axes,) = plots_of(finished)["time_vs_error"].figure.axes
    assert len({line.get_color() for line in axes.lines}) == 9


def test_with_accuracy_the_tightest_case_is_ranked(run):
    text = "sweep: {beta: 0.5, source: 1, accuracy: [1e-3, 0.1], solver: [auto, direct]}"
    table = ranking_table(comparison_of(run(text)))
    assert table.data["accuracy"].tolist() == [1e-3, 1e-3]
    assert "estimates" in table.caption and "with the assembly" in table.caption


def test_methods_are_ranked_at_a_size_that_they_share(race):
    cases = race.results
    uneven = cases[(cases["mesh"] == "uniform") | (cases["n"] == 7)]
    table = ranking_table(comparison_of(race._replace(results=uneven)))
    assert set(table.data["n"]) == {7}
    assert table.data["mesh"].tolist() == ["auto", "auto", "uniform", "uniform"] * 2
