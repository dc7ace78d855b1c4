"""Timing and memory, and the lines in which figures are reported."""

import math
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

missed: list[str] = []


def seconds(*works: Callable[[], object], repeats: int) -> list[float]:
    """The best time of each, taken in turns so that all see the same load on the machine."""

    def once(work: Callable[[], object]) -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    best = [math.inf] * len(works)
    for turn in range(repeats):
        for k in range(len(works))[:: -1 if turn % 2 else 1]:  # none always follows the same one
            best[k] = min(best[k], once(works[k]))
    return best


def command(words: Sequence[str | Path], folder: Path) -> tuple[float, float]:
    """The time of a command, and the peak of the memory that it and its children hold, in GiB."""
    start, peak = time.perf_counter(), 0
    quiet = subprocess.DEVNULL
    with psutil.Popen(words, cwd=folder, stdout=quiet, stderr=quiet) as process:
        while True:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(psutil.TimeoutExpired):
                if status := process.wait(0.2):
                    raise RuntimeError(f"{words} ended with status {status}")
                return time.perf_counter() - start, peak / 2**30


def at_most(name: str, value: float, limit: float) -> None:
    _report(name, value, f"at most {limit:g}", value <= limit)


def at_least(name: str, value: float, limit: float) -> None:
    _report(name, value, f"at least {limit:g}", value >= limit)


def _report(name: str, value: float, target: str, met: bool) -> None:
    print(f"  {name}: {value:.3g} ({target}: {'met' if met else 'MISSED'})", flush=True)
    if not met:
        missed.append(name)
