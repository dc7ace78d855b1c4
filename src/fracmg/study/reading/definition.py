"""A study, from its file."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fracmg.locations import CONFIG, STUDIES
from fracmg.model.limits import unresolved_layer
from fracmg.study.reading.axes import MAX_CASES, require_few
from fracmg.study.reading.cases import (
    Axes,
    count_cases,
    expand,
    parse_axes,
    row_axes,
)
from fracmg.study.reading.entries import Entry
from fracmg.study.reading.fields import FIELDS, PROBLEM_KEYS, Case
from fracmg.study.reading.spectra_spec import Grid, parse_spectra
from fracmg.study.reading.table import parse_table
from fracmg.study.reading.text import read_text
from fracmg.study.reading.yaml_file import parse_yaml

MAX_STUDY_BYTES = 2**20
MAX_TABLE_BYTES = 2**25
LAYOUTS = ("sweep", *STUDIES)  # each shipped study has a layout of its name

_FLAGS = {"estimate_errors": True, "allow_unconverged": False}
_CASE_SOURCES = ("sweep", "sweeps", "cases")
_SWEEP = {"$ref": "#/definitions/sections/sweep"}
_TEXT = {"type": ["string", "number"]}
# With their JSON Schema.
KEYS: dict[str, dict[str, Any]] = {
    "name": {"description": "the folder of the results", **_TEXT},
    "title": {"description": "the heading of the report", **_TEXT},
    "problem": {"$ref": "#/definitions/sections/problem"},
    "sweep": _SWEEP,
    "sweeps": {"description": "several sweeps, by name", "additionalProperties": _SWEEP},
    "cases": {"description": "a table with a case in each row", "type": "string"},
    "spectra": {"description": "the paper's spectral figures", "type": "object"},
    "layout": {"enum": list(LAYOUTS)},
    **{flag: {"type": "boolean", "default": value} for flag, value in _FLAGS.items()},
}
# Snakemake reads {} and <> in a path as placeholders.
_FOLDER_NAME = re.compile(r"(?![.~-])[^/\\{}<>\x00-\x1f]+")
_RESERVED_NAMES = ("cache", "logs")


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    title: str
    cases: list[Case]
    spectra: dict[str, list[Grid]]
    layout: str
    estimate_errors: bool
    allow_unconverged: bool
    files: dict[str, str]  # the text of the study file, then of its table, by name

    def substance(self) -> str:
        """All that the results depend on."""
        return repr([self.cases, self.estimate_errors])


def load_study(location: str | Path) -> Study:
    """`location` is a file, or the name of a shipped study."""
    path = Path(location)
    if str(location) in STUDIES and not path.is_file():
        path = CONFIG / f"{location}.yaml"
    study = _parse(
        path.name,
        read_text(path, MAX_STUDY_BYTES),
        lambda name: read_text(path.parent / name.replace("\\", "/"), MAX_TABLE_BYTES),
    )
    if warning := unresolved_layer(max((case["beta"] for case in study.cases), default=0)):
        warnings.warn(warning, stacklevel=2)
    return study


def restore_study(files: dict[str, str]) -> Study:
    """The study with these `Study.files`, whatever has happened to them on disk since."""
    return _parse(*next(iter(files.items())), files.__getitem__)


def _parse(source: str, text: str, read_table: Callable[[str], str]) -> Study:
    root = parse_yaml(text, source)
    parts = root.mapping("the study", KEYS)
    name = _folder_name(parts.get("name", Entry(Path(source).stem, source)))
    if sum(key in parts for key in _CASE_SOURCES) > 1:
        raise root.fault(f"give only one of {', '.join(_CASE_SOURCES)}")
    problem = parse_axes(
        parts["problem"].mapping("problem", PROBLEM_KEYS) if "problem" in parts else {}
    )
    files = {source: text}
    groups: list[tuple[Axes, Entry, str]] = []
    if "cases" in parts:
        table = parts["cases"].text("cases")
        with parts["cases"].blamed():
            files[table] = read_table(table)
        for row in parse_table(files[table], table, FIELDS, MAX_CASES):
            groups.append((row_axes(row), next(iter(row.values()), parts["cases"]), ""))
    swept = 0
    for label, entry in _sweeps(parts).items():
        axes = parse_axes(entry.mapping("a sweep", FIELDS))
        groups.append((axes, entry, label))
        swept += count_cases(axes)
        require_few(entry, swept)
    if not groups and "spectra" not in parts:
        groups = [({}, root, "")]
    require_few(root, sum(count_cases(problem | axes) for axes, _, _ in groups))
    return Study(
        name=name,
        title=parts["title"].text("title") if "title" in parts else name,
        cases=[case for axes, at, label in groups for case in expand(problem | axes, at, label)],
        spectra=parse_spectra(parts["spectra"]) if "spectra" in parts else {},
        layout=parts["layout"].word("layout", LAYOUTS) if "layout" in parts else "sweep",
        files=files,
        **{key: parts[key].flag(key) if key in parts else value for key, value in _FLAGS.items()},
    )


def _folder_name(entry: Entry) -> str:
    name = entry.text("name")
    if not _FOLDER_NAME.fullmatch(name) or len(name.encode()) > 200:
        raise entry.fault(
            f"the name {name[:60]!r} must be a plain folder name: at most 200 bytes, without "
            "/ \\ { } < or >, and not starting with . ~ or -; free text goes in title"
        )
    if name.lower() in _RESERVED_NAMES:
        raise entry.fault(f"the name {name!r} is taken by a folder that all studies share")
    return name


def _sweeps(parts: dict[str, Entry]) -> dict[str, Entry]:
    if "sweeps" not in parts:
        return {"": parts["sweep"]} if "sweep" in parts else {}
    if not isinstance(sweeps := parts["sweeps"].value, dict):
        raise parts["sweeps"].fault("sweeps must hold 'name: sweep' pairs")
    return sweeps
