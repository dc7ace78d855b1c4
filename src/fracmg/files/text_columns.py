"""What the columns of text in a table of readings say: non-detects, analytes and stations."""

import re
import warnings

from fracmg.files.cells import Rows
from fracmg.files.entries import Entry
from fracmg.files.headings import Roles, columns_in, left_out
from fracmg.files.sheet import Sheet, column_key, is_numeric

_QUALIFIER = re.compile(r"flag|qual|remark", re.IGNORECASE)
_KINDS = ("analyte", "parameter", "species", "unit", "units")
_REPLICATE = re.compile(r"(rep|replicate|duplicate)(?![a-z])", re.IGNORECASE)


def selected(sheet: Sheet, only: Entry, axes: list[str]) -> tuple[Sheet, Entry]:
    """The rows that have the texts that `only` asks for, and what it asks of the `axes`."""
    columns = {column_key(name): name for name in sheet.names if not sheet.has_numbers(name)}
    wanted = only.mapping("only", list(dict.fromkeys([*axes, *columns])))
    for key in [key for key in wanted if key not in axes]:
        entry, name = wanted.pop(key), columns[key]
        items = entry.value if isinstance(entry.value, list) else [entry]
        texts = {item.text(f"only: {name}") for item in items}
        present = {row.get(name, "") for _, row in sheet.rows}
        if absent := texts - present:
            raise entry.fault(
                f"only: no reading has {name} = {min(absent)}; there are: "
                + ", ".join(sorted(present)[:10])
            )
        sheet = sheet._replace(
            rows=[(place, row) for place, row in sheet.rows if row.get(name) in texts],
            names=[other for other in sheet.names if other != name],  # it raises no more doubt
        )
    return sheet, only._replace(value=wanted)


def with_flags(sheet: Sheet, roles: Roles) -> Sheet:
    """The sheet with `<0.1` for each reading that another column marks as a non-detect."""
    used, names = columns_in(roles), sheet.names
    (u,), spare = columns_in({"u": roles["u"]}), set(left_out(sheet, used))
    own, doubtful = [], []
    for k, name in enumerate(names):
        if name in used or not any(_is_flag(name, row) for _, row in sheet.rows):
            continue
        beside = set(names[max(k - 1, 0) : k + 2])
        if not spare or (u in beside and not spare & beside):
            own.append(name)
        elif u in beside or not spare & beside:
            doubtful.append(name)
    if doubtful and not own:
        warnings.warn(
            f"{sheet.place}: the non-detects that {doubtful[0]} marks may be those of another "
            f"column, and are not applied to {u}; write them in its cells, as in <0.1",
            stacklevel=2,
        )
    rows = [
        (place, row | {u: f"<{row[u]}"})
        if any(_is_flag(name, row) for name in own) and is_numeric(row.get(u, ""))
        else (place, row)
        for place, row in sheet.rows
    ]
    return sheet._replace(rows=rows, names=[name for name in names if name not in own])


def _is_flag(name: str, row: dict[str, str]) -> bool:
    cell = row.get(name, "").upper()
    return cell in ("<", "<=", "≤") or (cell in ("U", "ND") and bool(_QUALIFIER.search(name)))


def warn_of_pooling(sheet: Sheet, roles: Roles, rows: Rows) -> None:
    """Of a column that names several analytes, or tells apart the series at one place and time."""
    used, cells = columns_in(roles), dict(sheet.rows)
    axes = [rows.columns[axis].tolist() for axis in "xyt" if axis in roles]
    points = list(zip(*axes, strict=True))
    for name in sheet.names:
        if name in used or _REPLICATE.match(name) or sheet.has_numbers(name):
            continue
        texts = [cells[place].get(name, "") for place in rows.places]
        kinds = list(dict.fromkeys(filter(None, texts)))
        # A text that differs in every row is the name of a sample, and one with gaps a remark.
        is_series = all(texts) and len(kinds) < len(texts)
        separates = is_series and len(set(zip(points, texts, strict=True))) > len(set(points))
        if len(kinds) > 1 and (separates or column_key(name) in _KINDS):
            warnings.warn(
                f"{sheet.place}: the rows of each {name} ({', '.join(kinds[:5])}) are all taken as "
                f"readings of one u. To choose, write `only: {{{name}: {kinds[0]}}}` beside "
                "`table:`",
                stacklevel=2,
            )
            return
