"""Which columns of a study's results vary from case to case, and so can be a plot's axes."""

from collections.abc import Iterable, Sequence

import pandas as pd

from fracmg.files.entries import NUMBER
from fracmg.meshing.default import default_unknowns
from fracmg.study.reading.fields import FIELDS, YIELDING, Reach
from fracmg.study.reading.kinds import BOUNDARY, COEFFICIENT, END

SIZES = ("n", "n_y", "accuracy")


class SweepColumns:
    """The columns that a study may sweep, by kind; the problem's come before the solver's."""

    def __init__(self, results: pd.DataFrame, parameters: Sequence[str]) -> None:
        fields = [
            name for name, field in FIELDS.items() if field.reach < Reach.ERRORS and name in results
        ]
        edges = set(YIELDING).difference(parameters) if "y_max" in results else set()
        fields = [name for name in fields if name not in YIELDING or name in edges]
        self.of_problem = [*(name for name in fields if FIELDS[name].of_problem), *parameters]
        self.sizes = [name for name in SIZES if name in results]
        others = [name for name in fields if name not in (*self.of_problem, *SIZES)]
        numbers = set(results.select_dtypes("number"))
        self.numeric = [name for name in (*self.of_problem, *others) if name in numbers]
        self.named = [name for name in (*others, *self.of_problem) if name not in numbers]
        self.of_problem.sort(key=lambda name: name not in numbers)
        self.all = [*self.numeric, *self.sizes, *self.named]


def with_numbers(results: pd.DataFrame) -> pd.DataFrame:
    """The results, with each coefficient that is swept over plain numbers as numbers, not text."""
    names = [
        name
        for name in SweepColumns(results, ()).named
        if FIELDS[name].kind in (COEFFICIENT, BOUNDARY, END) and results[name].nunique() > 1
    ]
    plain = [name for name in names if all(map(NUMBER.fullmatch, map(str, results[name].unique())))]
    return results.astype(dict.fromkeys(plain, float))


def swept(cases: pd.DataFrame, columns: Iterable[str]) -> list[str]:
    """The columns that vary, but not those that only follow the solver, or that a solve found."""
    following = set()
    if len(cases[["solver", "tolerance"]].drop_duplicates()) == cases["solver"].nunique():
        following.add("tolerance")
    is_given = cases["accuracy"].isna() if "accuracy" in cases else pd.Series(True, cases.index)
    if "n_found" in cases:  # beside such cases, steady diffusion on a line takes its default
        is_default = cases["n"].isin([default_unknowns(1, timed=False)]) & (cases["mesh"] == "auto")
        is_given &= ~(cases["n_found"] | is_default)
    if not is_given.any():
        following |= {"n", "n_y"}
    return [
        name for name in columns if name not in following and cases[name].nunique(dropna=False) > 1
    ]
