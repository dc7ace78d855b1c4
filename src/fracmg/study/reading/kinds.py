"""The kinds of value that a field can take: how each is read, shown and passed on."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple

import yaml

from fracmg.coefficients.formula import parse_formula
from fracmg.coefficients.table import KINDS, TABLE_AXES
from fracmg.files.entries import Entry, Value, infinity
from fracmg.files.measured import Data
from fracmg.study.own_code.files import OWN_NAME
from fracmg.study.reading.axes import NUMBER_SCHEMA, Schema, axis, axis_schema
from fracmg.support import checks
from fracmg.support.limits import require_size

_TABLE_KEYS, _FLUX_KEYS = ("table", "kind", "column", "axis", "sheet"), ("inflow", "transfer")
_TERM_KEYS = (*_TABLE_KEYS, "function")
OWN_SCHEMA = {"type": "string", "pattern": f"^{OWN_NAME.pattern}$"}
_TABLE_WORDS = {"kind": KINDS, "axis": TABLE_AXES}


def _unchanged(value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Kind(Generic[Value]):
    """How the values of a field are read, shown in the results and passed to the solver."""

    values: Callable[[str, Entry], list[Value]]  # the distinct values that an entry gives
    column: str  # the type in results.csv
    schema: Schema  # of one value
    show: Callable[[Value], float | str] = _unchanged  # the cell in results.csv
    argument: Callable[[Value], Any] = _unchanged  # what stages get: plain data, as in JSON
    flag: dict[str, Any] | None = None  # for argparse; None if `fracmg solve` cannot take it
    structured: bool = False  # whether one value may be a list or a mapping, in a table's cell too
    ranges: bool = True  # whether a range of numbers gives values of it

    @property
    def numeric(self) -> bool:
        return self.column != "str"

    def sweep_schema(self) -> Schema:
        return axis_schema(self.schema, ranges=self.ranges)


@dataclass(frozen=True)
class Term:
    """A coefficient or an end. Two spellings of it compare equal, but each shows as written."""

    value: "float | str | TableFile | OwnFunction | FluxEnd"
    shown: float | str = field(compare=False)
    names: tuple[str, ...] = ()  # of the variables in its formula
    place: str = field(default="", compare=False, repr=False)


class TableFile(NamedTuple):
    file: str
    column: str
    kind: str
    axis: str = ""  # once the file has been read, only if it is not the field's usual one
    sheet: str = ""
    data: Data | None = None  # once the file has been read
    is_layered: bool = False  # then it ends with its last row, though it has steps


class OwnFunction(NamedTuple):
    name: str  # as in mine.load


class FluxEnd(NamedTuple):
    inflow: float | str | TableFile | OwnFunction = 0.0
    transfer: float | str = 0.0
    outflow: bool = False


def table_of(term: Term) -> TableFile | None:
    """The table that the term is, or that its inflow is."""
    value = term.value.inflow if isinstance(term.value, FluxEnd) else term.value
    return value if isinstance(value, TableFile) else None


def function_of(term: Term) -> str:
    """The name of the own function that the term is, or that its inflow is; else nothing."""
    value = term.value.inflow if isinstance(term.value, FluxEnd) else term.value
    return value.name if isinstance(value, OwnFunction) else ""


def is_own(text: object) -> bool:
    """Whether it names a user's function, as mine.ilu does."""
    return isinstance(text, str) and bool(OWN_NAME.fullmatch(text))


def typed_number(text: str) -> float:
    """A number on the command line, where a minus may have been pasted from a document."""
    return infinity(text) or float(text.replace("−", "-").replace("–", "-"))


def shown_number(value: float | str) -> str:
    return value if isinstance(value, str) else repr(value).removesuffix(".0")


def _each(parse: Callable[[str, Entry], Value]) -> Callable[[str, Entry], list[Value]]:
    return lambda name, entry: axis(name, entry, lambda item: parse(name, item))


def number(check: Callable[[str, object], float] = checks.real, **bounds: float) -> Kind[float]:
    """`bounds` repeat the check in JSON Schema's words."""
    return Kind(
        _each(lambda name, entry: entry.number(name, check)),
        "float64",
        NUMBER_SCHEMA | bounds,
        flag={"type": typed_number},
    )


