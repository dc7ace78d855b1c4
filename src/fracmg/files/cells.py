"""The cells of a table of readings as numbers, with its gaps, non-detects and dates."""

import math
import re
import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fracmg.files.dates import MOMENT, elapsed, unpacked
from fracmg.files.entries import Entry, StudyError
from fracmg.files.headings import Roles
from fracmg.files.measured import is_placeholder
from fracmg.files.sheet import GAPS, NON_DETECT, Sheet, is_numeric
from fracmg.support import checks
from fracmg.support.arrays import Array

_BELOW = re.compile(r"(?:<=?|≤)\s*(.*)")
_SAME = 1e-9  # the relative difference within which a place or a time is the one that is asked for


class Rows(NamedTuple):
    columns: dict[str, Array]  # the coordinates, u, weight and limit
    places: list[str]


class _Marks(NamedTuple):
    """What stands for a missing value."""

    words: frozenset[str]
    numbers: frozenset[float]

    @classmethod
    def of(cls, entry: Entry | None) -> "_Marks":
        items = [] if not entry else entry.value if isinstance(entry.value, list) else [entry]
        words = {item.text("missing").lower() for item in items if item.value}
        numbers = {item.number("missing", checks.real) for item in items if item.is_number()}
        return cls(GAPS | {word for word in words if not is_numeric(word)}, frozenset(numbers))


def rows_of(sheet: Sheet, roles: Roles, options: Mapping[str, Entry]) -> Rows:
    """The rows that are complete. The others are counted in a warning."""
    marks, places = _Marks.of(options.get("missing")), [place for place, _ in sheet.rows]
    columns = {"limit": np.zeros(len(places))}
    is_early = np.zeros(len(places), bool)
    for role, names in roles.items():
        if not isinstance(names, list):
            columns[role] = np.full(len(places), names)
            continue
        parts = ([row.get(name, "") for name in names] for _, row in sheet.rows)
        cells = [
            "" if any(cell.lower() in marks.words for cell in part) else _joined(part)
            for part in parts
        ]
        cells = unpacked(cells) if role == "t" else cells
        if role == "t" and any(map(MOMENT.fullmatch, cells)):
            columns["t"] = _times(sheet, cells, options)
            is_early = columns["t"] < 0
            continue
        if role == "u":
            cells, columns["limit"] = _without_limits(cells, places)
        values = [
            sheet.number(place, names[0], cell) if cell else math.nan
            for place, cell in zip(places, cells, strict=True)
        ]
        # A mark such as 0 is meant for the readings, and not for their places and times.
        gaps = [gap for gap in marks.numbers if role not in ("x", "y", "t") or is_placeholder(gap)]
        columns[role] = np.where(np.isin(values, gaps), np.nan, values)
        if role == "t" and options.keys() & {"start", "unit"}:
            columns["t"] -= _numeric_start(sheet, options)
            is_early = columns["t"] < 0
    if "sigma" in columns:  # a laboratory gives none for a non-detect
        is_open = (columns["limit"] == 1) & np.isnan(columns["sigma"])
        columns["sigma"][is_open] = columns["u"][is_open]
    is_gap = np.isnan(list(columns.values())).any(axis=0)
    is_early &= ~is_gap
    for skipped, cause in ((is_gap, "with a missing value"), (is_early, "from before the start")):
        if skipped.any():
            warnings.warn(
                f"{places[skipped.argmax()]}: skipped {skipped.sum()} of {len(places)} readings "
                f"{cause}, of which this is the first",
                stacklevel=2,
            )
    if not (kept := np.flatnonzero(~(is_gap | is_early))).size:
        raise StudyError(f"{sheet.place}: no reading is left")
    rows = Rows({name: values[kept] for name, values in columns.items()}, [places[k] for k in kept])
    _warn_of_placeholders(rows)
    return _weighted(rows)


def chosen_rows(rows: Rows, only: Entry, axes: list[str]) -> Rows:
    """Those whose coordinates are among the values, or within the spans, that `only` gives."""
    is_kept = np.ones(len(rows.places), bool)
    for axis, entry in only.mapping("only", axes).items():
        entry.refuse_doubt()
        items = entry.value if isinstance(entry.value, list) else [entry]
        is_kept &= np.any([_matches(rows.columns[axis], axis, item) for item in items], axis=0)
    if not rows.columns["weight"][is_kept].any():
        raise only.fault("only: no reading is left")
    columns = {name: values[is_kept] for name, values in rows.columns.items()}
    return Rows(columns, [rows.places[k] for k in np.flatnonzero(is_kept)])


