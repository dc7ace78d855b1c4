"""The steps of the workflow that follow the cases: results, dataset, tables, plots and report.

Each step is a function that yields its files as pairs of a name and the content.
"""

import json
import platform
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path

from fracmg.report.finished_study import FinishedStudy
from fracmg.report.layouts import parts_of
from fracmg.report.page import Picture, render_page
from fracmg.report.plots.default_style import use_default_style
from fracmg.report.plots.processes import in_processes
from fracmg.report.tables import ReportTable
from fracmg.study.computing.artifacts import FORMAT_VERSION
from fracmg.study.computing.cache import Cache
from fracmg.study.computing.fingerprint import fingerprint
from fracmg.study.computing.tasks import TaskGraph
from fracmg.study.reading.definition import Study
from fracmg.study.reading.freed import fit_columns
from fracmg.study.results.aggregate import collect_results
from fracmg.study.results.columns import columns_of
from fracmg.study.results.dataset import make_dataset
from fracmg.study.results.stored import (
    DATASET,
    PAGE,
    PROVENANCE,
    RESULTS,
    csv_text,
    load_results,
    origin_of,
)
from fracmg.version import __version__

Files = Iterator[tuple[str, bytes]]
_LIBRARIES = ("numpy", "scipy", "pandas", "matplotlib", "snakemake")
_CAPTIONS = "figures/captions.json"


def _aggregate(study: Study, graph: TaskGraph, cache: Cache) -> Files:
    yield RESULTS, csv_text(collect_results(study, graph, cache)).encode()
    yield PROVENANCE, _provenance(study)


def _provenance(study: Study) -> bytes:
    versions = {"fracmg": __version__, "python": platform.python_version()}
    provenance = {
        "format_version": FORMAT_VERSION,
        "versions": versions | {library: version(library) for library in _LIBRARIES},
        "code_fingerprint": fingerprint("fitting"),
        "files": study.files,
        "columns": columns_of(study),
        "parameters": study.parameters,
        "origin": origin_of(study, Path()),
        "code": {stem: {"key": file.key, "text": file.text} for stem, file in study.code.items()},
    }
    return json.dumps(provenance, indent=2, ensure_ascii=False).encode()


def _dataset(study: Study, graph: TaskGraph, cache: Cache) -> Files:
    finished = FinishedStudy(load_results(study.name), graph, cache, study)
    dataset = make_dataset(
        finished.results,
        study.parameters,
        study.dimensions,
        study.questions,
        finished.solution,
        fit_columns(study.freed),
    )
    yield DATASET, bytes(dataset.to_netcdf(engine="scipy"))


def _tables(study: Study, graph: TaskGraph, cache: Cache) -> Files:
    for table in _study_tables(FinishedStudy(load_results(study.name), graph, cache, study)):
        yield f"tables/{table.name}.csv", csv_text(table.data).encode()
        if table.headings:
            yield f"tables/{table.name}.md", table.markdown().encode()
            yield f"tables/{table.name}.tex", table.latex().encode()


def _plots(study: Study, graph: TaskGraph, cache: Cache, cores: int) -> Files:
    use_default_style()
    finished = FinishedStudy(load_results(study.name), graph, cache, study)
    plots = [plot for part in parts_of(study.layout) for plot in part.plots(finished)]
    for files in in_processes(
        lambda plot: {f"figures/{plot.name}.{kind}": plot.render(kind) for kind in ("png", "pdf")},
        plots,
        cores,
    ):
        yield from files.items()
    captions = {plot.name: (plot.section, plot.caption) for plot in plots}
    yield _CAPTIONS, json.dumps(captions, indent=2, ensure_ascii=False).encode()


def _report(study: Study, graph: TaskGraph, cache: Cache) -> Files:
    folder, results = Path(study.name), load_results(study.name)
    captions = json.loads((folder / _CAPTIONS).read_bytes())
    pictures = [
        Picture(section, caption, (folder / "figures" / f"{name}.png").read_bytes())
        for name, (section, caption) in captions.items()
    ]
    provenance = _provenance(study)  # again, since a new title or comment reruns only this far
    tables = _study_tables(FinishedStudy(results, graph, cache, study))
    page = render_page(study, results, tables, pictures, json.loads(provenance))
    yield PAGE, page.encode()
    yield PROVENANCE, provenance


def _study_tables(finished: FinishedStudy) -> list[ReportTable]:
    return [table for part in parts_of(finished.study.layout) for table in part.tables(finished)]


def steps_on(cores: int) -> dict[str, Callable[[Study, TaskGraph, Cache], Files]]:
    """The steps by name. The figures are rendered on as many as `cores`."""
    return {
        "aggregate": _aggregate,
        "dataset": _dataset,
        "tables": _tables,
        "plots": partial(_plots, cores=cores),
        "report": _report,
    }
