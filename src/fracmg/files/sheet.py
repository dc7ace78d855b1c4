"""Reading a table of text as spreadsheets and people write it.

The reader finds the header and the delimiter, skips titles and comments, and works out whether
commas mark decimals. The result is a `Sheet`, whose cells are still text.
"""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice
from typing import NamedTuple

from fracmg.files.entries import (
    MAYBE_THOUSANDS,
    NUMBER,
    Entry,
    StudyError,
    ambiguous_thousands,
    normal_key,
)

MAX_ROWS = 100_000
_DELIMITERS = ",;\t|"
_TITLE_LINES = 30
_UNIT = re.compile(r"\s+\([^()]*\)\Z|\s*\[.*\]\Z")
# Thousands in groups, where a second mark or a space leaves one meaning: 1,250.75 or 1 250.
_GROUPED = re.compile(
    r"(?![+-]?\d+[.,]\d{3}\Z)"
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,' ])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?"
)
_GUARD = re.compile(r"\A'(?=[=+\-@'])")  # as fracmg's own CSV files have it


class Sheet(NamedTuple):
    place: str  # of the header
    names: list[str]
    rows: list[tuple[str, dict[str, str]]]  # each one's place, and its filled cells by column
    decimal_commas: bool

    def entry(self, place: str, name: str, cell: str, *, whole: bool = False) -> Entry:
        """A cell that may hold a number, read with the marks that the rest of the table uses."""
        if grouped := _GROUPED.fullmatch(cell):
            return Entry(cell.replace(grouped["mark"], "").replace(",", "."), place)
        if self.decimal_commas and MAYBE_THOUSANDS.fullmatch(cell):
            if "." in cell:
                raise StudyError(f"{place}: {ambiguous_thousands(name, cell)}")
            cell = cell if whole else cell.replace(",", ".")
        return Entry(cell, place)


def column_key(name: str) -> str:
    """A column's name in lower case and without its unit, so that `X (m)` gives `x`."""
    return normal_key(_UNIT.sub("", name.strip("\"' ")).lstrip("# "))


def read_sheet(
    text: str, source: str, known: Collection[str], unnamed: tuple[str, ...] = ()
) -> Sheet:
    """Read the table in `text`; `source` names it in messages.

    The header is the line with the most `known` names. If there is no header, the columns get the
    names `unnamed`.
    """
    first_line, delimiter, named = _find_header(text, source, known, len(unnamed))
    lines = list(islice(_rows(text, source, first_line, delimiter), MAX_ROWS + 2))
    header_line, header = lines.pop(0) if named and lines else (first_line + 1, list(unnamed))
    if len(lines) > MAX_ROWS:
        raise StudyError(f"{source} has more than the limit of {MAX_ROWS:,} rows")
    lines = [(line, cells) for line, cells in lines if cells != header]  # files joined end to end
    if not lines:
        raise StudyError(f"{source} has a header but no cases or values")
    place, names = f"{source}, line {header_line}", list(header)
    while not names[-1]:
        names.pop()
    keys = [column_key(name) for name in names if name]
    if len(set(keys)) < len(keys):
        raise StudyError(f"{place}: the column {max(keys, key=keys.count)} is given twice")
    commas = any(
        "," in cell and NUMBER.fullmatch(cell) and not MAYBE_THOUSANDS.fullmatch(cell)
        for _, cells in lines
        for cell in cells
    )
    rows = [(at := f"{source}, line {line}", _row(at, names, cells)) for line, cells in lines]
    return Sheet(place, list(filter(None, names)), rows, commas)


def _find_header(
    text: str, source: str, known: Collection[str], width: int
) -> tuple[int, str, bool]:
    """The line, the delimiter, and whether that line holds names or is the first of the values."""
    lines = text.split("\n", _TITLE_LINES)[:_TITLE_LINES]
    scores = [
        (sum(column_key(cell) in known for cell in line.split(delimiter)), -k, -d)
        for k, line in enumerate(lines)
        for d, delimiter in enumerate(_DELIMITERS)
    ]
    count, line, delimiter = max(scores)
    if count >= (2 if width else 1):
        return -line, _DELIMITERS[-delimiter], True
    for k, text_line in enumerate(lines if width else []):
        for mark in (*_DELIMITERS[::-1], " "):
            cells = [cell.strip("\"' ") for cell in text_line.split(mark) if cell.strip()]
            if sum(bool(NUMBER.fullmatch(cell)) for cell in cells) >= width:
                above = [
                    j
                    for j in range(k)
                    if len([c for c in lines[j].split(mark) if c.strip()]) >= width
                ]
                # A line above that has numbers is a faulty row, not a header or a title.
                values = [
                    j
                    for j in above
                    if any(NUMBER.fullmatch(c.strip("\"' ")) for c in lines[j].split(mark))
                ]
                names = [j for j in above if j not in values and not lines[j].startswith("#")]
                return (names[-1], mark, True) if names else (min([k, *values]), mark, False)
    if count:
        return -line, _DELIMITERS[-delimiter], True
    raise StudyError(
        f"{source} has no header: name the columns in a first row, separated by commas, "
        f"semicolons or tabs, from: {', '.join(known)}"
    )


def _rows(text: str, source: str, skip: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = islice(io.StringIO(text), skip, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            is_aside = cells and cells[0].startswith(("#", "```")) and not any(cells[1:])
            if any(cells) and not is_aside:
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
