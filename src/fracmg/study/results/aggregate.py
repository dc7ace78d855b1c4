"""One row of results for each case."""

import math
from itertools import pairwise
from typing import Any

import pandas as pd

from fracmg.study.computing.cache import Cache, TaskFailedError
from fracmg.study.computing.tasks import CaseTasks, TaskGraph
from fracmg.study.reading.definition import Study
from fracmg.study.reading.fields import FIELDS, Case
from fracmg.study.results.columns import COLUMNS


def collect_results(study: Study, graph: TaskGraph, cache: Cache) -> pd.DataFrame:
    rows = [
        _parameters(case) | _outcome(tasks, cache)
        for case, tasks in zip(study.cases, graph.cases, strict=True)
    ]
    _add_orders(rows)
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(
        {name: kind for name, kind in COLUMNS.items() if kind != "str"}
    )


def _parameters(case: Case) -> dict[str, Any]:
    grading = case["mesh"].q
    return {name: field.kind.show(case[name]) for name, field in FIELDS.items()} | {
        "sweep": case["sweep"],
        "grading": grading if isinstance(grading, str) else "",
        "series": tuple(value for name, value in case.items() if name not in ("n", "label")),
    }


def _outcome(tasks: CaseTasks, cache: Cache) -> dict[str, Any]:
    row: dict[str, Any] = {"converged": False, "status": "failed"}
    try:
        row["q"] = cache.fetch(tasks.mesh, arrays=False).facts["q"]
        facts = cache.fetch(tasks.solution, arrays=False).facts
        row |= {name: facts[name] for name in ("iterations", "cause", "seconds", "warning")}
        row |= {"converged": not facts["cause"], "artifact": tasks.solution.path}
        if tasks.errors and row["converged"]:
            facts = cache.fetch(tasks.errors, arrays=False).facts
            row |= {name: facts[name] for name in ("e_inf", "e_rel")}
            row["error_kind"] = "estimate" if tasks.reference else "exact"
    except TaskFailedError as failure:
        lead = "solved, but the error could not be measured: " if row["converged"] else ""
        return row | {"cause": f"{lead}{failure}"}
    return row | {"status": "ok" if row["converged"] else "unconverged"}


def _add_orders(rows: list[dict[str, Any]]) -> None:
    """The observed order, against the next smaller n among cases that are otherwise equal."""
    errors: dict[tuple[object, ...], dict[int, float | None]] = {}
    for row in rows:
        errors.setdefault(row["series"], {})[row["n"]] = row.get("e_inf")
    orders = {
        (series, n): math.log(before / error) / math.log((n + 1) / (m + 1))
        for series, by_size in errors.items()
        for (m, before), (n, error) in pairwise(sorted(by_size.items()))
        if before and error
    }
    for row in rows:
        row["order"] = orders.get((row["series"], row["n"]))
