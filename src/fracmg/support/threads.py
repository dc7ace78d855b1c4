"""Work on the parts of a long array on several cores, when there is enough of it.

The parts do not depend on the number of threads, so neither do the results.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

_MAX_THREADS = 4  # memory bandwidth is spent by then
_FEWEST_CHUNKS = 4  # for threads to pay

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_parallel(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`work` on each item, in order. numpy releases the GIL, so threads do run side by side."""
    if len(items) < _FEWEST_CHUNKS or (threads := _available_threads()) < 2:
        return [work(item) for item in items]
    with serial_blas():  # and again in each worker, for a BLAS whose limit is one thread's own
        return list(_pool(threads, os.getpid()).map(serial_blas()(work), items))


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread: our products are small, and its idle threads spin on the cores.

    MKL, and OpenBLAS on OpenMP, have a limit for each calling thread. The OpenBLAS in numpy's
    wheels has one for the process, and threadpoolctl 3.8 lets only the thread that set it change
    it. So under another thread's `threadpool_limits`, BLAS keeps the limit that the user chose.
    """
    with ExitStack() as stack:
        with _limiting:  # or one caller could take another's limit for the value to restore
            for library in _blas_libraries():
                if _threads_of(library) > 1:
                    limit = library.limit(limits=1)
                    # Restoring a limit that was ignored would make the user's outlive its block.
                    if _threads_of(library) == 1:
                        stack.enter_context(limit)
        yield


_limiting = threading.Lock()


@cache
def _blas_libraries() -> list[ThreadpoolController]:
    found = ThreadpoolController().select(user_api="blas")
    return [found.select(filepath=library["filepath"]) for library in found.info()]


def _threads_of(library: ThreadpoolController) -> int:
    return library.lib_controllers[0].num_threads or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One for each process, because a fork does not inherit threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="fracmg")


def _available_threads() -> int:
    """OMP_NUM_THREADS if set, as Snakemake does for each job; else the cores we may use."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(int(asked) if asked.isdecimal() else cores or 1, _MAX_THREADS)
