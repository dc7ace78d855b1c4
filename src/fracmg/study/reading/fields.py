"""Every field of a case, declared once.

A study's keys, the flags of `fracmg solve`, the columns of results.csv, the cache's keys, the axes
of plots and the JSON Schema all follow from this table.
"""

from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

from fracmg.coefficients.formula import name_in_formulas, parse_formula
from fracmg.coefficients.vanishing import vanishes
from fracmg.linear.methods import METHODS
from fracmg.linear.multigrid.diffusion import MAX_ITERATIONS
from fracmg.operators.load import QUADRATURES
from fracmg.problem.equation import is_diffusion
from fracmg.problem.problems import PER_AXIS, SIDES, TRANSPORT
from fracmg.study.reading import kinds
from fracmg.study.reading.kinds import (
    COEFFICIENT,
    Kind,
    Term,
    count,
    function_of,
    is_own,
    number,
    word,
)
from fracmg.study.reading.mesh_spec import MESH, MeshSpec
from fracmg.support import checks
from fracmg.support.limits import MAX_UNKNOWNS

# A value for each field, and its `parameters`, `notes`, `sweep` and `dimensions`.
Case = dict[str, Any]


class Reach(IntEnum):
    """The first stage of a solve that depends on a field; all later stages do too."""

    MESH = 1  # the default mesh, for a field of the problem
    SYSTEM = 2
    SOLUTION = 3
    ERRORS = 4
    RESULTS = 5


class Field(NamedTuple):
    kind: Kind[Any]
    default: Any  # None if it has none, or one that depends on other fields
    reach: Reach
    help: str
    label: str = ""  # in tables and plots, if not its name
    of_problem: bool = True  # an argument of `Problem`, or else of how it is solved
    dimensions: tuple[int, ...] = (1, 2)  # of the studies that have it


_method = partial(Field, of_problem=False)
_ZERO = Term(0.0, 0.0)
_END = "u, {table: ...}, {inflow: ..., transfer: ...} or outflow"
_FRACTION = number(checks.fraction, exclusiveMinimum=0, exclusiveMaximum=1)

FIELDS = {
    "beta": Field(
        number(checks.order, minimum=0, exclusiveMaximum=1),
        None,
        Reach.MESH,
        "the order of the fractional integrals, at least 0 and below 1",
        "β",
    ),
    "gamma": Field(
        number(partial(checks.fraction, closed=True), minimum=0, maximum=1),
        0.5,
        Reach.SYSTEM,
        "the weight of the left integral, from 0 to 1",
        "γ",
    ),
    "n": _method(
        count(kinds.unknowns, maximum=MAX_UNKNOWNS),
        None,
        Reach.MESH,
        "the number of unknowns, if not left to fracmg",
    ),
    "mesh": _method(MESH, MeshSpec(), Reach.MESH, "a kind of mesh, or {kind: ..., ...}"),
    "accuracy": _method(
        number(checks.positive, exclusiveMinimum=0),
        None,
        Reach.MESH,
        "the absolute error wanted, in place of n and mesh",
    ),
    "solver": _method(
        kinds.word_or_function(METHODS), "auto", Reach.SOLUTION, "the solver of the linear system"
    ),
    "quadrature": _method(word(QUADRATURES), "gauss", Reach.SYSTEM, "how the source is integrated"),
    "tolerance": _method(_FRACTION, None, Reach.SOLUTION, "the solver's; each has its own default"),
    "max_iterations": _method(count(), MAX_ITERATIONS, Reach.SOLUTION, "where the solver gives up"),
    "source": Field(COEFFICIENT, _ZERO, Reach.MESH, "f: a number, a formula or a table"),
    "diffusivity": Field(COEFFICIENT, Term(1.0, 1.0), Reach.MESH, "K > 0: a number or a formula"),
    "left": Field(kinds.END, 0.0, Reach.SOLUTION, f"at the left end or edge: {_END}"),
    "right": Field(kinds.END, 0.0, Reach.SOLUTION, f"at the right end or edge: {_END}"),
    "domain": Field(
        kinds.INTERVAL, (0.0, 1.0), Reach.MESH, "the two ends; in time, also -inf and inf"
    ),
    "exact": Field(
        kinds.OPTIONAL_COEFFICIENT, None, Reach.ERRORS, "u as a formula, to measure the error"
    ),
    "velocity": Field(COEFFICIENT, _ZERO, Reach.MESH, "v, of the advection"),
    "reaction": Field(COEFFICIENT, _ZERO, Reach.MESH, "c, the rate of decay"),
    "initial": Field(COEFFICIENT, _ZERO, Reach.MESH, "u at t = 0, with times"),
    "boundary": Field(
        kinds.BOUNDARY,
        _ZERO,
        Reach.MESH,
        f"on each edge of a rectangle that is not named: {_END}",
        dimensions=(2,),
    ),
    "bottom": Field(kinds.END, None, Reach.SOLUTION, f"at the least y: {_END}", dimensions=(2,)),
    "top": Field(kinds.END, None, Reach.SOLUTION, f"at the greatest y: {_END}", dimensions=(2,)),
    "breakpoints": Field(kinds.PLACES, (), Reach.MESH, "places to grade the default mesh towards"),
    "label": _method(kinds.TEXT, "", Reach.RESULTS, "free text, copied to the results"),
}
# On a rectangle each of these has a twin for the y axis, which is the same unless it is given.
TWINS = {f"{name}_y": name for name in (*PER_AXIS, "domain", "n", "mesh")}
FIELDS |= {
    twin: FIELDS[name]._replace(
        default=None,
        help=f"{name} along y, if it differs",
        label=FIELDS[name].label and f"{FIELDS[name].label}_y",
        dimensions=(2,),
    )
    for twin, name in TWINS.items()
}
PROBLEM_KEYS = tuple(name for name, field in FIELDS.items() if field.of_problem)
EDGES = (*SIDES[0], *SIDES[1])
# Also everyday names of parameters and notes: keys only on a rectangle, where a parameter wins.
YIELDING = SIDES[1]


