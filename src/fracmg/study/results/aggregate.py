"""Collecting the cached artifacts of a study into the rows of results.csv, one for each case."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import pandas as pd

from fracmg.study.computing.artifacts import Header
from fracmg.study.computing.cache import Cache, TaskFailedError
from fracmg.study.computing.tasks import CaseTasks, Task, TaskGraph
from fracmg.study.reading.definition import Study
from fracmg.study.reading.fields import EDGES, FIELDS, Case, refines_itself
from fracmg.study.reading.kinds import shown_number
from fracmg.study.reading.mesh_spec import MeshSpec
from fracmg.study.results.columns import columns_of

Row = dict[str, Any]  # the cells of one case, by column

_SERIES = ""  # not a column: under this key, a row holds all its settings except its size


def collect_results(study: Study, graph: TaskGraph, cache: Cache) -> pd.DataFrame:
    columns, probes = columns_of(study), study.questions.probe_columns()
    of_fields = {
        name: kind
        for name, kind in columns.items()
        if name not in (*study.parameters, *study.notes)
    }
    recipe = lru_cache(MeshSpec.recipe)  # many cases share a mesh, and YAML is slow to write
    rows = [
        _given(case, of_fields, recipe) | _outcome(tasks, cache, probes, study)
        for case, tasks in zip(study.cases, graph.cases, strict=True)
    ]
    _add_orders([row for row in rows if not (row.get("accuracy") or row["n_found"])])
    return pd.DataFrame(rows, columns=list(columns)).astype(
        {name: kind for name, kind in columns.items() if kind != "str"}
    )


def _given(case: Case, columns: dict[str, str], recipe: Callable[[MeshSpec], str]) -> Row:
    grading, fixed = case["mesh"].q, (name for name in FIELDS if name not in ("n", "n_y", "label"))
    row = {name: field.kind.show(case[name]) for name, field in FIELDS.items() if name in columns}
    aspect = case["n_y"] and (case["n_y"] + 1) / (case["n"] + 1)
    series = (*(case[name] for name in fixed), case["sweep"], aspect, *case["parameters"].items())
    return {
        **row,
        **case["parameters"],
        **dict(case["notes"]),
        "sweep": case["sweep"],
        "grading": grading if isinstance(grading, str) else "",
        "n_found": refines_itself(case),
        **{
            end: shown_number(row[end]) if columns[end] == "str" else row[end] or 0.0
            for end in EDGES
            if end in columns
        },
        **{
            f"{mesh}_recipe": recipe(case[mesh])
            for mesh in ("mesh", "mesh_y")
            if f"{mesh}_recipe" in columns
        },
        _SERIES: series,
    }


def _outcome(tasks: CaseTasks, cache: Cache, probes: list[str], study: Study) -> Row:
    def facts_of(task: Task | None) -> Header:
        return cache.fetch(task, arrays=False).facts if task else {}

    row: Row = {"converged": False, "status": "failed"}
    try:
        row["q"] = facts_of(tasks.mesh).get("q")
        facts = facts_of(tasks.solution)
        row |= {
            name: facts.get(name)
            for name in ("n", "n_y", "steps", "iterations", "cause", "seconds", "warning")
        }
        row |= {"converged": not facts["cause"], "artifact": tasks.solution.path}
        for each in study.freed:  # even if unconverged, so that one can start again from them
            row[each.column] = facts["fit"]["values"][each.name]
            row[each.error_column] = facts["fit"]["errors"][each.name] if row["converged"] else None
        if not row["converged"]:
            return row | {"status": "unconverged"}
        answers = facts_of(tasks.quantities)
        row |= answers["values"] | dict(zip(probes, answers["probes"], strict=True))
        if study.freed:
            row["aic"] = facts["fit"]["aic"]
        if errors := facts_of(tasks.errors):
            row |= {name: errors[name] for name in ("e_inf", "e_rel")}
            row["error_kind"] = "estimate" if tasks.reference else "exact"
        elif study.estimate_errors and facts["error_estimate"] is not None:
            row |= {"e_inf": facts["error_estimate"], "e_rel": answers["e_rel"]}
            row["error_kind"] = "estimate"
    except TaskFailedError as failure:
        prefix = "solved, but it could not be measured: " if row["converged"] else ""
        return row | {"cause": f"{prefix}{failure}"}
    return row | {"status": "ok"}


def _add_orders(rows: list[Row]) -> None:
    """The observed order, against the next smaller n among cases that are otherwise equal."""
    errors: dict[tuple[object, ...], dict[int, float | None]] = {}
    for row in rows:
        errors.setdefault(row[_SERIES], {})[row["n"]] = row.get("e_inf")
    orders = {
        (series, n): math.log(before / error) / math.log((n + 1) / (m + 1))
        for series, by_size in errors.items()
        for (m, before), (n, error) in pairwise(sorted(by_size.items()))
        if before and error
    }
    for row in rows:
        row["order"] = orders.get((row[_SERIES], row["n"]))
