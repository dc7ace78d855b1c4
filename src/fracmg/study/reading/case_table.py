"""A table with a case in each row, which may be the results of an earlier study."""

import re
import warnings
from collections.abc import Collection
from typing import NamedTuple

from fracmg.coefficients.formula import name_in_formulas
from fracmg.files.entries import MEANINGS, Entry, StudyError
from fracmg.files.sheet import Sheet, column_key, read_sheet
from fracmg.files.yaml_file import parse_yaml
from fracmg.study.reading.fields import FIELDS, YIELDING
from fracmg.study.reading.kinds import TEXT
from fracmg.study.reading.outcomes import is_outcome
from fracmg.support import checks

# What modellers call the fields. Such a column is a note, which may not be what was meant.
_LOOK_ALIKES = {
    "diffusivity": (
        "d",
        "dl",
        "d_l",
        "kx",
        "dispersion",
        "dispersivity",
        "diffusion",
        "conductivity",
    ),
    "velocity": ("v", "vx", "speed", "advection", "drift"),
    "reaction": ("c", "decay", "decay_rate", "lambda", "λ", "half_life"),
    "gamma": ("skew", "skewness"),
}


class Row(NamedTuple):
    place: str
    fields: dict[str, Entry]  # one value each
    others: dict[str, str]  # parameters and notes, by the column's own spelling
    sweep: str


def read_cases(
    text: str, source: str, parameters: Collection[str], dimensions: int
) -> tuple[Sheet, list[Row]]:
    """The sheet, naming only the columns that are neither fields nor results, and its rows."""
    sheet = read_sheet(text, source, [*FIELDS, *parameters])
    keys = {name: column_key(name) for name in sheet.names}
    edges = [key for key in YIELDING if dimensions == 2 and key not in parameters]
    edges = [key for key in edges if key in keys.values() and not _is_in_formulas(key, sheet)]
    known = {*FIELDS} - {*YIELDING} | {*edges}
    outcomes = [name for name in sheet.names if is_outcome(keys[name])]
    if {"aic", "misfit"} <= set(keys.values()):
        outcomes += _fitted_columns(sheet, keys)
    if len(outcomes) == 1 and keys[outcomes[0]] != "sweep":
        raise StudyError(f"{sheet.place}: {outcomes[0]} is a column of the results, not of a case")
    others = [name for name in sheet.names if keys[name] not in known and name not in outcomes]
    # The results of a rectangle whose edges are not named have left and right only as fillers.
    has_fillers = "y_max" in keys.values() and not edges
    sheet = sheet._replace(letters={**sheet.letters, **{keys[n]: sheet.letters[n] for n in keys}})
    rows = []
    for place, row in sheet.rows:
        cells = {keys[name]: cell for name, cell in row.items()}
        for mesh in ("mesh", "mesh_y"):
            if f"{mesh}_recipe" in cells:
                cells[mesh] = cells[f"{mesh}_recipe"]
        for key in ("left", "right") if has_fillers else ():
            if not cells.get(key, "").strip("0.,"):
                cells.pop(key, None)
        is_found = "accuracy" in cells or cells.get("n_found", "").lower() == "true"
        if is_found and len(outcomes) > 1:  # an earlier run chose the mesh
            for key in ("n", "n_y", "mesh", "mesh_y"):
                cells.pop(key, None)
        fields = {
            key: _entry(sheet, place, key, cell) for key, cell in cells.items() if key in known
        }
        carried = {name: row[name] for name in others if name in row}
        rows.append(Row(place, fields, carried, cells.get("sweep", "")))
    return sheet._replace(names=others), rows


def _fitted_columns(sheet: Sheet, keys: dict[str, str]) -> list[str]:
    """Those of an earlier study with `fit`, whose other columns hold where its fits started."""
    fitted = [name for name, key in keys.items() if key.startswith("fit_")]
    if fitted:
        warnings.warn(
            f"{sheet.place}: these cases take the values that the fits started from; to take a "
            f"fitted one, put {fitted[0]} in place of the column {fitted[0][4:]}",
            stacklevel=2,
        )
    return fitted and [*fitted, *(name for name, key in keys.items() if key == "aic")]


def require_note(name: str, place: str, parameters: Collection[str]) -> None:
    """Refuse a column of notes whose name looks like a misspelt field or parameter."""
    if (key := column_key(name)) in MEANINGS:
        raise StudyError(f"{place}: {MEANINGS[key]}")
    fields = [field for field in FIELDS if field not in YIELDING]
    if meant := checks.near_miss(name_in_formulas(key), [*fields, *parameters]):
        raise StudyError(f"{place}: unknown column {name!r}; did you mean {meant!r}?")


def warn_of_idle_notes(sheet: Sheet, rows: list[Row], notes: list[str]) -> None:
    """Name the columns of numbers that look like a field, or that alone tell the rows apart."""
    settings = {
        (
            *((key, _text_of(entry)) for key, entry in row.fields.items() if key != "label"),
            *((name, cell) for name, cell in row.others.items() if name not in notes),
        )
        for row in rows
    }
    for name in filter(sheet.has_numbers, notes):
        meant = [field for field, names in _LOOK_ALIKES.items() if column_key(name) in names]
        varies = len({row.others.get(name) for row in rows}) > 1
        if meant or (varies and len(settings) == 1):
            advice = f"did you mean {meant[0]!r}?" if meant else "all rows are the same case"
            warnings.warn(
                f"{sheet.place}: the column {name!r} is a note, which changes no result; {advice}",
                stacklevel=2,
            )


def _text_of(entry: Entry) -> str:
    """Its content without its place."""
    if isinstance(entry.value, dict):
        return repr({key: _text_of(part) for key, part in entry.value.items()})
    return entry.value if isinstance(entry.value, str) else repr(list(map(_text_of, entry.value)))


def _is_in_formulas(word: str, sheet: Sheet) -> bool:
    names = [
        name
        for name in sheet.names
        if (key := column_key(name)) in FIELDS and FIELDS[key].kind.structured
    ]
    cells = (row.get(name, "") for _, row in sheet.rows for name in names)
    pattern = re.compile(rf"(?<![a-z_]){word}\b", re.IGNORECASE)
    return any(pattern.search(cell) and not re.search(r"(table|kind)\s*:", cell) for cell in cells)


def _entry(sheet: Sheet, place: str, name: str, cell: str) -> Entry:
    """A cell is one value, so a decimal comma is never a list."""
    kind = FIELDS[name].kind
    if kind.structured and cell[0] in "[{":
        return parse_yaml(cell, f"{place}, {name}")
    whole = kind.column == "int64"
    entry = Entry(cell, place) if kind is TEXT else sheet.entry(place, name, cell, whole=whole)
    return Entry([entry], place)
