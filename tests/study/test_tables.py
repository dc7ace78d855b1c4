"""Tables of coefficients, readings and cases within a study, computed without Snakemake."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fracmg import Flux, Problem, Problem2D, Table, evolve, solve
from fracmg.report.finished_study import FinishedStudy
from fracmg.report.plots.answers import answer_plots
from fracmg.report.steps import steps_on
from fracmg.study.computing.cache import Cache
from fracmg.study.computing.tasks import TaskGraph, describe, restore_tasks
from fracmg.study.reading.definition import restore_study
from fracmg.study.results.aggregate import collect_results
from fracmg.study.results.dataset import make_dataset

CLOSED = "beta: 0.3, n: 15, left: {inflow: 0}, right: {inflow: 0}"


def study_of(text, table=""):
    return restore_study({"s.yaml": text, "k.csv": table})


@pytest.fixture
def run(tmp_path):
    def finished(text, table=""):
        study, cache = study_of(text, table), Cache(tmp_path / "cache", tmp_path)
        graph = TaskGraph(study)
        for task in restore_tasks(describe(list(graph.tasks.values()))):
            cache.compute(task)
        results = collect_results(study, graph, cache)
        assert set(results["status"]) == {"ok"}, results["cause"].tolist()
        return FinishedStudy(results, graph, cache, study)

    return finished


def test_a_source_over_time_adds_its_integral(run):
    text = f"sweep: {{{CLOSED}, source: {{table: k.csv}}}}\ntimes: [1, 3]"
    stored = run(text, "t,source\n0,0\n1,2\n2,0\n3,0").solution(0)
    assert_allclose(stored(0.3, np.array([1, 3])), [1, 2], rtol=1e-6)
    assert stored.problem.source.axis == "t"


def test_a_series_names_its_axis():
    pump = pd.Series([3.0, 0.0], pd.Index([0, 0.5], name="t"))
    source = Table(pump, kind="steps")
    sheet = Problem2D(0.3, source=source, boundary=Flux(0))
    assert evolve(sheet, [1], 7)(0.2, 0.7, 1) == pytest.approx(1.5, rel=1e-4)
    with pytest.raises(ValueError, match="no steady solution"):
        solve(sheet, 7)
    with pytest.raises(ValueError, match="does not cover the run, from t = 0 to 1"):
        evolve(Problem(0.3, source=pump), [1], 7)
    with pytest.raises(ValueError, match="t may stand only in"):
        Problem(0.3, reaction=pump)
    with pytest.raises(ValueError, match="runs over y"):
        Problem(0.3, reaction=pump.rename_axis("y"))
    with pytest.raises(ValueError, match="constant on that edge"):
        Problem2D(0.3, left=pump.rename_axis("x"))


def test_layers_along_y_carry_the_flux_in_series(run):
    sheet = "beta: 0, n: 15, boundary: {inflow: 0}, bottom: 0, top: 1"
    text = f"dimensions: 2\nprobes: [[0.2, 0.5]]\nsweep: {{{sheet}, diffusivity: TABLE}}"
    for table, content in [
        ("{table: k.csv, kind: steps}", "y,K\n0,1\n0.5,3"),
        ("{table: k.csv, axis: y}", "top,bottom,K\n1,0.5,3\n0.5,0,1"),
    ]:
        results = run(text.replace("TABLE", table), content).results
        assert results["u(0.2, 0.5)"][0] == pytest.approx(0.75, rel=1e-5)


def test_a_table_along_an_edge():
    ramp = Table([0, 1], [0, 1], axis="y")
    assert solve(Problem2D(0, boundary="y", left=ramp), 7)(0.1, 0.3) == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("field", "table", "message"),
    [
        ("source", "t,source\n0,1\n1,2", "runs over t, so the study needs times"),
        ("diffusivity", "time (h),K\n0,1\n1,2", "runs over t, but here diffusivity"),
        ("diffusivity", "y,K\n0,1\n1,2", "runs over y.*`axis: x`"),
        ("diffusivity", "top,bottom\n0,0.4\n0.4,1", "needs the columns"),
        ("diffusivity", "top,bottom,K\n0,0.4,1\n0.5,1,2", "line 3: .*leave a gap"),
        ("diffusivity", "top,bottom,K\n0,0.4,1\n0.4,0.9,2", "too short"),
    ],
)
def test_a_table_that_does_not_fit_its_field(field, table, message):
    with pytest.raises(ValueError, match=message):
        study_of(f"sweep: {{beta: 0.5, {field}: {{table: k.csv}}}}", table)


def test_readings_bring_their_times_labels_and_non_detects(run):
    text = f"sweep: {{{CLOSED}, source: 1}}\nprobes: 0.5\nobservations: k.csv"  # so u = t
    finished = run(text, "Time (h),Dye ($)\n1,<5\n2,<1\n3,3\n4,5")
    assert finished.results["misfit"][0] == pytest.approx(1)  # two misses of 1, over two detects
    (task,) = restore_tasks(describe([finished.graph.cases[0].quantities]))
    carried = task.spec["observations"]
    assert carried.labels == {"x": "x", "t": "Time (h)", "u": "Dye ($)"}
    assert carried.key == finished.study.questions.observations.key and not carried.has_sigma
    (plot,) = (plot for plot in answer_plots(finished) if plot.name == "best_fit")
    assert plot.figure.axes[0].get_xlabel() == "Time (h)"


def test_a_date_beside_steady_readings_stays_a_note():
    with pytest.warns(UserWarning, match="left out: date"):
        study = study_of("sweep: {beta: 0.5}\nobservations: k.csv", "x,u,date\n0.5,1,2024-01-02")
    assert study.questions.times is None


def test_coefficients_swept_over_numbers_are_numbers(run):
    text = "sweep: {beta: 0.5, n: 7, source: 1, diffusivity: [2, 10]}\nobservations: k.csv"
    finished = run(text, "x,u\n0.5,0.1")
    dataset = make_dataset(finished.results, [], 1, finished.study.questions, finished.solution)
    assert dataset["diffusivity"].values.tolist() == [2, 10]
    assert "misfit_map" in [plot.name for plot in answer_plots(finished)]


@pytest.mark.parametrize("dimensions", [1, 2])
@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("sweep: {beta: 0, n: 7, source: top, left: 0}\nparameters: {top: [1, 2]}", ""),
        ("sweep: {top: [1, 2], beta: 0, n: 7, source: top}", ""),
        ("problem: {n: 7}\ncases: k.csv", "beta,top,source\n0,1,top\n0,2,top"),
    ],
)
def test_a_parameter_may_be_called_top(run, text, table, dimensions):
    finished = run(f"{text}\ndimensions: {dimensions}", table)
    results = finished.results
    assert results["top"].tolist() == [1, 2] and finished.axes.all.count("top") == 1
    assert results["u_max"][1] == pytest.approx(2 * results["u_max"][0])
    assert results["u_min"].tolist() == [0, 0]
    files = dict(steps_on(1)["aggregate"](finished.study, finished.graph, finished.cache))
    assert json.loads(files["provenance.json"])["parameters"] == ["top"]
    again = study_of(f"cases: k.csv\ndimensions: {dimensions}", files["results.csv"].decode())
    assert [case["parameters"] for case in again.cases] == [{"top": 1}, {"top": 2}]


def test_on_a_line_top_and_bottom_are_notes(run):
    finished = run("cases: k.csv", "beta,n,top,bottom,stop\n0.2,7,sand,3,a\n0.4,7,,5,b")
    assert finished.results[["top", "bottom"]].to_numpy().tolist() == [["sand", "3"], ["", "5"]]
    assert "top" not in finished.axes.all


@pytest.mark.parametrize(
    ("name", "advice"), [("D", "diffusivity"), ("decay", "reaction"), ("porosity", "same case")]
)
def test_a_column_that_changes_nothing_is_named(name, advice):
    with pytest.warns(UserWarning, match=f"'{name}' is a note.*{advice}"):
        study_of("cases: k.csv", f"beta,{name}\n0.5,1\n0.5,2")


@pytest.mark.parametrize("cell", ["1.2 (0.3)", "11/12/2024"])
def test_a_cell_that_only_looks_like_a_formula(cell):
    with pytest.raises(ValueError, match="line 2: velocity must be a number, but the cell B2"):
        study_of("cases: k.csv", f"beta,velocity\n0.5,{cell}")
