"""Which case of a study fits its observations best, and what should be said about it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from fracmg.files.entries import NUMBER
from fracmg.study.reading.definition import Study
from fracmg.study.reading.fields import FIELDS, PROBLEM_KEYS

# No grid can reach beyond these values.
_LIMITS = {"beta": (0,), "beta_y": (0,), "gamma": (0, 1), "gamma_y": (0, 1)}


class Best(NamedTuple):
    row: int
    misfit: float
    swept: dict[str, str]  # its values of what the study sweeps and does not fit
    caution: str  # if it lies on the edge of a plain sweep's grid


def best_of(study: Study, rows: Sequence[Mapping[str, str]]) -> Best | None:
    """From the text of results.csv. Fits all free the same numbers, so its AIC is least too."""
    measured = {k: row for k, row in enumerate(rows) if row.get("misfit")}
    if not measured:
        return None
    misfit, best = min((float(row["misfit"]), k) for k, row in measured.items())
    starts = [each.start_column for each in study.freed]
    given = [*(name for name in FIELDS if name in study.given), *study.parameters]
    axes = [name for name in given if name not in starts and len({row[name] for row in rows}) > 1]
    shown = axes or [name for name in ["beta"] if name not in starts]
    swept = {name: rows[best][name].removesuffix(".0") for name in shown}
    edges = [
        f"the {side} {name}"
        for name in axes
        if not study.freed and (name in PROBLEM_KEYS or name in study.parameters)
        if (side := _edge(name, rows[best][name], {row[name] for row in measured.values()}))
    ]
    caution = (
        f"the best case lies on the edge of the grid, at {' and '.join(edges)}, so a better one "
        "may lie beyond; widen the sweep, or free the values with `fit`"
    )
    return Best(best, misfit, swept, caution if edges else "")


def _edge(name: str, own: str, cells: set[str]) -> str:
    """Which end of a numeric axis the cell `own` is, if any."""
    values = {float(cell) for cell in cells if NUMBER.fullmatch(cell) and "," not in cell}
    if len(values) < max(2, len(cells - {""})) or not own or float(own) in _LIMITS.get(name, ()):
        return ""
    return {min(values): "lowest", max(values): "highest"}.get(float(own), "")