def label_of(column: str) -> str:
    return (column in FIELDS and FIELDS[column].label) or column


def help_of(field: Field) -> str:
    default = "" if field.default is None else field.kind.show(field.default)
    return field.help + (f" (default {kinds.shown_number(default)})" if default != "" else "")


def is_plain(case: Case, timed: bool) -> bool:
    """Whether it is steady diffusion between two values on a line, which does not check itself."""
    terms = (0.0 if _vanishes(name, case) else case[name].value for name in TRANSPORT)
    return case["dimensions"] == 1 and is_diffusion(timed, terms, [case["left"], case["right"]])


def with_values_as_numbers(case: Case) -> Case:
    """With 0 at each end whose value is a formula; steady, that is a number like any other."""
    ends = (side for side in SIDES[0] if isinstance(case[side], Term))
    return case | {side: 0.0 for side in ends if isinstance(case[side].value, str)}


def _vanishes(name: str, case: Case) -> bool:
    if not isinstance(text := case[name].value, str):
        return False
    constants = {name_in_formulas(key): value for key, value in case["parameters"].items()}
    constants |= {key: case[key] for key in ("beta", "gamma")}
    return vanishes(parse_formula(name, text, known=None), constants)


def refines_itself(case: Case) -> bool:
    return not (case["n"] or case["accuracy"])


def problem_of(case: Case, reach: Reach) -> dict[str, Any]:
    """The arguments of `Problem` that matter up to the stage `reach`."""
    names = [
        name
        for name in PROBLEM_KEYS
        if FIELDS[name].reach <= reach and case["dimensions"] in FIELDS[name].dimensions
    ]
    used = {used for name in names if isinstance(case[name], Term) for used in case[name].names}
    given = {name_in_formulas(name): value for name, value in case["parameters"].items()}
    has_own_method = reach >= Reach.SOLUTION and any(
        map(is_own, (case["solver"], case["mesh"].kind))
    )
    if has_own_method or any(function_of(case[n]) for n in names if isinstance(case[n], Term)):
        used |= {*given, "gamma", *["gamma_y"] * (case["dimensions"] == 2)}  # it may read any
    names += used.intersection(PROBLEM_KEYS).difference(YIELDING)
    problem = {name: FIELDS[name].kind.argument(case[name]) for name in names}
    return problem | {"parameters": {name: given[name] for name in used if name in given}}


def method_of(case: Case, reach: Reach) -> dict[str, Any]:
    """The settings of the method, such as the solver, that the stage `reach` is first to read."""
    return {
        name: field.kind.argument(case[name])
        for name, field in FIELDS.items()
        if not field.of_problem and field.reach == reach
    }
