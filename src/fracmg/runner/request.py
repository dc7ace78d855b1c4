"""What a run is asked for: a study, the own code that it may name, and an output folder."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fracmg.study.computing.cache import CACHE
from fracmg.study.own_code.files import read_code
from fracmg.study.own_code.records import recorded_files
from fracmg.study.reading.definition import Study, load_study
from fracmg.study.results.stored import PROVENANCE, origin_of

_studies: dict[tuple[str, tuple[str, ...], str], Study] = {}


class Request(NamedTuple):
    location: str  # a file, or the name of a shipped study
    code: tuple[Path, ...]
    out: Path

    def study(self, await_file: Callable[[Path], None] = lambda _: None) -> Study:
        """Read once, though `fracmg run` and then its Snakefile ask.

        `await_file` is called with each file before it is read, as another job may yet make it.
        """
        key = self.location, tuple(map(str, self.code)), os.path.realpath(self.out)
        if key not in _studies:
            for path in self.code:
                await_file(path)
            code = read_code(self.code, self.out / CACHE)
            for file in code.values():
                for path in recorded_files(file.text, self.out / CACHE, Path(file.path).parent):
                    await_file(path)
            _studies[key] = load_study(self.location, code, await_file)
        return _studies[key]


def replaced_results(study: Study, out: Path) -> str:
    """A notice if the study's folder holds the results of another file, or else nothing."""
    with suppress(OSError, ValueError, KeyError):
        provenance = json.loads((out / study.name / PROVENANCE).read_bytes())
        if "origin" in provenance:
            earlier, now = provenance["origin"], origin_of(study, out)
        else:  # earlier versions kept only the file's name
            earlier, now = next(iter(provenance["files"])), next(iter(study.files))
        if earlier != now:
            shown = (out / earlier).resolve() if os.sep in earlier else earlier
            return (
                f"{study.name}: this replaces the results of {shown}, a study of the same name; "
                "its cases stay in the cache, and another `name` would keep both"
            )
    return ""
