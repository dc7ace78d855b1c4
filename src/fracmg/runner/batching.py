"""Grouping tasks into jobs. A job costs a process, or a place in a cluster's queue."""

import heapq
import itertools
import math
from typing import NamedTuple

from fracmg.study.computing.costs import memory, seconds
from fracmg.study.computing.tasks import STAGES, Task
from fracmg.study.own_code.files import stem_of

_LONGEST_LOCAL_SECONDS = 60
WORTH_A_PROCESS_SECONDS = 1
_TASKS_PER_BATCH = 5000  # on average; a job holds their descriptions in memory
_BATCHES_PER_CORE = 4  # of a long stage, at whose end a core then idles only briefly
_BASE_MEMORY = 600e6
_CLUSTER_SLOWNESS = 10  # a margin on the time asked for


class Batch(NamedTuple):
    tasks: list[str]
    after: list[str]  # the batches that compute what it needs
    mem_mb: int
    minutes: int
    seconds: float
    size: int
    code: list[str]  # the stems of the own files that its tasks run


def make_batches(tasks: list[Task], cores: int, batch_seconds: float | None) -> dict[str, Batch]:
    """Batches named <stage>-<number>, of about `batch_seconds` each, or else to suit `cores`.

    Tasks with own code have batches of their own, so that it can harm no other task.
    """
    batches: dict[str, Batch] = {}
    home: dict[str, str] = {}
    kinds: dict[tuple[str, tuple[str, ...]], list[Task]] = {}
    for task in tasks:
        code = tuple(sorted(set(map(stem_of, task.functions))))
        kinds.setdefault((task.stage, code), []).append(task)
    numbers = {stage: itertools.count(1) for stage in STAGES}
    for stage, code in sorted(kinds, key=lambda kind: list(STAGES).index(kind[0])):
        members = kinds[stage, code]
        total = sum(map(seconds, members))
        count = math.ceil(total / (batch_seconds or _LONGEST_LOCAL_SECONDS))
        count = max(count, math.ceil(len(members) / _TASKS_PER_BATCH))
        if not batch_seconds:
            count = max(count, min(cores, math.ceil(total / WORTH_A_PROCESS_SECONDS)))
            rounds = int(total / (cores * WORTH_A_PROCESS_SECONDS)) if cores > 1 else 0
            count = max(count, cores * min(rounds, _BATCHES_PER_CORE))
        for group in _balance(members, min(count, len(members))):
            number = next(numbers[stage])
            needs = {need.key for task in group for need in task.needs.values()}
            batches[f"{stage}-{number}"] = Batch(
                tasks=[task.key for task in group],
                after=sorted({home[key] for key in needs if key in home}),
                mem_mb=math.ceil((_BASE_MEMORY + 1.3 * max(map(memory, group))) / 1e6),
                minutes=5 + math.ceil(_CLUSTER_SLOWNESS * sum(map(seconds, group)) / 60),
                seconds=sum(map(seconds, group)),
                size=len(group),
                code=list(code),
            )
            home |= {task.key: f"{stage}-{number}" for task in group}
    return batches


def _balance(tasks: list[Task], count: int) -> list[list[Task]]:
    """The longest task first, each to the group with the least work so far."""
    groups: list[list[Task]] = [[] for _ in range(count)]
    loads = [(0.0, k) for k in range(count)]
    for task in sorted(tasks, key=seconds, reverse=True):
        load, k = loads[0]
        groups[k].append(task)
        heapq.heapreplace(loads, (load + seconds(task), k))
    return groups
