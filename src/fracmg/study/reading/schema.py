"""The JSON Schema of a study file, for editors. `make format` writes it to the workflow."""

import json
from collections.abc import Iterable

from fracmg.locations import SCHEMA
from fracmg.study.reading.axes import RANGE_DEFINITION
from fracmg.study.reading.definition import KEYS
from fracmg.study.reading.fields import FIELDS, PROBLEM_KEYS, help_of
from fracmg.study.reading.kinds import Schema, number


def study_schema() -> str:
    fields = {
        name: {"description": help_of(field), **field.kind.sweep_schema()}
        for name, field in FIELDS.items()
    }
    sections = {"problem": _section(PROBLEM_KEYS), "sweep": _section(FIELDS)}
    parameters = {
        "description": "named numbers for the formulas, each swept like any key",
        "type": "object",
        "additionalProperties": number().sweep_schema(),
    }
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A fracmg study",
        "type": "object",
        "properties": KEYS,
        "additionalProperties": False,
        # Beside a table of cases there is no sweep, so `problem` takes its keys too.
        "if": {"required": ["cases"]},
        "then": {"properties": {"problem": {"$ref": "#/definitions/sections/sweep"}}},
        "else": {"properties": {"problem": {"$ref": "#/definitions/sections/problem"}}},
        "definitions": {
            "range": RANGE_DEFINITION,
            "parameters": parameters,
            "sections": sections,
            "fields": fields,
        },
    }
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"


def _section(names: Iterable[str]) -> Schema:
    properties = {name: {"$ref": f"#/definitions/fields/{name}"} for name in names}
    properties["parameters"] = KEYS["parameters"]
    return {"type": "object", "properties": properties, "additionalProperties": False}


if __name__ == "__main__":
    SCHEMA.write_text(study_schema(), encoding="utf-8")
