import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import fracmg

from fracmg import Flux, Outflow, Problem, Problem2D, evolve, solve
from fracmg.cli import main
from fracmg.study.reading.definition import load_study


def test_solve_writes_the_solution_and_a_plot(tmp_path):
    printed = fracmg(
        *("solve", "--beta", 0.7, "--gamma", 0.3, "--source", "-x^2", "--diffusivity", "3 + x"),
        *("--left", "-1e-3", "--right", 2, "--domain", -1, 1, "--n", 600),
        *("--out", "ü u.csv", "--plot", "u.png"),
        cwd=tmp_path,
    )
    expected = solve(Problem(0.7, 0.3, "-x^2", "3 + x", -1e-3, 2, (-1, 1)), 600)
    table = np.genfromtxt(tmp_path / "ü u.csv", delimiter=",", names=True)
    assert "n = 600, converged" in printed
    assert_array_equal(table["x"], expected.x)
    assert_array_equal(table["u"], expected.u)
    assert (tmp_path / "u.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve --beta 1.5", "beta must be at least 0"),
        ("solve --beta nan", "beta must be finite"),
        ("solve --beta 0 --domain 0 inf", "needs --times"),
        ("solve --beta abc", "--beta"),
        ("solve --beta .5 --gamma -1", "gamma must lie"),
        ("solve --beta .5 --diffusivity x-0.5", "diffusivity must be positive"),
        ("solve --beta .5 --source log(-x)", "source must be finite"),
        ("solve --beta .5 --source sin(", "source: cannot read"),
        ("solve --beta .5 --n 1e12", "above the limit"),
        ("solve --beta .5 --source 1 --accuracy 1e-30", "cannot be reached"),
        ("solve --beta .5 --out no/such/u.csv", "--out"),
        ("solve --beta .5 --plot u.xyz", "--plot"),
        ("solve --beta .5 --bogus", "unrecognised"),
        ("run missing.yaml", "cannot read missing.yaml"),
        ("", "required"),
    ],
)
def test_bad_input_gets_one_line(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


def test_init_writes_a_valid_study_and_never_overwrites(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0
    assert len(load_study("study.yaml").cases) == 90
    (tmp_path / "study.yaml").write_text("mine")
    assert main(["init"]) != 0
    assert (tmp_path / "study.yaml").read_text() == "mine"


def test_values_that_start_with_a_minus_are_taken_as_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ["--source", "-heaviside(x-0.5)", "--out", "-u.csv", "--left", "−1", "--n", "63"]
    assert main(["solve", "--beta", "0.5", *words]) == 0
    expected = solve(Problem(0.5, source="-(x > 0.5)", left=-1), 63)
    assert np.loadtxt("-u.csv", delimiter=",", skiprows=1)[:, 1] == pytest.approx(expected.u)


def test_parameters_reach_the_formulas(capsys):
    words = "solve --beta 0.5 --gamma 1 --right 3 --exact a*x^b --parameters a=3 b=0.5"
    assert main(words.split()) == 0
    assert float(capsys.readouterr().out.split()[-1]) < 1e-4


def test_solve_in_time_and_on_a_rectangle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ends = ["--left", "{inflow: t}", "--right", "outflow", "--out", "u.csv", "--plot", "u.png"]
    words = "solve --beta 0.5 --n 31 --velocity 1 --initial delta(x-0.3) --times 0.1 0.2"
    assert main([*words.split(), *ends]) == 0
    problem = Problem(0.5, left=Flux("t"), right=Outflow(), velocity=1, initial="delta(x - 0.3)")
    table = np.genfromtxt("u.csv", delimiter=",", names=True)
    assert_array_equal(table["u"][table["t"] == 0.2], evolve(problem, [0.1, 0.2], 31).u[1])
    words = "solve --beta 0.5 --beta-y 0.3 --source x*y --n 9 --n-y 5 --out u.csv --plot u.png"
    assert main(words.split()) == 0
    expected = solve(Problem2D((0.5, 0.3), source="x * y"), (9, 5))
    assert_array_equal(np.genfromtxt("u.csv", delimiter=",", names=True)["u"], expected.u.ravel())
    assert not list(tmp_path.glob("*kept*"))


def test_solve_on_an_infinite_line_and_with_named_edges(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = "solve --beta 0 --n 127 --domain -inf ∞ --times 1 --out u.csv --initial"
    assert main([*words.split(), "delta(x)"]) == 0
    table = np.genfromtxt("u.csv", delimiter=",", names=True)
    gaussian = np.exp(-(table["x"] ** 2) / 4) / np.sqrt(4 * np.pi)
    assert table["u"] == pytest.approx(gaussian, abs=1e-3)
    assert np.isinf(table["r"]).all()
    assert "mass inf" not in capsys.readouterr().out
    assert main([*words.split(), "1 + delta(x)"]) == 0
    assert "mass inf" in capsys.readouterr().out
    (tmp_path / "k.csv").write_text("t,u\n0,0\n1,2")
    words = "solve --beta 0 --n 7 --times 1 --boundary outflow --out u.csv --top"
    assert main([*words.split(), "{table: k.csv}"]) == 0
    table = np.genfromtxt("u.csv", delimiter=",", names=True)
    assert table["u"][table["y"] == 1] == pytest.approx(2)
