"""An .xlsx workbook as CSV text, so that one reader serves both."""

import csv
import io
import warnings
import zipfile
from itertools import islice

from fracmg.files.sheet import MAX_ROWS

_MOST_COLUMNS = 256
_UNPACKED_FACTOR = 8  # times the limit of a text file


def workbook_text(data: bytes, name: str, max_bytes: int) -> str:
    """The first sheet as CSV, with row k on line k so that messages name the right row."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            too_large = (
                sum(part.file_size for part in archive.infolist()) > _UNPACKED_FACTOR * max_bytes
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            sheets = [] if too_large else [_cells(data, results=wanted) for wanted in (True, False)]
    except Exception:  # openpyxl raises a dozen kinds
        raise ValueError(f"{name} cannot be read as a workbook; save it as .xlsx or CSV") from None
    if too_large:
        raise ValueError(
            f"{name} unpacks to more than the limit of {_UNPACKED_FACTOR * max_bytes // 2**20} MiB"
        )
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    width = max(
        (k + 1 for row in sheets[1] for k, cell in enumerate(row) if cell is not None), default=0
    )
    for line, (values, typed) in enumerate(zip(*sheets, strict=True), start=1):
        if any(
            value is None and formula is not None
            for value, formula in zip(values, typed, strict=True)
        ):
            raise ValueError(
                f"{name}, line {line}: a formula has no value; save it in a spreadsheet"
            )
        cells = [*values, *[None] * width][:width]
        writer.writerow("" if cell is None else " ".join(str(cell).splitlines()) for cell in cells)
    return text.getvalue()


def _cells(data: bytes, *, results: bool) -> list[tuple[object, ...]]:
    from openpyxl import load_workbook

    sheet = load_workbook(io.BytesIO(data), read_only=True, data_only=results).worksheets[0]
    sheet.reset_dimensions()  # some programs store wrong ones
    rows = islice(sheet.iter_rows(values_only=True), 11 * MAX_ROWS)
    return [row[:_MOST_COLUMNS] for row in rows]
