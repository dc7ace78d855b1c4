"""Reading a study's key `fit`: the numbers that each case frees, and their bounds."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from fracmg.coefficients.formula import name_in_formulas
from fracmg.files.entries import Entry, normal_key
from fracmg.fitting.unknowns import Unknowns
from fracmg.problem.problems import PER_AXIS
from fracmg.study.computing.artifacts import Header
from fracmg.study.computing.codecs import problem_from
from fracmg.study.reading.cases import Group
from fracmg.study.reading.fields import Case, Reach, problem_of
from fracmg.study.reading.kinds import Term
from fracmg.support import checks


class Freed(NamedTuple):
    """A number that each case fits."""

    name: str  # a field's key, or a parameter's name as formulas have it
    start_column: str  # of results.csv, which has the study's own spelling
    bounds: tuple[float, float]

    @property
    def column(self) -> str:
        return f"fit_{self.start_column}"

    @property
    def error_column(self) -> str:
        return f"{self.column}_error"


def fit_columns(freed: Collection[Freed]) -> list[str]:
    """Those that a fit adds to results.csv."""
    pairs = [column for each in freed for column in (each.column, each.error_column)]
    return [*pairs, "aic"] if freed else []


def start_of(case: Case, freed: Collection[Freed]) -> Header:
    """The spec of the problem that a fit starts from, with a freed `1/3` as the number it is."""
    arguments = problem_of(case, Reach.SOLUTION)
    for name in (each.name for each in freed):
        if (
            isinstance(term := case.get(name), Term)
            and isinstance(term.value, str)
            and not term.names
        ):
            arguments[name] = Entry(term.value, term.place).number(name, checks.real)
    return arguments


def parse_freed(
    entry: Entry, spellings: Mapping[str, str], groups: list[Group], cases: list[Case]
) -> tuple[Freed, ...]:
    """`spellings` are those of the parameters. Every case must be able to start its fit."""
    entries = _by_name(entry, spellings, planar=any(case["dimensions"] == 2 for case in cases))
    freed = tuple(
        Freed(name, spellings.get(name, name), _bounds(name, part))
        for name, part in entries.items()
    )
    for case in cases:
        _require_default_mesh(entry, case)
        arguments = start_of(case, freed)
        with entry.blamed():
            problem = problem_from(arguments)
        for name, spelling, bounds in freed:
            if name in spellings and name not in arguments["parameters"]:
                raise entries[name].fault(
                    f"fit: {spelling} cannot be fitted in a case whose problem does not use it"
                )
            try:
                Unknowns(problem, {name: bounds})
            except ValueError as error:
                raise entries[name].fault(f"fit: {error}") from None
    if any(case["dimensions"] == 2 for case in cases):
        _require_both_axes(entries, groups)
    return freed


def _by_name(entry: Entry, spellings: Mapping[str, str], planar: bool) -> dict[str, Entry]:
    if not isinstance(entry.value, dict) or not entry.value:
        raise entry.fault("fit must hold 'name: [lower, upper]' pairs, as in fit: {beta: [0, 0.9]}")
    twins = [f"{name}_y" for name in PER_AXIS if planar]
    known = [*PER_AXIS, *twins, "reaction", *spellings]
    entries: dict[str, Entry] = {}
    for key, part in entry.value.items():
        name = name_in_formulas(key)
        if name not in known:
            (name,) = entry._replace(value={normal_key(key): part}).mapping("fit", known)
        if name in entries:
            raise part.fault(f"{name} is given twice in fit")
        entries[name] = part
    return entries


def _bounds(name: str, entry: Entry) -> tuple[float, float]:
    if not isinstance(entry.value, list) or len(entry.value) != 2:
        raise entry.fault(f"fit: {name} needs a lower and an upper bound, as in [0, inf]")
    low, high = entry.numbers(f"fit: a bound of {name}", infinite=True)
    if not low < high:
        raise entry.fault(f"fit: the bounds of {name} must increase, got [{low:g}, {high:g}]")
    return low, high


def _require_default_mesh(entry: Entry, case: Case) -> None:
    for key in ("mesh", "mesh_y")[: case["dimensions"]]:
        if case[key].kind != "auto":
            raise entry.fault(
                f"fit adapts the mesh to the values that it finds, so it cannot take {key}: "
                f"{case[key].describe()}; leave {key} out, and give n or accuracy if need be"
            )


def _require_both_axes(entries: Mapping[str, Entry], groups: list[Group]) -> None:
    """On a rectangle a key without its twin sets both axes, while a fit frees it along x only."""
    for name in PER_AXIS:
        twin = f"{name}_y"
        if name in entries and twin not in entries and any(twin not in g.axes for g in groups):
            shared = (
                ""
                if name in ("beta", "gamma")
                else f"; for one value, set {name} to a parameter and fit that"
            )
            raise entries[name].fault(
                f"fit: {name} is freed along x only, but the study sets it for both axes; give "
                f"{twin} a value of its own, or free it too{shared}"
            )
