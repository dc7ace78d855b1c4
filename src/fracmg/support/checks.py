"""Argument checks whose messages name the field and the cause.

Each takes the field's name and the user's value. It returns the value in its plain Python type, or
raises `ValueError`.
"""

import difflib
import math
import numbers
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

import numpy as np

# Least similarities, as difflib measures them. A hint in an error may be a long shot, whereas
# a word that could be valid as it stands must be close to count as misspelt.
_HINT, _MISSPELT = 0.5, 0.75
_COMPARED = 100  # characters, since difflib takes quadratic time


def real(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a real number, got {value!r}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}")
    return number + 0.0  # -0.0 and 0.0 are one value, also in cache keys


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number:g}")
    return number


def fraction(name: str, value: object, *, closed: bool = False) -> float:
    """A number in (0, 1), or in [0, 1] if `closed`."""
    number = real(name, value)
    if closed and not 0 <= number <= 1:
        raise ValueError(f"{name} must lie between 0 and 1, got {number!r}")
    if not closed and not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {number!r}")
    return number


def order(name: str, value: object) -> float:
    """β, which is 0 for ordinary dispersion."""
    if not 0 <= (number := real(name, value)) < 1:
        raise ValueError(f"{name} must be at least 0 and below 1, got {number!r}")
    return number


def place(name: str, value: object) -> float:
    """A real number, which may be infinite."""
    is_infinite = isinstance(value, numbers.Real) and value in (-math.inf, math.inf)
    return float(value) if is_infinite else real(name, value)  # type: ignore[arg-type]


def whole(name: str, value: object, least: int = 1) -> int:
    number = real(name, value)
    if not number.is_integer() or number < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {number:g}")
    return int(number)


def pair(
    name: str, value: object, check: Callable[[str, object], float] = real
) -> tuple[float, float]:
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ValueError(f"{name} must be a pair of numbers, got {value!r}")
    return check(name, value[0]), check(name, value[1])


def interval(name: str, value: object) -> tuple[float, float]:
    """Either end may be infinite."""
    start, end = pair(name, value, place)
    if not start < end or (math.isinf(end - start) and math.isfinite(start) and math.isfinite(end)):
        raise ValueError(f"{name} must run from a smaller to a larger number, got {value!r}")
    return start, end


def choice(name: str, value: object, known: Collection[str]) -> str:
    if isinstance(value, str) and value in known:
        return value
    nearest = difflib.get_close_matches(str(value)[:_COMPARED], known, n=1, cutoff=_HINT)
    hint = f"did you mean {nearest[0]!r}? Known" if nearest else "known"
    raise ValueError(f"unknown {name} {value!r}; {hint}: {', '.join(known)}")


def instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a fracmg.{kind.__name__}, got {type(value).__name__}")


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put the field's name before the message of any `ValueError` from the block."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def near_miss(word: str, known: Collection[str]) -> str:
    """The known word that `word` misspells or cuts short, if there is one."""
    cut_short = [name for name in known if len(word) > 2 and name.startswith(word)]
    misspelt = difflib.get_close_matches(word[:_COMPARED], known, n=1, cutoff=_MISSPELT)
    return next(iter(misspelt + cut_short), "")
