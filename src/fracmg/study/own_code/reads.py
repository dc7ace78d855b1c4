"""The files that own code reads while it runs: local modules, shared libraries and data.

No reading of the source can tell which these are, since code may change `sys.path` or build a name.
So Python's audit hook watches the code run, and the cache keeps a record of each file with the
digest that it had when it was first read. A file that differs from its record changes the code's
key, and with it the key of every task that uses the code. A search such as `glob("*.csv")` counts
as a file whose content is the list of its matches.
"""

import hashlib
import json
import os
import sys
import sysconfig
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import NamedTuple

from fracmg.locations import PACKAGE
from fracmg.study.computing.artifacts import write_atomically

_ABSENT = "absent"
_OUTPUT = "output"  # of a file that the code writes itself, and so does not depend on
_SYSTEM = ("/dev", "/etc", "/lib", "/lib64", "/proc", "/run", "/sys", "/usr/lib", "/usr/share")
_INSTALLED = (*_SYSTEM, *map(sysconfig.get_path, ("stdlib", "platstdlib")), str(PACKAGE))
_INSTALLED_PARTS = {"site-packages", "dist-packages", ".cache", ".config"}
_PATH_IN_EVENT = {"open": 0, "import": 1, "ctypes.dlopen": 0, "glob.glob": 0}  # among its arguments
_BEFORE_A_PATTERN = {"pathlib.Path.glob": "", "pathlib.Path.rglob": "**"}
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC  # "r+", numpy.memmap's default, may only read

Reads = dict[Path, str]  # a digest for each file, or _ABSENT, or _OUTPUT


class _Watch(NamedTuple):
    reads: Reads
    writable: set[Path]  # those among them that were opened for both reading and writing
    began: float


_watches: list[_Watch] = []
_noting = threading.local()


def is_users(path: Path) -> bool:
    """Whether a file is the user's, and not part of the system, of Python or of a library."""
    is_installed = any(map(path.is_relative_to, _INSTALLED))
    return path.is_absolute() and not (is_installed or _INSTALLED_PARTS.intersection(path.parts))


def records_of(text: str, cache_folder: Path) -> Path:
    """The folder with the records of the code that has this text."""
    return cache_folder / ".reads" / _short_digest(text)


def changed_reads(records: Path, folder: Path) -> dict[str, str]:
    """The files that differ from their records, named from the code's `folder`, with digests."""
    first = _first_digests(records)
    now = {name: _digest(folder / name) for name in first}
    return {name: digest for name, digest in now.items() if digest != first[name]}


def recorded_files(text: str, cache_folder: Path, folder: Path) -> list[Path]:
    """The files that the code with this text, in `folder`, is known to read."""
    paths = (folder / name for name in _first_digests(records_of(text, cache_folder)))
    return [path for path in paths if not _pattern_in(path)]


@contextmanager
def watching_reads() -> Iterator[Reads]:
    """Collect the user's files that any thread opens within the block."""
    _install_hook()
    _watches.append(watch := _Watch({}, set(), time.time()))
    try:
        yield watch.reads
    finally:
        _watches.pop()
        written = (path for path in watch.writable if _digest(path) != watch.reads[path])
        watch.reads.update(dict.fromkeys(written, _OUTPUT))


def record_reads(
    reads: Reads, records: Path, folder: Path, changed: Mapping[str, str], scratch: Path
) -> list[str]:
    """Keep a record of each new file. Return those that were not as the run's plan saw them."""
    edited = []
    for path, digest in reads.items():
        name = os.path.relpath(path, folder)
        record = records / f"{_short_digest(name)}.json"
        first = json.loads(record.read_bytes())[1] if record.exists() else None
        if digest == _OUTPUT:  # most are temporary, and need no record
            is_news = first != _OUTPUT and (first is not None or path.exists())
        else:
            is_news = first is None
            is_fixed = first not in (None, _OUTPUT, _ABSENT) and not _pattern_in(path)
            if is_fixed and digest != changed.get(name, first):
                edited.append(name)
        if is_news:
            write_atomically(record, json.dumps([name, digest]).encode(), scratch)
    return edited


def _first_digests(records: Path) -> dict[str, str]:
    pairs = sorted(json.loads(file.read_bytes()) for file in records.glob("*.json"))
    return {name: digest for name, digest in pairs if digest != _OUTPUT}


@cache
def _install_hook() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[str | bytes | int | None, ...]) -> None:
    if not _watches or getattr(_noting, "is_busy", False):
        return
    if event in _BEFORE_A_PATTERN:
        event, arguments = (
            "glob.glob",
            (str(Path(str(arguments[0]), _BEFORE_A_PATTERN[event], str(arguments[1]))),),
        )
    name = arguments[_PATH_IN_EVENT[event]] if event in _PATH_IN_EVENT else None
    if name is None or isinstance(name, int):  # a descriptor, or a module that is no library
        return
    flags = arguments[-1] if event == "open" else 0
    _noting.is_busy = True  # a digest opens the file too
    try:
        with suppress(OSError, ValueError):
            _note(os.fsdecode(name), flags if isinstance(flags, int) else 0)
    finally:
        _noting.is_busy = False


def _note(name: str, flags: int) -> None:
    name = source_from_cache(name) if "__pycache__" in name else name
    # A link is not followed, so that pointing it elsewhere counts as a change.
    path, (reads, writable, began) = Path(name).absolute(), _watches[-1]
    path = path.parent.resolve() / path.name
    if name.startswith("<") or not is_users(path) or path.is_dir():
        return
    if flags & _WRITING:
        reads[path] = _OUTPUT
    elif path not in reads and not _is_new(path, began):
        reads[path] = _digest(path)
    if flags & os.O_RDWR and path in reads:
        writable.add(path)


def _is_new(path: Path, began: float) -> bool:
    """Whether it was written during the task, as by a program that the code has started."""
    return path.suffix != ".py" and path.exists() and began <= path.stat().st_mtime <= time.time()


def _digest(path: Path) -> str:
    try:
        if pattern := _pattern_in(path):
            folder = path.parents[len(Path(pattern).parts) - 1]
            matches = sorted(str(match.relative_to(folder)) for match in folder.glob(pattern))
            return _short_digest(json.dumps(matches))
        status = path.stat()
        stamp = status.st_ino, status.st_ctime_ns, status.st_size
        return _content_digest(path, stamp) if path.is_file() else _ABSENT
    except (OSError, ValueError):
        return _ABSENT


def _pattern_in(path: Path) -> str:
    """The part of a search below its last real folder; nothing if it is the path of a file."""
    if path.exists():
        return ""
    rest = str(path.relative_to(next(folder for folder in path.parents if folder.is_dir())))
    return rest if set(rest) & set("*?[") else ""


@cache
def _content_digest(path: Path, stamp: tuple[int, int, int]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


def _short_digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:24]
