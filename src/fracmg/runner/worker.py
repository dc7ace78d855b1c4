"""A process that does jobs, one after another, until its standard input ends.

A request is a line of JSON: [job, log file, crash], where crash is null, or the position of a task
that killed the previous worker and the cause. The answers are lines of JSON, [state, value]:
"task" with its position, now and then "working", and at last "done" or "stopped".
"""

import json
import os
import sys
import time
import traceback
from functools import cache
from pathlib import Path

from fracmg.runner.plan import CACHE, Plan
from fracmg.runner.seals import write_seal
from fracmg.study.computing.artifacts import write_atomically
from fracmg.study.computing.cache import Cache, TaskFailedError
from fracmg.study.computing.fingerprint import fingerprint
from fracmg.study.computing.tasks import Task, TaskGraph
from fracmg.study.reading.definition import Study, restore_study

_PROGRESS_SECONDS = 20


def serve(token: str) -> None:
    for request in sys.stdin:
        job, log, crash = json.loads(request)
        try:
            with Path(log).open("ab" if crash else "wb") as file:
                os.dup2(file.fileno(), sys.stderr.fileno())
            _answer("done", _do(job, crash, *_context(token)))
        except Exception as error:
            _answer("stopped", str(error))  # first, since on a full disk the log cannot take it
            raise


@cache
def _context(token: str) -> tuple[Plan, Study, TaskGraph]:
    plan = Plan.saved()
    if plan.token != token:
        raise ValueError("a later run has taken over this folder")
    if plan.code != fingerprint("report"):
        raise ValueError("fracmg's code or libraries are not those that this run was planned with")
    study = restore_study(plan.files)
    return plan, study, TaskGraph(study)


def _do(job: str, crash: tuple[int, str] | None, plan: Plan, study: Study, graph: TaskGraph) -> str:
    store = Cache(CACHE, plan.cache_scratch)
    if job in plan.batches:
        return _compute([graph.tasks[key] for key in plan.batches[job].tasks], store, crash)
    from fracmg.paper.layouts import register  # pandas is slow to import
    from fracmg.report.steps import STEPS

    register()

    for name, content in STEPS[job](study, graph, store):
        write_atomically(Path(study.name, name), content, plan.folder)
    write_seal(study, job, plan.folder)
    return "written"


def _compute(tasks: list[Task], store: Cache, crash: tuple[int, str] | None) -> str:
    first, failures, last_word = 0, 0, time.monotonic()
    if crash:
        store.record_failure(tasks[crash[0]], crash[1])
        first = crash[0] + 1
    for position, task in enumerate(tasks[first:], start=first):
        _answer("task", position)
        print(task.path, task.spec, file=sys.stderr, flush=True)
        try:
            store.compute(task)
        except TaskFailedError:
            failures += 1
            traceback.print_exc()
        if time.monotonic() - last_word > _PROGRESS_SECONDS:
            _answer("working", f"{position + 1} of {len(tasks)}")
            last_word = time.monotonic()
    computed = len(tasks) - first - failures
    return f"{computed} computed" + (f", {failures} failed" if failures else "")


def _answer(state: str, value: str | int) -> None:
    print(json.dumps([state, value]), flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
