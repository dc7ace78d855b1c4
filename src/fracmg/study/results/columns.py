"""The columns of results.csv, with their types."""

from fracmg.study.reading.fields import FIELDS

_OUTCOMES = {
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
}
# Programs may rely on these positions, so every later column follows them.
_FORMAT_1 = (
    "beta,gamma,n,mesh,q,grading,solver,quadrature,iterations,converged,e_inf,e_rel,order,"
    "error_kind,status,cause,tolerance,max_iterations,source,diffusivity,left,right,domain,exact,"
    "label,sweep,seconds,artifact"
)
_TYPES = _OUTCOMES | {name: field.kind.column for name, field in FIELDS.items()}

COLUMNS = {name: _TYPES[name] for name in _FORMAT_1.split(",")} | _TYPES
