"""A study whose cases have been computed: what all tables and plots are made from."""

from collections.abc import Iterable
from typing import NamedTuple, TypeVar

import pandas as pd

from fracmg.solving.evolution import Result
from fracmg.study.computing.artifacts import Header
from fracmg.study.computing.cache import Cache
from fracmg.study.computing.codecs import unpack_solution
from fracmg.study.computing.tasks import TaskGraph
from fracmg.study.reading.definition import Study
from fracmg.study.results.swept import SweepColumns

ResultKind = TypeVar("ResultKind", bound=Result)


class FinishedStudy(NamedTuple):
    """The rows of results.csv, with the means to fetch the solution behind each row."""

    results: pd.DataFrame
    graph: TaskGraph
    cache: Cache
    study: Study

    @property
    def axes(self) -> SweepColumns:
        return SweepColumns(self.results, self.study.parameters)

    def solution(self, row: int) -> Result:
        return unpack_solution(self.cache.fetch(self.graph.cases[row].solution))

    def fit(self, row: int) -> Header:
        """In a study with `fit`: the values, errors, intervals and warnings of a row."""
        return self.cache.fetch(self.graph.cases[row].solution, arrays=False).facts["fit"]


def of_kind(
    named: Iterable[tuple[str, Result]], kind: type[ResultKind]
) -> list[tuple[str, ResultKind]]:
    """The named results of one class. In any one study, that is either all of them or none."""
    return [(name, result) for name, result in named if isinstance(result, kind)]
