"""Reading columns of measured numbers: the table of a coefficient, or observations of u."""

import hashlib
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from fracmg.files.entries import Entry, StudyError
from fracmg.files.sheet import Sheet, column_key, read_sheet
from fracmg.support import checks
from fracmg.support.arrays import Array

Reader = Callable[[str], str]  # the text of a file that the study names

_UNITS = re.compile(r"-|[\[(]\D.*[\])]")
_VALUE_NAMES = {"source": "f", "diffusivity": "k"}


@dataclass(frozen=True)
class Data:
    """Columns of numbers, known by a digest of their content."""

    key: str
    columns: dict[str, Array] = field(compare=False, repr=False)
    places: list[str] = field(compare=False, repr=False, default_factory=list)  # of the rows

    @classmethod
    def of(cls, columns: dict[str, Array], places: Collection[str] = ()) -> "Data":
        content = b"".join(name.encode() + columns[name].tobytes() for name in sorted(columns))
        return cls(hashlib.sha256(content).hexdigest()[:24], columns, list(places))


def read_coefficient(name: str, text: str, source: str, column: str = "", along: str = "x") -> Data:
    """The columns `x` and `values` of the table of the coefficient `name`.

    The values come from `column` if that is given, or else from the column that is named after
    the coefficient, or else from the only other one. The file calls the first column `along`.
    """
    wanted = (
        [column_key(column)]
        if column
        else [name, _VALUE_NAMES.get(name.removesuffix("_y"), name), "value", "values"]
    )
    sheet = read_sheet(text, source, [along, *wanted], unnamed=(along, "value"))
    names = {column_key(name): name for name in sheet.names}
    chosen = [key for key in names if key in wanted]
    others = [key for key in names if key not in (along, *chosen)]
    x = along if along in names else others.pop(0) if len(names) == 2 and others else ""
    if not x or len(chosen := chosen or ([] if column else others)) != 1:
        raise StudyError(
            f"{sheet.place}: a table of {name} needs the columns {along} and {wanted[0]}, but has "
            f"{', '.join(sheet.names)}; `column:` names another one"
        )
    data = _numbers(sheet, {"x": names[x], "values": names[chosen[0]]})
    if (steps := np.diff(data.columns["x"])).size and steps.min() <= 0:
        k = int((steps <= 0).argmax())
        fault = "repeated" if steps[k] == 0 else "unsorted"
        raise StudyError(
            f"{data.places[k + 1]}: {along} must increase from row to row, but is {fault}"
        )
    return data


def read_observations(text: str, source: str, axes: tuple[str, ...]) -> Data:
    """The columns `axes`, `u` and `weight` of a table of observations; weights default to 1."""
    known = ("x", "y", "t", "u", "weight")
    sheet = read_sheet(text, source, known)
    names = {column_key(name): name for name in sheet.names}
    for key in names:
        if key in known[:3] and key not in axes:
            raise StudyError(f"{sheet.place}: there is a column {key}, but the study has no {key}")
        if key not in known and (
            meant := checks.near_miss(key, known) or {"w": "weight", "time": "t"}.get(key)
        ):
            raise StudyError(f"{sheet.place}: unknown column {key!r}; did you mean {meant!r}?")
    if missing := [key for key in (*axes, "u") if key not in names]:
        raise StudyError(f"{sheet.place}: observations need a column {missing[0]}")
    data = _numbers(sheet, {key: names[key] for key in known if key in names})
    weights = data.columns.get("weight", np.ones(len(data.places)))
    if weights.min() < 0 or weights.max() == 0:
        raise StudyError(
            f"{data.places[weights.argmin()]}: weight must be positive, or 0 for some rows"
        )
    return Data.of(data.columns | {"weight": weights}, data.places)


def _numbers(sheet: Sheet, names: dict[str, str]) -> Data:
    if len(sheet.rows) > 1 and all(map(_UNITS.fullmatch, sheet.rows[0][1].values())):
        sheet = sheet._replace(rows=sheet.rows[1:])

    def number(place: str, name: str, cell: str) -> float:
        entry: Entry = sheet.entry(place, name, cell)
        if not entry.is_number():
            raise entry.fault(
                f"{name} must be a number, got {cell[:60]!r}" if cell else f"{name} is missing"
            )
        return entry.number(name, checks.real)

    rows = [
        [number(place, name, row.get(name, "")) for name in names.values()]
        for place, row in sheet.rows
    ]
    return Data.of(
        dict(zip(names, np.array(rows).T.copy(), strict=True)), [place for place, _ in sheet.rows]
    )
