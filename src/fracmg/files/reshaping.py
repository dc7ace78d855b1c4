"""Bringing a wide table, or arrays from Python, into a sheet with one reading in each row."""

import re
from collections.abc import Mapping
from datetime import timedelta

import numpy as np
from numpy.typing import ArrayLike

from fracmg.files.dates import MOMENT, clock_text
from fracmg.files.entries import NUMBER, StudyError
from fracmg.files.sheet import Sheet

# A heading such as 10, 10 m, x = 10, day 49, u(10) or Well 1 (3.1 km), but not a name such as W2.
_VALUED = re.compile(
    r"(?:\D*[=(\[@]\s*|(?:[xyt]|day|at)[\s_]+|[a-z][\w -]*[(\[](?=[\d.,]+\s*[a-z]))?"
    rf"(?P<value>{NUMBER.pattern})"
    r"\s*[(\[]?(?P<unit>[^\d\s()\[\]]*)[)\]]?",
    re.IGNORECASE,
)


def has_valued_headings(sheet: Sheet) -> bool:
    return len(sheet.names) > 1 and all(map(_VALUED.fullmatch, sheet.names[1:]))


def lengthened(wide: Sheet, rows: str, columns: str) -> tuple[Sheet, dict[str, str]]:
    """A sheet of the columns `rows`, `columns` and u, and the labels of the first two."""
    first, *headings = wide.names
    values, units = {}, set()
    for heading in headings:
        if MOMENT.fullmatch(heading):
            values[heading] = heading
        elif match := _VALUED.fullmatch(heading):
            values[heading] = match["value"]
            units.add(match["unit"])
        else:
            raise StudyError(
                f"{wide.place}: the heading {heading[:60]!r} is not a value of {columns}; list "
                f"such columns one by one, as in {{table: ..., u: {heading[:60]}, {columns}: 10}}"
            )
    if len(units := units - {""}) > 1:
        raise StudyError(f"{wide.place}: the headings mix the units {' and '.join(sorted(units))}")
    cells = [
        (place, {rows: row.get(first, ""), columns: value, "u": row.get(heading, "")})
        for heading, value in values.items()
        for place, row in wide.rows
    ]
    labels = {rows: wide.label(first), columns: f"{columns} ({units.pop()})" if units else columns}
    return Sheet(wide.place, [rows, columns, "u"], cells, wide.decimal_commas), labels


def sheet_of_arrays(arrays: Mapping[str, ArrayLike], source: str) -> Sheet:
    """The arrays, broadcast against each other. The text of a float holds all its digits."""
    texts = {str(name).strip(): _texts(values) for name, values in arrays.items()}
    try:
        columns = [column.ravel().tolist() for column in np.broadcast_arrays(*texts.values())]
    except ValueError:
        shapes = ", ".join(f"{name} has {column.shape}" for name, column in texts.items())
        raise StudyError(f"{source}: the columns differ in their shapes: {shapes}") from None
    rows = [
        (f"{source}, row {k}", dict(zip(texts, cells, strict=True)))
        for k, cells in enumerate(zip(*columns, strict=True))
    ]
    if not rows:
        raise StudyError(f"{source}: there are none")
    if {row.get("limit") for _, row in rows} <= {"0", "1", "0.0", "1.0", "False", "True"}:
        del texts["limit"]  # the flags of non-detects, as `Readings.columns` has them
        for _, row in rows:
            if row.pop("limit") in ("1", "1.0", "True") and "u" in row:
                row["u"] = f"<{row['u']}"
    return Sheet(source, list(texts), rows, decimal_commas=False)


def _texts(values: ArrayLike) -> np.ndarray:
    array = np.asanyarray(values)
    if array.dtype.kind == "m":
        array = array.astype("m8[us]").astype(object)
    cells = [
        clock_text(cell.total_seconds()) if isinstance(cell, timedelta) else str(cell).strip()
        for cell in array.ravel()
    ]
    return np.array(cells, object).reshape(array.shape)
