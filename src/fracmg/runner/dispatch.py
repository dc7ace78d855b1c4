"""Handing Snakemake's jobs to worker processes.

Snakemake's threads would share one core, and a new process for each job spends longer on its
imports than most jobs take. So a worker that has finished a job is kept for the next. One that has
run own code gets only jobs with the same code.
"""

import atexit
import json
import logging
import signal
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import Empty, LifoQueue
from typing import NoReturn

from fracmg.runner.processes import Fork, Worker, new_worker
from fracmg.support.progress import is_terminal, say

_MOST_FORKS = 8  # which may all stay idle
_STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)  # any other end of a task is its crash

# Last in, first out: the worker of the job before has imported what the next one needs.
_idle: defaultdict[tuple[Path, int, tuple[str, ...]], LifoQueue[Worker]] = defaultdict(LifoQueue)
_workers: list[Worker] = []
_handled: set[int] = set()
interruptions: list[int] = []  # the signals that have come


def run_job(
    out: Path, folder: Path, job: str, log: Path, threads: int, attempt: int, code: Sequence[str]
) -> str:
    """Run a job and return its summary. If a task kills its worker, another takes the rest."""
    cause, idle = "", _idle[out.resolve(), threads, tuple(code)]
    while not interruptions:
        worker, began = _worker(out, threads, idle), False
        assert worker.stdin and worker.stdout
        if interruptions:  # it was still starting when the others were stopped
            break
        print(json.dumps([str(folder), job, str(log), attempt]), file=worker.stdin, flush=True)
        for state, value in map(json.loads, worker.stdout):
            if state == "done":
                idle.put(worker)
                return value
            began |= state == "task"
            if state == "note" or (state == "working" and not is_terminal()):
                say(f"        {job}: {value}")
            cause = value if state == "stopped" else ""
        if cause or not began or -worker.wait() in _STOPS:
            cause = cause or f"its process ended with status {worker.wait()}"
            break
    raise ChildProcessError(f"{job}: {cause}; its log is {log}. What was finished is kept.")


def stop_on_signals() -> None:
    """Stop the workers on SIGINT or SIGTERM; Snakemake would wait and report each as a fault."""

    def stop(number: int, _: object) -> NoReturn:
        interruptions.append(number)
        logging.disable()
        warnings.simplefilter("ignore")  # of Snakemake's coroutines that now never run
        for worker in _workers:
            worker.terminate()
        if len(interruptions) == 1:
            say("fracmg: interrupted; what was finished is kept, so the same command goes on")
        raise KeyboardInterrupt  # on which Snakemake cancels a cluster's jobs

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
        _handled.add(number)


def fork_workers(out: Path, count: int) -> None:
    """Have workers ready without their imports. Only Linux's libraries survive a fork."""
    with suppress(OSError):  # a limit on processes or memory may forbid it
        for _ in range(min(count, _MOST_FORKS) if sys.platform == "linux" else 0):
            _idle[out.resolve(), 1, ()].put(_started(partial(Fork, out)))


def _worker(out: Path, threads: int, idle: LifoQueue[Worker]) -> Worker:
    try:
        while (worker := idle.get_nowait()).poll() is not None:
            pass  # it died while it waited
        return worker
    except Empty:
        return _started(partial(new_worker, out, threads))


def _started(start: Callable[[], Worker]) -> Worker:
    # Inherited, so that Ctrl-C reaches a worker only through us, unless a host has the signals.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, _handled & {signal.SIGINT})
    try:
        worker = start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    _workers.append(worker)
    atexit.register(worker.wait)
    atexit.register(worker.terminate)
    return worker
