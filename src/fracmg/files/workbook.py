"""One sheet of an .xlsx workbook as CSV text, so that one reader serves both."""

import csv
import io
import re
import warnings
import zipfile
from datetime import timedelta
from itertools import islice
from typing import NamedTuple

from fracmg.files.dates import clock_text
from fracmg.files.sheet import MAX_ROWS, column_letters

_MOST_COLUMNS = 256
_UNPACKED_FACTOR = 8  # times the limit of a text file
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=\"([A-Z]+\d+:[A-Z]+\d+)\"")
# Libraries that cannot compute formulas set this flag, and XlsxWriter then stores 0 for each.
_NEVER_COMPUTED = re.compile(rb"fullCalcOnLoad=\"(1|true)\"")


class _Content(NamedTuple):
    rows: list[list[str]]
    merged: list[tuple[int, int, int, int]]  # left, top, right and bottom, counted from 1
    uncomputed: list[tuple[int, int]]  # the row and column of formulas without a value, from 0


class _RefusedError(ValueError):
    """A fault that has its own message, unlike the many that openpyxl raises."""


def workbook_text(data: bytes, name: str, max_bytes: int, sheet: str = "") -> str:
    """The named `sheet`, or else the first visible one. Row k is on line k, for messages."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            rows, merged, uncomputed = _content(data, _UNPACKED_FACTOR * max_bytes, sheet)
    except _RefusedError as error:
        raise ValueError(f"{name} {error}") from None
    except Exception:  # openpyxl raises a dozen kinds
        raise ValueError(f"{name} cannot be read as a workbook; save it as .xlsx or CSV") from None
    for row, column in uncomputed:
        raise ValueError(
            f"{name}, line {row + 1}: a formula has no value, in the cell "
            f"{column_letters(column)}{row + 1}; recalculate and save it in a spreadsheet"
        )
    width = max((k + 1 for row in rows for k, cell in enumerate(row) if cell), default=0)
    rows = [[*row, *[""] * width][:width] for row in rows]
    for left, top, right, bottom in merged:
        spanned = rows[top - 1 : bottom]
        if spanned and left <= width and sum(map(bool, spanned[0])) + (left == right) > 1:
            for cells in spanned:  # but a title, which is alone in its row, is not repeated
                cells[left - 1 : right] = [spanned[0][left - 1]] * (min(right, width) - left + 1)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _content(data: bytes, most_bytes: int, title: str) -> _Content:
    from openpyxl import load_workbook
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > most_bytes:
            raise _RefusedError(f"unpacks to more than the limit of {most_bytes // 2**20} MiB")
        books = (part for part in archive.namelist() if part.endswith("workbook.xml"))
        is_stale = any(_NEVER_COMPUTED.search(archive.read(part)) for part in books)
    views = []
    for results in (True, False):
        sheets = load_workbook(io.BytesIO(data), read_only=True, data_only=results).worksheets
        if title:
            chosen = [each for each in sheets if each.title.strip().lower() == title.lower()]
        else:
            chosen = [each for each in sheets if each.sheet_state == "visible"]
        if not chosen:
            titles = ", ".join(each.title for each in sheets)
            raise _RefusedError(f"has no sheet {title or 'that is visible'}; it has: {titles}")
        chosen[0].reset_dimensions()  # some programs store wrong ones
        views.append(islice(chosen[0].iter_rows(), 11 * MAX_ROWS))
    with chosen[0]._get_source() as source:  # a sheet that is streamed does not list its merges
        merged = [range_boundaries(cells.decode()) for cells in _MERGED.findall(source.read())]
    content = _Content([], merged, [])
    for row, (values, typed) in enumerate(zip(*views, strict=True)):
        content.rows.append([_text(cell.value) for cell in values[:_MOST_COLUMNS]])
        for column, (cell, formula) in enumerate(zip(values, typed[:_MOST_COLUMNS], strict=False)):
            is_blank = cell.value is None and cell.data_type != "str"  # "str": its result is ""
            if formula.data_type == "f" and (is_blank or (is_stale and cell.value == 0)):
                content.uncomputed.append((row, column))
    return content


def _text(value: str | float | timedelta | None) -> str:
    if isinstance(value, timedelta):
        return clock_text(value.total_seconds())
    return "" if value is None else " ".join(str(value).splitlines())
