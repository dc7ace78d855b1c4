"""No run removes or overwrites a file that fracmg did not write."""

import json
import os
import shutil

import pytest
from support import ROOT, fracmg

from fracmg.cli import main
from fracmg.study import load_results, load_solution
from fracmg.study.reading.definition import restore_study
from fracmg.study.results.seals import is_sealed, write_outputs

STUDY = restore_study({"a.yaml": "sweep: {beta: 0.5}"})


def plant(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")
    return lambda: all((folder / name).read_text() == "mine" for name in names)


@pytest.mark.wide
def test_a_users_files_outlive_runs_in_their_own_folder(fresh):
    intact = plant(
        fresh.folder,
        *("t/figures/sketch.png", "t/tables/old/notes.txt", "logs/aggregate.log", ".run/x"),
        "cache/meshes/notes.txt",
    )
    (fresh.folder / "t/tables/cases.csv").write_text("beta,n\n0.3,7\n0.5,7\n")
    fresh.run("--out", ".", text="{name: t, problem: {source: 1}, cases: t/tables/cases.csv}")
    assert (fresh.folder / "t/figures/error_vs_beta.png").exists()
    (fresh.folder / "t/tables/cases.csv").write_text("beta,n\n0.3,7\n")
    fresh.run("--out", ".", "--forceall")
    fracmg("cache", "prune", "--out", ".", cwd=fresh.folder)
    assert intact()
    assert not (fresh.folder / "t/figures/error_vs_beta.png").exists()


@pytest.mark.wide
def test_a_file_in_the_way_stops_the_run_and_stays(project):
    intact = plant(project.out, "base/results.csv")
    project.run(status=1)
    assert "results.csv is not as fracmg wrote it" in project.printed
    assert intact()


def test_a_folder_of_format_1_reruns_in_place(fresh):
    shutil.copytree(ROOT / "tests" / "study" / "format1-whole", fresh.out)
    before = load_solution(fresh.out / "old", 0)
    intact = plant(fresh.out, "old/figures/sketch.png", "old/tables/notes.txt")
    fresh.run(text=(fresh.out / "study.yaml").read_text())
    assert intact()
    assert not list(fresh.out.rglob("*.kept-*"))
    assert load_solution(fresh.out / "old", 0).u == pytest.approx(before.u, abs=1e-12)


@pytest.mark.wide
@pytest.mark.parametrize(("version", "name"), [(2, "run"), (2, "sheet"), (3, "strip")])
def test_a_folder_of_a_later_format_reruns_in_place(fresh, version, name):
    shutil.copytree(ROOT / "tests" / "study" / f"format{version}", fresh.out)
    before = load_results(fresh.out / name)
    files = json.loads((fresh.out / name / "provenance.json").read_bytes())["files"]
    for file, text in files.items():
        (fresh.folder / file).write_text(text)
    fresh.run(text=files[f"{name}.yaml"])
    assert not list(fresh.out.rglob("*.kept-*"))
    after = load_results(fresh.out / name)
    assert list(after) == list(before)
    assert after["integral"][0] == pytest.approx(before["integral"][0], rel=0.05)


@pytest.mark.wide
def test_results_moved_without_their_seals_are_kept_beside_the_new_ones(project):
    shutil.rmtree(project.out / "base" / ".seals")
    old = (project.out / "base" / "results.csv").read_bytes()
    project.run(text=project.text.replace(", 0.6]", "]"))
    assert (project.out / "base" / "results.kept-1.csv").read_bytes() == old
    assert len(load_results(project.out / "base")) == 2


@pytest.mark.parametrize("kind", ["file", "edited", "link", "folder"])
def test_nothing_of_another_writer_is_replaced(tmp_path, kind):
    target = tmp_path / "tables" / "a.csv"
    if kind == "edited":
        write_outputs(STUDY, tmp_path, "tables", {"tables/a.csv": b"old"}, tmp_path)
    target.parent.mkdir(exist_ok=True)
    if kind == "link":
        target.symlink_to("nowhere")
    else:
        plant(tmp_path, "tables/a.csv/inner" if kind == "folder" else "tables/a.csv")
    before = target.lstat()
    with pytest.raises(FileExistsError, match="csv is not as fracmg wrote it"):
        write_outputs(STUDY, tmp_path, "tables", {"tables/a.csv": b"new"}, tmp_path)
    write_outputs(STUDY, tmp_path, "tables", {"tables/b.csv": b"new"}, tmp_path)
    assert target.lstat().st_ino == before.st_ino
    assert is_sealed(STUDY, tmp_path, "tables")


@pytest.mark.wide
def test_a_failed_step_leaves_no_old_output_beside_new_results(project, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.modules['matplotlib'] = None\n")
    text = project.text.replace(", 0.6]", "]")
    project.run(text=text, status=1, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert len(load_results(project.out / "base")) == 2
    assert not [*project.out.glob("base/figures/*"), *project.out.glob("base/*.html")]


@pytest.mark.filterwarnings("ignore:.*was not written by fracmg")
def test_solve_keeps_a_file_that_it_did_not_write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plant(tmp_path, "u.csv", "u.png")
    for _ in range(2):
        assert (
            main(["solve", "--beta", "0.5", "--n", "7", "--out", "u.csv", "--plot", "u.png"]) == 0
        )
    assert [path.read_text() for path in tmp_path.glob("u.kept-*")] == ["mine", "mine"]
