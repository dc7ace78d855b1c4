"""A process that does jobs, one after another, until its standard input ends.

A request is a line of JSON, [job, log file]. The answers are lines of JSON, [state, text], the
last of which has the state "done" or "stopped".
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
from fracmg.study.artifacts import write_atomically
from fracmg.study.cache import Cache, TaskFailedError
from fracmg.study.definition import Study, restore_study
from fracmg.study.fingerprint import fingerprint
from fracmg.study.tasks import Task, TaskGraph

_PROGRESS_SECONDS = 20


def serve(token: str) -> None:
    for request in sys.stdin:
        job, log = json.loads(request)
        try:
            with Path(log).open("wb") as file:
                os.dup2(file.fileno(), sys.stderr.fileno())
            _answer("done", _do(job, *_context(token)))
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


def _do(job: str, plan: Plan, study: Study, graph: TaskGraph) -> str:
    store = Cache(CACHE, plan.cache_scratch)
    if job in plan.batches:
        return _compute([graph.tasks[key] for key in plan.batches[job].tasks], store)
    from fracmg.report.steps import STEPS  # pandas is slow to import

    for name, content in STEPS[job](study, graph, store):
        write_atomically(Path(study.name, name), content, plan.folder)
    write_seal(study, job, plan.folder)
    return "written"


def _compute(tasks: list[Task], store: Cache) -> str:
    failures, last_word = 0, time.monotonic()
    for done, task in enumerate(tasks, start=1):
        print(task.path, task.spec, file=sys.stderr, flush=True)
        try:
            store.compute(task)
        except TaskFailedError:
            failures += 1
            traceback.print_exc()
        if time.monotonic() - last_word > _PROGRESS_SECONDS:
            _answer("working", f"{done} of {len(tasks)}")
            last_word = time.monotonic()
    return f"{len(tasks) - failures} computed" + (f", {failures} failed" if failures else "")


def _answer(state: str, text: str) -> None:
    print(json.dumps([state, text]), flush=True)


if __name__ == "__main__":
    serve(sys.argv[1])
