"""The JSON Schema of a study file, for editors. `make format` writes it to the workflow.

It takes every study that the reader takes, and marks the faults that one key shows by itself. It
cannot compute a formula or open a table, and compares few keys with each other.
"""

import json
import re
from collections.abc import Collection, Iterable

from fracmg.coefficients.formula import TAKEN
from fracmg.locations import SCHEMA
from fracmg.study.reading.axes import RANGE_DEFINITION
from fracmg.study.reading.cases import NO_PARAMETERS
from fracmg.study.reading.definition import CASE_SOURCES, KEYS
from fracmg.study.reading.fields import FIELDS, PROBLEM_KEYS, TWINS, YIELDING, help_of
from fracmg.study.reading.kinds import (
    BOUNDARY,
    COEFFICIENT,
    END,
    OPTIONAL_COEFFICIENT,
    Schema,
    number,
)
from fracmg.study.reading.outcomes import OUTCOMES

_WITH_FORMULAS = (COEFFICIENT, OPTIONAL_COEFFICIENT, BOUNDARY, END)
_GREEK = {"beta": "|β", "gamma": "|γ"}


def study_schema() -> str:
    fields = {
        name: {"description": help_of(field), **field.kind.sweep_schema()}
        for name, field in FIELDS.items()
    }
    taken = sorted({*TAKEN, *NO_PARAMETERS, *OUTCOMES, *FIELDS} - set(YIELDING))
    parameters = {
        "description": "named numbers for the formulas, each swept like any key",
        "type": "object",
        "propertyNames": _ref("parameter_name"),
        "additionalProperties": _ref("parameter"),
    }
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A fracmg study",
        "type": "object",
        "properties": KEYS,
        "additionalProperties": False,
        "dependencies": {"fit": _needing("observations"), "residuals": _needing("observations")},
        "allOf": _relations(),
        "definitions": {
            "range": RANGE_DEFINITION,
            "parameter": number().sweep_schema(),
            "parameter_name": {"pattern": r"^[^\s\d][^\s+\-*/^.,()]*$", "not": {"enum": taken}},
            "parameters": parameters,
            "nameless": _nameless(),
            "problem": _section(PROBLEM_KEYS),
            "sweep": _section(FIELDS),
            "fields": fields,
        },
    }
    return (
        json.dumps(_forgiving(_shared(schema, "#", {}), "#"), indent=1, ensure_ascii=False) + "\n"
    )


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def _needing(*keys: str) -> Schema:
    return {"required": list(keys)}


def _section(names: Collection[str]) -> Schema:
    """The fields `names`, among which parameters may stand."""
    properties = {name: _ref(f"fields/{name}") for name in names}
    return {
        "type": "object",
        "properties": properties | {"parameters": _ref("parameters")},
        "propertyNames": {"anyOf": [{"enum": [*names, "parameters"]}, _ref("parameter_name")]},
        "additionalProperties": _ref("parameter"),
    }


def _in_each_section(rule: Schema) -> Schema:
    sweeps = {"additionalProperties": rule}
    return {"properties": {"problem": rule, "sweep": rule, "sweeps": sweeps}}


def _relations() -> list[Schema]:
    """What one key demands of others."""
    formulas = [name for name, field in FIELDS.items() if field.kind in _WITH_FORMULAS]
    plain = {"properties": {"parameters": False, **dict.fromkeys(formulas, _ref("nameless"))}}
    pairs = [(a, b) for a in CASE_SOURCES for b in CASE_SOURCES if a < b]
    return [
        {  # Beside a table of cases there is no sweep, so `problem` takes its keys too.
            "if": _needing("cases"),
            "then": {"properties": {"problem": _ref("sweep")}},
            "else": {"properties": {"problem": _ref("problem")}},
        },
        {  # Where no parameter is declared or named in a formula, an unknown key is a slip.
            "if": {"allOf": [{"not": _needing("parameters")}, _in_each_section(plain)]},
            "then": _in_each_section({"propertyNames": {"enum": list(FIELDS)}}),
        },
        {
            "if": {"properties": {"dimensions": {"enum": [1, "1"]}}},
            "then": _in_each_section({"propertyNames": {"not": {"enum": list(TWINS)}}}),
        },
        {"not": {"anyOf": [_needing(*pair) for pair in pairs]}},
    ]


def _nameless() -> Schema:
    """A value, or a list of values, whose formulas have no word that could be a parameter."""
    known = "|".join([*TAKEN, "outflow"])
    word = rf"(?<![A-Za-z_])(?!({known})(?!\w))[A-Za-z_]|[^ -~]"
    return {
        "not": {"type": "string", "pattern": word},
        "items": _ref("nameless"),
        "properties": dict.fromkeys(("inflow", "transfer"), _ref("nameless")),
    }


def _shared(schema: Schema, pointer: str, seen: dict[str, str]) -> Schema:
    """The schema at `pointer`, in which a repeated alternative refers to its first place."""

    def alternative(part: Schema, place: str) -> Schema:
        first = place if "$ref" in part else seen.setdefault(json.dumps(part), place)
        return _shared(part, place, seen) if first == place else {"$ref": first}

    new = dict(schema)
    for key, part in schema.items():
        if isinstance(part, dict):
            new[key] = _shared(part, f"{pointer}/{key}", seen)
        elif key == "anyOf":
            new[key] = [alternative(each, f"{pointer}/{key}/{k}") for k, each in enumerate(part)]
    return new


def _forgiving(schema: Schema, pointer: str) -> Schema:
    """The schema at `pointer`, with each key and word in all spellings that the reader takes."""
    new = dict(schema)
    for key, part in schema.items():
        if isinstance(part, dict):
            new[key] = _forgiving(part, f"{pointer}/{key}")
        elif key in ("anyOf", "allOf", "oneOf"):
            new[key] = [_forgiving(each, f"{pointer}/{key}/{k}") for k, each in enumerate(part)]
    if "properties" in new:
        new["patternProperties"] = {
            f"^(?!{key}$)({_spellings([key])})$": {"$ref": f"{pointer}/properties/{key}"}
            for key in new["properties"]
        }
    demands = []
    for key in new.pop("required", ()):
        is_absent = {"propertyNames": {"not": {"pattern": f"^({_spellings([key])})$"}}}
        demands.append({"anyOf": [_needing(key), {"not": is_absent}]})
    if words := [word for word in new.get("enum", ()) if isinstance(word, str)]:
        respelt = {"type": "string", "pattern": f"^({_spellings(words)})$"}
        demands.append({"anyOf": [{"enum": new.pop("enum")}, respelt]})
    return new | ({"allOf": [*new.get("allOf", ()), *demands]} if demands else {})


def _spellings(words: Iterable[str]) -> str:
    """A pattern for these words in any letter case, and with a hyphen or a space for each _."""

    def letter(match: re.Match[str]) -> str:
        return f"[{match[0]}{match[0].upper()}]" if match[0].isalpha() else "[ _-]+"

    return "|".join(re.sub("[a-z_-]", letter, word) + _GREEK.get(word, "") for word in words)


if __name__ == "__main__":
    SCHEMA.write_text(study_schema(), encoding="utf-8")
