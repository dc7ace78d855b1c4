"""The files that own code reads while it runs: local modules, shared libraries and data.

No reading of the source can tell which these are, since code may change `sys.path` or build a name.
So Python's audit hook watches the code run. The *state* of a file is a digest of its content. A
search such as `glob("*.csv")` counts as a file whose content is the list of its matches.
"""

import hashlib
import os
import sys
import sysconfig
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.util import source_from_cache
from pathlib import Path
from typing import NamedTuple

from fracmg.locations import PACKAGE
from fracmg.study.computing.fingerprint import digest

ABSENT = "absent"
OUTPUT = "output"  # of a file that the code writes itself, and so does not depend on
_LIBRARIES = (*map(sysconfig.get_path, ("stdlib", "platstdlib")), str(PACKAGE))
_SYSTEM = ("/dev", "/etc", "/lib", "/lib64", "/proc", "/run", "/sys", "/usr/lib", "/usr/share")
_PATH_IN_EVENT = {"open": 0, "import": 1, "ctypes.dlopen": 0, "glob.glob": 0}  # among its arguments
_BEFORE_A_PATTERN = {"pathlib.Path.glob": "", "pathlib.Path.rglob": "**"}
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC  # "r+", numpy.memmap's default, may only read

Reads = dict[Path, str]  # the state of each file, or OUTPUT


class _Watch(NamedTuple):
    reads: Reads
    writable: set[Path]  # those among them that were opened for both reading and writing
    began: float
    folders: list[Path]  # of the code


_watches: list[_Watch] = []
_noting = threading.local()


def is_users(path: Path, folders: Iterable[Path]) -> bool:
    """Whether a file is the user's, and not part of Python, of a library or of the system.

    The `folders` of the code are the user's even where the system's files are, as in /dev/shm.
    """
    if not path.is_absolute() or _is_within(path, _LIBRARIES, {"site-packages", "dist-packages"}):
        return False
    is_systems = partial(_is_within, roots=_SYSTEM, names={".cache", ".config"})
    return not is_systems(path) or any(map(path.is_relative_to, filter(is_systems, folders)))


def _is_within(path: Path, roots: Iterable[str], names: set[str]) -> bool:
    return any(map(path.is_relative_to, roots)) or not names.isdisjoint(path.parts)


@contextmanager
def watching_reads(folders: Iterable[Path]) -> Iterator[Reads]:
    """Collect the user's files that any thread opens within the block."""
    _install_hook()
    _watches.append(watch := _Watch({}, set(), time.time(), list(folders)))
    try:
        yield watch.reads
    finally:
        _watches.pop()
        written = (path for path in watch.writable if state_of(path) != watch.reads[path])
        watch.reads.update(dict.fromkeys(written, OUTPUT))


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
    path, (reads, writable, began, folders) = Path(name).absolute(), _watches[-1]
    path = path.parent.resolve() / path.name
    if name.startswith("<") or not is_users(path, folders) or path.is_dir():
        return
    if flags & _WRITING:
        reads[path] = OUTPUT
    elif path not in reads and not _is_new(path, began):
        reads[path] = state_of(path)
    if flags & os.O_RDWR and path in reads:
        writable.add(path)


def _is_new(path: Path, began: float) -> bool:
    """Whether it was written during the task, as by a program that the code has started."""
    return path.suffix != ".py" and path.exists() and began <= path.stat().st_mtime <= time.time()


def state_of(path: Path) -> str:
    """A digest of the file or of the search's matches, or else ABSENT."""
    try:
        if pattern := pattern_in(path):
            folder = path.parents[len(Path(pattern).parts) - 1]
            matches = sorted(str(match.relative_to(folder)) for match in folder.glob(pattern))
            return digest(matches)
        status = path.stat()
        stamp = status.st_ino, status.st_ctime_ns, status.st_size
        return _content_digest(path, stamp) if path.is_file() else ABSENT
    except (OSError, ValueError):
        return ABSENT


def pattern_in(path: Path) -> str:
    """The part of a search below its last real folder; nothing if it is the path of a file."""
    if path.exists():
        return ""
    rest = str(path.relative_to(next(folder for folder in path.parents if folder.is_dir())))
    return rest if set(rest) & set("*?[") else ""


@cache
def _content_digest(path: Path, stamp: tuple[int, int, int]) -> str:
    """Computed once for each `stamp`, since code may open a large file at every call."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]
