"""Handing Snakemake's jobs to worker processes.

Snakemake's threads would share one core, and a new process for each job spends longer on its
imports than most jobs take. So a worker that has finished a job is kept for the next.
"""

import atexit
import json
import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from snakemake.exceptions import WorkflowError

from fracmg.runner.plan import Plan

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_CRASHES = (signal.SIGKILL, signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT)

_idle: defaultdict[int, SimpleQueue[subprocess.Popen[str]]] = defaultdict(SimpleQueue)


def run_job(plan: Plan, job: str, log: Any, threads: int) -> None:
    start, crash = time.perf_counter(), None
    while True:
        worker, position = _worker(plan, threads), None
        assert worker.stdin and worker.stdout
        print(json.dumps([job, str(log), crash]), file=worker.stdin, flush=True)
        for state, value in map(json.loads, worker.stdout):
            if state == "done":
                _idle[threads].put(worker)
                Path(plan.receipt(job)).touch()
                _say(f"{plan.progress()} {job}: {value} in {time.perf_counter() - start:.1f} s")
                return
            if state == "task":
                position = value
            else:
                _say(f"        {job}: {state}: {value}")
        if position is None or -worker.wait() not in _CRASHES:
            break
        # One task has killed its process: it fails, and another worker takes the rest.
        name = signal.Signals(-worker.wait()).name
        crash = position, f"its process was killed by {name}, perhaps for want of memory"
        _say(f"        {job}: one task failed: {crash[1]}")
    raise WorkflowError(
        f"{job} ended with status {worker.wait()}; see {Path(str(log)).absolute()}. "
        "What was finished is kept: run the same command again to go on."
    )


def _worker(plan: Plan, threads: int) -> subprocess.Popen[str]:
    try:
        while (worker := _idle[threads].get_nowait()).poll() is not None:
            pass  # it died while it waited
        return worker
    except Empty:
        worker = subprocess.Popen(
            [sys.executable, "-P", "-m", "fracmg.runner.worker", plan.token],
            env=os.environ | dict.fromkeys(_THREAD_LIMITS, str(threads)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        atexit.register(worker.wait)
        atexit.register(worker.terminate)
        return worker


def _say(line: str) -> None:
    sys.stderr.write(line + "\n")  # in one piece, since jobs end at the same time
