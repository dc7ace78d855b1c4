"""The summary table of a study: the swept values and the outcome of each case."""

from dataclasses import replace

import pandas as pd

from fracmg.analysis.quantities import QUANTITIES
from fracmg.report.noise import rounding_noise
from fracmg.report.omissions import left_out
from fracmg.report.tables import ReportTable, plain_table
from fracmg.study.reading.definition import Study
from fracmg.study.reading.freed import fit_columns
from fracmg.study.results.swept import SweepColumns, swept


def summary_table(results: pd.DataFrame, study: Study) -> ReportTable:
    axes = SweepColumns(results, study.parameters)
    parameters = swept(results, ["sweep", "label", *study.notes, *axes.all]) or ["beta", "n"]
    if "n_found" in results:
        parameters += [size for size in ("n", "n_y") if size in results and size not in parameters]
    answers = [
        *fit_columns(study.freed),
        "misfit",
        *study.questions.probe_columns(),
        *QUANTITIES,
        "y_max",
    ]
    if study.layout != "sweep":
        answers = []
    outcomes = [
        name
        for name in (*answers, "q", "iterations", "e_inf", "e_rel", "order")
        if name in results and results[name].notna().any()
    ]
    caption = "The swept parameters and the outcome of each case."
    if study.freed:
        caption += " A freed value's own column is where its fit started."
    if (results["error_kind"] == "estimate").any():
        outcomes.append("error_kind")
        caption += (
            " An estimate comes from solves on other meshes; so do its order and any searched q."
        )
    data = results[[*parameters, *outcomes, "status"]]
    noise = rounding_noise(results, study) if answers else []
    caption += left_out("as rounding noise, but kept in the CSV file", noise)
    shown = data.drop(columns=noise)
    table = plain_table("summary", caption, shown, dict.fromkeys(answers, 6))
    return replace(table, data=data, sort_keys=tuple(shown))
