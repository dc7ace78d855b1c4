"""Infinite ends, edges, tables at the ends and self-checked cases, computed without Snakemake."""

import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erfc

from fracmg import Flux, Mesh, Outflow, Problem, Problem2D, Table, evolve, solve
from fracmg.report.plots.drawing import panels
from fracmg.report.steps import steps_on
from fracmg.study import load_dataset, load_results, load_solution
from fracmg.study.computing.cache import CACHE, Cache
from fracmg.study.computing.tasks import TaskGraph, describe, restore_tasks
from fracmg.study.reading.definition import load_study, restore_study

PUMP = "t,Q\n0,0\n0.5,2\n1,0"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Computes a study, checks that its results are the same cases again, and returns them."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pump.csv").write_text(PUMP)
    (tmp_path / "s").mkdir()

    def results_of(cases, rest=""):
        (tmp_path / "s.yaml").write_text(f"sweep: {cases}\n{rest}", "utf-8")
        study, cache = load_study("s.yaml"), Cache(tmp_path / CACHE, tmp_path)
        graph = TaskGraph(study)
        for task in restore_tasks(describe(list(graph.tasks.values()))):
            cache.compute(task)
        for step in ("aggregate", "dataset"):
            for name, content in steps_on(1)[step](study, graph, cache):
                (tmp_path / "s" / name).write_bytes(content)
        (tmp_path / "again.yaml").write_text(f"cases: s/results.csv\n{rest}")
        assert load_study("again.yaml").cases == study.cases
        return load_results("s")

    return results_of


def gaussian(x, t):
    return np.exp(-((x - 2 * t) ** 2) / (4 * t)) / np.sqrt(4 * np.pi * t)


def test_an_injection_into_an_endless_river_is_gaussian(run, tmp_path):
    river = "{beta: 0, velocity: 2, source: delta(x) * delta(t - 1), domain: [-inf, inf], n: 511}"
    (tmp_path / "seen.csv").write_text(f"x,t,u\n5,3,{gaussian(5, 2) + 0.1}\n1e9,2,0.1")
    case = run(river, "times: [0.5, 2, 4]\nprobes: [7]\nobservations: seen.csv").iloc[0]
    expected = {"x_max": 6, "integral": 1, "flux_left": 0, "u(7)": gaussian(7, 3), "misfit": 0.1}
    assert case[list(expected)].to_dict() == pytest.approx(expected, rel=3e-3, abs=1e-9)
    u = load_dataset("s")["u"].sel(t=4)
    assert -10 < u["x"].min() < -2 and 14 < u["x"].max() < 30
    assert_allclose(u, gaussian(u["x"], 3), atol=1e-3)
    stored = load_solution("s", 0)
    x = np.linspace(-10, 20, 30_001)  # the estimate holds between the nodes too
    error = max(np.abs(stored(x, t) - gaussian(x, t - 1)).max() for t in (2, 3, 4))
    assert 1 / 3 < case["e_inf"] / error < 3
    shares = [frame.error_estimate / frame.u.max() for frame in stored.snapshots[1:]]
    assert case["e_rel"] == pytest.approx(max(shares))
    fresh = evolve(stored.problem, stored.times, 511)
    assert [s.error_estimate for s in stored.snapshots] == [
        s.error_estimate for s in fresh.snapshots
    ]
    left, right = stored.plot(panels(1)[1][0]).get_xlim()
    assert -10 < left < -2 and 13 < right < 20
    for path in tmp_path.glob("cache/*/*/*.npz"):
        json.loads(np.load(path)["header"].tobytes(), parse_constant=pytest.fail)


def test_a_background_has_an_infinite_mass_and_no_place_of_its_peak(run):
    case = run("{beta: 0, initial: x < 0, domain: [-inf, inf], n: 255}", "times: [1]").iloc[0]
    assert (case["integral"], case["x_max"]) == (math.inf, -math.inf)
    u = load_dataset("s")["u"].sel(t=1)
    assert u["x"].max() < 10
    assert_allclose(u, erfc(u["x"] / 2) / 2, atol=7e-4)


@pytest.mark.parametrize("word", ["inf", ".inf", ".Inf", "∞", "Infinity"])
def test_spellings_of_infinity(word):
    text = f"sweep: {{beta: 0, domain: [[-{word}, {word}], [0, +{word}]]}}\ntimes: [1]"
    domains = [case["domain"] for case in restore_study({"a.yaml": text}).cases]
    assert domains == [(-math.inf, math.inf), (0, math.inf)]


def test_tables_at_the_ends_run_over_time(run):
    ends = "left: {inflow: {table: pump.csv}, transfer: 1}, right: {table: pump.csv, kind: steps}"
    run(f"{{beta: 0.3, n: 31, {ends}}}", "times: [0.7, 1]")
    rows = [0, 0.5, 1], [0, 2, 0]
    problem = Problem(0.3, left=Flux(Table(*rows), 1), right=Table(*rows, kind="steps"))
    stored = load_solution("s", 0)
    assert (stored.problem.left, stored.problem.right) == (problem.left, problem.right)
    assert_array_equal(stored.u, evolve(problem, [0.7, 1], 31).u)


def test_edges_that_are_not_named_take_the_boundary(run):
    sheet = "{beta: 0, boundary: {inflow: 0}, left: 1, right: 0, n: 15}"
    case = run(sheet, "dimensions: 2\nprobes: [[0.25, 0.9]]").iloc[0]
    assert case[["left", "right", "bottom", "top"]].tolist() == ["1", "0", "", ""]
    assert case[["u(0.25, 0.9)", "flux_right"]].tolist() == pytest.approx([0.75, 1])


