"""The columns of results.csv that a run fills in, as opposed to those that a study gives."""

from fracmg.analysis.quantities import QUANTITIES

OUTCOMES = {
    "q": "float64",
    "grading": "str",
    "iterations": "Int64",
    "converged": "bool",
    "e_inf": "float64",
    "e_rel": "float64",
    "order": "float64",
    "error_kind": "str",
    "status": "str",
    "cause": "str",
    "sweep": "str",
    "seconds": "float64",
    "artifact": "str",
    "warning": "str",
    **dict.fromkeys(QUANTITIES, "float64"),
}
_OF_SOME_STUDIES = ("misfit", "mesh_recipe", "mesh_y_recipe", "y_max", "steps", "n_found")


def is_outcome(column: str) -> bool:
    return column in OUTCOMES or column in _OF_SOME_STUDIES or column.startswith("u(")
