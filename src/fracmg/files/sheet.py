"""Reading a table of text as spreadsheets and people write it.

The reader finds the header and the delimiter, skips titles and comments, and works out whether
commas mark decimals. The result is a `Sheet`, whose cells are still text.
"""

import csv
import io
import math
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from fracmg.files.dates import MOMENT
from fracmg.files.entries import (
    MAYBE_THOUSANDS,
    NUMBER,
    Entry,
    StudyError,
    ambiguous_thousands,
    normal_key,
)
from fracmg.files.header import Header, named_header, spaced_cells, wide_header
from fracmg.support import checks

MAX_ROWS = 100_000
_UNIT = re.compile(r"\s+\([^()]*\)\Z|\s*\[.*\]\Z")
# Thousands in groups, where a second mark or a space leaves one meaning: 1,250.75 or 1 250.
_GROUPED = re.compile(
    r"(?![+-]?\d+[.,]\d{3}\Z)"
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,' ])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?"
)
_GUARD = re.compile(r"\A'(?=[=+\-@'])")  # as fracmg's own CSV files have it
_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!|NV|WERT!)")
_WITH_ERROR = re.compile(rf"({NUMBER.pattern})\s*\(\s*({NUMBER.pattern})\s*\)")  # 1.2 (0.3)
_MEASURED_UNIT = re.compile(
    r"\s*[\[(](.*)[\])]\Z"
    r"|(?:_|\s*/\s*|,\s*|\sin\s)([kcm]?m|ft|s|sec|min|h|hr|d|days?|pp[mb]|[mnuµμ]g[_/]?l)\Z",
    re.IGNORECASE,
)
NON_DETECT = re.compile(r"[<≤].+|n\.?d\.?|b\.?d\.?l?\.?|lo[dq]", re.IGNORECASE)
GAPS = frozenset(
    ("", "na", "n/a", "n.a.", "nan", "nat", "<na>", "#n/a", "#nv", "null", "none", *"-–—.?", "--")
)


Line = tuple[int, list[str]]  # its number in the file, and its cells


class Sheet(NamedTuple):
    place: str  # of the header
    names: list[str]
    rows: list[tuple[str, dict[str, str]]]  # each one's place, and its filled cells by column
    decimal_commas: bool
    letters: Mapping[str, str] = {}  # of each column, as a spreadsheet shows them
    units: Mapping[str, str] = {}  # of each column, from a row below the header

    def entry(self, place: str, name: str, cell: str, *, whole: bool = False) -> Entry:
        """A cell that may hold a number, read with the marks that the rest of the table uses."""
        for pattern, what in (
            (_ERROR, "a spreadsheet's error"),
            (MOMENT, "a date or a clock time"),
            (_WITH_ERROR, "two numbers"),
        ):
            if pattern.fullmatch(cell):
                address = self.letters.get(name, "") and self.letters[name] + place.split()[-1]
                raise StudyError(
                    f"{place}: {name} must be a number, but the cell {address}".rstrip()
                    + f" holds {what}: {cell!r}"
                )
        if grouped := _GROUPED.fullmatch(cell):
            return Entry(cell.replace(grouped["mark"], "").replace(",", "."), place)
        if self.decimal_commas and MAYBE_THOUSANDS.fullmatch(cell):
            if "." in cell:
                raise StudyError(f"{place}: {ambiguous_thousands(name, cell)}")
            cell = cell if whole else cell.replace(",", ".")
        return Entry(cell, place)

    def number(self, place: str, name: str, cell: str) -> float:
        """A measured value, which is a plain number and never a formula."""
        is_plain = not self.decimal_commas and "," not in cell and NUMBER.fullmatch(cell)
        if is_plain and math.isfinite(value := float(cell)):
            return value
        if not (entry := self.entry(place, name, cell)).is_number():
            raise entry.fault(
                f"{name} must be a number, got {cell[:60]!r}" if cell else f"{name} is missing"
            )
        return entry.number(name, checks.real)

    def label(self, name: str) -> str:
        """The heading with its unit."""
        unit = self.units.get(name, "").strip("[]()")
        return f"{name} ({unit})" if unit.lower() not in GAPS and unit != name else name

    def has_numbers(self, name: str) -> bool:
        """Whether most of the column's filled cells are numbers or non-detects."""
        cells = [row[name] for _, row in self.rows if row.get(name, "").lower() not in GAPS]
        count = sum(is_numeric(cell) or bool(NON_DETECT.fullmatch(cell)) for cell in cells)
        return 2 * count > len(cells) and any(is_numeric(cell.lstrip("<≤= ")) for cell in cells)