def count(
    parse: Callable[[str, Entry], int] = lambda name, entry: entry.whole(name), **bounds: int
) -> Kind[int]:
    schema = {"type": ["integer", "string"], "minimum": 1, "pattern": r"\d", **bounds}

    def values(name: str, entry: Entry) -> list[int]:
        return _each(parse)(name, entry._replace(doubtful=False))  # no comma is a decimal one

    return Kind(values, "int64", schema, flag={"type": typed_number})


def word(known: Collection[str]) -> Kind[str]:
    return Kind(
        _each(lambda name, entry: entry.word(name, known)),
        "str",
        {"enum": list(known)},
        flag={"choices": list(known)},
        ranges=False,
    )


def word_or_function(known: Collection[str]) -> Kind[str]:
    """One of the `known` words, or the name of an own function."""
    words = word(known)

    def parse(name: str, entry: Entry) -> str:
        return entry.text(name) if is_own(entry.value) else entry.word(name, known)

    return replace(
        words,
        values=_each(parse),
        schema={"anyOf": [words.schema, OWN_SCHEMA]},
        argument=lambda text: {"function": text} if is_own(text) else text,
    )


def unknowns(name: str, entry: Entry) -> int:
    n = entry.whole(name)
    with entry.blamed():
        require_size(n)
    return n


def _term(name: str, entry: Entry) -> Term:
    if entry.is_number():
        value = entry.number(name, checks.real)
        return Term(value, value)
    if isinstance(entry.value, dict) and "function" in entry.mapping(name, _TERM_KEYS):
        if not is_own(function := entry.mapping(name, ["function"])["function"].text("function")):
            raise entry.fault(f"{name}: write the function as mine.load, for load in mine.py")
        return Term(OwnFunction(function), flow_text({"function": function}), place=entry.place)
    if isinstance(entry.value, dict):
        parts = entry.mapping(name, _TABLE_KEYS, required=["table"])
        given = {
            key: part.word(key, _TABLE_WORDS[key]) if key in _TABLE_WORDS else part.text(key)
            for key, part in parts.items()
        }
        table = TableFile(
            given["table"],
            given.get("column", ""),
            given.get("kind", ""),
            given.get("axis", ""),
            given.get("sheet", ""),
        )
        return Term(table, flow_text(given), place=entry.place)
    with entry.blamed():
        try:
            formula = parse_formula(name, entry.text(name), known=None)
        except ValueError as error:
            hint = f"; for your own code write {{function: {entry.value}}}" * is_own(entry.value)
            raise type(error)(f"{error}{hint}") from None
    return Term(formula.text, entry.text(name), tuple(sorted(formula.names)), entry.place)


def _condition(name: str, entry: Entry) -> Term:
    """A value of u, a flux or an outflow."""
    if not isinstance(entry.value, dict):
        is_outflow = entry.text(name).lower() == "outflow"
        return Term(FluxEnd(outflow=True), "outflow") if is_outflow else _term(name, entry)
    if {"table", "function"} & set(entry.mapping(name, (*_FLUX_KEYS, *_TERM_KEYS))):
        return _term(name, entry)
    parts = entry.mapping(name, _FLUX_KEYS)
    if "transfer" in parts:
        parts["transfer"].text(f"{name}: transfer")  # which cannot be a table
    terms = {key: _term(f"{name}: {key}", part) for key, part in parts.items()}
    names = sorted({used for term in terms.values() for used in term.names})
    values: dict[str, Any] = {key: term.value for key, term in terms.items()}
    shown = {
        key: yaml.safe_load(str(term.shown)) if table_of(term) or function_of(term) else term.shown
        for key, term in terms.items()
    }
    return Term(FluxEnd(**values), flow_text(shown), tuple(names), entry.place)


def _end(name: str, entry: Entry) -> float | Term:
    term = _condition(name, entry)
    is_constant = isinstance(term.value, float | str) and not term.names
    return entry.number(name, checks.real) if is_constant else term


def _plain(value: Term | FluxEnd | TableFile | OwnFunction | float | str | None) -> object:
    if isinstance(value, Term):
        return _plain(value.value)
    if isinstance(value, FluxEnd):
        return value._asdict() | {"inflow": _plain(value.inflow)}
    if isinstance(value, OwnFunction):
        return {"function": value.name}
    if isinstance(value, TableFile):
        return {"table": value.data, "kind": value.kind} | (
            {"axis": value.axis} if value.axis else {}
        )
    return value


