"""Reading one axis of a sweep: the values that one key takes.

An axis is a single value, a list, or a range such as {from: 0.1, to: 0.9, step: 0.1}.
"""

import warnings
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

from fracmg.files.entries import Entry, StudyError, Value, normal_key

Schema = dict[str, Any]

MAX_CASES = 100_000

_NO_RANGE = {"kind", "table", "function", "inflow", "transfer"}
_SLACK = Decimal("1e-9")  # of a range, by which its steps may miss its end
# As text, a number is a constant formula, which holds a digit, π or e.
NUMBER_SCHEMA = {"type": ["number", "string"], "pattern": r"\d|[pP][iI]|π|\b[eE]\b"}
_WAYS = ("step", "count", "factor")
RANGE_DEFINITION = {
    "description": "Values by a step, a count or a factor, both ends included",
    "type": "object",
    "properties": dict.fromkeys(("from", "to", *_WAYS), NUMBER_SCHEMA),
    "required": ["from", "to"],
    "oneOf": [{"required": [way]} for way in _WAYS],
    "additionalProperties": False,
}
_RANGE_SCHEMA = {"$ref": "#/definitions/range"}


class _TooManyError(Exception):
    """Its argument is the number of values, of which none has been made."""


def axis(
    name: str, entry: Entry, parse: Callable[[Entry], Value], most: int = MAX_CASES
) -> list[Value]:
    """The distinct values, at most `most`, in the order given. A list may hold ranges."""
    entry.refuse_doubt()
    _refuse_ambiguous_comma(name, entry, parse)
    items = entry.value if isinstance(entry.value, list) else [entry]
    if not items:
        raise entry.fault(f"{name} is an empty list")
    entries: list[Entry] = []
    try:
        for item in items:
            entries += _range(name, item) if _is_range(item) else [item]
            if len(entries) > MAX_CASES:
                raise _TooManyError(len(entries))
        if len(values := list(dict.fromkeys(map(parse, entries)))) > most:
            raise _TooManyError(len(values))
    except _TooManyError as error:
        count = _shown(*error.args)
        raise entry.fault(f"{name} has {count} values, above the limit of {most:,}") from None
    return values


def axis_schema(one: Schema, *, ranges: bool = True) -> Schema:
    """Of an axis, from that of one value. Only numbers can be swept by `ranges`."""
    forms = [one, _RANGE_SCHEMA] if ranges else [one]
    return {"anyOf": [*forms, {"type": "array", "minItems": 1, "items": {"anyOf": forms}}]}


def require_few(entry: Entry, count: int) -> None:
    if count > MAX_CASES:
        raise entry.fault(f"this makes {_shown(count)} cases, above the limit of {MAX_CASES:,}")


def _shown(count: int) -> str:
    return f"{count:,}" if count < 10**15 else "over 10^15"


def _is_range(entry: Entry) -> bool:
    return isinstance(entry.value, dict) and not _NO_RANGE & set(map(normal_key, entry.value))


def _range(name: str, entry: Entry) -> list[Entry]:
    """In decimal arithmetic, so that steps of 0.1 give 0.3 and reach their end."""
    ways: dict[str, Callable[[Decimal, Decimal, Decimal], list[Decimal]]]
    ways = {"step": partial(_by_step, place=entry.place), "count": _by_count, "factor": _by_factor}
    parts = entry.mapping(f"the range of {name}", ("from", "to", *ways), required=("from", "to"))
    if len(given := [key for key in ways if key in parts]) != 1:
        raise entry.fault(f"the range of {name} needs step, count or factor, and only one of them")
    start, stop, by = (parts[key].decimal(f"{name}: {key}") for key in ("from", "to", *given))
    try:
        values = ways[given[0]](start, stop, by)
    except (ValueError, ArithmeticError) as error:
        cause = error if isinstance(error, ValueError) else "its numbers are too large"
        raise entry.fault(f"{name}: {cause}") from None
    return [Entry(f"{value:e}", entry.place) for value in values]


def _by_step(start: Decimal, stop: Decimal, step: Decimal, place: str) -> list[Decimal]:
    if step == 0 or (steps := (stop - start) / step) < 0:
        raise ValueError(f"a step of {step} does not lead from {start} to {stop}")
    if 0 < steps < 1 - _SLACK:
        advice = f"a step of {step} passes {stop} at once; to multiply by it, write factor: {step}"
        if step >= 2 and steps < 0.1:
            raise ValueError(advice)
        warnings.warn(f"{place}: {advice}", stacklevel=1)
    return _taken(steps, stop, lambda k: start + k * step)


def _by_count(start: Decimal, stop: Decimal, count: Decimal) -> list[Decimal]:
    if count != int(count) or count < (1 if start == stop else 2):
        raise ValueError(f"count must be a whole number of at least 2, got {count}")
    return _taken(count - 1, stop, lambda k: start + k * (stop - start) / (count - 1 or 1))


def _by_factor(start: Decimal, stop: Decimal, factor: Decimal) -> list[Decimal]:
    if factor <= 0 or factor == 1 or start * stop <= 0 or (stop / start - 1) * (factor - 1) < 0:
        raise ValueError(f"a factor of {factor} does not lead from {start} to {stop}")
    return _taken((stop / start).ln() / factor.ln(), stop, lambda k: start * factor**k)


def _taken(steps: Decimal, stop: Decimal, value: Callable[[int], Decimal]) -> list[Decimal]:
    whole = int(steps * (1 + _SLACK))
    if whole >= MAX_CASES:
        raise _TooManyError(whole + 1)
    return [
        *map(value, range(whole)),
        stop if abs(steps - whole) <= _SLACK * steps else value(whole),
    ]


def _refuse_ambiguous_comma(name: str, entry: Entry, parse: Callable[[Entry], object]) -> None:
    if not (entry.is_number() and "," in entry.value):
        return
    text = entry.text(name)
    try:
        for part in text.split(","):
            parse(entry._replace(value=part))
    except StudyError:
        return  # as two values it makes no sense, so it is a decimal comma
    as_number, as_list = text.replace(",", "."), text.replace(",", ", ")
    raise entry.fault(f"{name}: the comma in {text} is ambiguous; write {as_number} or [{as_list}]")