def is_numeric(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def column_key(name: str) -> str:
    """A column's name in lower case and without its unit, so that `X (m)` gives `x`."""
    return normal_key(_UNIT.sub("", name.strip("\"' ")).lstrip("# "))


def key_and_unit(name: str) -> tuple[str, str]:
    """Of a measured column, whose unit may also be attached as in `x(m)`, `x/m` or `x_m`."""
    name = name.strip("\"' ").lstrip("# ")
    if unit := _MEASURED_UNIT.search(name, 1):
        return normal_key(name[: unit.start()]), (unit[1] or unit[2] or "").strip()
    return normal_key(name), ""


def column_letters(position: int) -> str:
    """A, B, …, Z, AA, … for the positions 0, 1, …"""
    return (column_letters(position // 26 - 1) if position >= 26 else "") + chr(65 + position % 26)


def read_sheet(text: str, source: str, known: Collection[str]) -> Sheet:
    """Read a table whose cells may be any text; `source` names it in messages.

    The header is the line with the most `known` names.
    """
    if not (header := named_header(text, lambda cell: column_key(cell) in known, False)):
        raise _no_header(source, known)
    (line, names), *lines = _lines(text, source, header)
    sheet = _sheet(source, line, names, lines)
    _require_distinct(sheet.place, list(map(column_key, sheet.names)))
    return sheet


def read_measured(
    text: str, source: str, known: Collection[str], unnamed: tuple[str, ...] = ()
) -> Sheet:
    """Read a table of numbers. Without a header, its columns get the names `unnamed`."""
    header = named_header(text, lambda cell: key_and_unit(cell)[0] in known, True)
    if not (header and (header.has_names or unnamed)):
        raise _no_header(source, list(known)[:5])
    lines = _lines(text, source, header)
    line, names = lines.pop(0) if header.has_names else (header.line + 1, list(unnamed))
    return _measured(source, line, names, lines, header.delimiter)


def read_wide(text: str, source: str, corner: str) -> Sheet:
    """Read a table whose headings are values. Its first column is `corner`, if it has no name."""
    if not (header := wide_header(text)):
        raise StudyError(f"{source} is not a table of numbers with a heading above each column")
    (line, names), *lines = _lines(text, source, header)
    if header.delimiter == " " and lines and len(names) < len(lines[-1][1]):
        names.insert(0, "")
    is_named = names[0] and not is_numeric(names[0].lstrip("# "))
    names[0] = names[0] if is_named else corner
    return _measured(source, line, names, lines, header.delimiter)


def _no_header(source: str, known: Collection[str]) -> StudyError:
    return StudyError(
        f"{source} has no header: name the columns in a first row, separated by commas, "
        f"semicolons or tabs, from: {', '.join(known)}"
    )


def _require_distinct(place: str, names: list[str]) -> None:
    if len(set(names)) < len(names):
        raise StudyError(f"{place}: the column {max(names, key=names.count)} is given twice")


def _measured(source: str, line: int, names: list[str], lines: list[Line], delimiter: str) -> Sheet:
    """Among numbers, a row that starts with # is a comment, and one without a digit has units."""
    marked = {at for at, cells in lines if cells[0][:1] == "#" and not _ERROR.fullmatch(cells[0])}
    if len(marked) < len(lines):  # or else they are names, such as #1 and #2
        if rows := [at for at, cells in lines if at in marked and any(map(is_numeric, cells))]:
            warnings.warn(
                f"{source}, line {rows[0]}: skipped {len(rows)} row(s) that start with #",
                stacklevel=2,
            )
        lines = [(at, cells) for at, cells in lines if at not in marked]
    units: list[str] = []
    if len(lines) > 1 and _are_units(lines[0][1]):
        units = lines[0][1]
        lines = [(at, cells) for at, cells in lines if cells != units]
        if len(lines) > 1 and not re.search(r"\d", "".join(lines[0][1])) and not lines[0][1][0]:
            del lines[0]  # a logger's row that says how each column was sampled, such as Avg
    sheet = _sheet(source, line, names, lines)
    _require_distinct(sheet.place, sheet.names)
    _warn_of_thousands(sheet, delimiter)
    return sheet._replace(units=dict(zip(names, units, strict=False)))


def _warn_of_thousands(sheet: Sheet, delimiter: str) -> None:
    """Where no number shows that points mark decimals, 1.500 may be a German 1500.

    It is in doubt between semicolons, or if it keeps a last zero where 500 has no decimals.
    """
    pointed = []
    for place, row in sheet.rows:
        for name, cell in row.items():
            if "." in cell and NUMBER.fullmatch(cell):
                if sheet.decimal_commas or not MAYBE_THOUSANDS.fullmatch(cell):
                    return
                pointed.append((place, name, cell))
    whole = {name for _, row in sheet.rows for name in row if re.fullmatch(r"\d{2,3}", row[name])}
    for place, name, cell in pointed:
        if delimiter == ";" or (name in whole and cell.endswith("0")):
            warnings.warn(
                f"{place}: {ambiguous_thousands(name, cell)}. It is read as {float(cell):g}",
                stacklevel=2,
            )
            return


def _are_units(cells: list[str]) -> bool:
    has_value = any(is_numeric(cell) or MOMENT.fullmatch(cell) for cell in cells)
    return not has_value and not {cell.lower() for cell in cells} <= GAPS - {"-"}


def _sheet(source: str, line: int, header: list[str], lines: list[Line]) -> Sheet:
    lines = [(at, cells) for at, cells in lines if cells != header]  # files joined end to end
    if not lines:
        raise StudyError(f"{source} has a header but no cases or values")
    names = list(header)
    while not names[-1]:
        names.pop()
    commas = any(
        "," in cell and NUMBER.fullmatch(cell) and not MAYBE_THOUSANDS.fullmatch(cell)
        for _, cells in lines
        for cell in cells
    )
    rows = [(place := f"{source}, line {at}", _row(place, names, cells)) for at, cells in lines]
    letters = {name: column_letters(k) for k, name in enumerate(names)}
    return Sheet(f"{source}, line {line}", list(filter(None, names)), rows, commas, letters)


def _lines(text: str, source: str, header: Header) -> list[Line]:
    lines = list(islice(_split(text, source, header), MAX_ROWS + 2))
    if len(lines) > MAX_ROWS + header.has_names:
        raise StudyError(f"{source} has more than the limit of {MAX_ROWS:,} rows")
    if not lines:
        raise StudyError(f"{source} has a header but no cases or values")
    return lines


def _split(text: str, source: str, header: Header) -> Iterator[Line]:
    skip, lines = header.line, islice(io.StringIO(text), header.line, None)
    if header.delimiter == " ":
        for k, line in enumerate(lines):
            if (cells := spaced_cells(line)) and not (k and line.startswith(("#", "```"))):
                yield skip + k + 1, cells
        return
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            is_aside = cells and cells[0].startswith(("#", "```")) and not any(cells[1:])
            if any(cells) and (not is_aside or _ERROR.fullmatch(cells[0])):
                yield skip + reader.line_num, cells
    except csv.Error as error:
        raise StudyError(f"{source}, line {skip + reader.line_num}: {error}") from None


def _row(place: str, names: list[str], cells: list[str]) -> dict[str, str]:
    if len(cells) < len(names) or any(cells[len(names) :]):
        raise StudyError(
            f"{place}: {len(cells)} cells under {len(names)} columns; fill every column, and "
            "put quotes around a cell that holds the separator, such as a decimal comma"
        )
    row = {}
    for position, (name, cell) in enumerate(zip(names, cells, strict=False)):
        is_row_number = position == 0 and not name and cell.isdigit()
        if not cell or is_row_number:
            continue
        if not name:
            raise StudyError(f"{place}: {cell[:60]!r} stands in a column without a name")
        if "\n" in cell:  # an open quote would swallow the rows below
            raise StudyError(f"{place}: a {name} runs over several lines; is a quote left open?")
        row[name] = _GUARD.sub("", cell)
    return row