def flow_text(value: Mapping[str, object]) -> str:
    """A mapping as one line of YAML, as a study or a table's cell would have it."""
    return yaml.safe_dump(
        value, default_flow_style=True, sort_keys=False, width=math.inf, allow_unicode=True
    ).strip()


def _intervals(name: str, entry: Entry) -> list[tuple[float, float]]:
    def interval(pair: Entry) -> tuple[float, float]:
        with pair.blamed():
            return checks.interval(name, pair.numbers(name, infinite=True))

    nested = isinstance(entry.value, list) and any(isinstance(e.value, list) for e in entry.value)
    return axis(name, entry if nested else entry._replace(value=[entry]), interval)


def _listed(numbers: tuple[float, ...]) -> str:
    return f"[{', '.join(map(shown_number, numbers))}]" if numbers else ""


TEXT_SCHEMA = {"type": ["string", "number", "boolean"], "minLength": 1}
_FORMULA_SCHEMA = {"type": ["number", "string"], "minLength": 1}
_TABLE_SCHEMA = {
    "type": "object",
    "properties": {
        **dict.fromkeys(("table", "column", "sheet"), TEXT_SCHEMA),
        **{key: {"enum": list(words)} for key, words in _TABLE_WORDS.items()},
    },
    "required": ["table"],
    "additionalProperties": False,
}
_FUNCTION_SCHEMA = {
    "type": "object",
    "properties": {"function": OWN_SCHEMA},
    "required": ["function"],
    "additionalProperties": False,
}
PLACES = Kind(
    lambda name, entry: [
        (entry if isinstance(entry.value, list) else entry._replace(value=[entry])).numbers(name)
    ],
    "str",
    {"anyOf": [NUMBER_SCHEMA, {"const": []}]},
    show=_listed,
    flag={"type": typed_number, "nargs": "+", "metavar": "X"},
    structured=True,
    ranges=False,
)
TEXT = Kind(_each(lambda name, entry: entry.text(name)), "str", TEXT_SCHEMA)
COEFFICIENT = Kind(
    _each(_term),
    "str",
    {"anyOf": [_FORMULA_SCHEMA, _TABLE_SCHEMA, _FUNCTION_SCHEMA]},
    show=lambda term: shown_number(term.shown),
    argument=_plain,
    flag={},
    structured=True,
)
OPTIONAL_COEFFICIENT = Kind(
    _each(lambda name, entry: _term(name, entry) if entry.value else None),
    "str",
    {"anyOf": [{"type": ["number", "string", "null"]}, _TABLE_SCHEMA, _FUNCTION_SCHEMA]},
    show=lambda term: COEFFICIENT.show(term) if term else "",
    argument=_plain,
    flag={},
    structured=True,
)
_CONDITION_SCHEMA = {
    "anyOf": [
        _FORMULA_SCHEMA,
        _TABLE_SCHEMA,
        _FUNCTION_SCHEMA,
        {
            "type": "object",
            "properties": {"inflow": COEFFICIENT.schema, "transfer": _FORMULA_SCHEMA},
            "additionalProperties": False,
        },
    ]
}
BOUNDARY = replace(COEFFICIENT, values=_each(_condition), schema=_CONDITION_SCHEMA)
# An edge of a rectangle that is not named is None.
END: Kind[float | Term | None] = Kind(
    _each(_end),
    "float64",  # or text, in a study that has more than numbers
    _CONDITION_SCHEMA,
    show=lambda end: end.shown if isinstance(end, Term) else "" if end is None else end,
    argument=_plain,
    flag={},
    structured=True,
)
_PLACE_SCHEMA = NUMBER_SCHEMA | {"pattern": f"{NUMBER_SCHEMA['pattern']}|[iI][nN][fF]|∞"}
INTERVAL = Kind(
    _intervals,
    "str",
    {"type": "array", "items": _PLACE_SCHEMA, "minItems": 2, "maxItems": 2},
    show=_listed,
    flag={"type": typed_number, "nargs": 2, "metavar": ("A", "B")},
    structured=True,
    ranges=False,
)
