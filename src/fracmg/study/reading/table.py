"""A table of cases as entries, from CSV as spreadsheets and people write it."""

import csv
import io
from collections.abc import Collection, Iterator
from itertools import islice

from fracmg.study.reading.entries import (
    MAYBE_THOUSANDS,
    NUMBER,
    Entry,
    StudyError,
    ambiguous_thousands,
    normal_key,
)
from fracmg.study.reading.fields import FIELDS
from fracmg.study.reading.kinds import TEXT
from fracmg.study.reading.yaml_file import parse_yaml

_DELIMITERS = ",;\t|"
_TITLE_LINES = 30


def parse_table(
    text: str, source: str, known: Collection[str], max_rows: int
) -> list[dict[str, Entry]]:
    """The filled cells of each row, by column."""
    first_line, delimiter = _find_header(text, source, known)
    (header_line, header), *rows = islice(_rows(text, source, first_line, delimiter), max_rows + 2)
    if len(rows) > max_rows:
        raise StudyError(f"{source} has more than the limit of {max_rows:,} cases")
    if not rows:
        raise StudyError(f"{source} has a header but no cases")
    place = f"{source}, line {header_line}"
    columns = [name and Entry(name, place).word("column", known) for name in header]
    for name in filter(None, columns):
        if columns.count(name) > 1:
            raise StudyError(f"{place}: the column {name} is given twice")
    while not columns[-1]:
        columns.pop()
    rows = [(line, cells) for line, cells in rows if cells != header]  # files joined end to end
    decimal_commas = any(
        "," in cell and NUMBER.fullmatch(cell) and not MAYBE_THOUSANDS.fullmatch(cell)
        for _, cells in rows
        for cell in cells
    )
    return [_row(f"{source}, line {line}", columns, cells, decimal_commas) for line, cells in rows]


def _find_header(text: str, source: str, known: Collection[str]) -> tuple[int, str]:
    """The line and the delimiter that give the most known column names."""
    scores = [
        (sum(normal_key(cell.strip("\"' ")) in known for cell in line.split(delimiter)), -k, -d)
        for k, line in enumerate(text.split("\n", _TITLE_LINES)[:_TITLE_LINES])
        for d, delimiter in enumerate(_DELIMITERS)
    ]
    count, line, delimiter = max(scores)
    if count == 0:
        raise StudyError(
            f"{source} has no header: name the columns in a first row, separated by commas, "
            f"semicolons or tabs, from: {', '.join(known)}"
        )
    return -line, _DELIMITERS[-delimiter]


def _rows(text: str, source: str, skip: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = islice(io.StringIO(text), skip, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            is_comment = cells and cells[0].startswith("#") and not any(cells[1:])
            if any(cells) and not is_comment:
                yield skip + reader.line_num, cells
    except csv.Error as error:
        raise StudyError(f"{source}, line {skip + reader.line_num}: {error}") from None


def _row(place: str, columns: list[str], cells: list[str], commas: bool) -> dict[str, Entry]:
    if len(cells) < len(columns) or any(cells[len(columns) :]):
        raise StudyError(
            f"{place}: {len(cells)} cells under {len(columns)} columns; fill every column, and "
            "put quotes around a cell that holds the separator, such as a decimal comma"
        )
    row = {}
    for position, (name, cell) in enumerate(zip(columns, cells, strict=False)):
        is_row_number = position == 0 and not name and cell.isdigit()
        if not cell or is_row_number:
            continue
        if not name:
            raise StudyError(f"{place}: {cell[:60]!r} stands in a column without a name")
        if "\n" in cell:  # an open quote would swallow the rows below
            raise StudyError(f"{place}: a {name} runs over several lines; is a quote left open?")
        if commas and FIELDS[name].kind is not TEXT and MAYBE_THOUSANDS.fullmatch(cell):
            if "." in cell:
                raise StudyError(f"{place}: {ambiguous_thousands(name, cell)}")
            if FIELDS[name].kind.column != "int64":
                cell = cell.replace(",", ".")
        structured = FIELDS[name].kind.structured and cell[0] in "[{"
        row[name] = parse_yaml(cell, f"{place}, {name}") if structured else Entry(cell, place)
    return row
