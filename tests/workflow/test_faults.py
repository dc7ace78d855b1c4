import os
import resource
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest
from pandas.testing import assert_frame_equal
from support import COMMAND, untimed

from fracmg.study import load_results, load_solution
from fracmg.study.computing.artifacts import read_artifact


@contextmanager
def run_until(project, words):
    """A live run, in a process group of its own, that has just printed `words`."""
    (project.folder / "study.yaml").write_text(project.text)
    with subprocess.Popen(
        [*COMMAND, "run", "study.yaml"],
        cwd=project.folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            assert any(words in line for line in process.stdout)
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def outputs(project):
    folder = project.out / "base"
    files = [*folder.glob("tables/[!.]*"), *folder.glob("figures/[!.]*"), folder / "report.html"]
    return {file.name: file.read_bytes() for file in files}


@pytest.mark.parametrize(
    ("moment", "kill"),
    [
        ("to do", os.killpg),
        ("assemble-1:", os.kill),
        ("errors-1:", os.killpg),
        ("tables:", os.kill),
    ],
)
def test_after_kill_9_the_same_command_gives_the_same_results(fresh, finished, moment, kill):
    with run_until(fresh, moment) as process:
        kill(process.pid, signal.SIGKILL)
        assert process.wait() == -signal.SIGKILL
        fresh.run()
    assert_frame_equal(untimed(fresh.out / "base"), untimed(finished.out / "base"))
    assert outputs(fresh) == outputs(finished)


def test_a_second_live_run_is_refused(fresh):
    with run_until(fresh, "to do") as process:
        os.killpg(process.pid, signal.SIGSTOP)
        fresh.run(status=2)
        assert "another run is using" in fresh.printed
        os.killpg(process.pid, signal.SIGCONT)
        process.communicate()
        assert process.returncode == 0


def test_a_failing_case_costs_no_other(fresh):
    text = """
    name: base
    sweep: {beta: 0.5, n: 600, source: 1, diffusivity: [1, x - 0.5], max_iterations: [1, 9]}
    """
    fresh.run(text=text, status=3)
    results = load_results(fresh.out / "base")
    assert results["status"].tolist() == ["unconverged", "ok", "failed", "failed"]
    assert results["e_inf"].notna().tolist() == [False, True, False, False]
    assert "after 1 iterations" in results["cause"][0]
    assert "diffusivity must be positive" in results["cause"][2]
    assert "diffusivity must be positive" in fresh.printed
    with pytest.raises(ValueError, match="no solution: diffusivity must be positive"):
        load_solution(fresh.out / "base", 2)
    assert not fresh.run(status=3)


def test_a_study_in_which_every_case_fails_still_gets_its_report(fresh):
    fresh.run(
        text="name: base\nsweep: {beta: 0.5, n: 9, source: 1/0, mesh: {kind: graded, q: opt}}",
        status=3,
    )
    assert "source must be finite" in (fresh.out / "base" / "report.html").read_text("utf-8")


def test_a_write_that_the_disk_refuses_leaves_no_half_artifact(fresh):
    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    fresh.run(
        text="sweep: {beta: [0.3, 0.6], n: 300, source: 1}", status=1, preexec_fn=small_files_only
    )
    assert "File too large" in fresh.printed
    stored = [path for path in (fresh.out / "cache").rglob("*") if path.is_file()]
    assert {read_artifact(path).facts["stage"] for path in stored} == {"mesh"}
    assert fresh.run()["systems"] == 2


def test_a_case_that_kills_its_process_costs_no_other(fresh, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, fracmg.study.computing.stages as stages\n"
        "real = stages.COMPUTE['solve_auto']\n"
        "stages.COMPUTE['solve_auto'] = lambda spec, **needs: (\n"
        "    os.kill(os.getpid(), 9) if spec['problem']['beta'] == 0.3 else real(spec, **needs))\n"
    )
    fresh.run(status=3, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    results = load_results(fresh.out / "base")
    assert results["status"].tolist() == ["failed", "ok", "ok", "ok"]
    assert "killed by SIGKILL" in results["cause"][0]
    # Once another study has computed the case, this one must not keep its failure.
    assert fresh.run(text=fresh.text.replace("base", "other")) == {"solutions": 1, "errors": 1}
    assert not fresh.run(text=fresh.text.replace("other", "base"))
    assert load_results(fresh.out / "base")["converged"].all()
