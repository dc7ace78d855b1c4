import errno
import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import ROOT

from fracmg import Flux, Mesh, Problem, Table, assemble
from fracmg.study import load_dataset, load_results, load_solution
from fracmg.study.computing import codecs
from fracmg.study.computing.artifacts import (
    is_complete,
    read_artifact,
    write_artifact,
    write_atomically,
)
from fracmg.study.reading.definition import restore_study

# Written by the first release. Never regenerate it: it stands for what users have stored.
FORMAT_1 = ROOT / "tests" / "study" / "format1" / "stored"


def test_results_of_format_1_open():
    results = load_results(FORMAT_1)
    assert results[["beta", "n", "source", "status"]].values.tolist() == [
        [0.5, 7, "-x", "ok"],
        [0.5, 7, "0", "ok"],
    ]
    solution = load_solution(FORMAT_1, source="0")
    assert solution.problem == Problem(0.5, 1, right=1, exact="sqrt(x)")
    assert solution.error == results["e_inf"][1]
    assert_allclose(solution.u, np.sqrt(solution.x), atol=0.02)
    assert_array_equal(load_solution(FORMAT_1, 1).u, solution.u)


def test_every_artifact_of_format_1_opens():
    paths = list((FORMAT_1.parent / "cache").glob("*/*/*.npz"))
    assert {read_artifact(path).facts["stage"] for path in paths} == {
        "mesh", "assemble", "solve_auto", "errors",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("where", "message"), [({}, "2 cases"), ({"beta": 0.1}, "0 cases"), ({"bta": 1}, "'beta'")]
)
def test_a_choice_that_is_not_one_case_is_refused(where, message):
    with pytest.raises(ValueError, match=message):
        load_solution(FORMAT_1, **where)


def test_a_later_format_is_refused(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "stored")
    (folder / "provenance.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(ValueError, match="format version 99"):
        load_results(folder)


@pytest.mark.parametrize("n", [20, 3000])
def test_a_system_survives_storage_in_compact_form(tmp_path, n):
    system, path = assemble(Problem(0.7, 0.2, "x", "1 + x"), Mesh.graded(n, 4)), tmp_path / "a.npz"
    write_artifact(path, codecs.pack_system(system), tmp_path)
    restored = codecs.unpack_system(read_artifact(path), system.problem, system.mesh)
    assert_array_equal(restored.operator @ restored.rhs, system.operator @ system.rhs)
    assert path.stat().st_size < 1000 * n
    assert is_complete(path)
    path.write_bytes(path.read_bytes()[:-1])
    assert not is_complete(path)


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    def fill_the_disk(file):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(OSError, match="No space"):
        write_atomically(tmp_path / "a", fill_the_disk, tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a": b"old"}


def test_results_of_format_1_become_a_dataset():
    u = load_dataset(FORMAT_1)["u"]
    assert_array_equal(u[1], load_solution(FORMAT_1, 1)(u["x"]))


@pytest.mark.parametrize("name", ["line", "run", "sheet"])
def test_results_of_format_2_open_whole(name):
    folder = ROOT / "tests" / "study" / "format2" / name  # never regenerate these either
    case, result, dataset = (
        load_results(folder).iloc[0],
        load_solution(folder, 0),
        load_dataset(folder),
    )
    point = {"line": [0.5], "run": [0.5, 0.2], "sheet": [0.5, 0.5]}[name]
    where = dict(zip("xt" if name == "run" else "xy", point, strict=False))
    probe = "u(0.5, 0.5)" if name == "sheet" else "u(0.5)"
    assert result(*point) == pytest.approx(case[probe]) == dataset["u"].sel(where).item()
    assert result.problem.parameters == {"a": case["a"]}
    assert all(read_artifact(path).facts["stage"] for path in folder.parent.glob("cache/*/*/*.npz"))


def test_the_filler_columns_of_a_rectangle_of_format_2_name_no_edge():
    table = (ROOT / "tests" / "study" / "format2" / "sheet" / "results.csv").read_text("utf-8")
    (case,) = restore_study({"a.yaml": "{dimensions: 2, cases: r.csv}", "r.csv": table}).cases
    assert (case["left"], case["right"]) == (None, None)


def test_results_of_format_3_open_whole():
    folder = ROOT / "tests" / "study" / "format3" / "strip"  # nor this
    case, run = load_results(folder).iloc[0], load_solution(folder, 0)
    assert run.problem.domain == ((0, np.inf), (0, 1))
    assert (run.problem.left, run.problem.top) == (Flux(Table([0, 1], [2, 0])), 0)
    estimates = [snapshot.error_estimate for snapshot in run.snapshots]
    assert min(estimates) < max(estimates) == case["e_inf"]
    stored = load_dataset(folder)["u"].sel(x=0.5, y=0.5, t=1).item()
    assert run(0.5, 0.5, 1) == pytest.approx(case["u(0.5, 0.5)"]) == stored
