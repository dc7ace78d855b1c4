"""One axis of a sweep: a value, a list or a range."""

from collections.abc import Callable
from typing import TypeVar

from fracmg.study.reading.entries import Entry, StudyError, normal_key

MAX_CASES = 100_000

_END = {"type": ["number", "string"]}
RANGE_DEFINITION = {
    "description": "Evenly spaced values, both ends included",
    "type": "object",
    "properties": {"from": _END, "to": _END, "step": _END},
    "required": ["from", "to", "step"],
    "additionalProperties": False,
}
RANGE_SCHEMA = {"$ref": "#/definitions/range"}

Value = TypeVar("Value")


def axis(name: str, entry: Entry, parse: Callable[[Entry], Value]) -> list[Value]:
    """The distinct values, in the order given. A list may hold ranges."""
    _refuse_ambiguous_comma(name, entry, parse)
    items = entry.value if isinstance(entry.value, list) else [entry]
    if not items:
        raise entry.fault(f"{name} is an empty list")
    entries: list[Entry] = []
    for item in items:
        entries += _range(name, item) if _is_range(item) else [item]
        require_few(entry, len(entries))
    return list(dict.fromkeys(map(parse, entries)))


def require_few(entry: Entry, count: int) -> None:
    if count > MAX_CASES:
        shown = f"{count:,}" if count < 10**15 else "over 10^15"
        raise entry.fault(f"this makes {shown} cases, above the limit of {MAX_CASES:,}")


def _is_range(entry: Entry) -> bool:
    return isinstance(entry.value, dict) and "kind" not in map(normal_key, entry.value)


def _range(name: str, entry: Entry) -> list[Entry]:
    """In decimal arithmetic, so that steps of 0.1 give 0.3 and reach their end."""
    keys = ("from", "to", "step")
    parts = entry.mapping(f"the range of {name}", keys, required=keys)
    start, stop, step = (parts[key].decimal(f"{name}: {key}") for key in keys)
    if step == 0 or (stop - start) / step < 0:
        raise entry.fault(f"{name}: a step of {step} does not lead from {start} to {stop}")
    count = int((stop - start) / step) + 1
    require_few(entry, count)
    return [Entry(f"{start + k * step:e}", entry.place) for k in range(count)]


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