def _matches(values: Array, axis: str, item: Entry) -> np.ndarray:
    """`item` is one value, or a span with `from`, `to` or both."""
    ends = (
        item.mapping("only", ("from", "to"))
        if isinstance(item.value, dict)
        else {"from": item, "to": item}
    )
    given = {key: end.number(f"only: {axis}", checks.real) for key, end in ends.items()}
    low, high = given.get("from", -math.inf), given.get("to", math.inf)
    is_within = (low - _SAME * abs(low) <= values) & (values <= high + _SAME * abs(high))
    if not is_within.any():
        wanted = f"= {low:g}" if low == high else f"from {low:g} to {high:g}"
        raise item.fault(f"only: no reading has {axis} {wanted}")
    return is_within


def _joined(cells: list[str]) -> str:
    """A date and its clock time. A workbook's date has a midnight of its own."""
    return " ".join([*(cell.removesuffix(" 00:00:00") for cell in cells[:-1]), cells[-1]])


def _without_limits(cells: list[str], places: list[str]) -> tuple[list[str], Array]:
    """The cells with each `<0.01` as 0.01, and 1 where there was such a one."""
    below = [match[1] if (match := _BELOW.fullmatch(cell)) else "" for cell in cells]
    for place, cell, limit in zip(places, cells, below, strict=True):
        if NON_DETECT.fullmatch(cell) and not is_numeric(limit):
            raise StudyError(
                f"{place}: {cell[:60]!r} has no detection limit; write it as in <0.01, or skip "
                f"such readings with `missing: {cell[:60]}`"
            )
    numbers = [limit or cell for limit, cell in zip(below, cells, strict=True)]
    return numbers, np.array(list(map(bool, below)), float)


def _numeric_start(sheet: Sheet, options: Mapping[str, Entry]) -> float:
    if "unit" in options or not options["start"].is_number():
        raise StudyError(
            f"{sheet.place}: a unit and a dated start are for dates, but t holds none; to count "
            "from another time, write that number alone, as in `start: 100`"
        )
    return options["start"].number("start", checks.real)


def _times(sheet: Sheet, cells: list[str], options: Mapping[str, Entry]) -> Array:
    filled = [k for k, cell in enumerate(cells) if cell]
    entries = [Entry(cells[k], sheet.rows[k][0]) for k in filled]
    if not options.keys() >= {"start", "unit"}:
        dated = next(entry for entry in entries if MOMENT.fullmatch(entry.text("t")))
        is_duration = re.fullmatch(r"0+:.*|\d+:\d\d:\d\d\.\d{6}", dated.text("t"))
        raise dated.fault(
            f"t is a date or a clock time, so the table needs the moment of t = 0 and a unit, as "
            f"in {{table: ..., start: '{'0:00' if is_duration else dated.value}', unit: h}}"
        )
    start = options["start"]._replace(value=unpacked([options["start"].text("start")])[0])
    times = np.full(len(cells), np.nan)
    times[filled] = elapsed(entries, start, options["unit"])
    return times


def _warn_of_placeholders(rows: Rows) -> None:
    for name, values in rows.columns.items():
        for place, value in zip(rows.places, values.tolist(), strict=True):
            if (value < -99 or name == "u") and is_placeholder(value):
                warnings.warn(
                    f"{place}: {name} = {value:g} is taken as it stands; if it marks a gap, write "
                    f"`missing: {value:g}` beside `table:`",
                    stacklevel=2,
                )
                return


def _weighted(rows: Rows) -> Rows:
    columns = dict(rows.columns)
    if (sigma := columns.pop("sigma", None)) is not None:
        with np.errstate(all="ignore"):
            columns["weight"] = sigma**-2
        if (bad := (sigma <= 0) | np.isinf(columns["weight"])).any():
            raise StudyError(
                f"{rows.places[bad.argmax()]}: sigma must be positive, got {sigma[bad][0]:g}; "
                "`sigma: null` beside `table:` leaves the column out"
            )
    weights = columns.setdefault("weight", np.ones(len(rows.places)))
    if weights.min() < 0 or weights.max() == 0:
        raise StudyError(
            f"{rows.places[weights.argmin()]}: weight must be positive, or 0 for some rows"
        )
    return Rows(columns, rows.places)
