import os
import resource
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest
from pandas.testing import assert_frame_equal
from support import COMMAND, fracmg, sabotaged, untimed

from fracmg.study import load_results, load_solution
from fracmg.study.computing.artifacts import read_artifact

SCHEDULED = ("--keep-going",)  # any flag hands even a small study to Snakemake


@contextmanager
def run_until(project, words, *flags, **options):
    """A live run, in a process group of its own, that has just printed `words`."""
    (project.folder / "study.yaml").write_text(project.text)
    with subprocess.Popen(
        [*COMMAND, "run", "study.yaml", *flags],
        cwd=project.folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        **options,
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
    timed = ("methods", "time_vs_error", "report")  # which differ from run to run
    return {file.name: file.stem in timed or file.read_bytes() for file in files}


@pytest.mark.parametrize(
    ("moment", "kill", "flags"),
    [
        ("to do", os.killpg, SCHEDULED),
        ("assemble-1:", os.kill, SCHEDULED),
        ("assemble-1:", os.kill, ()),
        ("errors-1:", os.killpg, ()),
        ("aggregate:", os.kill, SCHEDULED),
        ("tables:", os.kill, ()),
    ],
)
@pytest.mark.wide
def test_after_kill_9_the_same_command_gives_the_same_results(fresh, finished, moment, kill, flags):
    with run_until(fresh, moment, *flags) as process:
        kill(process.pid, signal.SIGKILL)
        assert process.wait() == -signal.SIGKILL
        fresh.run()
    assert_frame_equal(untimed(fresh.out / "base"), untimed(finished.out / "base"))
    assert outputs(fresh) == outputs(finished)


@pytest.mark.wide
def test_a_second_live_run_is_refused(fresh):
    with run_until(fresh, "to do") as process:
        os.killpg(process.pid, signal.SIGSTOP)
        fresh.run(status=2)
        assert "another run is using" in fresh.printed
        os.killpg(process.pid, signal.SIGCONT)
        process.communicate()
        assert process.returncode == 0


@pytest.mark.wide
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


@pytest.mark.wide
def test_a_study_in_which_every_case_fails_still_gets_its_report(fresh):
    fresh.run(
        text="name: base\nsweep: {beta: 0.5, n: 9, source: 1/0, mesh: {kind: graded, q: opt}}",
        status=3,
    )
    assert "source must be finite" in (fresh.out / "base" / "report.html").read_text("utf-8")


@pytest.mark.wide
def test_a_write_that_the_disk_refuses_leaves_no_half_artifact(fresh):
    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    fresh.run(
        text="sweep: {beta: [0.3, 0.6], n: 300, source: 1}", status=1, preexec_fn=small_files_only
    )
    assert "File too large" in fresh.printed
    stored = [path for path in fresh.out.glob("cache/*/*/*") if path.is_file()]
    assert {read_artifact(path).facts["stage"] for path in stored} == {"mesh"}
    assert fresh.run()["systems"] == 2


@pytest.mark.wide
def test_a_case_that_kills_its_process_costs_no_other(fresh, tmp_path):
    fresh.run(status=3, env=sabotaged(tmp_path, "os.kill(os.getpid(), 9)"))
    results = load_results(fresh.out / "base")
    assert results["status"].tolist() == ["failed", "ok", "ok", "ok"]
    assert "killed by SIGKILL" in results["cause"][0]
    # Once another study has computed the case, this one must not keep its failure.
    assert fresh.run(text=fresh.text.replace("base", "other")) == {
        "solutions": 1,
        "errors": 1,
        "quantities": 1,
    }
    assert not fresh.run(text=fresh.text.replace("other", "base"))
    assert load_results(fresh.out / "base")["converged"].all()


@pytest.mark.parametrize(
    ("number", "send"),
    [(signal.SIGINT, os.killpg), pytest.param(signal.SIGTERM, os.kill, marks=pytest.mark.wide)],
)
@pytest.mark.parametrize("flags", [(), pytest.param(SCHEDULED, marks=pytest.mark.wide)])
def test_a_signal_stops_a_long_batch_with_one_line(fresh, tmp_path, number, send, flags):
    never_ends = sabotaged(tmp_path, "open('asleep', 'w').close(); time.sleep(3600)")
    with run_until(fresh, "assemble-1:", *flags, env=never_ends) as process:
        while not (fresh.out / "asleep").exists():
            assert process.poll() is None
            time.sleep(0.1)
        send(process.pid, number)
        assert process.wait(60) == 128 + number
        lines = [line for line in process.stdout if not line.startswith("[")]
    assert len(lines) == 1
    assert "interrupted" in lines[0]


@pytest.mark.wide
def test_a_signal_stops_a_worker_that_is_still_starting(fresh, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import subprocess, sys, time\n"
        "from fracmg.runner import jobs\n"
        "from fracmg.runner.dispatch import interruptions\n"
        "jobs.fork_workers = lambda *_: None\n"
        "if 'fracmg.runner.worker' in sys.orig_argv: time.sleep(3600)\n"
        "real = subprocess.Popen.__init__\n"
        "def start(self, words, *others, **options):\n"
        "    if 'fracmg.runner.worker' in words:\n"
        "        print('starting a worker', flush=True)\n"
        "        while not interruptions: time.sleep(0.1)\n"
        "    real(self, words, *others, **options)\n"
        "subprocess.Popen.__init__ = start\n"
    )
    slow_to_start = os.environ | {"PYTHONPATH": str(tmp_path)}
    with run_until(fresh, "starting a worker", env=slow_to_start) as process:
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 128 + signal.SIGINT


@pytest.mark.wide
def test_matplotlib_settings_change_no_plot(project, finished, tmp_path):
    (tmp_path / "matplotlibrc").write_text(
        "figure.autolayout: True\ntext.usetex: True\nfont.size: 30"
    )
    settings = {"MPLBACKEND": "module://matplotlib_inline.backend_inline", "MATPLOTLIBRC": tmp_path}
    project.run("--forcerun", "plots", env=os.environ | settings)
    assert outputs(project) == outputs(finished)
    fracmg("solve", "--beta", 0.5, "--plot", "u.png", cwd=tmp_path, env=os.environ | settings)


@pytest.mark.wide
def test_a_home_that_cannot_be_written_to_does_not_matter(project):
    homeless = {key: value for key, value in os.environ.items() if not key.startswith("XDG_")}
    project.run("--forcerun", "plots", env=homeless | {"HOME": "/dev/null/home"})
    assert "4 cases solved" in project.printed


def test_a_folder_that_cannot_be_written_to_gets_one_line(fresh):
    fresh.run("--dry-run", "--out", "study.yaml/results", status=2)
    (line,) = fresh.printed.splitlines()
    assert "cannot write to" in line


@pytest.mark.wide
def test_a_small_address_space_runs_or_gets_one_line(fresh):
    def limited():
        resource.setrlimit(resource.RLIMIT_AS, (600_000 * 1024,) * 2)

    plain = {key: value for key, value in os.environ.items() if not key.endswith("_THREADS")}
    fresh.run(preexec_fn=limited, env=plain)
    assert "4 cases solved" in fresh.printed
