"""Artifacts on disk: .npz files of plain arrays, with a JSON header and a format version."""

import json
import math
import os
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

FORMAT_VERSION = 3
_ZIP_END, _ZIP_END_SIZE = b"PK\x05\x06", 22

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
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            facts = json.loads(stored["header"].tobytes(), object_hook=_unspelled)
            names = [name for name in stored.files if arrays and name != "header"]
            artifact = Artifact(facts, {name: stored[name] for name in names})
    except MemoryError:
        raise
    except Exception as error:  # zipfile and numpy raise a dozen kinds, by which byte is wrong
        raise DamagedArtifactError(
            f"{path} is missing or damaged ({error}); run `fracmg cache verify`, and then its "
            "study again"
        ) from None
    require_known_format(path, facts)
    return artifact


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
