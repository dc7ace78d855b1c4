"""The limits on the size of a case that are known before anything is computed."""

import math
from collections.abc import Sequence

from fracmg.linear.methods import MAX_ALONG_AN_AXIS, METHODS
from fracmg.linear.shifted import LARGEST_DENSE
from fracmg.study.reading.fields import Case, is_plain, with_values_as_numbers
from fracmg.support.limits import MAX_UNKNOWNS

MOST_ITERATIONS = 10**18  # the column of results.csv holds integers of 64 bits


def require_sizes(cases: Sequence[Case], timed: bool) -> None:
    """Refuse a size that no solver takes, and a study in which no case suits its solver.

    If only some cases are too large for their solver, they fail alone: a sweep that compares
    solvers is meant to run past the limit of one.
    """
    for case in cases:
        if fault := _beyond_any_solver(case):
            raise ValueError(fault)
    if cases and all(_beyond_its_solver(case, timed) for case in cases):
        raise ValueError(_beyond_its_solver(cases[0], timed))


def _beyond_any_solver(case: Case) -> str:
    if case["max_iterations"] > MOST_ITERATIONS:
        return f"max_iterations = {case['max_iterations']:g} is above the limit of 10^18"
    is_line = case["dimensions"] == 1
    most, of = (MAX_UNKNOWNS, "fracmg") if is_line else (MAX_ALONG_AN_AXIS, "a rectangle's axis")
    for axis in ("", "_y")[: case["dimensions"]]:
        if (n := case[f"n{axis}"] or 0) > most:
            key = f"mesh{axis}: n" if case[f"mesh{axis}"].n else f"n{axis}"
            return _above(key, n, most, of)
    return ""


def _beyond_its_solver(case: Case, timed: bool) -> str:
    if case["solver"] != "direct":  # the others take all that fracmg does
        return ""
    keys = ("n", "n_y")[: case["dimensions"]]
    n = math.prod(case[key] or 0 for key in keys)
    most, of = METHODS["direct"].max_unknowns, "the direct solver"
    if not is_plain(with_values_as_numbers(case), timed):
        most, of = LARGEST_DENSE, "the direct solver with these terms"
    return _above(" × ".join(keys), n, most, of) if n > most else ""


def _above(key: str, n: int, most: int, of: str) -> str:
    return f"{key} = {n:,} is above the limit of {most:,} unknowns for {of}"
