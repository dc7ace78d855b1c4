"""Studies with `fit` and `residuals`, computed without Snakemake."""

import html
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fracmg import Problem2D, solve
from fracmg.report.finished_study import FinishedStudy
from fracmg.report.fit_tables import fit_tables
from fracmg.report.page import render_page
from fracmg.report.plots.answers import answer_plots
from fracmg.report.steps import steps_on
from fracmg.study import load_dataset, load_results, load_solution
from fracmg.study.computing.cache import Cache
from fracmg.study.computing.tasks import TaskGraph, describe, restore_tasks
from fracmg.study.reading.definition import restore_study
from fracmg.study.results.run_summary import summarise_run

# With β = 0, the source `Load` and the left value 1, u = 1 - x + Load x (1 - x) / 2.
X = np.linspace(0.1, 0.9, 9)
SHAPE = X * (1 - X) / 2
U = 1 - X + 3 * SHAPE + np.random.default_rng(1).normal(0, 0.01, X.size)
PARABOLA = """\
problem: {source: load, left: 1, beta: 0}
parameters: {Load: 1}
observations: k.csv
fit: {Load: [-inf, inf]}
"""


def table(x=X, u=U, header="x,u"):
    return "\n".join([header, *(f"{a:.15e},{b:.15e}" for a, b in zip(x, u, strict=True))])


def study_of(text, readings=None):
    return restore_study({"s.yaml": text, "k.csv": readings or table()})


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def finished(text, readings=None):
        study, cache = study_of(text, readings), Cache(Path("cache"), tmp_path)
        graph = TaskGraph(study)
        for task in restore_tasks(describe(list(graph.tasks.values()))):
            cache.compute(task)
        Path("s").mkdir(exist_ok=True)
        for step in ("aggregate", "dataset"):
            for name, content in steps_on(1)[step](study, graph, cache):
                Path("s", name).write_bytes(content)
        return FinishedStudy(load_results("s"), graph, cache, study)

    return finished


def test_every_answer_is_that_of_the_fitted_problem(run, capsys):
    finished = run(PARABOLA + "probes: [0.5]")
    case, load = finished.results.iloc[0], SHAPE @ (U - 1 + X) / (SHAPE @ SHAPE)
    squares = np.sum((1 - X + load * SHAPE - U) ** 2)
    error = np.sqrt(squares / 8 / (SHAPE @ SHAPE))
    expected = {
        "Load": 1,
        "fit_Load": load,
        "fit_Load_error": error,
        "misfit": np.sqrt(squares / 9),
        "aic": 9 * np.log(squares / 9) + 2,
        "u(0.5)": 0.5 + load / 8,
        "integral": 0.5 + load / 12,
        "flux_right": 1 + load / 2,
    }
    assert case[list(expected)].to_dict() == pytest.approx(expected, rel=1e-3)
    assert list(case.index[-3:]) == ["fit_Load", "fit_Load_error", "aic"]
    assert case["e_inf"] < 1e-4  # against a finer solve of the same problem
    stored, dataset = load_solution("s", 0), load_dataset("s")
    assert stored.problem.parameters == {"Load": case["fit_Load"]}
    assert_allclose([stored(0.5), dataset["u"].sel(x=0.5)], case["u(0.5)"])
    assert dataset["fit_Load"] == case["fit_Load"]
    assert summarise_run(finished.study, Path())
    assert f"Load = {load:.3f} ± {error:.2g}" in capsys.readouterr().out


def test_an_exact_solution_takes_the_fitted_parameter(run):
    text = PARABOLA.replace("beta: 0", "beta: 0, exact: 1 - x + load * x * (1 - x) / 2")
    assert run(text).results["e_inf"][0] < 1e-5


