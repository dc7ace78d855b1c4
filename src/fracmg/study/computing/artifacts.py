"""Artifacts on disk: .npz files of plain arrays, with a JSON header and a format version."""

import io
import json
import math
import os
import secrets
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple
from zipfile import ZipFile

import numpy as np

FORMAT_VERSION = 3
_ZIP_END, _ZIP_END_SIZE = b"PK\x05\x06", 22
_NPY_START = 10  # bytes of a .npy file, of which the last two give the length of its layout

Header = dict[str, Any]  # stored as JSON; docs/format.md lists the keys


class Artifact(NamedTuple):
    """The stored result of one task: the facts in its header, and its arrays."""

    facts: Header
    arrays: dict[str, np.ndarray]


class DamagedArtifactError(ValueError):
    """The file is missing, cut short or corrupt."""


def write_atomically(
    path: Path, content: bytes | Callable[[IO[bytes]], object], scratch: Path
) -> None:
    """`path` appears whole or not at all. `scratch` is a folder on the same file system."""
    partial = scratch / f".{secrets.token_hex(6)}-{path.name[-100:]}.part"
    try:
        with partial.open("xb") as file:
            if isinstance(content, bytes):
                file.write(content)
            else:
                content(file)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_artifact(path: Path, artifact: Artifact, scratch: Path) -> None:
    header = json.dumps(_spelled({"format_version": FORMAT_VERSION, **artifact.facts})).encode()
    arrays: dict[str, Any] = {"header": np.frombuffer(header, np.uint8), **artifact.arrays}
    write_atomically(path, lambda file: np.savez(file, **arrays), scratch)


def _spelled(value: object) -> object:
    """JSON has no infinity and no NaN, so each becomes an object such as {"$float": "-inf"}."""
    if isinstance(value, dict):
        return {key: _spelled(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_spelled, value))
    return (
        {"$float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value
    )


def _unspelled(value: Header) -> Header | float:
    return float(value["$float"]) if "$float" in value else value


def read_artifact(path: Path, *, arrays: bool = True) -> Artifact:
    try:
        with ZipFile(path) as archive:
            names = archive.namelist() if arrays else ["header.npy"]
            stored = {name.removesuffix(".npy"): _array(archive, name) for name in names}
        facts = json.loads(stored.pop("header").tobytes(), object_hook=_unspelled)
        artifact = Artifact(facts, stored)
    except MemoryError:
        raise
    except Exception as error:  # zipfile and numpy raise a dozen kinds, by which byte is wrong
        raise DamagedArtifactError(
            f"{path} is missing or damaged ({error}); run `fracmg cache verify`, and then its "
            "study again"
        ) from None
    require_known_format(path, facts)
    return artifact


def _array(archive: ZipFile, name: str) -> np.ndarray:
    """As `numpy.load` reads it, which would spend most of a small array's time on its layout."""
    with archive.open(name) as file:
        start = file.read(_NPY_START)
        shape, is_fortran, dtype = _layout(start + file.read(int.from_bytes(start[-2:], "little")))
        return (
            np.frombuffer(file.read(), dtype)
            .reshape(shape, order="F" if is_fortran else "C")
            .copy("A")
        )


@lru_cache(maxsize=1000)
def _layout(preamble: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    np.lib.format.read_magic(stream := io.BytesIO(preamble))
    return np.lib.format.read_array_header_1_0(stream)


def require_known_format(path: Path, facts: Header) -> None:
    if (found := facts.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{path} has format version {found}, but this fracmg reads versions up to "
            f"{FORMAT_VERSION}; upgrade fracmg"
        )


def is_complete(path: Path) -> bool:
    """Whether the file ends as a zip archive does; cheap enough to ask of every artifact."""
    try:
        with path.open("rb", buffering=0) as file:
            file.seek(-_ZIP_END_SIZE, os.SEEK_END)
            return file.read(len(_ZIP_END)) == _ZIP_END
    except OSError:
        return False
