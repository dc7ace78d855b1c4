"""Computing a batch of tasks so that a kill costs only the task that caused it.

The journal has a line for each start, with the attempt, and one for each end. It outlives a kill: a
task that it shows as begun is tried last, and once in each attempt.
"""

import sys
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from fracmg.study.computing.cache import Cache, TaskFailedError, mark_failed
from fracmg.study.computing.crashes import crash_in, tracing_crashes
from fracmg.study.computing.tasks import Task
from fracmg.study.own_code.running import place_of

_KILLED = "its process was killed by SIGKILL or crashed, perhaps for want of memory or time"
_NOT_TRIED = "other cases of its batch were killed in every attempt, so it was not tried"


def only_records_kills(attempt: int, retries: int) -> bool:
    """Whether this is the last of three or more attempts.

    That one does not try a killed task again, so that it survives to record the failure.
    """
    return attempt > max(retries, 2)


def tasks_ended(journal: Path) -> int:
    return journal.read_bytes().count(b"\n") // 2


def compute_batch(
    tasks: list[Task],
    store: Cache,
    journal: Path,
    attempt: int,
    retries: int,
    announce: Callable[[int, int], None],
) -> int:
    """Compute the tasks and return how many succeeded; raise if a killed one can be retried."""
    with journal.open("a+", buffering=1) as file:
        file.seek(0)
        states = dict(line.split() for line in file)  # the attempt, "computed" or "failed"
        for task in (task for task in tasks if states.get(task.key, "").isdigit()):
            # More memory would not mend a crash of own code, so it is not tried again.
            if cause := crash_in(_trace(journal, task), task.functions, store.code):
                mark_failed(store.folder / task.path, cause, store.scratch)
                states[task.key] = "failed"
                file.write(f"{task.key} failed\n")
        begun = {key for key, state in states.items() if state.isdigit()}
        again = [task for task in tasks if task.key in begun and int(states[task.key]) < attempt]
        to_try = [task for task in tasks if task.key not in states] + again
        for position, task in enumerate(
            [] if again and only_records_kills(attempt, retries) else to_try
        ):
            file.write(f"{task.key} {attempt}\n")
            announce(position, len(to_try))
            print(task.path, task.spec, file=sys.stderr, flush=True)
            try:
                with tracing_crashes(_trace(journal, task)) if task.functions else nullcontext():
                    store.compute(task)
                states[task.key] = "computed"
            except TaskFailedError:
                states[task.key] = "failed"
                traceback.print_exc()
            file.write(f"{task.key} {states[task.key]}\n")
    lost = [task for task in tasks if states.get(task.key) not in ("computed", "failed")]
    if lost and attempt <= retries:
        raise ChildProcessError(f"{len(lost)} killed; the next attempt asks for more")
    for task in lost:
        place = f" ({place_of([], task.functions, store.code)})" if task.functions else ""
        cause = _KILLED + place if task.key in begun else _NOT_TRIED
        mark_failed(store.folder / task.path, cause, store.scratch)
    return list(states.values()).count("computed")


def _trace(journal: Path, task: Task) -> Path:
    return journal.with_name(f"{task.key}.trace")
