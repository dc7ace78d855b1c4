"""A study on a real one-node Slurm. `make test-slurm` runs this in a network of loopback only."""

import os
import shlex
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal
from support import SNAKEMAKE, fracmg, host_workflow, sabotaged, untimed

from fracmg.study import load_results

pytestmark = pytest.mark.slurm

CONFIGURATION = """\
ClusterName=local
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
JobAcctGatherType=jobacct_gather/linux
JobAcctGatherFrequency=1
JobAcctGatherParams=OverMemoryKill
MinJobAge=3600
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmdParameters=config_overrides
NodeName=localhost CPUs=2 RealMemory=16000
PartitionName=debug Nodes=localhost Default=YES State=UP
"""
STUDY = """\
name: base
problem: {source: "exp(-100 * (x - 0.3)^2)", diffusivity: 1 + x}
sweep:
  beta: [0.1, 0.3, 0.5, 0.7, 0.9]
  gamma: {from: 0, to: 1, step: 0.25}
  n: [31, 63, 127, 511]
  solver: [auto, direct]
"""
# This cluster has no accounting, without which the plugin's default, sacct, hangs.
FLAGS = [
    *("--workflow-profile", "slurm", "--slurm-status-command", "squeue", "--slurm-no-account"),
    *("--slurm-init-seconds-before-status-checks", "2"),
]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "the cluster did not come up"
        time.sleep(0.2)


@pytest.fixture
def cluster():
    """The environment in which Slurm's commands reach the cluster."""
    addresses = subprocess.check_output(["ip", "-brief", "link", "show", "up"], text=True)
    assert [line.split()[0] for line in addresses.splitlines()] == ["lo"], "use make test-slurm"
    with ExitStack() as stack:
        # Not tmp_path: a socket's path must be short, and munge wants it open to all.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        folder.chmod(0o755)
        configuration = folder / "slurm.conf"
        configuration.write_text(CONFIGURATION.format(folder=folder))
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        # The job-step plugin drops SLURM_CONF before it calls srun.
        srun = shlex.join(["env", f"SLURM_CONF={configuration}", shutil.which("srun")])
        (folder / "srun").write_text(f'#!/bin/sh\nexec {srun} "$@"\n')
        (folder / "srun").chmod(0o755)
        path = os.pathsep.join([str(folder), os.environ["PATH"], "/usr/sbin"])
        environment = os.environ | {"SLURM_CONF": str(configuration), "PATH": path}

        def start(*command):
            daemon = subprocess.Popen(command, env=environment, cwd=folder)
            stack.callback(daemon.wait, 60)
            stack.callback(daemon.terminate)

        def node_is_idle():
            done = subprocess.run(
                ["sinfo", "-h", "-o", "%t"], env=environment, capture_output=True, check=False
            )
            return done.stdout.strip() == b"idle"

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "localhost")
        wait_for(node_is_idle)
        stack.callback(subprocess.run, ["scancel", "--partition=debug"], env=environment)
        yield environment


def test_two_hundred_cases_on_slurm(cluster, fresh):
    def jobs():
        listing = subprocess.check_output(["squeue", "-h", "-t", "all", "-o", "%T"], env=cluster)
        return listing.decode().split()

    assert fresh.run(*FLAGS, text=STUDY, env=cluster)["solutions"] == 200
    print(f"200 cases in {len(jobs())} Slurm jobs")
    assert 1 <= len(jobs()) <= 12
    assert set(jobs()) == {"COMPLETED"}

    fresh.run("--out", "local")
    assert_frame_equal(
        untimed(fresh.out / "base"), untimed(fresh.folder / "local" / "base"), check_exact=True
    )
    assert not fresh.run()  # a local run finds the cluster's results in the cache

    written = fresh.run(*FLAGS, text=STUDY.replace("0.9]", "0.9, 0.6]"), env=cluster)
    assert written == {
        "meshes": 4,
        "systems": 20,
        "solutions": 40,
        "references": 20,
        "errors": 40,
        "quantities": 40,
    }


@pytest.mark.parametrize(
    ("megabytes", "status", "asked"), [(800, 0, [1, 2]), (3000, 3, [1, 2, 4, 1])]
)
def test_a_case_killed_for_memory_is_retried_with_more(
    cluster, fresh, tmp_path, megabytes, status, asked
):
    greedy = sabotaged(tmp_path, f"held = b'x' * ({megabytes} * 2**20); time.sleep(6)")
    fresh.run(
        *FLAGS,
        *("--seconds-between-status-checks", 1),
        text="name: base\nsweep: {beta: [0.3, 0.5, 0.7], n: 7, source: 1}\nestimate_errors: no",
        env=cluster | {"PYTHONPATH": greedy["PYTHONPATH"]},
        status=status,
    )
    listing = ["squeue", "-h", "-t", "all", "--sort=i", "-o", "%m %k"]
    jobs = subprocess.check_output(listing, env=cluster, text=True).splitlines()
    memory = [int(job.split("M")[0]) for job in jobs if "solve_auto" in job]
    assert memory == [memory[0] * factor for factor in asked]
    results = load_results(fresh.out / "base")
    assert results["status"].tolist() == ["failed" if status else "ok", "ok", "ok"]


def test_a_run_in_time_on_a_rectangle_on_slurm(cluster, fresh):
    text = "name: base\ndimensions: 2\ntimes: [0.1]\nsweep: {beta: [0.3, 0.6], initial: 1, n: 31}"
    computed = fresh.run(*FLAGS, "--seconds-between-status-checks", 1, text=text, env=cluster)
    assert computed["solutions"] == 2
    assert load_results(fresh.out / "base")["status"].tolist() == ["ok", "ok"]


def test_a_fit_on_slurm(cluster, fresh):
    (fresh.folder / "u.csv").write_text("x,u\n0.25,0.2\n0.5,0.25\n0.75,0.175")
    text = (
        "name: base\nsweep: {beta: 0, source: 1}\nobservations: u.csv\nfit: {diffusivity: [0, 9]}"
    )
    fresh.run(*FLAGS, "--seconds-between-status-checks", 1, text=text, env=cluster)
    # u = x (1 - x) / 2K
    assert load_results(fresh.out / "base")["fit_diffusivity"][0] == pytest.approx(0.5, rel=1e-3)


def test_a_host_with_own_code_and_a_sites_memory_on_slurm(cluster, fresh):
    flags = [*FLAGS[2:], "--executor", "slurm", "--jobs", 4, "--seconds-between-status-checks", 1]
    flags += ["--default-resources", "mem_mb_per_cpu=555", "runtime=5"]
    answer = host_workflow(fresh.folder)

    def run():
        fracmg(*flags, cwd=fresh.folder, command=SNAKEMAKE, env=cluster)

    assert answer(run, source=8, reading=3) == pytest.approx((1, 2))
    assert answer(run, reading=5) == pytest.approx((1, 4))
    listing = ["squeue", "-h", "-t", "all", "-o", "%m %k"]
    jobs = subprocess.check_output(listing, env=cluster, text=True).splitlines()
    assert {job.startswith("555M") for job in jobs if "rule_a_" in job} == {False}
    assert {job.startswith("555M") for job in jobs if "rule_make" in job} == {True}