def test_a_run_in_time_keeps_the_times_of_the_study(run):
    text = """
    problem: {beta: 0, initial: 2, reaction: 1/2, left: {inflow: 0}, right: {inflow: 0}}
    sweep: {n: 15}
    times: [5]
    observations: {table: k.csv, x: 0.5}
    fit: {reaction: [0, inf]}
    residuals: log
    """
    times = np.arange(1.0, 5)
    case = run(text, table(times, 2 * np.exp(-0.3 * times), "t,u")).results.iloc[0]
    assert (case["fit_reaction"], case["integral"]) == pytest.approx((0.3, 2 * np.exp(-1.5)), 1e-3)
    assert load_solution("s", 0).problem.reaction == case["fit_reaction"]


def test_on_a_rectangle_each_axis_keeps_its_own_value(run):
    text = """
    dimensions: 2
    sweep: {beta: 0, source: 1, diffusivity: 1, diffusivity_y: 0.5, n: 15}
    observations: {table: k.csv, y: 0.4}
    fit: {diffusivity: [0.1, 10]}
    """
    truth = solve(Problem2D(0, source=1, diffusivity=(2, 0.5)), 127)
    run(text, table(u=truth(X, 0.4)))
    assert load_solution("s", 0).problem.diffusivity == pytest.approx((2, 0.5), rel=0.05)


def test_the_report_opens_with_the_best_of_several_starts(run):
    text = """
    problem: {source: load, left: 1, gamma: 0.75}
    sweep: {beta: [0.1, 0.3], load: [2.9, 3], n: 63, label: <b>}
    observations: k.csv
    fit: {beta: [0.1, 0.3]}
    """
    finished = run(text, table(header="x (<i>m),u ($)"))
    results, (values, fits) = finished.results, fit_tables(finished)
    best = results.loc[results["aic"].idxmin()]
    rows = values.data.set_index("name")
    assert rows.loc["α = 2 - β", ["value", "error"]].tolist() == [
        2 - best["fit_beta"],
        best["fit_beta_error"],
    ]
    assert rows["low"]["α = 2 - β"] == 2 - rows["high"]["β"]
    assert rows["value"][["skewness 2γ - 1", "load"]].tolist() == [0.5, best["load"]]
    assert "start of β" in fits.headings and fits.data["aic"].is_monotonic_increasing
    assert "U+" not in values.latex() + fits.latex()
    plots = list(answer_plots(finished))
    assert plots[0].name == "best_fit" and "β" not in plots[0].caption  # which is only a start
    assert plots[0].figure.axes[0].get_ylabel() == r"u (\$)"
    provenance = {"versions": {}, "code_fingerprint": "", "format_version": 3}
    page = render_page(
        finished.study, results, [values, fits], [], provenance | {"files": finished.study.files}
    )
    assert page.index("Fitted values") < page.index("All fits") < page.index("<dl>")
    assert values.warnings and all(each in html.unescape(page) for each in values.warnings)
    assert "<i>" not in page


def test_a_fit_that_does_not_converge_is_never_the_best(run, capsys):
    text = """
    problem: {beta: 0, source: mass * delta(x - 0.5), diffusivity: 1e-5, reaction: 1}
    sweep: {mass: 1, left: 1}
    observations: k.csv
    fit: {mass: [0, 1]}
    """
    finished = run(text, table(X + 0.05, 5 + U))
    case = finished.results.iloc[0]
    assert case["status"] == "unconverged" and "misses the readings" in case["cause"]
    assert case[["aic", "misfit", "fit_mass_error", "u_max"]].isna().all()
    (comparison,) = fit_tables(finished)
    assert case["cause"] in "".join(comparison.warnings)
    assert not summarise_run(finished.study, Path())
    assert "Best fit" not in capsys.readouterr().out


