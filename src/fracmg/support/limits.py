"""Size limits, checked before anything is allocated."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

MAX_UNKNOWNS = 2**25  # a vector then takes 256 MiB, and a solve needs dozens
MAX_DENSE_UNKNOWNS = 20_000  # the matrix then takes 3 GiB
SMALLEST_CELL = 1e-280  # of the interval's length; 1/h must leave room below the largest double
_ALWAYS_FITS = 2**26  # bytes; asking the system costs more than a small solve
_WORKFLOW_BYTES = 150 * 2**20  # the least in which Snakemake and its threads can start
_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # some 10 MB of them
_M_ARENA_MAX = -8  # mallopt's code for the number of arenas, from glibc's malloc.h
# By controller, of versions 1 and 2: the limit, the usage, and the prefix in memory.stat.
_CGROUP_FILES = {
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    "": ("memory.max", "memory.current", ""),
}


def unresolved_layer(beta: float) -> str:
    """A warning if no mesh of doubles resolves x^(1-β) to 1 %, which is so above β = 0.992."""
    share = SMALLEST_CELL ** (1 - beta)
    if share < 0.01:  # of the layer's rise lies within the smallest cell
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


def make_room_for_threads() -> None:
    """Under `ulimit -v`, keep glibc from reserving 64 MiB for each thread."""
    if sys.platform == "linux" and psutil.Process().rlimit(psutil.RLIMIT_AS)[0] > 0:
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    if (free := free_memory()) < _WORKFLOW_BYTES:
        raise MemoryError(
            f"only {free / 2**20:.0f} MiB of memory is free, too little to run a study"
        )


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """For imports and figures, whose many small objects Python would search for cycles in vain."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def free_memory() -> int:
    """Bytes that this process can still get: from the machine, its ulimit and its cgroups."""
    bounds = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        process = psutil.Process()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            bounds.append(address_space - process.memory_info().vms)
        bounds += _cgroup_room()
    return max(0, min(bounds))


def _cgroup_room(root: Path = Path("/")) -> list[int]:
    """What each limit that Slurm or a container has set leaves; file caches give way on demand."""
    room = []
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            version = "memory" if "memory" in controllers.split(",") else controllers
            if version not in _CGROUP_FILES:
                continue
            limit, usage, prefix = _CGROUP_FILES[version]
            for group in (Path(own), *Path(own).parents):
                folder = root / "sys/fs/cgroup" / version / group.relative_to("/")
                with suppress(OSError, ValueError):  # a group without a limit says "max"
                    room.append(int((folder / limit).read_text()))
                    room[-1] -= int((folder / usage).read_text())
                    counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    for kind in ("active", "inactive"):
                        room[-1] += int(counts.get(f"{prefix}{kind}_file", 0))
    return room
