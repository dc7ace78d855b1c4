"""Finding the header of a table and its delimiter, below any titles and comments."""

import csv
import re
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from fracmg.files.dates import MOMENT
from fracmg.files.entries import NUMBER

_DELIMITERS = ",;\t|"
_TITLE_LINES = 200  # not counting comments
_MOST_LINES = 5000
# Between spaces, a cell keeps its quotes, its unit, its `<`, or the clock time after its date.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|((?:[<≤]\s*)?(?:\d{4}-\d\d-\d\d\s(?=\d+:))?\S+(?:\s[\[(][^\])]*[\])])?)'
)


class Header(NamedTuple):
    line: int  # counted from 0
    delimiter: str  # a space stands for any run of spaces and tabs
    has_names: bool = True  # if not, the line is the first of the values


def spaced_cells(line: str) -> list[str]:
    return [quoted or plain for quoted, plain in _SPACED_CELL.findall(line) if plain != "#"]


def named_header(text: str, is_known: Callable[[str], bool], of_numbers: bool) -> Header | None:
    """The line with the most known names.

    In a table `of_numbers` it may also be the line above the values, or there may be none.
    """
    lines = _top(text)
    delimiter = _delimiter_of(lines)
    marks = _DELIMITERS + " " * (delimiter == " ")
    count, _, above, order = max(
        (sum(map(is_known, _cells(line, mark))), not line.startswith("#"), -k, -d)
        for k, line in enumerate(lines)
        for d, mark in enumerate(marks)
    )
    best = Header(-above, marks[-order]) if count else None
    if count >= 2 or not (of_numbers and delimiter):
        return best
    rows = [list(filter(None, _cells(line, delimiter))) for line in lines]
    wide = [k for k, row in enumerate(rows) if len(row) >= 2 and not lines[k].startswith("#")]
    counts = {k: sum(map(_is_value, rows[k])) for k in wide}
    first = next((k for k in wide if counts[k] >= min(2, max(counts.values()))), None)
    if first is None:
        return best
    names = [k for k in wide if k < first and not counts[k]]
    if best and best.line == first and is_known(rows[first][0]):  # as in t,10,20
        return Header(first, delimiter)
    if not names:  # a line above that has a number is a faulty row, not a header or a title
        return Header(wide[0], delimiter, has_names=False)
    if best and best.line in names and len(rows[best.line]) >= len(rows[first]):
        return Header(best.line, delimiter)
    # A row of units may stand between the names and the values.
    has_units = names[-1] - 1 in names and len(rows[names[-1] - 1]) >= len(rows[first])
    return Header(names[-1] - has_units, delimiter)


def wide_header(text: str) -> Header | None:
    """The first line that is as wide as the values. Its headings are numbers themselves."""
    lines = _top(text)
    if not (delimiter := _delimiter_of(lines)):
        return None
    rows = [_cells(line, delimiter) for line in lines]
    filled = [sum(map(bool, row[1:])) for row in rows]
    width = max(
        (n for n, row in zip(filled, rows, strict=True) if n and _is_value(row[0])), default=1
    )
    for k, (line, row) in enumerate(zip(lines, rows, strict=True)):
        is_comment = line.startswith("#") and not all(map(_is_value, row[1:]))
        # A header that lacks a heading must be refused, and not passed over as a title.
        is_wide = filled[k] >= width or (len(row) >= width and any(map(_is_value, row[1:])))
        if is_wide and not is_comment:
            return Header(k, delimiter)
    return None


def _top(text: str) -> list[str]:
    lines = text.split("\n", _MOST_LINES)[:_MOST_LINES]
    plain = (k for k, line in enumerate(lines) if line.strip() and not line.startswith("#"))
    return lines[: next(islice(plain, _TITLE_LINES, None), None)]


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return spaced_cells(line)
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip("\"' ") for cell in cells]


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or MOMENT.fullmatch(cell))


def _delimiter_of(lines: list[str]) -> str:
    """The one that cuts numbers out of the last lines. Commas and spaces have other uses too."""
    last = [line for line in lines if line.strip() and not line.startswith("#")][-20:]
    counts = {
        mark: sum(
            len(cells := _cells(line, mark)) > 1 and any(map(_is_value, cells)) for line in last
        )
        for mark in (*_DELIMITERS[::-1], " ")
    }
    most = max(counts.values())
    likely = (mark for mark, count in counts.items() if count and 2 * count >= most)
    return next(likely, "")
