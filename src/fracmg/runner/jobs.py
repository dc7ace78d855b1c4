"""Doing the jobs of a saved plan: one that Snakemake has scheduled, or all of a small plan."""

import secrets
import time
from pathlib import Path

from fracmg.runner.dispatch import fork_workers, run_job
from fracmg.runner.plan import Plan
from fracmg.study.computing.scratch import RUNS
from fracmg.study.reading.definition import Study
from fracmg.study.results.seals import READS
from fracmg.support.progress import is_terminal, say, watching


def receipt_of(folder: Path, kind: str, job: str) -> Path:
    """The file that a finished job leaves in the folder of its run. `kind` is its rule."""
    return folder / kind / f"{job}.done"


def log_of(out: Path, name: str, job: str) -> Path:
    return out / "logs" / "fracmg" / name / f"{job}.log"


def do_job(
    plan: Plan, out: Path, folder: Path, job: str, threads: int = 1, attempt: int = 1
) -> None:
    """Have a worker do it, and leave its receipt. It raises `ChildProcessError` if it broke off."""
    log, receipt = log_of(out, plan.name, job), receipt_of(folder, job.partition("-")[0], job)
    for file in (log, receipt):
        file.parent.mkdir(parents=True, exist_ok=True)
    code, start = plan.batches[job].code if job in plan.batches else (), time.perf_counter()
    word = run_job(out, folder.absolute(), job, log.absolute(), threads, attempt, code)
    receipt.touch()
    done, jobs = len(list(folder.glob("*/*.done"))), len(plan.batches) + len(plan.stale_steps)
    if not is_terminal():
        say(f"[{done}/{max(done, jobs)}] {job}: {word} in {time.perf_counter() - start:.1f} s")


def do_in_turn(plan: Plan, study: Study, out: Path) -> bool:
    """Do all jobs in their order, except those that need a failed one. True if none failed."""
    plan.save(study, out, folder := out / RUNS / secrets.token_hex(6))
    fork_workers(out, 1)
    needs = {name: batch.after for name, batch in plan.batches.items()}
    needs |= {step: READS[step] or list(plan.batches) for step in plan.stale_steps}
    failed: set[str] = set()
    with watching(plan.name, lambda: plan.share_done(folder)):
        for job, earlier in needs.items():
            if failed.intersection(earlier):
                failed.add(job)
                continue
            log_of(out, plan.name, job).unlink(missing_ok=True)
            try:
                do_job(plan, out, folder, job)
            except ChildProcessError as error:
                say(f"fracmg: error: {error}")
                failed.add(job)
    return not failed
