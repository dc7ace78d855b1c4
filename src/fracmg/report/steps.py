"""The last four rules of the workflow. Each yields the files of its output, by name."""

import json
import platform
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from fracmg.report.comparison import comparison_table
from fracmg.report.page import render_page
from fracmg.report.paper_tables import paper_tables
from fracmg.report.published import reproduction
from fracmg.report.spectra_data import spectra_data
from fracmg.report.sweep_table import summary_table
from fracmg.report.tables import Table
from fracmg.study.aggregate import collect_results
from fracmg.study.artifacts import FORMAT_VERSION
from fracmg.study.cache import Cache
from fracmg.study.definition import Study
from fracmg.study.fingerprint import fingerprint
from fracmg.study.stored import PROVENANCE, RESULTS, csv_text, load_results
from fracmg.study.tasks import TaskGraph
from fracmg.version import __version__

Files = Iterator[tuple[str, bytes]]
_LIBRARIES = ("numpy", "scipy", "pandas", "matplotlib", "snakemake")
_CAPTIONS = "figures/captions.json"


def _aggregate(study: Study, graph: TaskGraph, cache: Cache) -> Files:
    versions = {"fracmg": __version__, "python": platform.python_version()}
    provenance = {
        "format_version": FORMAT_VERSION,
        "versions": versions | {library: version(library) for library in _LIBRARIES},
        "code_fingerprint": fingerprint("analysis"),
        "files": study.files,
    }
    yield RESULTS, csv_text(collect_results(study, graph, cache)).encode()
    yield PROVENANCE, json.dumps(provenance, indent=2, ensure_ascii=False).encode()


def _tables(study: Study, graph: TaskGraph, cache: Cache) -> Files:
    for table in _study_tables(study, load_results(study.name)):
        yield f"tables/{table.name}.csv", csv_text(table.data).encode()
        yield f"tables/{table.name}.md", table.markdown().encode()
        yield f"tables/{table.name}.tex", table.latex().encode()
    for kind, data in spectra_data(graph, cache).items():
        yield f"tables/spectra_{kind}.csv", csv_text(data).encode()


def _plots(study: Study, graph: TaskGraph, cache: Cache) -> Files:
    from fracmg.report.plots import study_plots  # matplotlib is slow to import

    captions = {}
    for plot in study_plots(study, load_results(study.name), graph, cache):
        captions[plot.name] = plot.caption
        for kind in ("png", "pdf"):
            yield f"figures/{plot.name}.{kind}", plot.render(kind)
    yield _CAPTIONS, json.dumps(captions, indent=2, ensure_ascii=False).encode()


def _report(study: Study, graph: TaskGraph, cache: Cache) -> Files:
    folder, results = Path(study.name), load_results(study.name)
    captions = json.loads((folder / _CAPTIONS).read_bytes())
    pictures = {
        text: (folder / "figures" / f"{name}.png").read_bytes() for name, text in captions.items()
    }
    provenance = json.loads((folder / PROVENANCE).read_bytes())
    page = render_page(study.title, results, _study_tables(study, results), pictures, provenance)
    yield "report.html", page.encode()


def _study_tables(study: Study, results: pd.DataFrame) -> list[Table]:
    if study.layout == "paper":
        tables = list(paper_tables(results))
        counts, listing = reproduction(tables)
        return [counts, *tables, listing]
    if study.layout == "beyond-paper":
        return [comparison_table(results), summary_table(results)]
    return [summary_table(results)]


STEPS: dict[str, Callable[[Study, TaskGraph, Cache], Files]] = {
    "aggregate": _aggregate,
    "tables": _tables,
    "plots": _plots,
    "report": _report,
}
