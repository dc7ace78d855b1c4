"""Cases, and their expansion from a sweep or a table."""

import math
from itertools import product
from typing import Any

from fracmg.solvers.driver import DEFAULT_UNKNOWNS
from fracmg.solvers.methods import METHODS
from fracmg.study.reading.axes import require_few
from fracmg.study.reading.entries import Entry
from fracmg.study.reading.fields import FIELDS, Case

Axes = dict[str, list[Any]]


def parse_axes(entries: dict[str, Entry]) -> Axes:
    return {key: FIELDS[key].kind.values(key, entry) for key, entry in entries.items()}


def count_cases(axes: Axes) -> int:
    return math.prod(map(len, axes.values()))


def expand(axes: Axes, where: Entry, sweep: str = "") -> list[Case]:
    """The Cartesian product, with the last axis varying fastest."""
    require_few(where, count_cases(axes))
    if "beta" not in axes:
        raise where.fault("beta is not given")
    defaults = {name: field.default for name, field in FIELDS.items()} | {"sweep": sweep}
    with where.blamed():
        return [
            _completed(defaults | dict(zip(axes, values, strict=True)))
            for values in product(*axes.values())
        ]


def row_axes(row: dict[str, Entry]) -> Axes:
    """A table's row as axes. A cell is one value, so a decimal comma is never a list."""
    return parse_axes(
        {
            key: entry if FIELDS[key].kind.structured else entry._replace(value=[entry])
            for key, entry in row.items()
        }
    )


def _completed(case: Case) -> Case:
    n, mesh = case["n"], case["mesh"]
    if n and mesh.n and n != mesh.n:
        raise ValueError(f"n is {n}, but the mesh {mesh.describe()} has n = {mesh.n}")
    case["n"] = n or mesh.n or DEFAULT_UNKNOWNS
    case["tolerance"] = case["tolerance"] or METHODS[case["solver"]].tolerance
    return case
