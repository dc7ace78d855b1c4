"""Sweeps that answer a modeller's questions, on the shipped example."""

import contextlib
import os
import pty
import shutil
import subprocess
import sys
import termios

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose
from support import COMMAND, artifacts, fracmg

from fracmg import Problem, Table, solve
from fracmg.study import load_dataset, load_results, load_solution
from fracmg.study.reading.definition import load_study

pytestmark = [pytest.mark.wide, pytest.mark.xdist_group("well")]
LAYERS = Table([0, 0.35, 0.75], [1, 3, 0.8], kind="steps")


@pytest.fixture(scope="module")
def well(tmp_path_factory):
    folder = tmp_path_factory.mktemp("well")
    fracmg("init", "--example", "well", cwd=folder)
    printed = fracmg("run", "study.yaml", cwd=folder)
    assert "Best fit: beta = 0.4, gamma = 0.7, well = 0.55" in printed
    return folder


def test_the_readings_are_those_that_the_script_makes(well):
    made = subprocess.check_output([sys.executable, well / "well-readings.py"], text=True)
    assert made == (well / "well-readings.csv").read_text()


def test_the_columns_are_those_of_the_solution(well):
    case = load_results(well / "results" / "well").iloc[7]
    problem = Problem(case["beta"], case["gamma"], f"delta(x - {case['well']})", LAYERS)
    truth, x = solve(problem, accuracy=1e-7), np.linspace(0, 1, 100_001)
    places, readings = np.loadtxt(well / "well-readings.csv", delimiter=",", skiprows=2).T
    expected = {
        "u_min": 0,
        "u_max": truth(case["well"]),
        "x_max": case["well"],
        "integral": np.trapezoid(truth(x), x),
        "flux_left": truth.flux(0),
        "flux_right": truth.flux(0) + 1,
        "u(0.3)": truth(0.3),
        "misfit": np.sqrt(np.mean((truth(places) - readings) ** 2)),
    }
    assert case[list(expected)].to_dict() == pytest.approx(expected, abs=1e-4)
    stored = load_solution(well / "results" / "well", 7).problem
    assert (stored.diffusivity, stored.parameters) == (LAYERS, {"well": case["well"]})


def test_the_dataset_has_the_swept_values_as_coordinates(well):
    folder, where = well / "results" / "well", {"beta": 0.3, "gamma": 0.9, "well": 0.5}
    with xarray.open_dataset(folder / "solutions.nc") as opened:
        xarray.testing.assert_identical(opened, load_dataset(folder))
        assert opened["u"].dims == ("beta", "gamma", "well", "x")
        assert_allclose(opened["u"].sel(where), load_solution(folder, **where)(opened["x"]))


def test_the_report_leads_with_the_answer(well):
    page = (well / "results" / "well" / "report.html").read_text("utf-8")
    marks = [
        "= f</p>",
        "delta(x - well)",
        *(
            f">{name}</h2>"
            for name in ("Solutions", "Quantities", "Best fit", "Errors and iterations", "Tables")
        ),
    ]
    assert [page.index(mark) for mark in marks] == sorted(page.index(mark) for mark in marks)
    assert not list(well.glob("results/well/figures/iterations*"))


def test_results_are_the_same_cases_again(well):
    (well / "again.yaml").write_text("cases: results/well/results.csv")
    assert load_study(well / "again.yaml").cases == load_study(well / "study.yaml").cases


def test_a_new_probe_or_reading_reruns_no_solve(well, tmp_path):
    folder = shutil.copytree(well, tmp_path / "copy")
    study, readings = folder / "study.yaml", folder / "well-readings.csv"
    study.write_text(study.read_text().replace("[0.3, 0.8]", "[0.5]"))
    readings.write_text(readings.read_text() + "0.5,0.3\n")
    before = artifacts(folder / "results")
    fracmg("run", "study.yaml", cwd=folder)
    written = artifacts(folder / "results").items() - before.items()
    assert {path.split("/")[1] for path, _ in written} == {"quantities"}


def test_scattered_cases_with_notes(fresh):
    (fresh.folder / "cases.csv").write_text("id,beta,K0,=notes\n007,0.3,1,-a\n8,0.5,2,\n9,0.5,3,c")
    fresh.run(
        text="{problem: {diffusivity: k0, right: 1, gamma: 1, exact: x^(1-beta)}, cases: cases.csv}"
    )
    results, dataset = load_results(fresh.out / "study"), load_dataset(fresh.out / "study")
    assert results[["id", "=notes", "K0"]].values.tolist() == [
        ["007", "-a", 1],
        ["8", "", 2],
        ["9", "c", 3],
    ]
    assert dataset["u"].dims == ("case", "x")
    assert_allclose(
        dataset["u"], dataset["x"].values ** (1 - dataset["beta"].values[:, None]), atol=1e-4
    )


def test_a_terminal_shows_one_bar_and_no_line_for_each_job(fresh):
    (fresh.folder / "study.yaml").write_text(fresh.text)
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    shown = b""
    command = [*COMMAND, "run", "study.yaml"]
    no_delay = "import fracmg.support.progress as p; p._DELAY_SECONDS = 0"
    (fresh.folder / "sitecustomize.py").write_text(no_delay)
    environment = os.environ | {"PYTHONPATH": str(fresh.folder)}
    with subprocess.Popen(
        command, cwd=fresh.folder, stdout=terminal, stderr=terminal, env=environment
    ):
        os.close(terminal)
        with contextlib.suppress(OSError):
            while chunk := os.read(screen, 4096):
                shown += chunk
    os.close(screen)
    assert b"left\r" in shown
    assert b"mesh-1" not in shown
    assert b"4 cases solved" in shown
