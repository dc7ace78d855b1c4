"""A process that does jobs, one after another, until its standard input ends.

It works in the output folder. A request is a line of JSON: [run's folder, job, log file, attempt].
The answers are lines of JSON, [state, value]: "task" before each, "working" or "note", and "done"
or "stopped". Own code may print or read, so the standard streams are pointed elsewhere: output goes
to the log.
"""

import json
import os
import sys
import time
from functools import cache
from pathlib import Path
from typing import TextIO

from fracmg.runner.plan import Plan
from fracmg.study.computing.cache import CACHE, Cache
from fracmg.study.computing.fingerprint import fingerprint
from fracmg.study.computing.journal import compute_batch
from fracmg.study.computing.tasks import TaskGraph, restore_tasks
from fracmg.study.reading.definition import Study
from fracmg.study.results.seals import write_outputs
from fracmg.support.limits import seldom_collecting

_PROGRESS_SECONDS = 20


def serve() -> None:
    for request in _pipes()[0]:
        run, job, log, attempt = json.loads(request)
        folder = Path(run)
        try:
            with Path(log).open("ab") as file:
                for stream in (sys.stdout, sys.stderr):
                    os.dup2(file.fileno(), stream.fileno())
            plan = Plan.saved(folder)
            if plan.code != fingerprint("report"):
                raise ValueError("fracmg's code or libraries changed after this run was planned")
            is_batch = job in plan.batches
            repairs = is_batch or not plan.remote  # the other jobs run on a login node
            store = Cache(Path(CACHE), Path(plan.scratch), plan.patience, repairs, plan.own_code)
            done = (
                _compute(job, folder, store, plan, attempt)
                if is_batch
                else _write(job, folder, store, 1 if plan.remote else plan.cores)
            )
            _answer("done", done)
        except Exception as error:
            # First, since on a full disk the log cannot take it.
            _answer("stopped", str(error) or type(error).__name__)
            raise


def _write(step: str, folder: Path, store: Cache, cores: int) -> str:
    with seldom_collecting():
        from fracmg.paper.layouts import register  # pandas is slow to import
        from fracmg.report.steps import steps_on

        register()
        study, graph = _study(folder)
        files = dict(steps_on(cores)[step](study, graph, store))
    for path in write_outputs(study, Path(study.name), step, files, folder):
        _answer("note", f"a file without a seal is kept as {path}")
    return "written"


@cache
def _study(folder: Path) -> tuple[Study, TaskGraph]:
    study = Plan.saved(folder).study_in(folder)
    return study, TaskGraph(study)


def _compute(batch: str, folder: Path, store: Cache, plan: Plan, attempt: int) -> str:
    tasks, last_word = restore_tasks((folder / f"{batch}.json").read_text()), time.monotonic()

    def announce(position: int, count: int) -> None:
        nonlocal last_word
        if time.monotonic() - last_word > _PROGRESS_SECONDS:
            _answer("working", f"{position} of {count}")
            last_word = time.monotonic()
        _answer("task", "")

    done = compute_batch(tasks, store, folder / f"{batch}.journal", attempt, plan.retries, announce)
    return f"{done} computed" + (f", {len(tasks) - done} failed" if done < len(tasks) else "")


def _answer(state: str, value: str) -> None:
    sys.stdout.flush()
    print(json.dumps([state, value]), file=_pipes()[1], flush=True)


@cache
def _pipes() -> tuple[TextIO, TextIO]:
    """The requests and the answers, on descriptors that no child process inherits."""
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return requests, answers


if __name__ == "__main__":
    serve()
