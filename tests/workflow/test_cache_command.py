import shutil

import pytest
from support import artifacts, fracmg

from fracmg.study import load_results, load_solution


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
