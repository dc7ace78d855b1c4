"""Reading the `spectra` section of a study: the β, q and n of the paper's spectral figures."""

from itertools import product
from typing import Any, NamedTuple

from fracmg.analysis.spectra import critical_grading
from fracmg.files.entries import Entry
from fracmg.meshing.mesh import Mesh
from fracmg.study.reading.axes import NUMBER_SCHEMA, axis, axis_schema, require_few
from fracmg.study.reading.cases import Axes, count_cases
from fracmg.support import checks
from fracmg.support.limits import MAX_DENSE_UNKNOWNS, require_size

_KEYS = {
    "asymmetry": ("beta", "q_offset", "n"),
    "sign_map": ("beta", "q", "n"),
    "eigenvalues": ("beta", "q", "n"),
}
_CHECKS = {"beta": checks.fraction, "q": checks.positive, "q_offset": checks.real}
SPECTRA_SCHEMA = {
    "description": "the paper's spectral figures",
    "type": "object",
    "properties": {
        kind: {
            "type": "object",
            "properties": dict.fromkeys(keys, axis_schema(NUMBER_SCHEMA)),
            "required": list(keys),
            "additionalProperties": False,
        }
        for kind, keys in _KEYS.items()
    },
    "additionalProperties": False,
}


class Grid(NamedTuple):
    """What one task computes: each of the gradings at each of the sizes, both ascending."""

    beta: float
    gradings: list[float]
    sizes: list[int]


def parse_spectra(entry: Entry) -> dict[str, list[Grid]]:
    spectra = {}
    for kind, section in entry.mapping("spectra", _KEYS).items():
        parts = section.mapping(kind, _KEYS[kind], required=_KEYS[kind])
        axes = {key: _values(key, part) for key, part in parts.items()}
        require_few(section, count_cases(axes))
        with section.blamed():
            spectra[kind] = _grids(kind, axes)
            require_size(axes["n"][-1], MAX_DENSE_UNKNOWNS, "spectra")
            for pick in (min, max):  # the meshes of the extreme gradings must exist
                Mesh.graded(axes["n"][-1], pick(pick(grid.gradings) for grid in spectra[kind]))
    return spectra


def _values(key: str, entry: Entry) -> list[Any]:
    if key == "n":
        return sorted(axis(key, entry, lambda value: value.whole(key)))
    return sorted(axis(key, entry, lambda value: value.number(key, _CHECKS[key])))


def _grids(kind: str, axes: Axes) -> list[Grid]:
    if kind == "asymmetry":
        pairs = product(axes["beta"], axes["q_offset"])
        return [Grid(b, [critical_grading(b) + offset], axes["n"]) for b, offset in pairs]
    if kind == "eigenvalues":
        return [Grid(b, [q], [n]) for b, q, n in product(axes["beta"], axes["q"], axes["n"])]
    if len(axes["n"]) != 2:
        raise ValueError("the sign map compares exactly two values of n")
    return [Grid(beta, axes["q"], axes["n"]) for beta in axes["beta"]]
