"""Readings of u, from arrays or from tables as people have them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fracmg.files.measured import read_observations
from fracmg.files.text import read_text
from fracmg.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Readings:
    """The columns x, perhaps y and t, and u, weight and limit, with the file's own labels."""

    columns: dict[str, Array]
    has_sigma: bool
    labels: dict[str, str]


def readings_of(given: "str | Path | Mapping[str, Array]") -> Readings:
    """Read a path, a DataFrame or a mapping of arrays."""
    if isinstance(given, str | Path):
        text = read_text(Path(given), 2**25)
        axes = tuple(name for name in "xyt" if name in text.split("\n")[0].split(","))
        given = read_observations(text, str(given), axes).columns
    names = [name for name in ("x", "y", "t", "u", "sigma", "weight") if name in given]
    arrays = np.broadcast_arrays(*(np.asarray(given[name], float) for name in names))
    columns = {name: array.flatten() for name, array in zip(names, arrays, strict=True)}
    has_sigma = "sigma" in columns or "weight" in columns
    sigma = columns.pop("sigma", np.ones(columns["u"].size))
    columns.setdefault("weight", sigma**-2)
    columns["limit"] = np.zeros(sigma.size)
    return Readings(columns, has_sigma, {name: name for name in "xytu" if name in columns})
