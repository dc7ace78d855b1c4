"""What follows from the declared fields."""

import dataclasses
import json

import jsonschema
import pytest
import yaml
from support import ROOT, blocks

from fracmg import Problem
from fracmg.cli import main
from fracmg.locations import SCHEMA
from fracmg.study.reading.definition import KEYS, restore_study
from fracmg.study.reading.fields import FIELDS, PROBLEM_KEYS
from fracmg.study.reading.schema import study_schema

VALIDATOR = jsonschema.Draft7Validator(json.loads(SCHEMA.read_bytes()))
TABLES = {"k.csv": "x,k\n0,1\n1,2", "u.csv": "x,u\n0.3,1\n0.6,2", "c.csv": "beta\n0.5"}
TABLES["q.csv"] = "t,q\n0,1\n9,2"


def validate(text):
    VALIDATOR.validate(yaml.safe_load(text))


def study_with(keys):
    """`keys` go into the sweep, and what follows a bar to the top level."""
    swept, _, rest = keys.partition("|")
    beta = "" if "beta:" in swept.lower() or "β" in swept else "beta: 0.5, "
    return f"{{{rest}}}" if swept == "!" else f"{{sweep: {{{beta}{swept}}}, {rest}}}"


def test_every_argument_of_a_problem_is_declared():
    assert {field.name for field in dataclasses.fields(Problem)} <= {*PROBLEM_KEYS, "parameters"}


def test_every_field_is_in_the_manual():
    manual = (ROOT / "docs" / "studies.md").read_text("utf-8")
    assert [name for name in FIELDS if f"`{name}`" not in manual] == []


def test_the_shipped_schema_is_that_of_the_fields():
    assert SCHEMA.read_text("utf-8") == study_schema(), "run make format"
    VALIDATOR.check_schema(VALIDATOR.schema)


@pytest.mark.parametrize("path", sorted((ROOT / "config").rglob("*.yaml")), ids=lambda p: p.name)
def test_the_schema_takes_the_shipped_studies(path):
    validate(path.read_text("utf-8"))


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_the_schema_takes_the_studies_of_the_manual(page):
    for text in blocks(page, "yaml"):
        if yaml.safe_load(text).keys() & KEYS.keys():  # and not a profile of Snakemake
            validate(text)


@pytest.mark.parametrize(
    "keys",
    [
        "source: a * x, a: [1, 2]",
        "a: {from: 1, to: 2, step: 1}, source: 2a",
        "velocity: [0, κ], κ: 1",
        "left: {inflow: J}, J: 1",
        "a: 1 | parameters: {a: 2}",
        'a: 1 | problem: {source: "sin(a)"}',
        "parameters: {a: [1, 2^3]}",
        "source: top, top: 2",
        "!| problem: {beta: 0.5, source: expo, expo: 1e-3}",
        "!| problem: {n: 7, solver: direct}, cases: c.csv",
        "!| problem: {n: 7}, Cases: {Table: c.csv}",
        "!| sweeps: {one: {beta: 0.5, source: a, a: 1}, two: {beta: 0.1, a: 2}}",
        "!| spectra: {sign_map: {beta: 0.5, q: {from: 1, to: 2, count: 2}, n: [8, 16]}}",
        "β: 0.5, Gamma: 1/e, max-iterations: 1e3, Solver: PGMRES",
        "beta: [0, {From: 0.1, to: 0.3, step: 0.1}], n: 2^4 - 1, tolerance: 1e-8",
        "left: π, right: outflow, source: {from: 1, to: 2, count: 2}",
        'mesh: [auto, Two-Sided, graded q=2, "graded q=2 eps=(0.2, 0.05)"]',
        "mesh: {kind: graded, q: [2, opt, {from: 3, to: 4, step: 1}], eps: [0.2, 0], cap: 1e-16}",
        "mesh: {kind: composite, n1: [sqrt, 3], offset: -1}",
        "mesh: [{kind: nodes, x: [0, 1/2, 1], name: 3}]",
        "mesh: {kind: two_sided, q_left: [1, 2], q_right: 3}",
        "diffusivity: {table: k.csv, kind: steps, column: k}, exact: [null, x]",
        "left: {inflow: {table: q.csv}, transfer: 1} | times: 1e-3",
        "domain: [[0, 1], [-inf, .inf]] | times: [1, {from: 2, to: 3, step: 1}], probes: 1/2",
        "breakpoints: [], label: [a, 1, true]",
        'breakpoints: [0.2, 1/3] | name: 2024, title: a/b, estimate_errors: "no"',
        'beta_y: 0.2, top: 1 | dimensions: "2", probes: [[0.5, 0.5]]',
        "n: 7 | observations: [u.csv, {table: u.csv}], fit: {beta: [0, inf]}, residuals: Log",
    ],
)
def test_the_schema_takes_what_the_reader_takes(keys):
    restore_study({"s.yaml": study_with(keys), **TABLES})
    validate(study_with(keys))


