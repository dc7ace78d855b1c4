"""What follows from the declared fields."""

import dataclasses
import json

import jsonschema
import pytest
import yaml
from support import ROOT

from fracmg import Problem
from fracmg.cli import main
from fracmg.locations import SCHEMA
from fracmg.study.reading.fields import FIELDS, PROBLEM_KEYS
from fracmg.study.reading.schema import study_schema


def validate(text):
    jsonschema.validate(yaml.safe_load(text), json.loads(SCHEMA.read_bytes()))


def test_every_argument_of_a_problem_is_declared():
    assert {field.name for field in dataclasses.fields(Problem)} <= {*PROBLEM_KEYS, "parameters"}


def test_every_field_is_in_the_manual():
    manual = (ROOT / "docs" / "studies.md").read_text("utf-8")
    assert [name for name in FIELDS if f"`{name}`" not in manual] == []


def test_the_shipped_schema_is_that_of_the_fields():
    assert SCHEMA.read_text("utf-8") == study_schema(), "run make format"


@pytest.mark.parametrize("path", sorted((ROOT / "config").rglob("*.yaml")), ids=lambda p: p.name)
def test_the_schema_takes_the_shipped_studies(path):
    validate(path.read_text("utf-8"))


@pytest.mark.parametrize(
    "text",
    [
        "swep: {}",
        "sweep: {gama: 1}",
        "sweep: {beta: [0.5, 1.5]}",
        "sweep: {beta: half}",
        "sweep: {solver: gmres}",
        "sweep: {mesh: {kind: graded, qq: 2}}",
        "problem: {n: 15}",
    ],
)
def test_the_schema_marks_faults(text):
    with pytest.raises(jsonschema.ValidationError):
        validate(text)


def test_init_points_editors_to_the_schema(tmp_path):
    main(["init", str(tmp_path / "study.yaml")])
    first_line = (tmp_path / "study.yaml").read_text("utf-8").splitlines()[0]
    assert first_line == f"# yaml-language-server: $schema={SCHEMA.as_uri()}"
