"""Values from a user's file, kept as text with their place until their type is known.

An `Entry` is one value, list or mapping, with the file and line that it came from. Its methods
convert it to a number, a word or a flag, and raise a `StudyError` that names the place.
"""

import math
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import NamedTuple, TypeVar

import numpy as np

from fracmg.coefficients.formula import evaluate, parse_formula
from fracmg.support import checks

NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_INFINITY = re.compile(r"([+\-−–]?)\s*(\.?inf|infinity|∞)", re.IGNORECASE)
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

# What people write for a key that has another name.
MEANINGS = {
    "alpha": "give beta in place of alpha: for a derivative of order α, β = 2 - α",
    "k": "K is called diffusivity here",
    "f": "f is called source here",
}

Value = TypeVar("Value")


class StudyError(ValueError):
    """A fault in a study or case file; the message starts with its place."""


class Entry(NamedTuple):
    value: "str | list[Entry] | dict[str, Entry]"
    place: str
    doubtful: bool = False  # a list whose commas may be decimal ones, as in [0,5, 1,5]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this place to any `ValueError` that has none yet."""
        try:
            yield
        except StudyError:
            raise
        except ValueError as error:
            raise StudyError(f"{self.place}: {error}") from None

    def fault(self, message: str) -> StudyError:
        return StudyError(f"{self.place}: {message}")

    def text(self, name: str) -> str:
        if not isinstance(self.value, str):
            raise self.fault(f"{name} must be a single value")
        if not self.value:
            raise self.fault(f"{name} has no value")
        return self.value

    def word(self, name: str, known: Collection[str]) -> str:
        spelled = {normal_key(word): word for word in known}
        text = self.text(name)
        with self.blamed():
            return checks.choice(name, spelled.get(normal_key(text), text), known)

    def flag(self, name: str) -> bool:
        return self.word(name, ("true", "false", "yes", "no", "on", "off")) in ("true", "yes", "on")

    def is_number(self) -> bool:
        return isinstance(self.value, str) and bool(NUMBER.fullmatch(self.value))

    def decimal(self, name: str, *, whole: bool = False) -> Decimal:
        text = self.text(name)
        if not self.is_number():
            try:
                with np.errstate(all="ignore"):
                    value = evaluate(parse_formula(name, text, ()).tree, {})
                return Decimal(repr(checks.real(name, value)))
            except ValueError:
                raise self.fault(f"{name} must be a number, got {text[:60]!r}") from None
        if MAYBE_THOUSANDS.fullmatch(text) and (whole or "," in text):
            raise self.fault(ambiguous_thousands(name, text))
        return Decimal(text.replace(",", "."))

    def number(self, name: str, check: Callable[[str, object], Value]) -> Value:
        with self.blamed():
            return check(name, float(self.decimal(name)))

    def whole(self, name: str, least: int = 1) -> int:
        with self.blamed():
            return checks.whole(name, float(self.decimal(name, whole=True)), least)

    def numbers(self, name: str, *, infinite: bool = False) -> tuple[float, ...]:
        if not isinstance(self.value, list):
            raise self.fault(f"{name} must be a list of numbers, as in [0, 1]")
        self.refuse_doubt()
        return tuple(
            (infinite and infinity(item.text(name))) or item.number(name, checks.real)
            for item in self.value
        )

    def refuse_doubt(self) -> None:
        if self.doubtful:
            raise self.fault("these commas are ambiguous; write decimals with a point, as in 0.5")

    def mapping(
        self, name: str, known: Collection[str], required: Collection[str] = ()
    ) -> dict[str, "Entry"]:
        """Its entries by normalised key; an unknown key is answered with the nearest known one."""
        if not isinstance(self.value, dict):
            raise self.fault(f"{name} must hold 'key: value' pairs, of: {', '.join(known)}")
        entries: dict[str, Entry] = {}
        for key, entry in self.value.items():
            if normal_key(key) in MEANINGS and normal_key(key) not in known:
                raise entry.fault(MEANINGS[normal_key(key)])
            key = Entry(key or "''", entry.place).word(f"key in {name}:", known)
            if key in entries:
                raise entry.fault(f"{key} is given twice in {name}")
            entries[key] = entry
        for key in required:
            if key not in entries:
                raise self.fault(f"{name} needs {key}")
        return entries


def infinity(text: str) -> float | None:
    """±∞, if the text is one of its spellings."""
    match = _INFINITY.fullmatch(text.strip())
    return match and (math.inf if match[1] in "+" else -math.inf)


def normal_key(key: str) -> str:
    key = re.sub(r"[\s_-]+", "_", key.strip()).lower()
    return {"β": "beta", "γ": "gamma", "α": "alpha"}.get(key, key)


def ambiguous_thousands(name: str, text: str) -> str:
    plain, pointed = re.sub("[.,]", "", text), text.replace(",", ".")
    return (
        f"{name}: {text!r} is ambiguous, as its mark may separate thousands or decimals; "
        f"write {plain}, or {pointed}0 if decimals are meant"
    )
