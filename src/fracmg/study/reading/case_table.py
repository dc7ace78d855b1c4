"""A table with a case in each row, which may be the results of an earlier study."""

from collections.abc import Collection
from typing import NamedTuple

from fracmg.coefficients.formula import name_in_formulas
from fracmg.files.entries import MEANINGS, Entry, StudyError
from fracmg.files.sheet import Sheet, column_key, read_sheet
from fracmg.files.yaml_file import parse_yaml
from fracmg.study.reading.fields import FIELDS
from fracmg.study.reading.kinds import TEXT
from fracmg.study.reading.outcomes import is_outcome
from fracmg.support import checks


class Row(NamedTuple):
    place: str
    fields: dict[str, Entry]  # one value each
    others: dict[str, str]  # parameters and notes, by the column's own spelling
    sweep: str


def read_cases(text: str, source: str, parameters: Collection[str]) -> tuple[Sheet, list[Row]]:
    """The sheet, naming only the columns that are neither fields nor results, and its rows."""
    sheet = read_sheet(text, source, [*FIELDS, *parameters])
    keys = {name: column_key(name) for name in sheet.names}
    outcomes = [name for name in sheet.names if is_outcome(keys[name])]
    if len(outcomes) == 1 and keys[outcomes[0]] != "sweep":
        raise StudyError(f"{sheet.place}: {outcomes[0]} is a column of the results, not of a case")
    others = [name for name in sheet.names if keys[name] not in FIELDS and name not in outcomes]
    # The results of a rectangle whose edges are not named have left and right only as fillers.
    has_fillers = "y_max" in keys.values() and "top" not in keys.values()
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
            key: _entry(sheet, place, key, cell) for key, cell in cells.items() if key in FIELDS
        }
        carried = {name: row[name] for name in others if name in row}
        rows.append(Row(place, fields, carried, cells.get("sweep", "")))
    return sheet._replace(names=others), rows


def require_note(name: str, place: str, parameters: Collection[str]) -> None:
    """Refuse a column of notes whose name looks like a misspelt field or parameter."""
    if (key := column_key(name)) in MEANINGS:
        raise StudyError(f"{place}: {MEANINGS[key]}")
    if meant := checks.near_miss(name_in_formulas(key), [*FIELDS, *parameters]):
        raise StudyError(f"{place}: unknown column {name!r}; did you mean {meant!r}?")


def _entry(sheet: Sheet, place: str, name: str, cell: str) -> Entry:
    """A cell is one value, so a decimal comma is never a list."""
    kind = FIELDS[name].kind
    if kind.structured and cell[0] in "[{":
        return parse_yaml(cell, f"{place}, {name}")
    whole = kind.column == "int64"
    entry = Entry(cell, place) if kind is TEXT else sheet.entry(place, name, cell, whole=whole)
    return Entry([entry], place)
