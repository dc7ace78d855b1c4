"""One row of results for each case."""

import math
from itertools import pairwise
from typing import Any

import pandas as pd

from fracmg.study.computing.cache import Cache, TaskFailedError
from fracmg.study.computing.tasks import CaseTasks, TaskGraph
from fracmg.study.reading.cases import Case
from fracmg.study.reading.definition import Study
from fracmg.study.results.stored import COLUMNS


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
    return case._asdict() | {
        "mesh": case.mesh.describe(),
        "grading": case.mesh.q if isinstance(case.mesh.q, str) else "",
        "source": _shown(case.source.shown),
        "diffusivity": _shown(case.diffusivity.shown),
        "exact": _shown(case.exact.shown) if case.exact else "",
        "domain": f"[{_shown(case.domain[0])}, {_shown(case.domain[1])}]",
        "series": case._replace(n=0, label=""),
    }


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else repr(value).removesuffix(".0")


def _outcome(tasks: CaseTasks, cache: Cache) -> dict[str, Any]:
    row: dict[str, Any] = {"converged": False, "status": "failed"}
    try:
        row["q"] = cache.fetch(tasks.mesh, arrays=False).facts["q"]
        facts = cache.fetch(tasks.solution, arrays=False).facts
        row |= {name: facts[name] for name in ("iterations", "cause", "seconds")}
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
    errors: dict[Case, dict[int, float | None]] = {}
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
