"""The report: one HTML file that needs nothing else."""

import base64
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from fracmg.report.tables import Table

_MOST_ROWS = 2000  # of one table; its CSV file has them all
_MOST_FAULTS = 50


def render_page(
    title: str,
    results: pd.DataFrame,
    tables: list[Table],
    pictures: dict[str, bytes],
    provenance: dict[str, Any],
) -> str:
    """`pictures` holds PNG files by caption."""
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    faults = results[results["status"] != "ok"]
    return templates.get_template("page.html").render(
        title=title,
        cases=len(results),
        counts=results["status"].value_counts().to_dict(),
        estimated=(results["error_kind"] == "estimate").any(),
        faults=faults[:_MOST_FAULTS].reset_index().to_dict("records"),
        more_faults=max(0, len(faults) - _MOST_FAULTS),
        leading=[table for table in tables if table.lead],
        tables=[table for table in tables if table.headings and not table.lead],
        most_rows=_MOST_ROWS,
        pictures={caption: base64.b64encode(png).decode() for caption, png in pictures.items()},
        provenance=provenance,
    )
