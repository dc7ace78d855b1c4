"""Sampling all solutions of a study on one grid, as the xarray dataset in solutions.nc."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fracmg.analysis.infinite import extent
from fracmg.analysis.quantities import QUANTITIES, sampled
from fracmg.solving.display import thinned
from fracmg.solving.evolution import Result
from fracmg.solving.netcdf_names import variable_names
from fracmg.study.computing.artifacts import FORMAT_VERSION, read_artifact, require_known_format
from fracmg.study.computing.cache import CACHE
from fracmg.study.computing.codecs import unpack_solution
from fracmg.study.reading.fields import label_of
from fracmg.study.reading.questions import Questions
from fracmg.study.results.stored import DATASET, load_results, provenance_of
from fracmg.support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

MOST_VALUES = 2**24  # of u, which are 128 MiB
_FEWEST_PLACES, _MOST_PLACES = 11, (630, 170)  # along an axis, in one dimension and in two
_LAYER = 10.0 ** np.arange(-8, -2.6, 0.5)  # of the length: more points towards each end
_MEASURES = (*QUANTITIES, "y_max", "misfit", "e_inf")
_TAGS = ("label", "sweep", "exact")  # they tell cases apart, but no solution depends on them
_LONG_NAMES = {
    "u": "solution u",
    "x": "place x",
    "y": "place y",
    "t": "time t",
    "case": "row of results.csv",
    "breakthrough": "u at the probes",
    "u_min": "least u",
    "u_max": "greatest u",
    "x_max": "x of the greatest u",
    "y_max": "y of the greatest u",
    "integral": "integral of u",
    "flux_left": "flux at the left end",
    "flux_right": "flux at the right end",
    "e_inf": "largest error",
    "aic": "Akaike's information criterion",
}


def load_dataset(folder: str | Path) -> "xr.Dataset":
    """Load all solutions of a study, sampled on one common grid.

    Parameters
    ----------
    folder : str or Path
        The folder of a finished study, such as ``results/plume``.

    Returns
    -------
    xarray.Dataset
        The variable ``u`` over ``x`` (and ``y`` and ``t``, if the study has them), with the
        quantities of each case. If the cases are all combinations of the swept values, each
        swept value is a dimension; otherwise the cases lie along the dimension ``case``.
        ``u`` is NaN for a case that did not converge. Names are ASCII, so a parameter ``κ`` is
        ``u03ba``, with the ``long_name`` κ.

    Raises
    ------
    ValueError
        If the folder holds no finished study, or its solutions.nc is missing or damaged.
    """
    import xarray as xr

    folder = Path(folder)
    results, provenance = load_results(folder), provenance_of(folder)
    if provenance["format_version"] == 1:  # it had no such file
        paths = folder.resolve().parent / CACHE / results["artifact"]
        return make_dataset(
            results, [], 1, Questions(), lambda row: unpack_solution(read_artifact(paths[row]))
        )
    try:
        dataset = xr.load_dataset(folder / DATASET, engine="scipy")
    except (OSError, TypeError, ValueError) as error:
        raise ValueError(
            f"folder: {folder / DATASET} is missing or damaged; run its study again"
        ) from error
    require_known_format(folder / DATASET, dataset.attrs)
    return dataset


def make_dataset(
    results: "pd.DataFrame",
    parameters: Sequence[str],
    dimensions: int,
    questions: Questions,
    solution_of: Callable[[int], Result],
    fit_columns: Sequence[str] = (),
) -> "xr.Dataset":
    """A full product has a dimension for each swept value; other studies have one, `case`."""
    from fracmg.study.results.swept import SweepColumns, swept, with_numbers

    is_infinite = results.filter(["domain", "domain_y"]).map(lambda side: "inf" in side).any(axis=1)
    unbounded = np.flatnonzero(is_infinite & results["converged"]).tolist()
    grid = _grid(results, dimensions, questions, [extent(solution_of(row)) for row in unbounded])
    views = {
        "u": dict(zip(grid, np.meshgrid(*grid.values(), indexing="ij", sparse=True), strict=True))
    }
    variables: dict[str, tuple[tuple[str, ...], np.ndarray]] = {
        "u": (("case", *grid), np.full((len(results), *map(len, grid.values())), np.nan))
    }
    ticks: dict[str, np.ndarray] = dict(grid)
    if "t" in grid and questions.probes:
        ticks["probe"] = np.array(questions.probe_columns(), dtype=object)
        views["breakthrough"] = dict(
            zip("xy", np.transpose(questions.probes), strict=False), t=grid["t"][:, None]
        )
        shape = len(results), grid["t"].size, len(questions.probes)
        variables["breakthrough"] = ("case", "t", "probe"), np.full(shape, np.nan)
    for row in np.flatnonzero(results["converged"]).tolist():
        solution = solution_of(row)
        for name, where in views.items():
            variables[name][1][row] = sampled(solution, where)
    axes = swept(results, SweepColumns(results, parameters).all)
    results = with_numbers(results)  # only now, since programs may rely on the order of the axes
    measures = [name for name in (*_MEASURES, *fit_columns) if name in results]
    variables |= {name: (("case",), results[name].to_numpy()) for name in measures}
    dataset = _arranged(results, axes, variables, ticks)
    for name in map(str, dataset.variables):
        dataset.variables[name].attrs["long_name"] = _LONG_NAMES.get(name, label_of(name))
    names = variable_names([*axes, *measures])
    dataset = dataset.rename({old: new for old, new in names.items() if old != new})
    return dataset.assign_attrs(format_version=FORMAT_VERSION)


def _arranged(
    results: "pd.DataFrame",
    axes: list[str],
    variables: dict[str, tuple[tuple[str, ...], np.ndarray]],
    ticks: dict[str, np.ndarray],
) -> "xr.Dataset":
    """The `variables`, whose first dimension is `case`, over the swept `axes` if they fill them."""
    import xarray as xr

    coordinates = {name: _plain(results[name]) for name in axes}
    tags = {name: _plain(results[name]) for name in _TAGS if results[name].nunique() > 1}
    tags["case"] = np.arange(len(results), dtype=np.int32)
    sizes = [results[name].nunique() for name in axes]
    is_product = math.prod(sizes) == len(results) == len(results.groupby(axes)) if axes else False
    if not is_product:
        labels = {name: ("case", values) for name, values in (coordinates | tags).items()}
        dataset = xr.Dataset(variables, ticks | labels)
        return dataset.squeeze("case") if len(results) == 1 else dataset
    variables = variables | {name: (("case",), values) for name, values in tags.items()}
    levels = {name: np.unique(values, return_inverse=True) for name, values in coordinates.items()}
    order = np.lexsort([index for _, index in levels.values()][::-1])
    variables = {
        name: ((*levels, *dims[1:]), values[order].reshape(*sizes, *values.shape[1:]))
        for name, (dims, values) in variables.items()
    }
    ticks = ticks | {name: values for name, (values, _) in levels.items()}
    return xr.Dataset(variables, ticks).set_coords(list(tags))


def _grid(
    results: "pd.DataFrame", dimensions: int, questions: Questions, extents: Sequence[Array] = ()
) -> dict[str, Array]:
    """The common grid, within `MOST_VALUES`. Places are thinned first, and times only after.

    The `extents` of u stand in for the infinite ends.
    """
    room, grid = MOST_VALUES // max(1, len(results)), {}
    if questions.times:
        times = questions.times.columns["t"]
        each = _FEWEST_PLACES**dimensions + len(questions.probes)
        grid["t"] = times[::-1][thinned(times.size, max(1, room // each))][::-1]
        room = max(room // grid["t"].size - len(questions.probes), 2**dimensions)
    most = min(int(room ** (1 / dimensions)), _MOST_PLACES[dimensions - 1])
    for k, (name, column) in enumerate([("x", "domain"), ("y", "domain_y")][:dimensions]):
        probes = [probe[k] for probe in questions.probes][: most // 4]
        domains = results[column if column in results else "domain"]
        ends = np.array([side.strip("[]").split(",") for side in domains.unique()], dtype=float)
        bounds = [box[k] for box in extents]
        grid[name] = np.union1d(_axis(ends.ravel(), np.ravel(bounds), most - len(probes)), probes)
    return grid


def _axis(ends: Array, bounds: Array, most: int) -> Array:
    """At most `most` points over all ends and bounds: round steps, and more towards the ends."""
    ends = ends[np.isfinite(ends)]
    places = np.append(ends, bounds)
    start, end = (places.min(), places.max()) if places.size else (0, 1)
    if bounds.size:
        unit = 10.0 ** math.floor(math.log10((end - start) / 4))
        start = start if start in ends else unit * math.floor(start / unit)
        end = end if end in ends else unit * math.ceil(end / unit)
    layer = _LAYER if most > 4 * _LAYER.size else _LAYER[:0]
    room = most - 1 - 2 * layer.size
    steps = next(steps for steps in (400, 200, 100, 50, 20, 10, 4, 2, 1) if steps <= max(room, 1))
    inner = (start * np.arange(steps, -1, -1) + end * np.arange(steps + 1)) / steps
    inner[[0, -1]] = start, end
    return np.unique(
        np.concatenate([inner, start + (end - start) * layer, end - (end - start) * layer])
    )


def _plain(column: "pd.Series") -> np.ndarray:
    """The column as an array of a type that NetCDF 3 has, whose integers have 32 bits."""
    if column.dtype.kind not in "iuf":
        return column.to_numpy(dtype=object)
    whole = column.dtype.kind != "f" and not column.hasnans and column.abs().max() < 2**31
    return column.to_numpy(np.int32) if whole else column.to_numpy(float, na_value=np.nan)
