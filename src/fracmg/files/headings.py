"""Which column of a table of readings holds x, y, t, u and the uncertainty.

A column is taken if the user names it, or if its heading leaves no doubt. Otherwise the error
lists the columns and shows the mapping to write.
"""

import json
import re
import warnings
from collections.abc import Collection, Mapping

from fracmg.files.entries import Entry, StudyError, normal_key
from fracmg.files.sheet import Sheet, column_key, key_and_unit
from fracmg.support import checks

# For each role, its other headings, which count only if no column has the role's own name.
SYNONYMS = {
    "x": ("distance", "dist", "position", "depth", "chainage"),
    "y": (),
    "t": (
        *("time", "elapsed", "elapsed_time", "date", "datetime", "date_time", "date/time"),
        *("timestamp", "day", "days", "hours", "minutes", "seconds"),
    ),
    "u": ("concentration", "conc", "conc.", "c", "c/c0", "value", "reading"),
    "weight": (),
    "sigma": (
        *("σ", "sd", "std", "stdev", "stddev", "std_dev", "standard_deviation", "se"),
        *("stderr", "standard_error", "error", "err", "uncertainty"),
    ),
}
ROLES = tuple(SYNONYMS)
HEADINGS = (*ROLES, *(name for names in SYNONYMS.values() for name in names))
_TEMPERATURE = re.compile(r"(°|º|deg\.?|degrees)?\s*([CFK]|celsius|kelvin)|℃", re.IGNORECASE)
_MASS = re.compile(r"(dry |wet )?([kmuµμ]?g|grams?|lbs?|oz|%)( dry| wet)?", re.IGNORECASE)
_BESIDE_U = ("sample", "id", "no", "no.", "record", "temp", "temperature", "ph", "weight")

Roles = dict[str, list[str] | float]  # a constant, or a column; t may join a date and a time


def given_roles(sheet: Sheet, options: Mapping[str, Entry]) -> Roles:
    """Those that the user has set. One that is set to nothing has an empty list."""
    roles: Roles = {}
    for role, entry in options.items():
        if role not in ROLES:
            continue
        if entry.is_number() and role != "u":
            roles[role] = entry.number(role, checks.real)
        elif isinstance(entry.value, list) and role == "t":
            roles[role] = [_column(sheet, role, item) for item in entry.value]
        else:
            roles[role] = [_column(sheet, role, entry)] if entry.value else []
    return roles


def with_found_roles(sheet: Sheet, given: Roles, *, dated: bool, timed: bool) -> Roles:
    """Add the roles that the headings show. `dated`: there is a start; `timed`: t is expected."""
    roles = dict(given)
    free = {name: key_and_unit(name)[0] for name in sheet.names if name not in columns_in(given)}
    for role in ("x", "y", "u", "t", "weight", "sigma"):
        is_uncertainty = role in ("weight", "sigma")
        if role in roles or (is_uncertainty and (roles.get("weight") or roles.get("sigma"))):
            continue
        own = [name for name in free if column_key(name) == role]
        if role not in ("y", "weight"):  # whose look-alikes, such as weight(g), are other things
            own = own or [name for name, key in free.items() if key == role]
        others = [name for name, key in free.items() if key in SYNONYMS[role]]
        if is_uncertainty:  # the mass of a sample is no weight, and selenium no standard error
            own = [name for name in own if not _MASS.fullmatch(key_and_unit(sheet.label(name))[1])]
            others = [name for name in others if not re.match(r"Se(?![a-z])", name)]
        if role == "t":
            found = _time_columns(sheet, own, others, is_wanted=dated or timed)
        else:
            found = [name for name in own or others if sheet.has_numbers(name) or role != "sigma"]
            if len(found := [name for name in found if name == role] or found) > 1:
                raise question(sheet, role, f"{role} may be {' or '.join(found)}", found[0])
        if found:
            roles[role] = found
    left = [name for name in free if name not in columns_in(roles)]
    for name in left if not (roles.get("weight") or roles.get("sigma")) else ():
        key = column_key(name)
        if key == "w" or (key != "weight" and checks.near_miss(key, ["weight"])):
            raise StudyError(f"{sheet.place}: unknown column {name!r}; did you mean 'weight'?")
    numeric = [name for name in left if sheet.has_numbers(name)]
    if "u" not in roles and len(numeric) == 1 and "x" in roles and (roles.get("t") or not timed):
        roles["u"] = numeric
    return {role: value for role, value in roles.items() if value != []}