def test_what_fits_again():
    def key(text, readings=None):
        return TaskGraph(study_of(text, readings)).cases[0].solution.key

    same = [key(PARABOLA + "probes: [0.3]\ntitle: A"), key(PARABOLA, table(header="x (m),u"))]
    assert set(same) == {key(PARABOLA)}
    others = [
        key(PARABOLA, table(u=U + 1e-6)),
        key(PARABOLA.replace("-inf", "0")),
        key(PARABOLA.replace("Load: 1", "Load: 2")),
        key(PARABOLA + "residuals: log"),
    ]
    assert len({*same, *others}) == 5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Load: [", "lod: [", "line 4: .*'lod'.*did you mean 'load'"),
        ("Load: [", "alpha: [", "line 4: give beta in place of alpha"),
        ("Load: [", "beta_y: [", "line 4: .*'beta_y'"),
        ("[-inf, inf]", "[2, inf]", "line 4: fit: load starts from .* 1,"),
        ("[-inf, inf]", "[2, 0]", "line 4: fit: the bounds of load must increase"),
        ("[-inf, inf]", "3", "line 4: fit: load needs a lower and an upper bound"),
        ("[-inf, inf]", "[0, much]", "line 4: fit: a bound of load must be a number"),
        ("{Load: [-inf, inf]}", "[Load]", "line 4: fit must hold"),
        ("source: load", "source: 1", "line 4: fit: Load cannot be fitted in a case"),
        ("observations: k.csv", "", "line 4: fit needs observations"),
        ("{Load: 1}", "{Load: 1, aic: 2}", "line 4: fit: its column aic"),
        ("inf]}", "inf]}\nresiduals: logg", "line 5: .*residuals.*'log'"),
        ("inf]}", "inf]}\nsweep: {mesh: uniform}", "line 4: fit .* cannot take mesh: uniform"),
        ("inf]}", "inf]}\nsweep: {mesh: graded q=opt}", "cannot take mesh: graded q=opt"),
        ("inf]}", "inf], velocity: [0, 1]}\nsweep: {velocity: x}", "only if it is a number"),
    ],
)
def test_a_fit_that_cannot_start_is_refused(old, new, message):
    with pytest.raises(ValueError, match=message):
        study_of(PARABOLA.replace(old, new))


def test_a_key_for_both_axes_is_not_freed_along_one():
    text = "dimensions: 2\nsweep: {beta: 0.3}\nobservations: {table: k.csv, y: 0.5}\n"
    with pytest.raises(ValueError, match=r"line 4: fit: beta is freed along x only.*beta_y"):
        study_of(text + "fit: {beta: [0, 0.9]}")
    assert len(study_of(text + "fit: {beta: [0, 0.9], beta_y: [0, 0.9]}").freed) == 2


def test_the_results_of_fits_as_cases_say_that_they_are_starts(run):
    run(PARABOLA)
    with pytest.warns(UserWarning, match="started from"):
        study = restore_study({"t.yaml": "cases: r", "r": Path("s/results.csv").read_text()})
    assert not study.notes


@pytest.mark.parametrize(
    ("loads", "edge"), [("[1, 2]", "highest load"), ("[4, 5]", "lowest load"), ("[2, 3, 4]", "")]
)
def test_a_plain_sweep_says_when_its_best_case_is_on_the_edge(run, capsys, loads, edge):
    text = f"sweep: {{beta: [0, 0.001], source: load, left: 1, load: {loads}, n: [63, 127]}}"
    summarise_run(run(text + "\nobservations: k.csv\nestimate_errors: no").study, Path())
    printed = capsys.readouterr().out
    assert edge in printed and (" load, so" in printed) == bool(edge)
    assert "lowest beta" not in printed and "est n" not in printed


def test_a_plain_sweep_takes_log_residuals(run):
    text = "sweep: {beta: 0, left: 2, right: 2}\nobservations: k.csv\nresiduals: log"
    with pytest.warns(UserWarning, match="skip the 1 of 3"):
        results = run(text, "x,u\n0.2,1\n0.4,0\n0.6,8").results
    assert results["misfit"][0] == pytest.approx(np.log(2) * np.sqrt(5 / 2))


def test_a_fit_may_start_from_a_formula_that_is_zero(run):
    text = "problem: {beta: 0, right: 1, velocity: v, v: 0}\nobservations: k.csv\nfit: {v: [0, 9]}"
    case = run(text, table(u=np.expm1(2 * X) / np.expm1(2))).results.iloc[0]
    assert case["status"] == "ok" and case["fit_v"] == pytest.approx(2, rel=1e-3)
    assert case["e_inf"] < 1e-4
