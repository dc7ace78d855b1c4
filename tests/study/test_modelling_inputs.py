"""Parameters, ranges, coefficient tables and observations."""

import math

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fracmg.files.measured import Data
from fracmg.study.computing.tasks import TaskGraph
from fracmg.study.reading.definition import load_study
from fracmg.study.reading.questions import Questions
from fracmg.study.results.dataset import MOST_VALUES, _grid

TABLED = "sweep: {beta: 0.5, n: 7, diffusivity: [1, {table: k.csv}]}"
OBSERVED = "sweep: {beta: 0.5}\nobservations: k.csv"


@pytest.fixture
def load(tmp_path):
    def from_files(text, table=""):
        (tmp_path / "k.csv").write_text(table, "utf-8")
        (tmp_path / "study.yaml").write_text(text, "utf-8")
        return load_study(tmp_path / "study.yaml")

    return from_files


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("gamma", "{from: 0, to: 1, step: 0.1666666666666667}", [k / 6 for k in range(7)]),
        ("gamma", "{from: 0.2, to: 0.6, count: 5}", [0.2, 0.3, 0.4, 0.5, 0.6]),
        ("tolerance", "{from: 1e-10, to: 1e-7, factor: 10}", [1e-10, 1e-9, 1e-8, 1e-7]),
        ("n", "{from: 64, to: 10, factor: 0.5}", [64, 32, 16]),
        ("n", "[63,255, 1023]", [63, 255, 1023]),
        ("n", "2^10-1", [1023]),
        ("domain", "[0, pi]", [(0, math.pi)]),
        ("n", "7, <<: [{gamma: 1}, {gamma: 0, left: 2}]", [7]),
    ],
)
def test_ways_to_give_values(load, key, text, values):
    cases = load(f"sweep: {{beta: 0.5, {key}: {text}}}").cases
    assert_allclose([case[key] for case in cases], values, rtol=1e-15)
    assert cases[-1][key] == values[-1]
    assert "<<" not in text or cases[0]["gamma"] == 1


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("problem: {beta: 0.5, source: a * x}\nparameters: {A: [1, 2]}", ""),
        ("sweep: {A: [1, 2], beta: 0.5, source: a * x}", ""),
        ("sweep: {beta: 0.5, source: a * x, parameters: {A: {from: 1, to: 2, count: 2}}}", ""),
        ("cases: k.csv", "beta,A,source\n0.5,1,a*x\n0.5,2,a*x"),
    ],
)
def test_a_parameter_is_swept_like_any_key(load, text, table):
    assert [case["parameters"] for case in load(text, table).cases] == [{"A": 1}, {"A": 2}]


def test_a_key_covers_only_the_parameters_and_the_content_that_a_case_reads(load):
    study = load("sweep: {beta: 0.5, source: [a, 1], exact: b}\nparameters: {a: [1, 2], b: [1, 2]}")
    tasks = TaskGraph(study).cases
    assert (len({t.solution for t in tasks}), len({t.errors for t in tasks})) == (3, 6)
    tables = "x,K\n0,1\n1,2", "X; k\n0; 1,0\n1; 2,0", "x,K\n0,1\n1,3"
    first, respelt, edited = (TaskGraph(load(TABLED, table)).cases for table in tables)
    assert first == respelt
    assert [a == b for a, b in zip(first, edited, strict=True)] == [True, False]


@pytest.mark.parametrize(
    "table",
    [
        "0,1.5\n1,2",
        "0 1.5\n1 2",
        "Core 7\ndepth (m);perm\n0;1,5\n1;2",
        "K,id,x\n1.5,a,0\n2,b,1",
        "# x,K\n0,1.5\n1,2",
    ],
)
def test_a_coefficient_table_as_people_save_it(load, table):
    columns = load(TABLED, table).cases[1]["diffusivity"].value.data.columns
    assert (columns["x"].tolist(), columns["values"].tolist()) == ([0, 1], [1.5, 2])


def test_a_workbook_is_read_unless_a_formula_has_no_value(load, tmp_path):
    book = openpyxl.Workbook()
    for row in (["My runs"], [], ["beta", "n", "left"], [0.25, 15, 1.125]):
        book.active.append(row)
    book.save(tmp_path / "cases.xlsx")
    (case,) = load("cases: cases.xlsx").cases
    assert (case["beta"], case["n"], case["left"]) == (0.25, 15, 1.125)
    book.active.append([0.5, "=2^5-1", 0])
    book.save(tmp_path / "cases.xlsx")
    with pytest.raises(ValueError, match="line 5: a formula has no value"):
        load("cases: cases.xlsx")


