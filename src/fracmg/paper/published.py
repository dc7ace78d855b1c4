"""The published values, and how computed ones compare with them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

import pandas as pd

from fracmg.locations import PUBLISHED
from fracmg.report.tables import ReportTable, plain_table

LAST_DIGIT_TOLERANCE = 0.6
TABLE3_TOLERANCE = 0.02
EXTRA_ITERATIONS = 2
DIFFERS = "DIFFERS"

_KEYS = ("gamma", "beta", "n", "mesh", "n1", "n2")
_COLUMNS = ["table", *_KEYS, "column", "published", "computed", "recomputed", "kind", "verdict"]
_KINDS = {
    "iterations": "P-GMRES iterations",
    "iterations_pgmres": "P-GMRES iterations",
    "iterations_pfcgs": "PFCGS iterations",
    "order": "orders",
}
_DASH = "-"


def read_published(name: str) -> pd.DataFrame:
    """Values stay text, since the number of printed digits sets the tolerance."""
    frame = pd.read_csv(PUBLISHED / f"{name}.csv", dtype=str, keep_default_na=False)
    numeric = [key for key in _KEYS if key in frame and key != "mesh"]
    return frame.astype({key: float if key in ("gamma", "beta") else int for key in numeric})


def reproduction(tables: Iterable[ReportTable]) -> list[ReportTable]:
    """The counts of verdicts, and every published value beside the computed one."""
    rows = [row for table in tables for row in _compare(table)]
    data = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(("n", "n1", "n2"), "Int64"))
    counts = Counter((row["kind"], row["verdict"]) for row in rows)
    totals = Counter(row["kind"] for row in rows)
    order = sorted(counts, key=lambda key: (list(totals).index(key[0]), -counts[key]))
    summary = pd.DataFrame(
        [(kind, verdict, counts[kind, verdict], totals[kind]) for kind, verdict in order],
        columns=["published values", "verdict", "count", "of"],
    )
    differing = int((data["verdict"] == DIFFERS).sum())
    caption = (
        f"{len(rows)} published values compared; {differing} differ beyond their tolerance. "
        f"A value agrees if it is within {LAST_DIGIT_TOLERANCE} of the last printed digit. A known "
        "difference lies on a mesh whose first cell is 1e-16, where the printed formulas cancel; "
        "it is compared with an independently recomputed value."
    )
    shown = data.drop(columns="kind").assign(computed=[_rounded(row["computed"]) for row in rows])
    shown = shown.astype(object).where(shown.notna(), "")
    listing = plain_table("reproduction", "Every published value beside the computed one.", shown)
    verdicts = plain_table("reproduction_counts", caption, summary)
    return [
        replace(verdicts, opening_heading="Against the published values", alarms=(DIFFERS,)),
        replace(listing, data=data, alarms=(DIFFERS,)),
    ]


def _rounded(value: float | None) -> str:
    return _DASH if pd.isna(value) else f"{value:.5g}"


def _compare(table: ReportTable) -> Iterator[dict[str, Any]]:
    published, number = read_published(table.name), int(table.name[-1])
    keys = [key for key in _KEYS if key in published]
    computed = {tuple(row[k] for k in keys): row for row in table.data.to_dict("records")}
    recomputed = {
        (*(row[k] for k in keys), row["column"]): row["recomputed"]
        for row in read_published("known_differences").to_dict("records")
        if int(row["table"]) == number
    }
    for row in published.to_dict("records"):
        key = tuple(row[k] for k in keys)
        ours = computed.get(key)
        for column in published.columns.drop(keys):
            printed = row[column] or (_DASH if column == "iterations" else "")
            if not printed:
                continue
            value, known = (ours or {}).get(column), recomputed.get((*key, column), "")
            kind = _KINDS.get(column, "errors of Table 3" if number == 3 else "errors and q_opt")
            verdict = _verdict(kind, printed, value, known) if ours else "not in this study"
            if verdict == DIFFERS and column == "order":
                # An order comes from the errors at n and at the n before it.
                sizes = (row["n"], row["n"] // 2)
                if any((*key[:2], n, key[3], "e_inf") in recomputed for n in sizes):
                    verdict = "follows from a known difference"
            yield {k: row[k] for k in keys} | {
                "table": number,
                "column": column,
                "published": printed,
                "computed": value,
                "recomputed": known,
                "kind": "solves printed as a dash" if printed == _DASH else kind,
                "verdict": verdict,
            }


def _verdict(kind: str, printed: str, value: float | None, recomputed: str) -> str:
    if printed == _DASH:
        return "does not converge here either" if pd.isna(value) else "converges here"
    if value is None or pd.isna(value):
        return DIFFERS
    if kind.endswith("iterations"):
        extra = value - int(printed)
        if extra > EXTRA_ITERATIONS:
            return DIFFERS
        return (
            "equal" if extra == 0 else "fewer" if extra < 0 else f"at most {EXTRA_ITERATIONS} more"
        )
    if kind == "errors of Table 3":
        close = abs(value / float(printed) - 1) <= TABLE3_TOLERANCE
        return f"within {TABLE3_TOLERANCE:.0%}" if close else DIFFERS
    if recomputed:
        return "known difference" if _agrees(value, recomputed) else DIFFERS
    return "agrees" if _agrees(value, printed) else DIFFERS


def _agrees(value: float, printed: str) -> bool:
    last_digit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return abs(value - float(printed)) <= LAST_DIGIT_TOLERANCE * last_digit
