"""The numbers behind the plots of a study's `spectra` section."""

import numpy as np
import pandas as pd

from fracmg.study.computing.cache import Cache
from fracmg.study.computing.tasks import Task, TaskGraph


def spectra_data(graph: TaskGraph, cache: Cache) -> dict[str, pd.DataFrame]:
    return {
        kind: pd.concat([_rows(task, cache) for task in tasks], ignore_index=True)
        for kind, tasks in graph.spectra.items()
    }


def _rows(task: Task, cache: Cache) -> pd.DataFrame:
    spec, arrays = task.spec, cache.fetch(task).arrays
    if spec["of"] == "asymmetry":
        q, n = np.meshgrid(spec["q"], spec["sizes"], indexing="ij")
        columns = {"q": q.ravel(), "n": n.ravel(), "s": arrays["asymmetry"].ravel()}
    else:
        values = arrays["eigenvalues"]
        columns = {"q": spec["q"] * spec["n"], "n": spec["n"]}
        columns |= {"real": values.real, "imaginary": values.imag}
        columns |= {f"symbol_{grid}": arrays[grid] for grid in ("coarse", "fine")}
    return pd.DataFrame({"beta": spec["beta"], **columns})
