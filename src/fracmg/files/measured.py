"""Reading the table of a coefficient: values along x, y or t, or a row for each layer."""

import hashlib
import re
import warnings
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fracmg.files.dates import SECONDS
from fracmg.files.entries import StudyError
from fracmg.files.sheet import Sheet, column_key, key_and_unit, read_measured
from fracmg.support.arrays import Array

_VALUE_NAMES = {"source": "f", "diffusivity": "k"}
_AXIS_NAMES = {"x": "x", "y": "y", "t": "t", "time": "t", "elapsed": "t", "elapsed_time": "t"}
_LAYER_ENDS = (("top", "bottom"), ("from", "to"), ("start", "end"))
_PLACEHOLDER = re.compile(r"(-99|-?9999|-999)9*\.(0|9+|25)")


@dataclass(frozen=True)
class Data:
    """Columns of numbers, known by a digest of their content."""

    key: str
    columns: dict[str, Array] = field(compare=False, repr=False)

    @classmethod
    def of(cls, columns: dict[str, Array]) -> "Data":
        content = b"".join(name.encode() + columns[name].tobytes() for name in sorted(columns))
        return cls(hashlib.sha256(content).hexdigest()[:24], columns)


class Tabulated(NamedTuple):
    data: Data  # the columns `x` and `values`
    axis: str  # the one that its heading names, or ""
    is_layered: bool = False  # then the last row only marks where the last layer ends


def is_placeholder(value: float) -> bool:
    """Whether it is a number such as -9999, which loggers write where they have no value."""
    return abs(value) >= 99 and bool(_PLACEHOLDER.fullmatch(repr(value)))


def read_coefficient(
    name: str, text: str, source: str, column: str = "", along: str = "x"
) -> Tabulated:
    """The table of the coefficient `name`, whose places are expected in the column `along`.

    The values come from `column` if that is given, or else from the column that is named after
    the coefficient, or else from the only other one.
    """
    wanted = (
        [key_and_unit(column)[0]]
        if column
        else [name, _VALUE_NAMES.get(name.removesuffix("_y"), name), "value", "values"]
    )
    known = [along, *wanted, *_AXIS_NAMES, *(end for pair in _LAYER_ENDS for end in pair)]
    sheet = read_measured(text, source, known, unnamed=(along, "value"))
    keys = {heading: key_and_unit(heading)[0] for heading in sheet.names}
    chosen = [heading for heading in keys if column_key(heading) in wanted]
    chosen = [heading for heading in keys if heading == column] or chosen
    chosen = chosen or [heading for heading in keys if keys[heading] in wanted]
    others = {heading: key for heading, key in keys.items() if heading not in chosen}
    places = _place_columns(others, along, len(keys))
    chosen = chosen or [heading for heading in others if heading not in places and not column]
    if not places or len(chosen) != 1:
        raise StudyError(
            f"{sheet.place}: a table of {name} needs the columns {along} and {wanted[0]}, but has "
            f"{', '.join(sheet.names)}; `column:` names another one"
        )
    if not column and keys[chosen[0]] == "k" and "d" in others.values():
        warnings.warn(
            f"{sheet.place}: {chosen[0]} is taken for the {name}, and not D; say which with "
            "`column:`",
            stacklevel=2,
        )
    *ends, values = np.array(
        [
            [sheet.number(place, heading, row.get(heading, "")) for heading in places + chosen]
            for place, row in sheet.rows
        ]
    ).T.copy()
    for (place, _), value in zip(sheet.rows, values.tolist(), strict=True):
        if value < 0 and is_placeholder(value):
            warnings.warn(f"{place}: if {value:g} marks a gap, remove its row", stacklevel=2)
            break
    key, unit = key_and_unit(sheet.label(places[0]))
    is_time = unit.lower() in SECONDS or (key in SECONDS and len(key) > 1)  # as `day` or `from (h)`
    axis = _AXIS_NAMES.get(key, "t" if is_time else "")
    if len(ends) == 2:
        return Tabulated(_layers(sheet, np.sort(ends, axis=0), values), axis, is_layered=True)
    if (steps := np.diff(ends[0])).size and steps.min() <= 0:
        k = int((steps <= 0).argmax())
        fault = "unsorted" if steps[k] else "repeated; for a jump, give it once, with `kind: steps`"
        raise StudyError(
            f"{sheet.rows[k + 1][0]}: {axis or along} must increase from row to row, but is {fault}"
        )
    return Tabulated(Data.of({"x": ends[0], "values": values}), axis)


def _place_columns(keys: dict[str, str], along: str, width: int) -> list[str]:
    """The heading of the places, or those of the two ends of each layer; none if it is unclear."""
    if expected := [heading for heading, key in keys.items() if key == along]:
        exact = [heading for heading in expected if column_key(heading) == along] or expected
        return exact if len(exact) == 1 else []
    for pair in _LAYER_ENDS:
        if len(ends := [heading for heading, key in keys.items() if key in pair]) == 2:
            return ends
    if width == 2:
        return list(keys)[:1]
    axes = [heading for heading, key in keys.items() if key in _AXIS_NAMES]
    return axes if len(axes) == 1 else []


def _layers(sheet: Sheet, ends: Array, values: Array) -> Data:
    order = ends[0].argsort()
    starts, stops = ends[:, order]
    for k, start, stop, before in zip(order, starts, stops, [starts[0], *stops], strict=False):
        if start == stop:
            raise StudyError(f"{sheet.rows[k][0]}: this layer has no thickness")
        if not np.isclose(start, before, rtol=1e-12, atol=0):
            raise StudyError(
                f"{sheet.rows[k][0]}: this layer starts at {start:g}, but the one before it ends "
                f"at {before:g}; layers must neither overlap nor leave a gap"
            )
    return Data.of({"x": np.append(starts, stops[-1]), "values": values[[*order, order[-1]]]})
