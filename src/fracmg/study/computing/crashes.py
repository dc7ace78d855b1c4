"""Where own code was when it ended its process, which no exception can report.

While a task with own code runs, Python writes its stack to a file if the process crashes. The next
worker reads that file, and records the task as failed at that line.
"""

import faulthandler
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from fracmg.study.own_code.files import Code
from fracmg.study.own_code.running import place_of

_FRAME = re.compile(r'^  File "(.*)", line (\d+) in (.*)$', re.MULTILINE)
_SIGNAL = re.compile(r"Fatal Python error: (.*)")


@contextmanager
def tracing_crashes(trace: Path) -> Iterator[None]:
    """Write the stack to `trace` on a fatal signal, or on `os._exit`, which sends none."""
    leave, pid = os._exit, os.getpid()

    def leave_a_trace(status: int) -> NoReturn:
        if os.getpid() == pid:  # children of multiprocessing end so in good order
            faulthandler.dump_traceback(file, all_threads=False)
        leave(status)

    with trace.open("w") as file:
        faulthandler.enable(file, all_threads=False)
        os._exit = leave_a_trace
        try:
            yield
        finally:
            os._exit = leave
            faulthandler.disable()
            trace.unlink()


def crash_in(trace: Path, names: list[str], code: Code) -> str:
    """The cause and the place of a crash; nothing if the process was killed from outside."""
    if not (trace.exists() and (text := trace.read_bytes().decode("unicode_escape"))):
        return ""
    frames = [(file, int(line), function) for file, line, function in _FRAME.findall(text)]
    cause = signal[1] if (signal := _SIGNAL.search(text)) else "os._exit"
    return f"its process crashed: {cause} ({place_of(frames, names, code)})"
