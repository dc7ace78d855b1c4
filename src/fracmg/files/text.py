"""Reading a file as text, whatever its encoding and line ends; a workbook becomes CSV text."""

import codecs
import unicodedata
import warnings
from collections.abc import Callable
from pathlib import Path

from fracmg.files.workbook import workbook_text

MAX_TABLE_BYTES = 2**25

Reader = Callable[[str, str], str]  # the text of a table, from its file and its sheet or ""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What word processors and spreadsheets put in place of plain characters, or add unseen.
_WIDE = {0xFEE0 + ord(character): character for character in "0123456789.+-()[]<"}
_TYPOGRAPHY = _WIDE | str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": None, "\u200b": None, "\x1a": None}
)


def source_name(file: str, sheet: str) -> str:
    """What messages, and a study's record of its files, call a table."""
    return f"{file}, sheet {sheet}" if sheet else file


def reader_in(folder: Path, before: Callable[[Path], None] = lambda _: None) -> Reader:
    """Reads the tables that are named relative to the folder, perhaps with Windows' backslashes.

    `before` is called with each path first.
    """

    def read(file: str, sheet: str) -> str:
        before(path := folder / file.replace("\\", "/"))
        return read_text(path, MAX_TABLE_BYTES, sheet)

    return read


def read_text(path: Path, max_bytes: int, sheet: str = "") -> str:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise ValueError(f"{path.name} is larger than the limit of {max_bytes // 2**20} MiB")
    is_zip, name = data.startswith(b"PK\x03\x04"), path.name
    if sheet and not is_zip:
        raise ValueError(f"{name} is not a workbook, so it has no sheet {sheet}")
    try:
        text = workbook_text(data, name, max_bytes, sheet) if is_zip else _decode(data, name)
    except UnicodeError:
        text = None
    if text is None or "\0" in text:
        raise ValueError(
            f"{path.name} is not a text file in a known encoding; save it as UTF-8 or .xlsx"
        )
    return plain_text(text.replace("\r\n", "\n").replace("\r", "\n"))


def plain_text(text: str) -> str:
    return unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY)


def _decode(data: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:  # UTF-16 without its mark
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        place = f"{name}, line " + str(data.count(b"\n", 0, error.start) + 1)
    if not data.decode("utf-8", "ignore").isascii() or b"\0" in data:
        raise ValueError(f"{place}: not a text file in one known encoding; save it as UTF-8")
    text = data.decode("cp1252")
    warnings.warn(
        f"{place} is not UTF-8, so the file was read as Windows-1252; if its letters come out "
        "wrong, save it as UTF-8",
        stacklevel=2,
    )
    return text
