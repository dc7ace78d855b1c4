"""The folders in which a run keeps its unfinished files, and the record of who uses a cache.

Several output folders may share one cache through a link. Each registers itself in the cache, so
that pruning keeps what any of them needs. A note `<digest>.txt` holds the folder's absolute path.
Beside it, `<digest>.relative` holds the way there from the cache, which stays true when both are
moved together. Earlier versions wrote only the first.
"""

import os
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fracmg.study.computing.artifacts import write_atomically
from fracmg.study.computing.cache import CACHE
from fracmg.study.computing.fingerprint import digest
from fracmg.study.computing.lock import WORK, hold_lock

RUNS = WORK / "runs"
_USERS = Path(CACHE, ".users")
_ABSOLUTE, _RELATIVE = ".txt", ".relative"


class CacheUsers(NamedTuple):
    """The output folders whose results may name artifacts in one cache."""

    present: set[Path]
    missing: set[Path]  # registered, but no longer there with this cache
    unregistered: set[Path]  # found beside the others with a link to this cache, as a copy is


def take_over(out: Path) -> None:
    """Lock `out` and clear away earlier runs; a job of theirs that lives on can store nothing."""
    if hold_lock(out):
        for folder in (out / RUNS, out / cache_scratch(out)):
            shutil.rmtree(folder, ignore_errors=True)
        # A moved folder may have nothing to compute. Its cache may be absent or read-only.
        with suppress(OSError):
            register_user(out)


def cache_scratch(out: Path) -> Path:
    """The scratch folder of `out` inside the cache, which may be on another file system."""
    return _USERS / digest(str(out.resolve()))


def register_user(out: Path) -> None:
    scratch, folder = out / cache_scratch(out), out.resolve()
    scratch.parent.mkdir(exist_ok=True)
    way = os.path.relpath(folder, (out / CACHE).resolve())
    for suffix, path in ((_RELATIVE, way), (_ABSOLUTE, folder)):
        write_atomically(scratch.with_suffix(suffix), os.fsencode(path), scratch.parent)


def cache_users(out: Path) -> CacheUsers:
    """The output folders whose cache is that of `out`, or was when they last ran."""
    cache = (out / CACHE).resolve()
    present = {folder for folder in (out.resolve(), cache.parent) if _uses(folder, cache)}
    missing, parents = set(), set()
    for places in _registered(out).values():
        # A link breaks when the cache is moved, but the results beside it still need their files.
        found = {place for place in places if _uses(place, cache) or _has_broken_link(place)}
        # By an earlier version's note, a folder with another cache is what this was copied from.
        is_original = len(places) == 1 and (places[0] / CACHE).is_dir()
        if not (found or is_original):
            missing.add(places[0])
        present |= {place.resolve() for place in found}
        parents |= {place.parent for place in places}
    beside = {path for parent in parents for path in parent.glob("*") if _uses(path, cache)}
    return CacheUsers(present, missing, {path.resolve() for path in beside} - present)


def forget_users(out: Path, folders: Collection[Path]) -> None:
    """Remove the notes that these folders left in the cache of `out`."""
    for note, places in _registered(out).items():
        if places[0] in folders:
            note.unlink()
            note.with_suffix(_RELATIVE).unlink(missing_ok=True)


def _registered(out: Path) -> dict[Path, list[Path]]:
    """By note: where its folder was, and then where it would be if it has moved with the cache."""
    cache, registered = (out / CACHE).resolve(), {}
    for note in (out / _USERS).glob(f"*{_ABSOLUTE}"):
        files = (file for file in (note, note.with_suffix(_RELATIVE)) if file.exists())
        paths = (cache / os.fsdecode(file.read_bytes()) for file in files)
        registered[note] = [Path(os.path.normpath(path)) for path in paths]
    return registered


def _uses(folder: Path, cache: Path) -> bool:
    return os.path.realpath(folder / CACHE) == str(cache)


def _has_broken_link(folder: Path) -> bool:
    return (folder / CACHE).is_symlink() and not (folder / CACHE).exists()
