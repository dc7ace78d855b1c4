"""The cache's record of the files that own code has read, by which a change to one is noticed.

A record keeps the state that a file had when it was first read. A file that differs from its record
changes the code's key, and with it the key of every task that uses the code. Names count from the
code's folder, so that a project can be moved.
"""

import json
import os
from collections.abc import Mapping
from pathlib import Path

from fracmg.study.computing.artifacts import write_atomically
from fracmg.study.computing.fingerprint import digest
from fracmg.study.own_code.reads import ABSENT, OUTPUT, Reads, pattern_in, state_of


def records_of(text: str, cache_folder: Path) -> Path:
    """The folder with the records of the code that has this text."""
    return cache_folder / ".reads" / digest(text)


def changed_reads(records: Path, folder: Path) -> dict[str, str]:
    """The files that differ from their records, named from the code's `folder`, with states."""
    first = _first_states(records)
    now = {name: state_of(folder / name) for name in first}
    return {name: state for name, state in now.items() if state != first[name]}


def recorded_files(text: str, cache_folder: Path, folder: Path) -> list[Path]:
    """The files that the code with this text, in `folder`, is known to read."""
    paths = (folder / name for name in _first_states(records_of(text, cache_folder)))
    return [path for path in paths if not pattern_in(path)]


def record_reads(
    reads: Reads, records: Path, folder: Path, changed: Mapping[str, str], scratch: Path
) -> list[str]:
    """Keep a record of each new file. Return those that were not as the run's plan saw them."""
    edited = []
    for path, state in reads.items():
        name = os.path.relpath(path, folder)
        record = records / f"{digest(name)}.json"
        first = json.loads(record.read_bytes())[1] if record.exists() else None
        if state == OUTPUT:  # most are temporary, and need no record
            is_news = first != OUTPUT and (first is not None or path.exists())
        else:
            is_news = first is None
            is_fixed = first not in (None, OUTPUT, ABSENT) and not pattern_in(path)
            if is_fixed and state != changed.get(name, first):
                edited.append(name)
        if is_news:
            write_atomically(record, json.dumps([name, state]).encode(), scratch)
    return edited


def _first_states(records: Path) -> dict[str, str]:
    pairs = sorted(json.loads(file.read_bytes()) for file in records.glob("*.json"))
    return {name: state for name, state in pairs if state != OUTPUT}
