"""A study's results on disk, and the functions that load them."""

import csv
import json
import math
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fracmg.study.computing.artifacts import Header, read_artifact, require_known_format
from fracmg.study.computing.cache import CACHE
from fracmg.study.computing.codecs import unpack_solution
from fracmg.study.reading.definition import Study
from fracmg.study.results.columns import FORMAT_1_COLUMNS
from fracmg.support import checks

if TYPE_CHECKING:  # pandas is slow to import, and most jobs do not need it
    import pandas as pd

RESULTS, PROVENANCE, PAGE = "results.csv", "provenance.json", "report.html"
DATASET = "solutions.nc"
_READERS: dict[str, Callable[[str], object]] = {
    "float64": lambda cell: float(cell or "nan"),
    "int64": int,
    "Int64": lambda cell: int(cell) if cell else None,
    "bool": "True".__eq__,
    "str": lambda cell: cell.removeprefix("'"),
}
# Spreadsheets run a cell that starts so as a formula, unless it is a plain number.
_ACTIVE = re.compile(r"(?![+-][\d.]+(e[+-]?\d+)?\Z)[=+\-@\t\r']")


def csv_text(frame: "pd.DataFrame") -> str:
    """Full precision, with an apostrophe before any text that a spreadsheet would run."""

    def guarded(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _ACTIVE.match(cell) else cell

    texts = frame.select_dtypes(exclude=["number", "bool"])
    safe = frame.assign(**{name: texts[name].map(guarded) for name in texts})
    return safe.to_csv(index=False, header=list(map(guarded, safe)), lineterminator="\n")


def result_rows(folder: Path) -> Iterator[dict[str, str]]:
    """The rows of results.csv as text, without the cost of importing pandas."""
    with (folder / RESULTS).open(encoding="utf-8", newline="") as file:
        yield from csv.DictReader(file)


def origin_of(study: Study, out: Path) -> str:
    """The way from `out` to the study's file, which a move of both keeps; or a shipped name."""
    if not Path(study.origin).is_absolute():
        return study.origin
    return os.path.relpath(Path(study.origin).resolve(), out.resolve())


def provenance_of(folder: Path) -> Header:
    provenance = json.loads((folder / PROVENANCE).read_bytes())
    require_known_format(folder, provenance)
    return provenance


def load_results(folder: str | Path) -> "pd.DataFrame":
    """Load the table of results of a study.

    Parameters
    ----------
    folder : str or Path
        The folder of a finished study, such as ``results/plume``.

    Returns
    -------
    pandas.DataFrame
        A row for each case, with the columns of results.csv, each in its own type.

    Raises
    ------
    ValueError
        If the folder holds no finished study.
    """
    import pandas as pd

    folder = Path(folder)
    try:
        provenance = provenance_of(folder)
        cells = pd.read_csv(folder / RESULTS, dtype=object, keep_default_na=False)
        cells.columns = [name.removeprefix("'") for name in cells]
    except (OSError, json.JSONDecodeError) as error:
        raise ValueError(f"folder: {folder} holds no finished study: {error}") from None
    return pd.DataFrame(
        {
            name: pd.Series(map(_READERS[kind], cells[name]), dtype=kind)
            for name, kind in provenance.get("columns", FORMAT_1_COLUMNS).items()
        }
    )


def load_solution(folder: str | Path, row: int | None = None, **where: object) -> Any:
    """Load the solution of one case of a study, on the mesh on which it was computed.

    Parameters
    ----------
    folder : str or Path
        The folder of a finished study, such as ``results/plume``.
    row : int, optional
        The row of the case in `load_results`, counted from 0.
    **where : float or str
        Values of columns that pick out the case, such as ``beta=0.5``.

    Returns
    -------
    Solution, Solution2D or Evolution
        An `Evolution` if the study has times; otherwise a `Solution`, or a `Solution2D` on a
        rectangle. Only the stored files tell which, so a type checker accepts any use of it.

    Raises
    ------
    ValueError
        If the folder holds no finished study, if the choice does not match exactly one
        solution, or if that case has no solution.
    """
    cases = load_results(folder)
    if row is not None:
        cases = cases[cases.index == row]
    for name, value in where.items():
        cases = cases[cases[checks.choice("column", name, list(cases))] == value]
    if cases["artifact"].nunique() != 1:
        raise ValueError(f"{len(cases)} cases of {folder} match; choose exactly one")
    case = cases.iloc[0]
    if not case["artifact"]:
        raise ValueError(f"that case has no solution: {case['cause']}")
    # The folder may be a link, with the cache beside either of its ends.
    real, linked = (
        end.parent / CACHE / case["artifact"]
        for end in (Path(folder).resolve(), Path(folder).absolute())
    )
    artifact = read_artifact(linked if linked.exists() else real)
    names = provenance_of(Path(folder)).get("parameters", [])
    parameters = {name: case[name] for name in names if not math.isnan(case[name])}
    is_formula = not case["exact"].startswith("{")
    return unpack_solution(artifact, (is_formula and case["exact"]) or None, parameters)
