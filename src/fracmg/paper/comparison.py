"""The default method beside the best of the published Tables 2, 4 and 5."""

import pandas as pd

from fracmg.paper.published import read_published
from fracmg.report.tables import ReportTable, plain_table

_TABLES = ("table2", "table4", "table5")
_KEYS = ["gamma", "beta", "n"]
_VALUES = ["e_inf", "iterations"]


def comparison_table(results: pd.DataFrame) -> ReportTable:
    caption = (
        "Each case beside the smallest error and the fewest iterations that the paper publishes "
        "for it on any mesh. The gain is the ratio of the errors. One iteration is a direct solve."
    )
    return plain_table("comparison", caption, compare(results))


def compare(results: pd.DataFrame) -> pd.DataFrame:
    published = pd.concat([read_published(name).assign(sweep=name) for name in _TABLES])
    published = published[published["e_inf"] != ""].astype({"e_inf": float, "iterations": int})
    best = published.groupby(["sweep", *_KEYS], as_index=False)[_VALUES].min()
    ours = results[results["converged"]][["sweep", *_KEYS, *_VALUES]]
    data = ours.merge(best, on=["sweep", *_KEYS], suffixes=("", "_paper"))
    return data.assign(gain=(data["e_inf_paper"] / data["e_inf"]).round(2))
