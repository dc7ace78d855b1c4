"""Cases, and their expansion from a sweep or a table."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from fracmg.discretisation.load import QUADRATURES
from fracmg.model import checks
from fracmg.model.formula import parse_formula
from fracmg.model.limits import require_size
from fracmg.solvers.driver import DEFAULT_UNKNOWNS
from fracmg.solvers.methods import METHODS
from fracmg.solvers.multigrid.solver import MAX_ITERATIONS
from fracmg.study.reading.axes import axis, require_few
from fracmg.study.reading.entries import Entry
from fracmg.study.reading.mesh_spec import MeshSpec, mesh_axis


@dataclass(frozen=True)
class Term:
    """A coefficient: all spellings of it are equal, and it is shown as the user wrote it."""

    value: float | str
    shown: float | str = field(compare=False)


class Case(NamedTuple):
    beta: float
    gamma: float = 0.5
    n: int = 0  # until `_completed`
    mesh: MeshSpec = MeshSpec()
    solver: str = "auto"
    quadrature: str = "gauss"
    tolerance: float = 0  # until `_completed`
    max_iterations: int = MAX_ITERATIONS
    source: Term = Term(0.0, 0.0)
    diffusivity: Term = Term(1.0, 1.0)
    left: float = 0.0
    right: float = 0.0
    domain: tuple[float, float] = (0.0, 1.0)
    exact: Term | None = None
    label: str = ""
    sweep: str = ""


PROBLEM_KEYS = ("beta", "gamma", "source", "diffusivity", "left", "right", "domain", "exact")
CASE_KEYS = Case._fields[:-1]

Axes = dict[str, list[Any]]


def parse_axes(entries: dict[str, Entry]) -> Axes:
    axes: Axes = {}
    for key, entry in entries.items():
        if key == "mesh":
            axes[key] = mesh_axis(entry)
            continue
        if key == "domain" and not _is_list_of_lists(entry):
            entry = entry._replace(value=[entry])  # a pair is one value
        axes[key] = axis(key, entry, _PARSERS[key])
    return axes


def count_cases(axes: Axes) -> int:
    return math.prod(map(len, axes.values()))


def expand(axes: Axes, where: Entry, sweep: str = "") -> list[Case]:
    """The Cartesian product, with the last axis varying fastest."""
    require_few(where, count_cases(axes))
    if "beta" not in axes:
        raise where.fault("beta is not given")
    with where.blamed():
        return [
            _completed(Case(sweep=sweep, **dict(zip(axes, values, strict=True))))
            for values in product(*axes.values())
        ]


def row_axes(row: dict[str, Entry]) -> Axes:
    """A table's row as axes. A cell is one value, so a decimal comma is never a list."""
    return parse_axes(
        {
            key: entry if key in ("mesh", "domain") else entry._replace(value=[entry])
            for key, entry in row.items()
        }
    )


def _is_list_of_lists(entry: Entry) -> bool:
    return isinstance(entry.value, list) and any(isinstance(e.value, list) for e in entry.value)


def _completed(case: Case) -> Case:
    if case.n and case.mesh.n and case.n != case.mesh.n:
        raise ValueError(
            f"n is {case.n}, but the mesh {case.mesh.describe()} has n = {case.mesh.n}"
        )
    return case._replace(
        n=case.n or case.mesh.n or DEFAULT_UNKNOWNS,
        tolerance=case.tolerance or METHODS[case.solver].tolerance,
    )


def _term(name: str, entry: Entry) -> Term:
    if entry.is_number():
        number = entry.number(name, checks.real)
        return Term(number, number)
    with entry.blamed():
        return Term(parse_formula(name, entry.text(name)).text, entry.text(name))


def _unknowns(entry: Entry) -> int:
    n = entry.whole("n")
    with entry.blamed():
        require_size(n)
    return n


def _domain(entry: Entry) -> tuple[float, float]:
    with entry.blamed():
        return checks.interval("domain", entry.numbers("domain"))


_PARSERS: dict[str, Callable[[Entry], Any]] = {
    "beta": lambda entry: entry.number("beta", checks.fraction),
    "gamma": lambda entry: entry.number("gamma", partial(checks.fraction, closed=True)),
    "n": _unknowns,
    "solver": lambda entry: entry.word("solver", METHODS),
    "quadrature": lambda entry: entry.word("quadrature", QUADRATURES),
    "tolerance": lambda entry: entry.number("tolerance", checks.fraction),
    "max_iterations": lambda entry: entry.whole("max_iterations"),
    "source": partial(_term, "source"),
    "diffusivity": partial(_term, "diffusivity"),
    "left": lambda entry: entry.number("left", checks.real),
    "right": lambda entry: entry.number("right", checks.real),
    "domain": _domain,
    "exact": lambda entry: _term("exact", entry) if entry.value else None,
    "label": lambda entry: entry.text("label"),
}
