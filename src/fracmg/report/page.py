"""Filling the template page.html, to give a report that is one self-contained HTML file."""

import base64
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from fracmg.report.overview import best_case, equation, study_data
from fracmg.report.tables import ReportTable
from fracmg.study.computing.artifacts import Header
from fracmg.study.reading.definition import Study

_MOST_ROWS = 2000  # of one table; its CSV file has them all
_MOST_SORTABLE, _PAGE_ROWS = 20_000, 100
_MOST_FAULTS = 50
_MOST_CHARACTERS = 200_000  # of one of the study's files


class Picture(NamedTuple):
    section: str
    caption: str
    png: bytes


def render_page(
    study: Study,
    results: pd.DataFrame,
    tables: list[ReportTable],
    pictures: list[Picture],
    provenance: Header,
) -> str:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    sections: dict[str, list[tuple[str, str]]] = {}
    for section, caption, png in pictures:
        sections.setdefault(section, []).append((caption, base64.b64encode(png).decode()))
    for table in tables:
        if table.section:  # which has no figures if every case failed
            sections.setdefault(table.section, [])
    faults = results[results["status"] != "ok"]
    best, caution = ("", "") if study.freed else best_case(study, results)
    return templates.get_template("page.html").render(
        title=study.title,
        equation=equation(study),
        data=study_data(study, results),
        fitted=bool(study.freed),
        best=best,
        caution=caution,
        warned=results["warning"][results["warning"] != ""].tolist(),
        page_rows=_PAGE_ROWS,
        most_sortable=_MOST_SORTABLE,
        cases=len(results),
        counts=results["status"].value_counts().to_dict(),
        estimated=(results["error_kind"] == "estimate").any(),
        faults=faults[:_MOST_FAULTS].reset_index().to_dict("records"),
        more_faults=max(0, len(faults) - _MOST_FAULTS),
        leading=[table for table in tables if table.opening_heading],
        tables=[table for table in tables if table.headings and not table.opening_heading],
        most_rows=_MOST_ROWS,
        most_characters=_MOST_CHARACTERS,
        sections=sections,
        provenance=provenance,
        sources=study.files | {f"{stem}.py": file.text for stem, file in study.code.items()},
    )