def columns_in(roles: Roles) -> list[str]:
    return [name for value in roles.values() if isinstance(value, list) for name in value]


def left_out(sheet: Sheet, used: Collection[str]) -> list[str]:
    """The unused columns that hold numbers, or seem to hold times."""
    return [
        name
        for name in sheet.names
        if name not in used and (sheet.has_numbers(name) or key_and_unit(name)[0] in SYNONYMS["t"])
    ]


def likeliest(names: list[str]) -> str:
    """The column to suggest, which is seldom a sample's number or a temperature."""
    return min(names, key=lambda name: key_and_unit(name)[0] in _BESIDE_U, default="...")


def question(sheet: Sheet, role: str, doubt: str, example: str) -> StudyError:
    file, example = (
        text if re.fullmatch(r"\w[^,:#{}\[\]]*", text) else json.dumps(text, ensure_ascii=False)
        for text in (sheet.place.partition(", ")[0], example)
    )
    constant = ", or give a number" if role in ("x", "y", "t") else ""
    return StudyError(
        f"{sheet.place}: {doubt}. The columns are: {', '.join(sheet.names)}. Name the one that "
        f"holds {role}, as in {{table: {file}, {role}: {example}}}{constant}"
    )


def _column(sheet: Sheet, role: str, entry: Entry) -> str:
    wanted = entry.text(role)
    for form in (str, lambda name: normal_key(name.lstrip("# ")).casefold(), column_key):
        found = [
            name for name in sheet.names if form(wanted) in (form(sheet.label(name)), form(name))
        ]
        if form is column_key and key_and_unit(wanted)[1]:
            break  # a column with another unit is not the one that was meant
        if len(found) == 1:
            return found[0]
    raise entry.fault(
        f"{role}: {wanted!r} does not name one column of {sheet.place}, which has: "
        f"{', '.join(sheet.names)}"
    )


def _time_columns(sheet: Sheet, own: list[str], others: list[str], *, is_wanted: bool) -> list[str]:
    """A capital T may be a temperature, and a date beside x and u may be a mere note."""
    keys = {name: key_and_unit(name)[0] for name in sheet.names}
    hot = [name for name in own if _TEMPERATURE.fullmatch(key_and_unit(sheet.label(name))[1])]
    if len(small := [name for name in own if name.lstrip("# ")[0] == "t" and name not in hot]) == 1:
        return small
    has_small = any(name[0].islower() or len(key) > 1 for name, key in keys.items())
    is_plain = {"x", "u"} <= set(map(column_key, keys))
    are_notes = is_plain and not any(keys[n] == "time" or sheet.has_numbers(n) for n in others)
    if len(own) > 1 or (own and others and (hot or not are_notes)):
        rivals = [*others, *own]
        raise question(sheet, "t", f"t may be {' or '.join(rivals)}", rivals[0])
    if own and not hot:
        if has_small and not (is_wanted or key_and_unit(sheet.label(own[0]))[1]):
            warnings.warn(
                f"{sheet.place}: T is taken for the time; `t: null` leaves it out", stacklevel=2
            )
        return own
    if is_plain and not is_wanted:
        others = [name for name in others if keys[name] == "time"]
    if sorted(keys[name] for name in others) == ["date", "time"]:
        date, time = sorted(others, key=keys.__getitem__)
        if not sheet.has_numbers(time):
            return [date, time]
    if len(others) > 1 and not is_wanted:
        others = list(filter(sheet.has_numbers, others)) or others
    if len(others) > 1:
        raise question(sheet, "t", f"t may be {' or '.join(others)}", others[0])
    return others
