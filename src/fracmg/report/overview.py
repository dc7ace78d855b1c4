"""The overview at the top of a report: the equation, the study's data and the best fit."""

import pandas as pd

from fracmg.report.tables import cell
from fracmg.study.reading.definition import Study
from fracmg.study.reading.fields import EDGES, FIELDS, label_of
from fracmg.study.results.best import best_of

_ALWAYS = ("beta", "gamma", "source", "diffusivity", "left", "right", "domain")
_SYMBOLS = {"source": "f", "diffusivity": "K", "velocity": "v", "reaction": "c"}
_INTEGRALS = "γ I₊<sup>β</sup> + (1−γ) I₋<sup>β</sup>"
_MOST_VALUES = 7


def equation(study: Study) -> str:
    """The equation as HTML, with only the terms that the study has."""
    planar, given = study.dimensions == 2, study.given | {each.name for each in study.freed}
    advection, diffusion = "(v u)′", f"(K ({_INTEGRALS}) u′)′"
    if planar:
        terms = ("∂{0}(K{0} I{0} ∂{0}u)".format(f"<sub>{axis}</sub>") for axis in "xy")
        advection, diffusion = "div(v u)", " − ".join(terms)
    before = ["u<sub>t</sub>"] if study.questions.times else []
    before += [advection] if given & {"velocity", "velocity_y"} else []
    text = f"{' + '.join(before)} − {diffusion}{' + c u' * ('reaction' in given)} = f".strip()
    return f"{text}, with I = {_INTEGRALS} along each axis" if planar else text


def study_data(study: Study, results: pd.DataFrame) -> list[tuple[str, str]]:
    """Each field or parameter with its value, or the values that are swept."""
    names = [name for name in FIELDS if name in _ALWAYS or name in study.given]
    names = [key for key in names if key in results and study.dimensions in FIELDS[key].dimensions]
    if study.dimensions == 2:  # an edge that is not named takes `boundary`
        names = [name for name in names if name not in EDGES or name in study.given]
    columns = {name: results[name].unique() for name in [*names, *study.parameters]}
    if study.questions.times:
        columns["times"] = study.questions.times.columns["t"]
    data, starts = [], {each.start_column for each in study.freed}
    for name, column in columns.items() if len(results) else []:
        values = [cell(name, value) for value in column]
        if len(values) > _MOST_VALUES:
            values = [*values[:3], "…", f"{values[-1]} ({len(values)} values)"]
        heading = f"{name} {_SYMBOLS[name]}" if name in _SYMBOLS else label_of(name)
        heading = f"start of {heading}" if name in starts else heading
        data.append((heading, ("; " if column.dtype.kind == "O" else ", ").join(values)))
    return data


def best_case(study: Study, results: pd.DataFrame) -> tuple[str, str]:
    """The best case of a plain sweep in words, and a caution about it; either may be empty."""
    cells = results.astype(object).where(results.notna(), "")
    rows = (
        [dict(zip(results, map(str, row), strict=True)) for row in cells.to_numpy()]
        if "misfit" in results
        else []
    )
    if not (best := best_of(study, rows)):
        return "", ""
    values = ", ".join(
        f"{label_of(name)} = {cell(name, results[name][best.row])}" for name in best.swept
    )
    return f"{values}, with a misfit of {best.misfit:.3g}", best.caution
