"""Starting a worker process: anew, or as a fork of this one, which has its imports done."""

import os
import signal
import subprocess
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import psutil
from threadpoolctl import threadpool_limits

from fracmg.runner.worker import serve

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

Pipe = tuple[int, int]  # its ends for reading and for writing

_parents_ends: list[int] = []  # of the pipes to earlier forks


class Fork:
    """A forked worker with one thread, which behaves like the `Popen` of a new one.

    A fork inherits the locks that other threads hold, so it must come before Snakemake starts any.
    """

    def __init__(self, out: Path) -> None:
        requests, answers = os.pipe(), os.pipe()
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
        if not (pid := os.fork()):
            _become_worker(out, requests, answers)
        os.close(requests[0])
        os.close(answers[1])
        _parents_ends.extend([requests[1], answers[0]])
        self._process = psutil.Process(pid)
        self.stdin, self.stdout = os.fdopen(requests[1], "w"), os.fdopen(answers[0])

    def wait(self) -> int:
        return int(self._process.wait() or 0)

    def poll(self) -> int | None:
        with suppress(psutil.TimeoutExpired):
            return int(self._process.wait(0) or 0)
        return None

    def terminate(self) -> None:
        with suppress(psutil.NoSuchProcess):
            self._process.terminate()


Worker = subprocess.Popen[str] | Fork


def new_worker(out: Path, threads: int) -> Worker:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "fracmg.runner.worker"],
        cwd=out,
        env=os.environ | dict.fromkeys(_THREAD_LIMITS, str(threads)),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _become_worker(out: Path, requests: Pipe, answers: Pipe) -> NoReturn:
    """It never returns, and leaves the parent's exit handlers, such as its lock's, alone."""
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.dup2(requests[0], 0)
        os.dup2(answers[1], 1)
        for descriptor in (*requests, *answers, *_parents_ends):  # or requests would never end
            os.close(descriptor)
        os.chdir(out)
        os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
        threadpool_limits(1)
        serve()
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)
