"""Only what changed is computed again, and nothing stale is kept."""

import os
import shutil

import pytest
from pandas.testing import assert_frame_equal
from support import ROOT, untimed

from fracmg.study import load_results

EVERYTHING = {
    "meshes": 2,
    "systems": 2,
    "solutions": 4,
    "references": 2,
    "errors": 4,
    "quantities": 4,
}


@pytest.mark.parametrize("flags", [(), pytest.param(("--keep-going",), marks=pytest.mark.wide)])
def test_a_rerun_runs_no_job(project, flags):
    shutil.rmtree(project.out / ".snakemake")
    assert not project.run(*flags)
    assert "Nothing to be done" in project.printed
    assert project.printed.rstrip().endswith("report.html")


def test_adding_a_value_computes_only_the_new_cases(project):
    assert not project.run("--dry-run", text=project.text.replace("0.6]", "0.6, 0.4]"))
    assert "6 cases, 4 cached, 2 to do" in project.printed
    assert project.run() == {kind: count // 2 for kind, count in EVERYTHING.items()}
    assert len(load_results(project.out / "base")) == 6


@pytest.mark.wide
def test_removing_a_value_and_putting_it_back_rewrites_the_results(project, finished):
    assert not project.run(text=finished.text.replace(", 0.6]", "]"))
    assert len(load_results(project.out / "base")) == 2
    assert not project.run(text=finished.text)
    assert_frame_equal(load_results(project.out / "base"), load_results(finished.out / "base"))


@pytest.mark.wide
def test_a_reordered_respelled_and_renamed_study_shares_every_case(project):
    other = (
        "sweep: {solver: [PGMRES, auto], n: 15.0, beta: [6e-1, 0.30], source: 1.0+X}\nname: other"
    )
    assert not project.run(text=other)
    first, second = (
        set(load_results(project.out / name)["artifact"]) for name in ("base", "other")
    )
    assert first == second


@pytest.mark.wide
def test_a_new_tolerance_keeps_meshes_and_assembly(project):
    assert project.run(text=project.text + "  tolerance: 1e-9\n") == {
        "solutions": 4,
        "errors": 4,
        "quantities": 4,
    }


@pytest.mark.wide
def test_forcing_a_rule_recomputes_it(project):
    assert project.run("--forcerun", "solve_pgmres") == {"solutions": 2}


@pytest.mark.wide
def test_deleted_truncated_and_corrupt_files_are_rebuilt(project, finished):
    def first(kind):
        return min((project.out / "cache" / kind).glob("*/*.npz"))

    first("meshes").unlink()
    os.truncate(first("solutions"), 100)
    os.truncate(first("systems"), 0)
    first("errors").write_bytes(first("errors").read_bytes().replace(b"e_inf", b"e_INF"))
    assert project.run() == {"meshes": 1, "solutions": 1, "systems": 1, "errors": 1}
    os.truncate(project.out / "base" / "results.csv", 900)
    (project.out / "base" / "figures" / "solutions.png").unlink()
    assert not project.run()
    assert (project.out / "base" / "figures" / "solutions.png").is_file()
    assert_frame_equal(untimed(project.out / "base"), untimed(finished.out / "base"))


@pytest.mark.parametrize(
    ("file", "old", "new", "recomputed"),
    [
        ("report/plots/drawing.py", "dpi=150", "dpi=50", {}),
        (
            "linear/paper/pgmres.py",
            "_COARSEST = 3",
            "_COARSEST = 15",
            {"solutions": 4, "references": 2, "errors": 4, "quantities": 4},
        ),
        (
            "operators/quadrature.py",
            "_ROUNDS = 40",
            "_ROUNDS = 39",
            EVERYTHING | {"meshes": 0},
        ),
        ("version.py", '= "', '= "1', EVERYTHING),
    ],
)
@pytest.mark.wide
def test_editing_code_recomputes_what_depends_on_it(project, tmp_path, file, old, new, recomputed):
    for folder in ("src", "workflow", "config"):
        shutil.copytree(ROOT / folder, tmp_path / "checkout" / folder)
    source = tmp_path / "checkout" / "src" / "fracmg" / file
    assert old in source.read_text("utf-8")
    source.write_text(source.read_text("utf-8").replace(old, new), "utf-8")
    shutil.rmtree(project.out / ".snakemake")
    report = (project.out / "base" / "report.html").read_bytes()
    written = project.run(env=os.environ | {"PYTHONPATH": str(tmp_path / "checkout" / "src")})
    assert written == {kind: count for kind, count in recomputed.items() if count}
    assert (project.out / "base" / "report.html").read_bytes() != report
