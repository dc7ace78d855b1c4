"""The comparison of a study's methods, and the table that ranks them.

A *method* is a solver together with a mesh. Settings that are swept beside them count as part of
it: the tolerance and the limit of iterations belong to the solver, and the quadrature to the mesh.
"""

from typing import NamedTuple

import pandas as pd

from fracmg.report.finished_study import FinishedStudy
from fracmg.report.tables import ReportTable, plain_table, scientific
from fracmg.study.reading.fields import FIELDS, Reach, is_plain
from fracmg.study.results.swept import swept

SECTION = "Methods compared"
FINENESS = "place among the sizes"  # a column of `Comparison.cases`; no parameter has such a name

_NAMES = ("solver", "mesh", "mesh_y")


class Comparison(NamedTuple):
    """The cases of a study, and the swept columns that tell its problems and methods apart."""

    cases: pd.DataFrame
    problem: list[str]
    solver: list[str]
    mesh: list[str]
    timing: str  # the sentences that say what `seconds` measures

    @property
    def method(self) -> list[str]:
        return [*self.solver, *self.mesh]


def comparison_of(finished: FinishedStudy) -> Comparison | None:
    """None unless some problem is given to several solvers or meshes. Fits are not compared."""
    results = finished.results
    recipes = [name for name in ("mesh_recipe", "mesh_y_recipe") if name in results]
    names = [name for name in (*_NAMES, *recipes) if name in results]
    if finished.study.freed or results[names].nunique().max() < 2:
        return None
    axes = finished.axes
    problem = swept(results, axes.of_problem)
    problems = len(results[problem].drop_duplicates()) if problem else 1
    if len(results[[*problem, *names]].drop_duplicates()) == problems:
        return None
    cases = results.assign(**_mesh_names(results, recipes), **{FINENESS: _fineness(results)})
    settings = swept(cases, [key for key in axes.all if key not in axes.of_problem + axes.sizes])
    settings.sort(key=lambda name: name not in _NAMES)
    solver = [name for name in settings if FIELDS[name].reach == Reach.SOLUTION]
    mesh = [name for name in settings if name not in solver]
    return Comparison(cases, problem, solver, mesh, _timing(finished))


def _mesh_names(results: pd.DataFrame, recipes: list[str]) -> dict[str, pd.Series]:
    """Texts for the columns of meshes, such that one text stands for one way to discretize."""
    names = {"mesh": results["mesh"]}
    for recipe in recipes:  # a named mesh may sweep its options
        mesh = recipe.removesuffix("_recipe")
        is_shared = results.groupby(mesh)[recipe].transform("nunique") > 1
        names[mesh] = results[mesh].mask(is_shared & (results[recipe] != ""), results[recipe])
    if "accuracy" in results and results["accuracy"].isna().any():
        names["mesh"] = names["mesh"].mask(results["accuracy"].notna(), "by accuracy")
    return names


def _fineness(results: pd.DataFrame) -> pd.Series:
    """Whole numbers that grow with the accuracy that a case asks for, and then with its size."""
    sizes = [-results["accuracy"]] if "accuracy" in results else []
    sizes += [results[name] for name in ("n", "n_y") if name in results]
    return results.groupby(sizes, dropna=False).ngroup()


def _timing(finished: FinishedStudy) -> str:
    timed = bool(finished.study.questions.times)
    staged = {is_plain(case, timed) and not case["accuracy"] for case in finished.study.cases}
    alone = "the solve alone, without the mesh and the assembly"
    whole = "the whole solve, with the assembly and any solves on other meshes that check it"
    what = alone if True in staged else whole
    if len(staged) > 1:
        what += f", for steady diffusion between two values at a given n, and otherwise of {whole}"
    return (
        f" The time is that of {what}. Each case is timed once, and a single timing of "
        "milliseconds is noisy."
    )


def ranking_table(comparison: Comparison) -> ReportTable:
    """A row for each problem and method, from its finest case, whether or not that converged."""
    keys = [*comparison.problem, *comparison.method]
    finest, standing = _ranked(comparison)
    measured = [name for name in ("iterations", "e_inf") if finest[name].notna().any()]
    sizes = [name for name in ("accuracy", "n", "n_y") if name in finest]
    given = plain_table("", "", finest[keys])
    found = plain_table("", "", finest[[*sizes, *measured, "seconds", "status"]], {"seconds": 2})
    counts = [f"{won} of {total}" for won, total in standing[["converged", "cases"]].to_numpy()]
    ranks = standing["rank"].astype(str).where(standing["converged"] > 0, "–")
    rows = [
        [*method, rank, count, *outcome]
        for method, rank, count, outcome in zip(given.rows, ranks, counts, found.rows, strict=True)
    ]
    has_lost = standing["converged"] < standing["cases"]
    where = "tightest accuracy" if "accuracy" in swept(comparison.cases, sizes) else "largest n"
    caption = (
        "The methods for each problem, ranked by the share of their cases that converged, then by "
        f"the error to two digits, then by the time. The last columns are at the {where} that "
        "all methods share. Where they share none, each has its own, and the ranks say little."
    )
    if (finest["error_kind"] == "estimate").any():
        caption += " Errors without an exact solution are estimates."
    return ReportTable(
        "methods",
        caption + comparison.timing,
        pd.concat([given.data, standing, found.data], axis=1),
        [*given.headings, "rank", "converged", *found.headings],
        rows,
        breaks=frozenset(k for k, rank in enumerate(standing["rank"]) if k and rank == 1),
        section=SECTION,
        alarms=(*ReportTable.alarms, *pd.Series(counts, standing.index)[has_lost].unique()),
    )


def _ranked(comparison: Comparison) -> tuple[pd.DataFrame, pd.DataFrame]:
    """In the order of rank: each method's finest case, and its rank and counts of cases."""
    cases, problem = comparison.cases, comparison.problem
    entries = cases.groupby([*problem, *comparison.method], sort=False, dropna=False)
    # Errors can be compared only at one size, so one that all methods have comes first.
    by_problem = [cases[name] for name in problem] or [pd.Series(0, cases.index)]
    methods, at_its_size = (
        entries.ngroup().groupby(keys, dropna=False).transform("nunique")
        for keys in (by_problem, [*by_problem, cases[FINENESS]])
    )
    preference = cases[FINENESS] + len(cases) * (at_its_size == methods)
    finest = cases.loc[preference.groupby(entries.ngroup()).idxmax()]
    converged, total = (
        entries["converged"].transform(how)[finest.index] for how in ("sum", "size")
    )
    order = pd.DataFrame(
        {
            "problem": finest.groupby(problem, sort=False, dropna=False).ngroup() if problem else 0,
            "lost": 1 - converged / total,
            # Solvers on one mesh differ in the later digits of the error, and should tie on it.
            "error": finest["e_inf"].map(lambda error: float(scientific(error, 1))),
            "seconds": finest["seconds"].where(finest["converged"]),
        }
    )
    order = order.sort_values(list(order))
    rank = order.groupby("problem").cumcount() + 1
    standing = pd.DataFrame({"rank": rank, "converged": converged, "cases": total})
    return finest.loc[order.index], standing.loc[order.index]
