import shutil

import pytest
from support import ROOT, artifacts, fracmg

from fracmg.cli import main
from fracmg.study import load_results, load_solution
from fracmg.study.computing import lock
from fracmg.study.computing.scratch import register_user, take_over


def cache(project, *words, **options):
    return fracmg("cache", *words, cwd=project.folder, **options)


@pytest.mark.wide
def test_a_changed_byte_is_found_and_rebuilt(project):
    path = project.out / "cache" / load_results(project.out / "base")["artifact"][0]
    u, data = load_solution(project.out / "base", 0).u, path.read_bytes()
    path.write_bytes(data.replace(u[3].tobytes(), (2 * u[3]).tobytes()))
    with pytest.raises(ValueError, match="fracmg cache verify"):
        load_solution(project.out / "base", 0)
    assert f"damaged: results/cache/solutions/{path.parent.name}" in cache(
        project, "verify", status=1
    )
    assert path.exists()
    assert project.run() == {"solutions": 1}
    assert "0 damaged" in cache(project, "verify")
    assert (load_solution(project.out / "base", 0).u == u).all()


@pytest.mark.wide
def test_pruning_removes_only_what_nothing_refers_to(project):
    shutil.copy(project.out / "base" / "results.csv", project.out / "results-copy.csv")
    project.run(text=project.text.replace(", 0.6]", "]"))
    before = artifacts(project.out)
    assert "Would remove" in cache(project, "prune", "--dry-run")
    assert artifacts(project.out) == before
    cache(project, "prune")
    assert len(list(project.out.glob("cache/solutions/*/*"))) == 4  # the copy names them
    (project.out / "results-copy.csv").unlink()
    cache(project, "prune")
    assert len(artifacts(project.out)) == len(before) // 2
    assert "No stored study refers to 0 " in cache(project)
    assert not project.run()


@pytest.mark.wide
def test_pruning_respects_a_folder_that_shares_the_cache(project):
    (project.folder / "other").mkdir()
    (project.folder / "other" / "cache").symlink_to(project.out / "cache")
    assert project.run("--out", "other", text=project.text.replace("0.6]", "0.7]"))
    assert "Removed 0 files" in cache(project, "prune")


@pytest.fixture
def shared(tmp_path, monkeypatch):
    """A project whose results lie in `second`, and their solutions in the cache of `main`."""
    home, stored = tmp_path / "project", ROOT / "tests" / "study" / "format2"
    shutil.copytree(stored / "cache", home / "main" / "cache")
    shutil.copytree(stored / "line", home / "second" / "line")
    (home / "second" / "cache").symlink_to("../main/cache")
    for folder in ("main", "second"):
        register_user(home / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lock, "held", set())
    return home


def prune(out, *flags):
    return main(["cache", "prune", "--out", *map(str, (out, *flags))])


def as_released(home):
    """Earlier versions noted only the absolute path."""
    for note in home.glob("main/cache/.users/*.relative"):
        note.unlink()


def keeps_its_solution(out):
    return load_solution(out / "line", 0)(0.5) == load_results(out / "line")["u(0.5)"][0]


@pytest.mark.parametrize("released", [False, True])
def test_pruning_stops_until_a_moved_folder_is_accounted_for(shared, capsys, released):
    if released:
        as_released(shared)
    (shared / "deep").mkdir()
    moved, before = (
        (shared / "second").rename(shared / "deep" / "third"),
        artifacts(shared / "main"),
    )
    (moved / "cache").unlink()
    (moved / "cache").symlink_to(shared / "main" / "cache")
    for out, *flags in ([shared / "main"], [shared / "main", "--dry-run"], [moved]):
        assert prune(out, *flags) == 2
        assert f"--forget {shared / 'second'}" in capsys.readouterr().err
    assert main(["cache", "show", "--out", str(moved)]) == 0
    assert f"Not counted is {shared / 'second'}" in capsys.readouterr().out
    assert artifacts(shared / "main") == before
    assert prune(shared / "main", "--forget", "project/second") == 0
    assert keeps_its_solution(moved) and len(artifacts(moved)) < len(before)


def test_a_deleted_folder_is_forgotten_on_request(shared, capsys):
    assert prune(shared / "main", "--forget", shared / "second") == 2
    assert "not a missing folder" in capsys.readouterr().err
    shutil.rmtree(shared / "second")
    assert prune(shared / "main", "--forget", shared / "second", "--dry-run") == 0
    assert prune(shared / "main") == 2
    assert prune(shared / "main", "--forget", shared / "second") == 0
    assert not artifacts(shared / "main")
    assert prune(shared / "main") == 0


@pytest.mark.parametrize(
    "carry", [shutil.move, lambda *ends: shutil.copytree(*ends, symlinks=True)]
)
def test_a_project_that_is_moved_or_copied_whole_is_pruned_as_before(shared, carry):
    carry(shared, new := shared.with_name("elsewhere"))
    assert prune(new / "main") == 0
    assert keeps_its_solution(new / "second")


def test_a_project_of_an_earlier_version_is_not_pruned_blindly_once_moved(shared):
    as_released(shared)
    new = shared.rename(shared.with_name("elsewhere"))
    assert prune(new / "main") == 2
    take_over(new / "second")  # as a run with nothing to do does
    assert prune(new / "main", "--forget", shared / "main", "--forget", shared / "second") == 0
    assert keeps_its_solution(new / "second")


def test_a_folder_whose_link_broke_keeps_its_solutions(shared):
    assert prune((shared / "main").rename(shared / "first")) == 0
    (shared / "first").rename(shared / "main")
    assert keeps_its_solution(shared / "second")


def test_results_that_were_set_aside_for_a_new_run_keep_their_solutions(shared):
    old = (shared / "second").rename(shared / "second-old")
    (shared / "second" / "cache").mkdir(parents=True)
    assert prune(shared / "main") == 2
    (shared / "second" / "cache").rmdir()
    (shared / "second" / "cache").symlink_to("../main/cache")
    assert prune(shared / "main") == 0
    assert keeps_its_solution(old)
