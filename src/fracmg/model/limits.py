"""Size limits, checked before anything is allocated."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

MAX_UNKNOWNS = 2**25
MAX_DENSE_UNKNOWNS = 20_000
SMALLEST_CELL = 1e-280  # of the interval's length; 1/h must leave room below the largest double
_ALWAYS_FITS = 2**26  # bytes; asking the system costs more than a small solve


def unresolved_layer(beta: float) -> str:
    """A warning if no mesh of doubles resolves x^(1-β) to 1 %, which is so above β = 0.992."""
    share = SMALLEST_CELL ** (1 - beta)
    if share < 0.01:
        return ""
    return (
        f"at beta = {beta:g} up to {share:.0%} of a boundary layer lies inside the smallest cell "
        "that doubles allow, and the error can be that large on any mesh"
    )


def require_size(n: int, limit: int = MAX_UNKNOWNS, of: str = "fracmg") -> None:
    if n > limit:
        raise ValueError(f"n = {n:,} is above the limit of {limit:,} unknowns for {of}")


def require_memory(n: int, needed: float) -> None:
    if needed > _ALWAYS_FITS and needed > (free := free_memory()):
        raise ValueError(
            f"n = {n:,} needs about {needed / 2**30:.1f} GiB of memory, "
            f"but only {free / 2**30:.1f} GiB is free"
        )


def free_memory() -> int:
    """Bytes that this process can still get: from the machine, its ulimit and its cgroups."""
    bounds = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        process = psutil.Process()
        held = process.memory_info()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            bounds.append(address_space - held.vms)
        bounds += [limit - held.rss for limit in _cgroup_limits()]
    return max(0, min(bounds))


def _cgroup_limits() -> list[int]:
    """The memory limits that Slurm or a container has set, from cgroups version 2."""
    limits = []
    with suppress(OSError):
        own = Path(Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip())
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # a group without a limit says "max"
                limits.append(int(Path("/sys/fs/cgroup", group, "memory.max").read_text()))
    return limits
