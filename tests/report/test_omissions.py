"""The report leaves rounding noise out, and says what it does not show."""

import numpy as np
import pytest

from fracmg.report.noise import rounding_noise
from fracmg.report.plots.answers import answer_plots
from fracmg.report.plots.convergence import sweep_plots
from fracmg.report.plots.grading_search import search_plots
from fracmg.report.sweep_table import summary_table

PULSE = """
problem: {initial: delta(x), velocity: 1, domain: [-5, 10], left: {inflow: 0}, right: outflow}
sweep: {beta: [0, 0.4], n: 255}
times: [1, 2, 3, 4, 5, 6, 7]
probes: [1, 2, 3, 4, 5, 6]
observations: k.csv
"""


@pytest.fixture(scope="module")
def pulse(run):
    readings = "".join(f"{x},{t},0.1\n" for t in range(1, 8) for x in range(8))
    return run(PULSE, f"x,t,u\n{readings}")


@pytest.fixture(scope="module")
def plots(pulse):
    return {plot.name: plot for plot in answer_plots(pulse)}


def test_the_flux_through_a_closed_end_is_neither_drawn_nor_listed(pulse, plots):
    plot = plots["quantities_vs_beta"]
    drawn = [axes.get_ylabel() for axes in plot.figure.axes]
    assert "flux_right" in drawn and "flux_left" not in drawn
    assert "as rounding noise: flux_left." in plot.caption
    table = summary_table(pulse.results, pulse.study)
    assert "flux_left" not in table.headings and table.caption.endswith(": flux_left.")
    assert "flux_left" in table.data
    assert table.sort_keys[table.headings.index("flux_right")] == "flux_right"


def test_times_and_probes_that_are_left_out_are_named(plots):
    assert "1 of the 7 times: t = 4." in plots["solutions"].caption
    assert "2 of the 6 probes: u(5), u(6)." in plots["breakthrough"].caption
    assert "1 of the 6 probes: u(6)." in plots["quantities_vs_beta"].caption
    fit = plots["best_fit"].figure
    assert [axes.get_title() for axes in fit.axes[:8:2]] == ["t = 1", "t = 3", "t = 5", "t = 7"]
    assert "3 of the 7 times:\nt = 2; t = 4; t = 6." in fit.get_suptitle()


@pytest.mark.parametrize(
    ("problem", "noise", "real"),
    [
        ("source: 1e-20", [], ["integral", "flux_left", "u_max"]),
        ("source: 1e-12, diffusivity: 1e-12 * (1 + x)", [], ["flux_left", "flux_right"]),
        ("source: 1e20 * (x - 0.5)", ["integral"], ["flux_left", "u_min"]),
        ("source: 1, domain: [-1, 1]", ["x_max"], ["integral"]),
    ],
)
def test_noise_is_judged_by_the_scale_of_the_solution(run, problem, noise, real):
    finished = run(f"estimate_errors: false\nsweep: {{beta: 0, n: 15, mesh: uniform, {problem}}}")
    cases = finished.results.copy()
    for name in noise:  # which vanishes by symmetry, and may come out as exactly 0
        cases[name] += 1e-16 * cases["u_max"]
    found = set(rounding_noise(cases, finished.study))
    assert found >= set(noise) and not found & set(real)


def test_problems_that_are_left_out_are_named(run):
    betas = np.arange(10) / 10
    finished = run(f"sweep: {{source: 1, exact: x, n: 7, beta: {betas.tolist()}}}")
    finished.results.loc[9, ["converged", "status"]] = False, "unconverged"
    solutions, quantities = answer_plots(finished)
    drawn = [line.get_label() for line in solutions.figure.axes[0].lines]
    (missing,) = {f"β = {beta:g}" for beta in betas[:9]} - set(drawn)
    assert f"1 of the 9 problems: {missing}." in solutions.caption
    assert all("did not converge: β = 0.9." in plot.caption for plot in (solutions, quantities))
    (errors,) = sweep_plots(finished.results, finished.axes, None)
    assert "did not converge: 1 of the 10 cases." in errors.caption


def test_searches_that_are_left_out_are_named(run):
    mesh = "{kind: graded, q: opt, search: [1, 2]}"
    sizes = list(range(3, 12))
    finished = run(f"sweep: {{beta: 0, source: 2, exact: x, n: {sizes}, mesh: {mesh}}}")
    (plot,) = search_plots(finished)
    assert len(plot.figure.axes[0].lines) == 8
    assert "1 of the 9 lines: n = 11." in plot.caption
