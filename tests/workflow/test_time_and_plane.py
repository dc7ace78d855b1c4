"""Studies in time and on rectangles, end to end."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import fracmg

from fracmg import Flux, Mesh, Outflow, Problem, Problem2D, evolve, solve
from fracmg.study import load_dataset, load_results, load_solution
from fracmg.study.reading.definition import load_study

IN_TIME = """
name: pulse
problem: {initial: delta(x - 1), velocity: 1, left: {inflow: rate * t}, right: outflow}
parameters: {rate: 0.1}
sweep: {beta: [0.3, 0.5], n: 127, domain: [0, 5]}
times: [0, 0.5, 1]
probes: [2]
observations: readings.csv
"""
PLANAR = """
name: sheet
dimensions: 2
problem: {source: x * y, boundary: y, domain_y: [0, 2], diffusivity_y: {table: k.csv}}
sweep: {beta: 0.5, gamma_y: [0, 1], n: 31, n_y: 19, mesh_y: uniform}
probes: [[0.5, 1.5]]
observations: readings.csv
"""


def figures(folder):
    return {path.stem for path in folder.glob("figures/*.png")}


def test_a_study_in_time_gives_what_the_library_does(fresh):
    (fresh.folder / "readings.csv").write_text("x,t,u,weight\n2,0.5,0.3,1\n2,1.5,0.2,3")
    fresh.run(text=IN_TIME)
    folder = fresh.out / "pulse"
    ends = {"left": Flux("0.1 * t"), "right": Outflow(), "domain": (0, 5)}
    problem = Problem(0.5, velocity=1, initial="delta(x - 1)", **ends)
    run, case = evolve(problem, [0, 0.5, 1, 1.5], 127), load_results(folder).iloc[1]
    assert_array_equal(load_solution(folder, 1).u, run.u)
    misfit = np.sqrt([0.25, 0.75] @ (run(2, [0.5, 1.5]) - [0.3, 0.2]) ** 2)
    expected = {"u(2)": run(2, 1), "integral": run.mass[2], "flux_left": 0.1, "misfit": misfit}
    assert case[list(expected)].to_dict() == pytest.approx(expected, rel=1e-5)
    truth = evolve(problem, run.times, 480)
    x = truth.x  # the estimate holds between the nodes too
    assert 1 / 3 < case["e_inf"] / np.abs(run(x, 0.5) - truth(x, 0.5)).max() < 3
    dataset = load_dataset(folder).sel(beta=0.5)
    assert_allclose(dataset["u"].sel(x=2), run(2, [0, 0.5, 1]))
    assert_allclose(dataset["breakthrough"].sel(probe="u(2)"), run(2, [0, 0.5, 1]))
    assert figures(folder) >= {"solutions", "x_against_t", "breakthrough", "best_fit"}
    (fresh.folder / "again.yaml").write_text("{cases: results/pulse/results.csv, times: [1]}")
    assert (
        load_study(fresh.folder / "again.yaml").cases
        == load_study(fresh.folder / "study.yaml").cases
    )


@pytest.mark.wide
def test_a_study_on_a_rectangle_gives_what_the_library_does(fresh):
    (fresh.folder / "readings.csv").write_text("x,y,u\n0.5,1.5,1")
    (fresh.folder / "k.csv").write_text("x,K\n0,1\n1,2")
    fresh.run(text=PLANAR)
    folder, stored = fresh.out / "sheet", load_solution(fresh.out / "sheet", gamma_y=1)
    problem = Problem2D(0.5, (0.5, 1), "x * y", (1, "1 + x"), "y", ((0, 1), (0, 2)))
    expected = solve(problem, mesh=(stored.mesh[0], Mesh.uniform(19)))
    assert_allclose(stored.u, expected.u, atol=1e-9)
    case, value = load_results(folder).iloc[1], expected(0.5, 1.5)
    assert (case["u(0.5, 1.5)"], case["misfit"]) == pytest.approx((value, abs(value - 1)))
    assert case["integral"] == pytest.approx(expected.to_xarray().integrate(["x", "y"]).item())
    assert load_dataset(folder)["u"].sel(gamma_y=1, x=0.5, y=1.5).item() == pytest.approx(value)
    assert figures(folder) >= {"solutions", "boundary_layers", "best_fit"}


@pytest.mark.wide
@pytest.mark.parametrize(
    "text",
    [
        "dimensions: 2\ntimes: [0.1, 0.2]\nprobes: [[0.5, 0.5]]\n"
        "sweep: {beta: 0.5, initial: 1, n: 15}",
        "dimensions: 2\nsweep: {beta: 0.5, source: 1, accuracy: [1e-2, 1e-3]}",
        "times: [0, 1, 2]\nprobes: [1]\n"
        "sweep: {beta: [0, 0.5], initial: delta(x), velocity: 1, domain: [-inf, inf]}",
        "dimensions: 2\ntimes: [1]\n"
        "sweep: {beta: 0.3, initial: delta(x) * delta(y), n: 31, domain: [-inf, inf]}",
        "times: [1]\nsweep: {beta: 0.5, left: [1, sin(t)], accuracy: 1e-3}",
        "sweep: {beta: 0.5, n: 63, reaction: 1, left: [1, {inflow: 1}],"
        " mesh: [auto, {kind: graded, q: opt}]}",
    ],
    ids=["both", "plane", "endless", "endless plane", "time", "steady"],
)
def test_other_kinds_of_study_run_to_their_report(fresh, text):
    fresh.run(text=text)
    assert (load_results(fresh.out / "study")["e_inf"] > 0).all()
    assert np.isfinite(load_dataset(fresh.out / "study")["u"]).all()


@pytest.mark.wide
def test_the_river_example_recovers_its_beta_and_diffusivity(tmp_path):
    fracmg("init", "--example", "river", cwd=tmp_path)
    made = subprocess.check_output([sys.executable, "river-readings.py"], cwd=tmp_path, text=True)
    readings = (
        np.loadtxt(text.splitlines()[2:], delimiter=",")
        for text in (made, (tmp_path / "river-readings.csv").read_text())
    )
    assert_allclose(*readings, atol=2e-5)
    printed = fracmg("run", "study.yaml", cwd=tmp_path)
    assert "Best fit: beta = 0.4 (row 2)" in printed
    best = load_results(tmp_path / "results" / "river").iloc[2]
    assert not best["warning"]
    for name, truth in {"velocity": 1, "diffusivity": 0.5}.items():
        assert abs(best[f"fit_{name}"] - truth) < 3 * best[f"fit_{name}_error"] < 0.1 * truth
    assert "near-classical" in (tmp_path / "results" / "river" / "report.html").read_text("utf-8")


@pytest.mark.wide
def test_the_example_that_maps_the_iterations(tmp_path):
    fracmg("init", "--example", "iterations", cwd=tmp_path)
    fracmg("run", "study.yaml", cwd=tmp_path)
    assert load_results(tmp_path / "results" / "iterations")["iterations"].max() <= 12
    assert "iterations_map" in figures(tmp_path / "results" / "iterations")
