"""The table of a study that has no layout of its own."""

import pandas as pd

from fracmg.report.tables import Table, plain_table
from fracmg.study.reading.fields import FIELDS, Reach

_AXES = {name: field for name, field in FIELDS.items() if field.reach < Reach.ERRORS}
# The problem's numbers before the solver's settings; n is an axis of its own.
NUMERIC = tuple(
    sorted(
        (name for name, field in _AXES.items() if field.kind.numeric and name != "n"),
        key=lambda name: not FIELDS[name].of_problem,
    )
)
NAMED = tuple(name for name, field in _AXES.items() if not field.kind.numeric)
OF_PROBLEM = tuple(name for name in (*NUMERIC, *NAMED) if FIELDS[name].of_problem)


def swept(cases: pd.DataFrame, columns: tuple[str, ...]) -> list[str]:
    """The columns that vary; a tolerance that only follows the solver does not count."""
    follows_solver = (
        len(cases[["solver", "tolerance"]].drop_duplicates()) == cases["solver"].nunique()
    )
    varying = (column for column in columns if cases[column].nunique() > 1)
    return [column for column in varying if not (column == "tolerance" and follows_solver)]


def summary_table(results: pd.DataFrame) -> Table:
    parameters = swept(results, ("sweep", "label", *NUMERIC, "n", *NAMED)) or ["beta", "n"]
    outcomes = [
        name
        for name in ("q", "iterations", "e_inf", "e_rel", "order")
        if results[name].notna().any()
    ]
    caption = "The swept parameters and the outcome of each case."
    if (results["error_kind"] == "estimate").any():
        outcomes.append("error_kind")
        caption += " An estimate comes from a finer solve; so do its order and any searched q."
    return plain_table("summary", caption, results[[*parameters, *outcomes, "status"]])