def test_meshes_and_guarded_formulas_come_back_from_results(load):
    meshes = (
        "[{kind: graded, q: 2, eps: [0.2, 0.05]}, {kind: two_sided, q_left: 2, q_right: 3}, "
        "{kind: composite, n1: log2, offset: -1}, {kind: nodes, name: mine, x: [0, 0.1, 0.3, 1]}]"
    )
    cases = load(f"sweep: {{beta: 0.5, source: -x, n: 2, mesh: {meshes}}}").cases
    rows = [f'0.5,\'-x,2,"{c["mesh"].describe()}",ok,3,"{c["mesh"].recipe()}"' for c in cases]
    header = "beta,source,n,mesh,status,iterations,mesh_recipe"
    assert load("cases: k.csv", "\n".join([header, *rows])).cases == cases


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        *(
            (f"problem: {{beta: 0.5}}\nparameters: {{{name}: 1}}", "", "line 2: .*would hide")
            for name in ("x", "Sin", "n", "misfit", "order")
        ),
        ("sweep: {beta: 0.5, source: wel}\nparameters: {well: 1}", "", "did you mean 'well'"),
        ("sweep: {alpha: 1.5}", "", "β = 2 - α"),
        ("sweep: {beta: 0.5, initial: 1}", "", "initial needs times"),
        ("sweep: {beta: 0.5, left: {inflow: t}}", "", "the study needs times"),
        ("sweep: {beta: 0.5, times: [1]}", "", "top level"),
        ("sweep: {beta: 0.5, beta_y: 0.3}", "", "needs `dimensions: 2`"),
        ("sweep: {beta: 0.5, top: outflow}", "", "top needs `dimensions: 2`"),
        ("dimensions: 2\nsweep: {beta: 0.5}\nprobes: [0.5, 0.5]", "", "each probe is a pair"),
        ("beta: 0.5", "", "belongs under problem or sweep"),
        ("problem: {beta: 0.5, n: 7}", "", "belongs in sweep"),
        ("sweep: {beta: 0.5, tolerance: {from: 1e-10, to: 1e-4, step: 10}}", "", "factor: 10"),
        ("sweep: {beta: 0.5, n: 7, accuracy: 1e-3}", "", "in place of n"),
        ("sweep: {beta: 0.5}\nprobes: [0.5, 2]", "", "probe at 2 is outside"),
        ("cases: k.csv", "beta,tol\n0.5,1e-3", "did you mean 'tolerance'"),
        ("cases: k.csv", "beta,K\n0.5,2", "called diffusivity"),
        ("cases: k.csv", "beta,q\n0.5,2", "column of the results"),
        (TABLED, "x,K\n0,1\n1,2\n0.5,3", "k.csv, line 4: .*unsorted"),
        (TABLED, "x,K\n0,1\n0.5,\n1,3", "k.csv, line 3: K is missing"),
        (TABLED, "0,n/a\n0.5,1\n1,3", "k.csv, line 1: value must be a number"),
        (TABLED, "x,a,b\n0,1,2\n1,2,3", "`column:`"),
        (TABLED, "x,K\n0,1\n0.5,2", "line 1: .*too short"),
        (OBSERVED, "x,u\n0.5,1\n1.5,2", "k.csv, line 3: x = 1.5 is outside the domain"),
        (OBSERVED, "x,u\n0.5,1\n0.6,high", "k.csv, line 3: u must be a number"),
        (OBSERVED, "x,u,wieght\n0.5,1,2", "did you mean 'weight'"),
        (OBSERVED, "x,u,weight\n0.5,1,-2", "line 2: weight must be positive"),
        (OBSERVED, "x,y,u\n0.5,1,2", "the study has no y"),
    ],
)
def test_faults_are_named_with_their_place(load, text, table, message):
    with pytest.raises(ValueError, match=message):
        load(text, table)


def test_the_largest_study_has_a_bounded_dataset():
    results, times = (
        pd.DataFrame({"domain": ["[0, 1]"] * 100_000}),
        Data.of({"t": np.arange(1.0, 9999)}),
    )
    assert _grid(results, 1, Questions())["x"].size == 123
    for dimensions in (1, 2):
        grid = _grid(results, dimensions, Questions(times=times))
        assert math.prod(map(len, grid.values())) <= MOST_VALUES / 100_000
        assert grid["t"][-1] == 9998


@pytest.mark.parametrize("number", ["1,250.75", "1.250,75", "1 250,75", "１２５０．７５"])
def test_grouped_digits_a_row_of_units_and_a_fence(load, number):
    study = load(OBSERVED, f"```csv\nx;u\n[m];-\n0.5;{number}\n```")
    assert study.questions.observations.columns["u"].tolist() == [1250.75]


def test_no_row_of_cases_is_taken_for_units_or_a_comment(load):
    assert len(load("problem: {beta: 0.5}\ncases: k.csv", "source\n(x + 1)\nx").cases) == 2
    assert len(load("cases: k.csv", "label,beta\n# 1,0.5\n# 2,0.6").cases) == 2
