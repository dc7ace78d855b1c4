"""The tables that open the report of a study with `fit`: the best values, and all the fits."""

from collections.abc import Iterator

import pandas as pd

from fracmg.fitting.result import with_digits_of
from fracmg.report.finished_study import FinishedStudy
from fracmg.report.tables import ReportTable, cell, plain_table
from fracmg.study.reading.fields import label_of
from fracmg.study.results.swept import swept

# Other names for the orders: each is `offset + slope * value`, given as (name, offset, slope).
_RESTATED = {
    "beta": ("α = 2 - β", 2, -1),
    "gamma": ("skewness 2γ - 1", -1, 2),
    "beta_y": ("α_y = 2 - β_y", 2, -1),
    "gamma_y": ("skewness 2γ_y - 1", -1, 2),
}
_MOST_WARNINGS = 20

Estimate = tuple[str, float, float, float, float]  # a name, value, error, and interval


def fit_tables(finished: FinishedStudy) -> Iterator[ReportTable]:
    misfits = finished.results["misfit"]
    if misfits.notna().any():
        yield _values(finished, int(misfits.idxmin()))
    if len(misfits) > 1 or misfits.isna().all():
        yield _comparison(finished)


def _values(finished: FinishedStudy, row: int) -> ReportTable:
    case, questions = finished.results.loc[row], finished.study.questions
    estimates = list(_estimates(finished, row))
    data = pd.DataFrame(estimates, columns=["name", "value", "error", "low", "high"])
    rows = [
        [name, f"{value:g}", "fixed", "–"]
        if pd.isna(error)
        else [
            name,
            with_digits_of(error, value),
            f"{error:.2g}",
            f"{with_digits_of(error, low)} to {with_digits_of(error, high)}",
        ]
        for name, value, error, low, high in estimates
    ]
    caption = (
        f"The best fit (row {row}), with {questions.residuals} residuals, a misfit of "
        f"{case['misfit']:.3g} and an AIC of {case['aic']:.1f}."
    )
    return ReportTable(
        "fitted_values",
        caption,
        data,
        ["", "value", "standard error", "95 % interval"],
        rows,
        opening_heading="Fitted values",
        warnings=tuple(finished.fit(row)["warnings"]),
    )


def _estimates(finished: FinishedStudy, row: int) -> Iterator[Estimate]:
    """The freed values, then the orders and the swept numbers that were fixed, without errors."""
    fit, study, case = finished.fit(row), finished.study, finished.study.cases[row]
    found = {
        each.start_column: (
            fit["values"][each.name],
            fit["errors"][each.name],
            *fit["intervals"][each.name],
        )
        for each in study.freed
    }
    fixed = {name: case[name] for name in _RESTATED if case[name] is not None}
    for name in swept(finished.results, finished.axes.of_problem):
        value = case["parameters"].get(name, case.get(name))
        if isinstance(number := getattr(value, "value", value), float):
            fixed[name] = number
    found |= {name: (fixed[name], *[float("nan")] * 3) for name in fixed if name not in found}
    for name, (value, error, low, high) in found.items():
        yield label_of(name), value, error, low, high
        if name in _RESTATED:
            other, offset, slope = _RESTATED[name]
            low, high = sorted(offset + slope * end for end in (low, high))
            yield other, offset + slope * value, abs(slope) * error, low, high


def _comparison(finished: FinishedStudy) -> ReportTable:
    study, results = finished.study, finished.results.sort_values("aic", kind="stable")
    axes = swept(results, ["sweep", "label", *study.notes, *finished.axes.all])
    starts = {each.start_column for each in study.freed}
    given = plain_table("", "", results[axes])
    rows = [
        [
            str(row),
            *cells,
            *(_with_error(case[each.column], case[each.error_column]) for each in study.freed),
            cell("misfit", case["misfit"], 3),
            *(
                "–" if pd.isna(aic) else f"{aic:.1f}"
                for aic in (case["aic"], case["aic"] - results["aic"].min())
            ),
            case["status"],
        ]
        for (row, case), cells in zip(
            results.iterrows(), given.rows or [[]] * len(results), strict=True
        )
    ]
    fitted = [column for each in study.freed for column in (each.column, each.error_column)]
    return ReportTable(
        "fits",
        "The best comes first. A case whose AIC is higher by more than 10 has almost no support, "
        "if the residuals are independent.",
        results[[*axes, *fitted, "misfit", "aic", "status"]]
        .rename_axis("row")
        .reset_index(allow_duplicates=True),
        [
            "row",
            *(f"start of {label_of(name)}" if name in starts else label_of(name) for name in axes),
            *(label_of(each.start_column) for each in study.freed),
            *("misfit", "AIC", "ΔAIC", "status"),
        ],
        rows,
        opening_heading="All fits",
        warnings=_other_warnings(finished, results),
    )


def _with_error(value: float, error: float) -> str:
    if pd.isna(error):
        return cell("", value, 3)
    return f"{with_digits_of(error, value)} ± {error:.2g}"


def _other_warnings(finished: FinishedStudy, results: pd.DataFrame) -> tuple[str, ...]:
    """Each warning or cause once, with the rows that have it."""
    rows_of: dict[str, list[int]] = {}
    for row in sorted(results.index):
        said = (
            finished.fit(row)["warnings"] if results["artifact"][row] else [results["cause"][row]]
        )
        for warning in said:
            rows_of.setdefault(warning, []).append(row)
    lines = [f"{_listed_rows(rows, len(results))}: {warning}" for warning, rows in rows_of.items()]
    more = [f"{len(lines) - _MOST_WARNINGS} more are in results.csv"] * (
        len(lines) > _MOST_WARNINGS
    )
    return (*lines[:_MOST_WARNINGS], *more)


def _listed_rows(rows: list[int], total: int) -> str:
    if len(rows) == total:
        return "every row"
    more = f" and {len(rows) - 10} more" * (len(rows) > 10)
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:10]))}{more}"
