"""Readings of u from tables or arrays: the one reader behind Python, the command and studies."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fracmg.files.cells import chosen_rows, rows_of
from fracmg.files.dates import SECONDS
from fracmg.files.entries import Entry, StudyError
from fracmg.files.headings import (
    HEADINGS,
    ROLES,
    SYNONYMS,
    Roles,
    columns_in,
    given_roles,
    left_out,
    likeliest,
    question,
    with_found_roles,
)
from fracmg.files.measured import Data
from fracmg.files.reshaping import has_valued_headings, lengthened, sheet_of_arrays
from fracmg.files.sheet import Sheet, key_and_unit, read_measured, read_wide
from fracmg.files.text import Reader, plain_text, reader_in, source_name
from fracmg.files.text_columns import selected, warn_of_pooling, with_flags
from fracmg.support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

OPTIONS = ("table", "sheet", *ROLES, "rows", "columns", "missing", "start", "unit", "only")
AXES = ("x", "y", "t")

_Option: TypeAlias = (
    "ArrayLike | os.PathLike[str] | pd.DataFrame | date | time | Mapping[str, _Option] | None"
)
_Source: TypeAlias = "Readings | str | os.PathLike[str] | pd.DataFrame | Mapping[str, _Option]"
ReadingsLike: TypeAlias = "_Source | Sequence[_Source]"


@dataclass(frozen=True, eq=False, repr=False)
class Readings:
    """Measured values of u, with their places and times.

    Attributes
    ----------
    columns : dict of ndarray
        One value for each reading: ``x``, perhaps ``y`` and ``t``, ``u``, ``weight`` (1/σ², or 1)
        and ``limit``, which is 1 for a non-detect, whose ``u`` is the detection limit, and else 0.
    has_sigma : bool
        Whether a sigma or a weight was given.
    labels : dict of str
        The table's own heading, with its unit, for each coordinate and for ``u``.
    places : sequence of str
        The file and line of each reading, for messages. It may be empty.
    """

    columns: dict[str, Array]
    has_sigma: bool
    labels: dict[str, str]
    places: Sequence[str] = ()

    @cached_property
    def key(self) -> str:
        """A digest of all that a result can depend on, which the labels are not."""
        return Data.of(self.columns | {"has_sigma": np.array([float(self.has_sigma)])}).key

    def __repr__(self) -> str:
        return f"Readings({self.columns['u'].size} values, {self.key})"


class Expected(NamedTuple):
    """What a study knows about its readings beforehand."""

    axes: Sequence[str] = ("x",)  # that each table must have
    place: Mapping[str, float] = {}  # of a table that names none: the study's only probe


class _Table(NamedTuple):
    """One table as read, and which of its columns were used."""

    readings: Readings
    sheet: Sheet
    used: list[str]


def readings_of(given: ReadingsLike) -> Readings:
    """Read measured values of u.

    Parameters
    ----------
    given : DataFrame, mapping, path, or a list of these
        A mapping holds either arrays by column, among which numbers are broadcast, or the key
        ``table`` with a path or a DataFrame, and the options that docs/readings.md lists.

    Returns
    -------
    Readings
        All of them, in the order given. Gaps are skipped, and counted in a warning.

    Raises
    ------
    ValueError
        If a value or the meaning of a column is in doubt. The message says what to write.
    """
    if isinstance(given, Readings):
        return given
    sources = given if isinstance(given, list | tuple) else [given]
    names = [f"readings[{k}]" for k in range(len(sources))] if sources is given else ["readings"]
    return _combined(list(map(_from_python, sources, names)), "readings")


def read_readings(entry: Entry, read_file: Reader, expected: Expected) -> Readings:
    """Those that a study names: a file, a mapping with `table`, or a list of them."""
    tables = []
    for item in entry.value if isinstance(entry.value, list) else [entry]:
        item = item if isinstance(item.value, dict) else item._replace(value={"table": item})
        with item.blamed():
            options = item.mapping("observations", OPTIONS, required=["table"])
            tables.append(_from_file(options, read_file, expected))
    return _combined(tables, f"{entry.place}: observations")


def _from_python(given: _Source, name: str) -> _Table:
    if isinstance(given, Readings):
        return _Table(given, Sheet(name, [], [], decimal_commas=False), [])
    is_described = isinstance(given, Mapping) and "table" in given
    described = dict(given) if isinstance(given, Mapping) and is_described else {"table": given}
    table = described.pop("table")
    entries = {str(key): _entry(value, name) for key, value in described.items()}
    options = Entry(entries, name).mapping(name, OPTIONS)
    if isinstance(table, str | os.PathLike):
        options["table"] = Entry(os.fspath(table), name)
        return _from_file(options, reader_in(Path()), Expected())
    if hasattr(table, "reset_index") and hasattr(table, "columns"):
        table = _frame_columns(table, options["rows"].text("rows") if "rows" in options else "")
    if not isinstance(table, Mapping):
        raise ValueError(
            f"{name} must be a DataFrame, a mapping of arrays, a path or a list of these, got "
            f"{type(table).__name__}"
        )
    return _from_sheet(sheet_of_arrays(table, name), options, Expected())


def _frame_columns(frame: "pd.DataFrame", rows: str) -> dict[str, ArrayLike]:
    """With its index, if that has a name, or holds times or the `rows` of a wide table."""
    has_time = any(key_and_unit(str(name))[0] in ("t", *SYNONYMS["t"]) for name in frame.columns)
    is_timed = frame.index.dtype.kind in "mM" and rows in ("", "t") and not has_time
    if is_timed and frame.index.name is None:
        frame = frame.rename_axis(rows or "time")
    if rows and frame.index.name is None and frame.columns.dtype.kind in "iufM":
        frame = frame.rename_axis(rows)
    levels = [level for level in frame.index.names if level and level not in frame.columns]
    return dict((frame.reset_index(levels) if levels else frame).items())


def _entry(value: _Option, place: str) -> Entry:
    if isinstance(value, Mapping):
        return Entry({str(key): _entry(item, place) for key, item in value.items()}, place)
    if isinstance(value, list | tuple | np.ndarray):
        return Entry([_entry(item, place) for item in value], place)
    return Entry("" if value is None else plain_text(str(value)).strip(), place)


def _from_file(options: Mapping[str, Entry], read_file: Reader, expected: Expected) -> _Table:
    file = options["table"].text("table")
    title = options["sheet"].text("sheet") if "sheet" in options else ""
    text, source = read_file(file, title), source_name(file, title)
    if "rows" in options:
        return _from_sheet(read_wide(text, source, options["rows"].text("rows")), options, expected)
    named = [options[role].value for role in ROLES if role in options]
    keys = [key_and_unit(name)[0] for name in named if isinstance(name, str) and name]
    known = [*HEADINGS, *(key for key in keys if not Entry(key, "").is_number())]
    try:
        sheet = read_measured(text, source, known)
    except StudyError as error:
        if "has no header" not in str(error):
            raise
        raise StudyError(
            f"{error}. If its first row holds times, write {{table: {file}, rows: x, columns: t}}"
        ) from None
    return _from_sheet(sheet, options, expected)


def _from_sheet(sheet: Sheet, options: Mapping[str, Entry], expected: Expected) -> _Table:
    wide = [options[key].word(key, AXES) for key in ("rows", "columns") if key in options]
    if wide and len(set(wide)) != 2:
        raise StudyError(f"{sheet.place}: a wide table needs two axes, as in rows: x, columns: t")
    if wide and (twice := [role for role in (*wide, "u") if role in options]):
        raise options[twice[0]].fault(f"{twice[0]} is already given by rows and columns")
    is_by_time = key_and_unit(sheet.names[0])[0] in ("t", "time") and has_valued_headings(sheet)
    if is_by_time and not (wide or options.keys() & {"x", "u"}) and len(sheet.names) > 2:
        wide = ["t", "x"]
    labels: dict[str, str] = {}
    if wide:
        sheet, labels = lengthened(sheet, *wide)
    roles = _roles(sheet, options, expected)
    axes = [axis for axis in AXES if axis in roles]
    sheet, only = selected(sheet, options.get("only", Entry({}, sheet.place)), axes)
    sheet = with_flags(sheet, roles)
    rows = chosen_rows(rows_of(sheet, roles, options), only, axes)
    warn_of_pooling(sheet, roles, rows)
    own = {role: sheet.label(of[0]) for role, of in roles.items() if isinstance(of, list)}
    labels = {role: role for role in roles} | own | labels
    if "unit" in options:
        labels["t"] = f"t ({options['unit'].value})"
    units = [key_and_unit(labels.get(role, ""))[1] for role in ("sigma", "u")]
    if units[0] != units[1] and (all(units) or units[0] == "%"):
        raise StudyError(
            f"{sheet.place}: {labels['sigma']} must be in the unit of {labels['u']}; "
            "`sigma: null` beside `table:` leaves it out"
        )
    names = [name for name in (*AXES, "u") if name in roles]
    readings = Readings(
        {name: rows.columns[name] for name in (*names, "weight", "limit")},
        has_sigma="sigma" in roles or "weight" in roles,
        labels={name: labels[name].lstrip("# ") for name in names},
        places=rows.places,
    )
    return _Table(readings, sheet, columns_in(roles))


def _roles(sheet: Sheet, options: Mapping[str, Entry], expected: Expected) -> Roles:
    given = given_roles(sheet, options)
    if given.get("sigma", []) != [] and given.get("weight", []) != []:
        raise options["sigma"].fault("give sigma or weight, not both")
    hints = {"dated": "start" in options, "timed": "t" in expected.axes}
    roles = with_found_roles(sheet, given, **hints)
    if expected.place and not roles.keys() & expected.place.keys():
        # Only if no column of numbers is left over, which might hold the places.
        at_probe = with_found_roles(sheet, given | dict(expected.place), **hints)
        if not any(map(sheet.has_numbers, set(sheet.names) - set(columns_in(at_probe)))):
            roles = at_probe
    for role in (*expected.axes, "u"):
        if role not in roles:
            spare = likeliest(left_out(sheet, columns_in(roles)))
            raise question(sheet, role, f"the readings need a column {role}", spare)
    return roles


def _combined(tables: list[_Table], name: str) -> Readings:
    if not tables:
        raise StudyError(f"{name} is an empty list")
    _name_unused_columns(tables)
    first, parts = tables[0], [table.readings for table in tables]
    for other in tables[1:]:
        differences = sorted(first.readings.columns.keys() ^ other.readings.columns.keys())
        differences += ["sigma"] * (first.readings.has_sigma != other.readings.has_sigma)
        for role in differences:
            raise StudyError(
                f"{other.sheet.place}: only one of this table and {first.sheet.place} has {role}; "
                f"give it for both, if need be as a number: {{table: ..., {role}: 1}}"
            )
    labels = {}
    for role in first.readings.labels:
        own = [part.labels[role] for part in parts if part.labels[role] != role]
        if len(units := _units(own)) > 1:
            warnings.warn(
                f"{name}: the tables give {role} in {' and '.join(sorted(units))}, and no unit is "
                "converted",
                stacklevel=3,
            )
        labels[role] = _shared_label(role, own, units)
    return Readings(
        {key: np.concatenate([part.columns[key] for part in parts]) for key in parts[0].columns},
        first.readings.has_sigma,
        labels,
        [place for part in parts for place in part.places] * all(part.places for part in parts),
    )


def _units(labels: list[str]) -> set[str]:
    """Those of the labels, each in one spelling. A heading such as `hours` is its own unit."""
    units = [unit or key * (key in SECONDS) for key, unit in map(key_and_unit, labels)]
    return set({SECONDS.get(unit, unit): unit for unit in units if unit}.values())


def _shared_label(role: str, labels: list[str], units: set[str]) -> str:
    if len(set(labels)) == 1:
        return labels[0]
    return f"{role} ({min(units)})" if len(units) == 1 else role


def _name_unused_columns(tables: Iterable[_Table]) -> None:
    """Once for each file, of which several entries may each take a column."""
    uses: dict[str, tuple[Sheet, set[str]]] = {}
    for _, sheet, used in tables:
        uses.setdefault(sheet.place, (sheet, set()))[1].update(used)
    for place, (sheet, taken) in uses.items():
        if unused := left_out(sheet, taken):
            warnings.warn(
                f"{place}: these columns are left out: {', '.join(unused)}. To use one, name it "
                f"beside `table:`, as in `t: {unused[0]}` or `sigma: {unused[0]}`",
                stacklevel=4,
            )
