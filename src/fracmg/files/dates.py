"""Dates and clock times as numbers, counted from a start in a unit."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime

from fracmg.files.entries import Entry

_UNITS = {
    1.0: ("s", "sec", "second", "seconds"),
    60.0: ("min", "minute", "minutes"),
    3600.0: ("h", "hr", "hour", "hours"),
    86400.0: ("d", "day", "days"),
    365.25 * 86400: ("a", "yr", "year", "years"),
}
SECONDS = {name: seconds for seconds, names in _UNITS.items() for name in names}

_CLOCK = (
    r"(?P<hour>\d+):(?P<minute>[0-5]\d)(:(?P<second>[0-5]\d([.,]\d+)?))?"
    r"\s*((?P<half>[ap])\.?m\.?)?"
)
_DATE = r"(?P<first>\d{4}|\d\d?)(?P<mark>[-/.])(?P<middle>\d\d?)(?P=mark)(?P<last>\d{4}|\d\d?)"
MOMENT = re.compile(
    rf"(?=\d)({_DATE}(\Z|T|,?\s+))?({_CLOCK}\s*(?P<zone>Z|UTC|[+-]\d\d(:?\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)
_PACKED = re.compile(
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])(?:T?([0-2]\d)([0-5]\d)([0-5]\d)?)?"
)


def unpacked(cells: list[str]) -> list[str]:
    """The cells as usual dates, if all filled ones are dates such as 20240531 or 202405310930."""
    if not all(_PACKED.fullmatch(cell) for cell in cells if cell):
        return cells
    return [
        "{}-{}-{} {}:{}:{}".format(*match.groups("00")) if match else ""
        for match in map(_PACKED.fullmatch, cells)
    ]


def clock_text(seconds: float) -> str:
    """A duration as hours, minutes and seconds."""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    return f"{'-' * (seconds < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:09.6f}"


def elapsed(cells: Sequence[Entry], start: Entry, unit: Entry) -> list[float]:
    """The time from the `start` to each cell. Those before it are negative."""
    scale = SECONDS[unit.word("unit", SECONDS)]
    moments = [_matched(cell, "t") for cell in cells]
    origin = _matched(start, "start")
    for cell, moment in zip(cells, moments, strict=True):
        for part, noun in (("first", "a date"), ("zone", "a time zone")):
            if bool(moment[part]) != bool(origin[part]):
                raise cell.fault(
                    f"of {cell.value!r} and the start {start.value!r}, only one has {noun}"
                )
    entries, moments = [start, *cells], [origin, *moments]
    readings, faults = [], []
    for day_first in (True, False):
        try:
            pairs = zip(entries, moments, strict=True)
            readings.append([_seconds(entry, moment, day_first) for entry, moment in pairs])
        except ValueError as error:
            faults.append(error)
    if not readings:
        raise faults[0]
    for entry, one, other in zip(entries, readings[0], readings[-1], strict=True):
        if one != other:
            raise entry.fault(
                f"{entry.value!r} is ambiguous, as the day or the month may come first; "
                "write dates as in 2024-12-31"
            )
    zero, *seconds = readings[0]
    if zero == 0 and scale < 3600 and not any(moment["second"] for moment in moments[1:]):
        warnings.warn(
            f"{cells[-1].place}: {cells[-1].value!r} is read as hours and minutes; write a "
            "stopwatch's times with their hours, as in 0:01:30",
            stacklevel=2,
        )
    for cell, before, now in zip(cells[1:], seconds, seconds[1:], strict=False):
        if not origin["first"] and now < zero <= before:
            raise cell.fault(f"{cell.value!r} may be before the start or a day later; add dates")
    return [(second - zero) / scale for second in seconds]


def _matched(entry: Entry, name: str) -> re.Match[str]:
    if not (moment := MOMENT.fullmatch(text := entry.text(name))):
        raise entry.fault(
            f"{name} must be a date or a clock time, as in 2024-12-31 14:30, got {text[:60]!r}"
        )
    return moment


def _seconds(entry: Entry, moment: re.Match[str], day_first: bool) -> float:
    hour = int(moment["hour"] or 0)
    if moment["half"]:
        hour = hour % 12 + 12 * (moment["half"].lower() == "p")
    second = float((moment["second"] or "0").replace(",", "."))
    seconds = 3600 * hour + 60 * int(moment["minute"] or 0) + second
    if (zone := (moment["zone"] or "Z").replace(":", ""))[0] in "+-":
        seconds -= int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:] or 0))
    if not moment["first"]:
        return seconds
    year, month, day = (int(moment[part]) for part in ("first", "middle", "last"))
    if len(moment["first"]) < 4:
        if len(moment["last"]) < 4:
            raise entry.fault(f"{entry.value!r} needs a year of four digits, as in 2024-12-31")
        year, day = day, year
        if not day_first and moment["mark"] != ".":  # with dots the day always comes first
            month, day = day, month
    try:
        return datetime(year, month, day, tzinfo=UTC).timestamp() + seconds
    except ValueError:
        raise entry.fault(f"{entry.value!r} is not a date of the calendar") from None
