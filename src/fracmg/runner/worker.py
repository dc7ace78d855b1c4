"""A process that does jobs, one after another, until its standard input ends.

It works in the output folder. A request is a line of JSON: [job, log file, attempt]. The answers
are lines of JSON, [state, value]: "task" before each, "working" or "note", and "done" or "stopped".
"""

import json
import os
import sys
import time
import traceback
from functools import cache
from pathlib import Path

from fracmg.runner.plan import Plan
from fracmg.study.computing.cache import CACHE, Cache, TaskFailedError, mark_failed
from fracmg.study.computing.fingerprint import fingerprint
from fracmg.study.computing.tasks import TaskGraph, restore_tasks
from fracmg.study.reading.definition import Study, restore_study
from fracmg.study.results.seals import write_outputs

_PROGRESS_SECONDS = 20
_KILLED = "its process was killed by SIGKILL or crashed, perhaps for want of memory or time"
_NOT_TRIED = "other cases of its batch were killed in every attempt, so it was not tried"


def serve(folder: Path) -> None:
    for request in sys.stdin:
        job, log, attempt = json.loads(request)
        try:
            with Path(log).open("ab") as file:
                os.dup2(file.fileno(), sys.stderr.fileno())
            plan = Plan.saved(folder)
            if plan.code != fingerprint("report"):
                raise ValueError("fracmg's code or libraries changed after this run was planned")
            is_batch = job in plan.batches
            repairs = is_batch or not plan.remote  # the other jobs run on a login node
            store = Cache(Path(CACHE), Path(plan.scratch), plan.patience, repairs)
            done = (
                _compute(job, folder, store, plan, attempt)
                if is_batch
                else _write(job, folder, store)
            )
            _answer("done", done)
        except Exception as error:
            # First, since on a full disk the log cannot take it.
            _answer("stopped", str(error) or type(error).__name__)
            raise


def _write(step: str, folder: Path, store: Cache) -> str:
    from fracmg.paper.layouts import register  # pandas is slow to import
    from fracmg.report.steps import STEPS

    register()
    study, graph = _study(folder)
    files = dict(STEPS[step](study, graph, store))
    for path in write_outputs(study, Path(study.name), step, files, folder):
        _answer("note", f"a file without a seal is kept as {path}")
    return "written"


@cache
def _study(folder: Path) -> tuple[Study, TaskGraph]:
    study = restore_study(json.loads((folder / "study.json").read_bytes()))
    return study, TaskGraph(study)


def _compute(batch: str, folder: Path, store: Cache, plan: Plan, attempt: int) -> str:
    """A journal outlives a kill: a task that it shows as begun is tried last, once an attempt."""
    tasks = restore_tasks((folder / f"{batch}.json").read_text())
    with (folder / f"{batch}.journal").open("a+", buffering=1) as journal:
        journal.seek(0)
        states = dict(line.split() for line in journal)  # the attempt, "computed" or "failed"
        begun = {key for key, state in states.items() if state.isdigit()}
        to_try = [task for task in tasks if task.key not in states]
        to_try += [task for task in tasks if task.key in begun and int(states[task.key]) < attempt]
        if plan.is_closing(attempt) and any(int(states[key]) < attempt for key in begun):
            to_try = []
        last_word = time.monotonic()
        for position, task in enumerate(to_try, start=1):
            journal.write(f"{task.key} {attempt}\n")
            _answer("task", task.key)
            print(task.path, task.spec, file=sys.stderr, flush=True)
            try:
                store.compute(task)
                states[task.key] = "computed"
            except TaskFailedError:
                states[task.key] = "failed"
                traceback.print_exc()
            journal.write(f"{task.key} {states[task.key]}\n")
            if time.monotonic() - last_word > _PROGRESS_SECONDS:
                _answer("working", f"{position} of {len(to_try)}")
                last_word = time.monotonic()
    lost = [task for task in tasks if states.get(task.key) not in ("computed", "failed")]
    if lost and attempt <= plan.retries:
        raise ChildProcessError(f"{len(lost)} killed; the next attempt asks for more")
    for task in lost:
        mark_failed(
            store.folder / task.path, _KILLED if task.key in begun else _NOT_TRIED, store.scratch
        )
    computed = list(states.values()).count("computed")
    return f"{computed} computed" + (
        f", {len(tasks) - computed} failed" if computed < len(tasks) else ""
    )


def _answer(state: str, value: str) -> None:
    print(json.dumps([state, value]), flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