@pytest.mark.parametrize(
    "keys",
    [
        "!| swep: {}",
        "gama: 1",
        'gama: 1, source: "exp(-x) * sin(pi * x)", left: outflow, diffusivity: {table: k.csv}',
        "beta: [0.5, 1.5]",
        "beta: half",
        "solver: gmres",
        "solver: {from: 1, to: 2, step: 1}",
        "quadrature: [{from: 1, to: 2, step: 1}]",
        "mesh: {from: 1, to: 2, step: 1}",
        "domain: {from: 1, to: 2, step: 1}",
        "breakpoints: {from: 0, to: 1, step: 1}",
        "gamma: {from: 0, to: 1}",
        "gamma: {from: 0, to: 1, step: 1, count: 2}",
        "gamma: {from: 0, step: 1}",
        "gamma: {from: low, to: 1, step: 1}",
        "n: 1000000000",
        "n: 1.5",
        'source: ""',
        "source: a, a: much",
        "source: a, a: 1, times: 1",
        "source: a, a: 1 | problem: {n: 15}",
        "n: 7 | problem: {n: 15}",
        "n: 7 | parameters: {x: 1}",
        "n: 7 | parameters: {n: 1}",
        "n: 7 | parameters: {a b: 1}",
        "mesh: nodes",
        "mesh: {kind: nodes}",
        "mesh: {kind: graded, qq: 2}",
        "mesh: {kind: uniform, q: 2}",
        "mesh: {kind: graded, q: steep}",
        "mesh: {kind: graded, eps: 0.2}",
        "mesh: {q: 2}",
        "left: {transfer: {table: q.csv}}",
        "left: {inflow: [1, 2]}",
        "domain: [a, b]",
        "beta_y: 0.5",
        "n: 7 | times: []",
        "n: 7 | times: [-1, 1]",
        "n: 7 | probes: [middle]",
        "n: 7 | cases: c.csv",
        "n: 7 | fit: {beta: [0, 0.9]}",
        "n: 7 | residuals: log",
        "n: 7 | observations: []",
        "n: 7 | name: a/b",
        "n: 7 | name: cache",
        "n: 7 | estimate_errors: 2",
        "!| sweeps: [1]",
        "!| spectra: {asymmetry: {beta: 0.5}}",
        "!| spectra: {other: {}}",
    ],
)
def test_the_schema_marks_what_the_reader_refuses(keys):
    with pytest.raises(ValueError, match=r"s\.yaml, line 1"):
        restore_study({"s.yaml": study_with(keys), **TABLES})
    with pytest.raises(jsonschema.ValidationError):
        validate(study_with(keys))


def test_init_points_editors_to_the_schema(tmp_path):
    main(["init", str(tmp_path / "study.yaml")])
    first_line = (tmp_path / "study.yaml").read_text("utf-8").splitlines()[0]
    assert first_line == f"# yaml-language-server: $schema={SCHEMA.as_uri()}"
