"""Timing and memory, and the lines in which figures are reported."""

import math
import multiprocessing
import subprocess
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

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


def steady_solves(work: Callable[[], object]) -> tuple[float, float]:
    """The time of some work in seconds, and in a unit that lasts from one machine to the next.

    The unit is one solve of the paper's problem at n = 4095, timed just before and after. Work that
    takes under two seconds gets the best of three runs.
    """
    from fracmg import gallery, solve

    def unit() -> float:
        return seconds(lambda: solve(gallery.power(0.5), 4095), repeats=7)[0]

    before, (spent,) = unit(), seconds(work, repeats=1)
    spent = min(spent, *seconds(work, repeats=2)) if spent < 2 else spent
    return spent, spent / min(before, unit())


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


class Cost(NamedTuple):
    seconds: float
    gib: float  # at the peak
    added_gib: float  # without the interpreter and the libraries
    result: Any


def isolated(work: Callable[..., Any], *arguments: Any) -> Cost:
    """The cost of one call in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(cost, work, *arguments).result()


def cost(work: Callable[..., Any], *arguments: Any) -> Cost:
    before, start = _peak_gib(), time.perf_counter()
    result = work(*arguments)
    return Cost(time.perf_counter() - start, _peak_gib(), _peak_gib() - before, result)


def save_picture(name: str, figure: Any) -> None:
    from fracmg.report.plots.drawing import (  # late, so that it adds to no measured memory
        Plot,
        legend,
    )

    figure.set_size_inches(10, 3.6)
    legend(figure)
    path = Path(__file__).resolve().parents[1] / "results" / "benchmarks" / f"{name}.png"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(Plot("", "", figure).render("png"))
    print(f"  wrote {path}")


def _peak_gib() -> float:
    """From Linux's own record: getrusage would start from the parent's peak."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 2**20
