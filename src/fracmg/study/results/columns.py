"""The columns of results.csv, with their types."""

from fracmg.coefficients.formula import name_in_formulas
from fracmg.study.reading.definition import Study
from fracmg.study.reading.fields import EDGES, FIELDS, refines_itself
from fracmg.study.reading.freed import fit_columns
from fracmg.study.reading.outcomes import OUTCOMES

# Programs may rely on these positions, so every later column follows them.
_FIRST = (
    "beta,gamma,n,mesh,q,grading,solver,quadrature,iterations,converged,e_inf,e_rel,order,"
    "error_kind,status,cause,tolerance,max_iterations,source,diffusivity,left,right,domain,exact,"
    "label,sweep,seconds,artifact"
)
_TYPES = OUTCOMES | {name: field.kind.column for name, field in FIELDS.items()}

FORMAT_1_COLUMNS = {name: _TYPES[name] for name in _FIRST.split(",")}


def columns_of(study: Study) -> dict[str, str]:
    """The type of each column. A field added after format 1 appears only if the study sets it."""
    columns = (
        FORMAT_1_COLUMNS | OUTCOMES | {name: _TYPES[name] for name in FIELDS if name in study.given}
    )
    if study.dimensions == 2:
        columns["y_max"] = "float64"
    if study.questions.times:
        columns["steps"] = "Int64"
    sizes = dict.fromkeys(["n", "n_y"][: study.dimensions], "Int64")  # a case that fails has none
    if "accuracy" in study.given:
        columns |= sizes
    if study.dimensions == 2 and study.given.intersection(EDGES):
        hidden = set(map(name_in_formulas, study.parameters))
        columns |= {edge: "str" for edge in EDGES if edge not in hidden}
    for end in ("left", "right") if study.dimensions == 1 else ():
        if not all(isinstance(case[end], float) for case in study.cases):
            columns[end] = "str"
    numbers = [*study.parameters, *study.questions.probe_columns()]
    columns |= dict.fromkeys(
        [*numbers, *(["misfit"] if study.questions.observations else [])], "float64"
    )
    for name in [name for name in ("mesh", "mesh_y") if name in columns]:
        if any(mesh.recipe() for mesh in {case[name] for case in study.cases}):
            columns[f"{name}_recipe"] = "str"
    columns |= dict.fromkeys(study.notes, "str")
    columns |= sizes | {"n_found": "bool"} if any(map(refines_itself, study.cases)) else {}
    return columns | dict.fromkeys(fit_columns(study.freed), "float64")
