"""Rendering several figures at once. matplotlib holds the GIL, so that takes processes.

They are forked, since a new process would need longer to import matplotlib and receive the figures
than to render them.
"""

import gc
import multiprocessing
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def in_processes(work: Callable[[Item], Result], items: Sequence[Item], cores: int) -> list[Result]:
    """`work` on each item, in order, on at most `cores` processes with this one.

    The share of a process that fails is done again here, where its error can be raised.
    """
    # Elsewhere the system's own libraries do not survive a fork.
    count = max(1, min(cores, len(items))) if sys.platform == "linux" else 1

    def share(first: int) -> dict[int, Result]:
        return {k: work(items[k]) for k in range(first, len(items), count)}

    def send(first: int, reader: Connection, writer: Connection) -> None:
        reader.close()  # or it would wait for ever to write, once its parent is killed
        with suppress(Exception):
            writer.send(share(first))

    with ExitStack() as stack:
        gc.freeze()  # collections then pass over the figures, which they would copy into each fork
        stack.callback(gc.unfreeze)
        readers = {}
        for first in range(1, count):
            readers[first], writer = multiprocessing.Pipe(duplex=False)
            stack.callback(readers[first].close)
            fork = multiprocessing.get_context("fork")
            child = fork.Process(target=send, args=(first, readers[first], writer))
            with writer, suppress(OSError):  # a limit on processes or memory may forbid it
                child.start()
                stack.callback(child.join)
                stack.callback(child.kill)
        results = share(0)
        for first, reader in readers.items():
            try:
                results |= reader.recv()
            except (EOFError, OSError):
                results |= share(first)
    return [results[k] for k in range(len(items))]