def test_a_rectangle_that_names_no_edge_keeps_its_columns(run):
    results = run("{beta: 0.5, boundary: 2, n: 7}", "dimensions: 2")
    assert results.filter(["left", "right", "bottom", "top"]).values.tolist() == [[0.0, 0.0]]
    assert results["u_min"][0] == pytest.approx(2)


def test_a_strip_with_a_table_on_an_edge_and_a_mesh_for_one_axis(run):
    strip = "beta: 0.3, domain: [0, inf], domain_y: [0, 1], n: 15, mesh_y: uniform"
    edges = "boundary: outflow, left: {inflow: {table: pump.csv}}"
    case = run(f"{{{strip}, {edges}}}", "dimensions: 2\ntimes: [1]").iloc[0]
    pump, domain = Flux(Table([0, 0.5, 1], [0, 2, 0])), ((0, math.inf), (0, 1))
    problem = Problem2D(0.3, boundary=Outflow(), domain=domain, left=pump)
    meshes = evolve(problem, [1], 15).mesh[0], Mesh.uniform(15)
    stored = load_solution("s", 0)
    assert_array_equal(stored.u, evolve(problem, [1], mesh=meshes).u)
    assert case["integral"] == pytest.approx(1, rel=1e-3)
    assert 2 < stored.plot(panels(1)[1][0]).get_xlim()[1] < 100
    assert 2 < load_dataset("s")["x"].max() < 100


def test_a_case_without_a_size_refines_itself(run, tmp_path):
    results = run("{beta: 0.5, velocity: [0, 300], source: [1, 'sin(300 * x)']}")
    assert results["n_found"].tolist() == [False, False, True, True]
    found = solve(Problem(0.5, source="sin(300 * x)", velocity=300))
    assert results["n"].tolist() == [1023, 1023, 1023, found.mesh.n] != [1023] * 4
    assert results["e_inf"][3] == found.error_estimate
    assert results["order"].isna().all()
    assert load_dataset("s")["u"].dims == ("source", "velocity", "x")
    assert len(list(tmp_path.glob("cache/references/*/*"))) == 2  # those without advection


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sweep: {beta: 0, domain: [0, inf]}", "domain: an infinite end needs times"),
        ("sweep: {beta: 0, domain: [inf, inf]}\ntimes: [1]", "smaller to a larger"),
        ("sweep: {beta: 0, domain: [0, inf], mesh: uniform}\ntimes: [1]", "cannot fill"),
        ("sweep: {beta: 0, left: {table: pump.csv}}", "runs over t, so the study needs times"),
        ("sweep: {beta: 0, left: {inflow: {table: pump.csv}}}\ntimes: [2]", "pump.csv.*too short"),
        ("sweep: {beta: 0, left: {transfer: {table: pump.csv}}}", "transfer must be a single"),
        ("sweep: {beta: 0, source: delta(t - 1)}", "the study needs times"),
        ("sweep: {beta: 1}", "at least 0 and below 1"),
    ],
)
def test_faults_are_found_before_anything_runs(text, message):
    with pytest.raises(ValueError, match=message):
        restore_study({"a.yaml": text, "pump.csv": PUMP})


def test_a_swept_velocity_of_zero_is_plain_diffusion(run):
    cases = "{beta: 0.5, source: 1, velocity: v * x, v: %s, n: 15, solver: %s}"
    plain = run("{beta: 0.5, source: 1, n: 15, solver: pgmres}").iloc[0]
    columns = ["status", "u_max", "iterations", "e_inf"]
    assert run(cases % (0, "pgmres")).iloc[0][columns].tolist() == plain[columns].tolist()
    assert load_solution("s", 0).problem.parameters == {"v": 0}
    results = run(cases % ("[0, 1]", "auto"))
    moving = solve(Problem(0.5, source=1, velocity="x"), 15)
    assert results["u_max"].tolist() == pytest.approx([plain["u_max"], moving.u.max()])
    assert results["e_inf"].tolist() == pytest.approx([plain["e_inf"], moving.error_estimate], 1e-4)


def test_plain_diffusion_has_an_error_estimate_when_an_end_is_a_parameter(run):
    plain = run("{beta: 0.5, left: 2, n: 15}")["e_inf"][0]
    named = run("{beta: 0.5, left: a, a: 2, reaction: c, c: 0, n: 15}")["e_inf"][0]
    assert named == pytest.approx(plain)


def test_every_swept_value_selects_its_case_in_the_dataset(run):
    swept = "tolerance: [1e-3, 1e-9], max_iterations: [50, 1e10], κ: [1, 2], u03ba: [0, 1]"
    results = run(f"{{beta: 0.5, n: 7, source: κ + 4 * u03ba, {swept}}}")
    dataset = load_dataset("s")
    assert dataset["u"].dims == ("u03ba_", "u03ba", "tolerance", "max_iterations", "x")
    one = dataset.sel({"tolerance": 1e-9}).sel(max_iterations=10**10, u03ba_=2, u03ba=1)
    row = results.iloc[one["case"].item()]
    assert row[["tolerance", "max_iterations", "κ", "u03ba"]].tolist() == [1e-9, 1e10, 2, 1]
    assert one["u"].sel(x=0.5) == pytest.approx(solve(Problem(0.5, source=6), 7)(0.5))
    assert dataset["u03ba_"].long_name == "κ"
    assert all(each.attrs["long_name"] for each in dataset.variables.values())


def test_labels_are_coordinates_of_the_dataset(run):
    run("{beta: [0.2, 0.5], n: 7, label: [première, b]}")
    dataset = load_dataset("s")
    assert dataset["label"].values.tolist() == ["première", "b"] * 2
    assert dataset.set_xindex("label").sel(label="b")["beta"].values.tolist() == [0.2, 0.5]
