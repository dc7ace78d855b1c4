"""One run at a time in an output folder.

Cluster file systems may lack `flock`, or honour it on one machine only. So a run leaves a claim and
then looks for others. A claim holds while its process lives or, seen from another machine, while it
is renewed.
"""

import atexit
import json
import os
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from fracmg.study.computing.artifacts import write_atomically

WORK = Path(".fracmg")  # working files, within an output folder
LEASE_SECONDS = 60
_RENEWAL_SECONDS = 5

held: set[Path] = set()


def hold_lock(out: Path) -> bool:
    """Lock `out` until this process ends; false if it has done so before."""
    if (out := out.resolve()) in held:
        return False
    claims = out / WORK / "claims"
    claims.mkdir(parents=True, exist_ok=True)
    own = claims / f"{secrets.token_hex(6)}.json"
    holder = {"machine": _machine(), "pid": os.getpid(), "started": _started(os.getpid())}
    write_atomically(own, json.dumps(holder).encode(), claims)
    for other in set(claims.glob("*.json")) - {own}:
        # The two dates come from one clock, that of the file server.
        if rival := _live_holder(other, now=own.stat().st_mtime):
            own.unlink()
            raise ValueError(
                f"another run is using {out} ({rival}); wait for it, or choose another folder"
            )
        other.unlink(missing_ok=True)
    held.add(out)
    atexit.register(own.unlink, missing_ok=True)
    threading.Thread(target=_renew, args=[own], daemon=True).start()
    return True


def _live_holder(claim: Path, now: float) -> str:
    try:
        holder, age = json.loads(claim.read_bytes()), now - claim.stat().st_mtime
    except (FileNotFoundError, ValueError):
        return ""
    if holder["machine"] == _machine():
        return f"process {holder['pid']}" if _started(holder["pid"]) == holder["started"] else ""
    lapse = f"if it was killed, its claim lapses within {LEASE_SECONDS} s"
    return f"on {holder['machine'][0]}; {lapse}" if age < LEASE_SECONDS else ""


def _machine() -> list[str]:
    """Equal for two processes only if a process id means the same to both."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        marks.append(str(Path("/proc/self/ns/pid").readlink()))
    return marks


def _started(pid: int) -> float | None:
    """When a live process started, counted from the boot, since the clock may be set meanwhile."""
    try:
        process = psutil.Process(pid)
        alive = process.status() != psutil.STATUS_ZOMBIE
        return round(process.create_time() - psutil.boot_time(), 2) if alive else None
    except psutil.Error:
        return None


def _renew(claim: Path) -> None:
    while True:
        time.sleep(_RENEWAL_SECONDS)
        with suppress(OSError):
            os.utime(claim)
