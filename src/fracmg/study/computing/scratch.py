"""The folders in which a run keeps its unfinished files, and the record of who uses a cache.

Several output folders may share one cache through a link. Each registers itself in the cache, so
that pruning keeps what any of them needs.
"""

import shutil
from pathlib import Path

from fracmg.study.computing.cache import CACHE
from fracmg.study.computing.fingerprint import digest
from fracmg.study.computing.lock import WORK, hold_lock

RUNS = WORK / "runs"
_USERS = Path(CACHE, ".users")


def take_over(out: Path) -> None:
    """Lock `out` and clear away earlier runs; a job of theirs that lives on can store nothing."""
    if hold_lock(out):
        for folder in (out / RUNS, out / cache_scratch(out)):
            shutil.rmtree(folder, ignore_errors=True)


def cache_scratch(out: Path) -> Path:
    """The scratch folder of `out` inside the cache, which may be on another file system."""
    return _USERS / digest(str(out.resolve()))


def register_user(out: Path) -> None:
    note = (out / cache_scratch(out)).with_suffix(".txt")
    note.write_bytes(bytes(out.resolve()))


def cache_users(out: Path) -> set[Path]:
    """The output folders whose cache is that of `out`."""
    cache = (out / CACHE).resolve()
    noted = [
        Path(note.read_text(errors="surrogateescape")) for note in (out / _USERS).glob("*.txt")
    ]
    return {
        user.resolve() for user in (out, cache.parent, *noted) if (user / CACHE).resolve() == cache
    }
