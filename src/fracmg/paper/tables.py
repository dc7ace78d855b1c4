"""Tables 1 to 5 of Donatelli et al., from the sweeps named table1 to table5."""

from collections.abc import Iterator

import pandas as pd

from fracmg.report.tables import HEADINGS, HeadingGroup, ReportTable, cell, scientific

KEYS = ["gamma", "beta", "n", "mesh"]
_HEADINGS = HEADINGS | {"n": "N+1", "q_beta": "q_β", "e_beta": "e_β"}
_MESHES = {
    "sqrt": "composite ⌊√N⌋",
    "log2": "composite ⌊log₂N⌋",
    "eps1": "ε = (0.1, 0.05)",
    "eps2": "ε = (0.2, 0.05)",
    "eps3": "ε = (0.25, 0)",
    "eps4": "ε = (0.45, 0.05)",
    "eps5": "ε = (0.5, 0)",
    "eps6": "ε = (1, 0)",
}
_ITERATION_TABLES = {
    "table2": ("order", ["beta", "n"], "error and order for γ = 0.5"),
    "table4": ("e_rel", ["n"], "largest and relative error for γ = 0.5 and β = 0.9"),
    "table5": ("e_rel", ["gamma", "beta", "n"], "largest and relative error for γ = 0 and γ = 1"),
}


def paper_tables(results: pd.DataFrame) -> Iterator[ReportTable]:
    for name, cases in results.groupby("sweep"):
        if name == "table1":
            yield _best_gradings(cases)
        elif name == "table3":
            yield _solver_comparison(cases)
        elif name in _ITERATION_TABLES:
            last, rows, subject = _ITERATION_TABLES[name]
            values = ["iterations", "e_inf", last]
            data = cases.assign(iterations=_counts(cases))[
                [*KEYS, *values, "q", "converged", "cause"]
            ]
            caption = f"P-GMRES iterations, {subject}. A dash marks a solve that did not converge."
            yield _by_mesh(name, caption, data, rows, values)


def mesh_label(name: str) -> str:
    return _MESHES.get(name, name)


def _counts(cases: pd.DataFrame) -> pd.Series:
    return cases["iterations"].where(cases["converged"])


def _best_gradings(cases: pd.DataFrame) -> ReportTable:
    def with_rule(rule: str) -> pd.DataFrame:
        names = {"q": f"q_{rule}", "e_inf": f"e_{rule}"}
        return cases[cases["grading"] == rule][[*KEYS, *names]].rename(columns=names)

    data = with_rule("opt").merge(with_rule("beta"), on=KEYS, how="outer")
    data = data[["gamma", "beta", "mesh", "q_opt", "e_opt", "e_beta", "q_beta", "n"]]
    caption = "The best grading and its error, against the error with q = (1+β)/(1-β), capped."
    return _by_mesh(
        "table1", caption, data, ["gamma", "beta", "q_beta"], ["q_opt", "e_opt", "e_beta"]
    )


def _solver_comparison(cases: pd.DataFrame) -> ReportTable:
    keys = ["gamma", "beta", "n1", "n2"]
    n1 = cases["mesh"].str.extract(r"n1=(\d+)")[0].astype("Int64")
    cases = cases.assign(n1=n1, n2=cases["n"] - n1, iterations=_counts(cases))
    data = cases.groupby(keys, as_index=False)["e_inf"].first()
    for solver in ("pfcgs", "pgmres"):
        counts = cases[cases["solver"] == solver][[*keys, "iterations"]]
        data = data.merge(counts.rename(columns={"iterations": f"iterations_{solver}"}), "left")
    rows = [
        [str(n1), str(n2), scientific(error, 4), *(cell("iterations", count) for count in counts)]
        for _, _, n1, n2, error, *counts in data.itertuples(index=False)
    ]
    caption = "Iterations of PFCGS and P-GMRES on composite meshes, for γ = 0.5 and β = 0.9."
    return ReportTable("table3", caption, data, ["N₁", "N₂", "e∞", "It PFCGS", "It P-GMRES"], rows)


def _by_mesh(
    name: str, caption: str, data: pd.DataFrame, keys: list[str], values: list[str]
) -> ReportTable:
    """A row for each value of `keys`, and a group of columns for each mesh."""
    varied = [key for key in KEYS[:3] if data[key].nunique() > 1]
    keys = [key for key in (*KEYS[:3], "q_beta") if key in (*keys, *varied)]
    meshes = list(data["mesh"].unique())
    blocks = max(1, len(keys) - (2 if keys[-1] == "q_beta" else 1))
    rows: list[list[str]] = []
    breaks, previous = set(), None
    for key, group in data.groupby(keys, dropna=False):
        row = [
            cell(k, value + 1 if k == "n" else value) for k, value in zip(keys, key, strict=True)
        ]
        if len(keys) > 1 and key[:blocks] == previous:
            row[:blocks] = [""] * blocks
        elif len(keys) > 1:
            breaks.add(len(rows))
        previous = key[:blocks]
        by_mesh = {case["mesh"]: case for case in group.to_dict("records")}
        for mesh in meshes:
            case = by_mesh.get(mesh, {})
            cells = {column: cell(column, case.get(column)) for column in values}
            if cells.get("order") == "–" and cells["e_inf"] != "–":
                cells["order"] = ""  # nothing coarser to compare with
            row += cells.values()
        rows.append(row)
    headings = [_HEADINGS.get(column, column) for column in keys + values * len(meshes)]
    groups = (
        HeadingGroup("", len(keys)),
        *(HeadingGroup(mesh_label(mesh), len(values)) for mesh in meshes),
    )
    return ReportTable(name, caption, data, headings, rows, groups, frozenset(breaks))
