"""One run at a time in an output folder."""

import fcntl
import os
from functools import cache
from pathlib import Path


@cache
def hold_lock(folder: Path) -> int:
    """Lock `folder` until this process ends. The kernel then lets go, even after kill -9."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder / ".lock", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise ValueError(
            f"another run is using {folder}; wait for it to end, or choose another folder"
        ) from None
    return descriptor
