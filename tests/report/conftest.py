from contextlib import suppress

import pytest

from fracmg.report.finished_study import FinishedStudy
from fracmg.study.computing.cache import Cache, TaskFailedError
from fracmg.study.computing.tasks import TaskGraph, describe, restore_tasks
from fracmg.study.reading.definition import restore_study
from fracmg.study.results.aggregate import collect_results


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """Compute a study in this process."""

    def finished(text, table=""):
        folder = tmp_path_factory.mktemp("study")
        study = restore_study({"s.yaml": text, "k.csv": table})
        graph, cache = TaskGraph(study), Cache(folder / "cache", folder)
        for task in restore_tasks(describe(list(graph.tasks.values()))):
            with suppress(TaskFailedError):
                cache.compute(task)
        return FinishedStudy(collect_results(study, graph, cache), graph, cache, study)

    return finished
