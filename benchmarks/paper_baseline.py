"""The baseline for the paper's rebuild: assemble and LU-solve each of its systems, one by one.

It takes the list of systems and their meshes from fracmg, and nothing else. Each distinct system
is solved once; there are no spectra, files, tables or plots.
"""

import math
import time

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve

from fracmg import Mesh
from fracmg.study.computing.tasks import TaskGraph
from fracmg.study.reading.definition import load_study

Array = NDArray[np.float64]


def dense_system(mesh: Mesh, beta: float, gamma: float) -> tuple[Array, Array]:
    """The paper's test problem with the midpoint load, on a mesh graded at the left end."""
    x, h = mesh.x, mesh.widths
    middle = (x[:-1] + h / 2)[:, None]
    behind = np.tri(h.size, k=-1, dtype=bool)
    distance = np.abs(np.where(behind, middle - x[1:], x[:-1] - middle))
    flux = (
        np.where(behind, gamma, 1 - gamma)
        * distance**beta
        * np.expm1(beta * np.log1p(h / distance))
    )
    np.fill_diagonal(flux, (h / 2) ** beta)
    full = np.diff(np.diff(flux / (h * math.gamma(1 + beta)), axis=1, append=0), axis=0)
    centre = x[1:-1] + np.diff(h) / 4
    source = (1 - gamma) * (1 - beta) / (math.gamma(beta) * centre * (1 - centre) ** (1 - beta))
    rhs = source * (h[:-1] + h[1:]) / 2 - full[:, -1]
    scale = 1 / full.diagonal()
    return full[:, :-1] * scale[:, None], rhs * scale


def dense_error(mesh: Mesh, beta: float, gamma: float) -> float:
    matrix, rhs = dense_system(mesh, beta, gamma)
    u = lu_solve(lu_factor(matrix, check_finite=False), rhs)
    return float(np.abs(u - mesh.x[1:-1] ** (1 - beta)).max())


def main() -> None:
    start, errors = time.perf_counter(), {}
    study = load_study("paper")
    for case, tasks in zip(study.cases, TaskGraph(study).cases, strict=True):
        recipe, n = tasks.mesh.spec, case["n"]
        if recipe["kind"] == "composite":
            shapes = [(Mesh.composite, recipe["n1"], n - recipe["n1"])]
        else:
            gradings = tasks.search.spec["candidates"] if tasks.search else [recipe["q"]]
            shapes = [(Mesh.graded, n, q, recipe["eps"]) for q in gradings]
        for build, *shape in shapes:
            if (key := (case["beta"], case["gamma"], *shape)) not in errors:
                errors[key] = dense_error(build(*shape), case["beta"], case["gamma"])
    seconds = time.perf_counter() - start
    print(f"{len(errors)} systems in {seconds:.1f} s; smallest error {min(errors.values()):.1e}")


if __name__ == "__main__":
    main()
