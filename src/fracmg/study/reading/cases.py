"""Cases, and their expansion from a sweep or a table."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fracmg.coefficients.coefficient import Coefficient
from fracmg.coefficients.formula import RESERVED, VARIABLES, checked_parameters, name_in_formulas
from fracmg.coefficients.table import KINDS, Table, require_cover
from fracmg.files.entries import Entry, StudyError, normal_key
from fracmg.files.measured import read_coefficient
from fracmg.files.text import Reader, source_name
from fracmg.linear.methods import method_for
from fracmg.meshing.default import default_unknowns
from fracmg.solving.time.run import TIME_TOLERANCE
from fracmg.study.own_code.files import Code, file_of
from fracmg.study.reading.axes import require_few
from fracmg.study.reading.fields import EDGES, FIELDS, TWINS, YIELDING, Case, is_plain
from fracmg.study.reading.kinds import FluxEnd, Term, function_of, is_own, number, table_of
from fracmg.study.reading.mesh_spec import MeshSpec
from fracmg.study.reading.outcomes import is_outcome
from fracmg.support import checks

Axes = dict[str, list[Any]]  # by a field's key, or a parameter's name as formulas have it

_TOP_LEVEL = ("probes", "observations", "times", "dimensions")
NO_PARAMETERS = ("u", "case", "probe", "breakthrough", "parameters", *_TOP_LEVEL)


class Group(NamedTuple):
    """Axes whose product is a part of a study."""

    axes: Axes
    where: Entry
    sweep: str = ""
    notes: tuple[tuple[str, str], ...] = ()


class AxisReader:
    """Reads the fields and parameters of one study, and each of its tables once."""

    def __init__(self, read_file: Reader, code: Code) -> None:
        self.spellings: dict[str, str] = {}  # of the parameters
        self.used: set[str] = set()  # the names in the formulas so far
        self.given: set[str] = set()  # the fields so far
        self.functions: dict[str, str] = {}  # the own ones so far, each with its field
        self._code = code
        self._table = cache(
            lambda name, file, sheet, column, along: read_coefficient(
                name, read_file(file, sheet), source_name(file, sheet), column, along
            )
        )

    def fields(self, entries: dict[str, Entry]) -> Axes:
        axes = {key: FIELDS[key].kind.values(key, entry) for key, entry in entries.items()}
        self.given.update(axes)
        for key, values in axes.items():
            with entries[key].blamed():
                values[:] = [self._completed(key, v) if isinstance(v, Term) else v for v in values]
                for name in filter(is_own, (_named_by(key, value) for value in values)):
                    file_of(name, self._code)
                    self.functions[name] = key
        return axes

    def parameters(self, entries: dict[str, Entry]) -> Axes:
        axes: Axes = {}
        for name, entry in entries.items():
            with entry.blamed():
                checked_parameters({name: 0})
            word = name_in_formulas(name)
            is_key = word in FIELDS and (word not in YIELDING or word in self.given)
            if is_key or word in NO_PARAMETERS or is_outcome(word):
                raise entry.fault(f"parameters: {name!r} would hide the key or column {word}")
            if word in axes:
                raise entry.fault(f"parameters: {name!r} is given twice")
            self.spellings.setdefault(word, name)
            axes[word] = number().values(name, entry)
        return axes

    def is_parameter(self, name: str) -> bool:
        word = name_in_formulas(name)
        return word in self.spellings or (word in self.used and word not in RESERVED)

    def section(self, name: str, entry: Entry, known: Iterable[str]) -> Axes:
        """The fields `known`; parameters may stand among them, or under `parameters`."""
        if not isinstance(entry.value, dict):
            entry.mapping(name, list(known))
        assert isinstance(entry.value, dict)
        own = {key: part for key, part in entry.value.items() if normal_key(key) in known}
        own = {key: part for key, part in own.items() if normal_key(key) not in YIELDING}
        fields, axes = self.fields(entry._replace(value=own).mapping(name, list(known))), Axes()
        for key, part in entry.value.items():
            if key in own:
                found = {normal_key(key): fields[normal_key(key)]}
            elif normal_key(key) == "parameters":
                found = self.declared(part)
            elif normal_key(key) in YIELDING:
                is_parameter = self.is_parameter(key)
                found = (
                    self.parameters({key: part})
                    if is_parameter
                    else self.fields({normal_key(key): part})
                )
            elif normal_key(key) in FIELDS:
                raise part.fault(f"{key} belongs in sweep, not in {name}")
            elif normal_key(key) in _TOP_LEVEL:
                raise part.fault(f"{key} belongs at the top level of the study, not in {name}")
            elif self.is_parameter(key):
                found = self.parameters({key: part})
            else:
                entry._replace(value={key: part}).mapping(name, [*known, *self.spellings])
            axes |= found
        return axes

    def declared(self, entry: Entry) -> Axes:
        if not isinstance(entry.value, dict):
            raise entry.fault("parameters must hold 'name: values' pairs")
        return self.parameters(entry.value)

    def _completed(self, name: str, term: Term) -> Term:
        self.used.update(term.names)
        if not (table := table_of(term)):
            return term
        usual, value = _along(name), term.value
        data, named, is_layered = self._table(
            name, table.file, table.sheet, table.column, table.axis or usual
        )
        if is_layered and table.kind == "linear":
            raise ValueError(f"{table.file} has a row for each layer, so its kind is steps")
        axis = table.axis or named
        table = table._replace(
            data=data,
            kind=table.kind or ("steps" if is_layered else KINDS[0]),
            axis="" if axis == usual else axis,
            is_layered=is_layered,
        )
        return replace(
            term, value=value._replace(inflow=table) if isinstance(value, FluxEnd) else table
        )


def _named_by(key: str, value: object) -> str:
    """The part of a field's value that may be the name of an own function."""
    if isinstance(value, Term):
        return function_of(value)
    return value.kind if isinstance(value, MeshSpec) else str(value) * (key == "solver")


def _along(name: str) -> str:
    """What a table of this field runs over, unless it says otherwise."""
    return "t" if name in EDGES else "x"


def count_cases(axes: Axes) -> int:
    return math.prod(map(len, axes.values()))


def expand(
    group: Group, spellings: dict[str, str], dimensions: int, timed: bool, fitted: bool
) -> list[Case]:
    """The Cartesian product, with the last axis varying fastest."""
    axes, where = group.axes, group.where
    require_few(where, count_cases(axes))
    if "beta" not in axes:
        raise where.fault("beta is not given")
    if "accuracy" in axes and {"n", "mesh", "n_y", "mesh_y"} & set(axes):
        raise where.fault("give accuracy in place of n and mesh, not with them")
    names = [name for name in axes if name in spellings]
    fields = {key: values for key, values in axes.items() if key not in names}
    _require_fitting_keys(group._replace(axes=fields), dimensions, timed)
    variables = VARIABLES if dimensions == 1 else set(RESERVED) - {"r", "t"}
    _require_known_names(axes, [*variables, *names], timed)
    defaults = {name: field.default for name, field in FIELDS.items()}
    defaults |= dict.fromkeys(EDGES if dimensions == 2 else ())  # which then take `boundary`
    defaults |= {"sweep": group.sweep, "notes": group.notes, "dimensions": dimensions}
    cases = []
    with where.blamed():
        for values in product(*axes.values()):
            case = dict(zip(axes, values, strict=True))
            case["parameters"] = {spellings[name]: case.pop(name) for name in names}
            cases.append(_completed(defaults | case, timed, fitted))
    return cases


def _require_fitting_keys(group: Group, dimensions: int, timed: bool) -> None:
    for key, values in group.axes.items():
        if values == [FIELDS[key].default]:
            continue
        if dimensions not in FIELDS[key].dimensions:
            raise group.where.fault(f"{key} needs `dimensions: 2`")
        if key in ("domain", "domain_y") and not timed and np.isinf(values).any():
            raise group.where.fault(f"{key}: an infinite end needs times, as in `times: [1, 2]`")
        if key == "solver" and timed and any(map(is_own, values)):
            raise group.where.fault("solver: an own solver is only for steady problems, not times")
        if key == "initial" and not timed:
            raise group.where.fault("initial needs times, as in `times: [1, 2]`")
        if (
            key in ("mesh", "mesh_y")
            and (timed or dimensions == 2)
            and any(mesh.q == "opt" for mesh in values)
        ):
            raise group.where.fault("q: opt is only for steady problems in one dimension")


def _require_known_names(axes: Axes, known: list[str], timed: bool) -> None:
    for key, values in axes.items():
        for term in (value for value in values if isinstance(value, Term)):
            for name in term.names:
                if name == "t" and not timed:
                    raise StudyError(f"{term.place}: {key} depends on t, so the study needs times")
                try:
                    checks.choice("name", name, [*known, *["t"] * timed])
                except ValueError as error:
                    raise StudyError(
                        f"{term.place}: {key}: {error}; give others under parameters"
                    ) from None


def require_sound_tables(axes: Axes, dimensions: int, horizon: float | None) -> None:
    """Each must run over an axis that its field has, and cover the domain or the run."""
    along_x = axes.get("domain", [FIELDS["domain"].default])
    spans = {"x": along_x, "y": axes.get("domain_y", along_x), "t": [(0.0, horizon or 0.0)]}
    for key, values in axes.items():
        for term in (value for value in values if isinstance(value, Term)):
            if not ((table := table_of(term)) and table.data):
                continue
            axis, columns = table.axis or _along(key), table.data.columns
            with Entry("", f"{term.place}: {table.file}").blamed():
                if axis not in (allowed := _axes_of(key, dimensions)):
                    raise ValueError(
                        f"the table runs over {axis}, but here {key} can vary only with "
                        f"{' or '.join(allowed)}; if that is meant, add `axis: {allowed[0]}`"
                    )
                if axis == "t" and horizon is None:
                    raise ValueError(f"a table of {key} runs over t, so the study needs times")
                given = Table(columns["x"], columns["values"], kind=table.kind)
                for span in spans[axis]:
                    Coefficient.of(TWINS.get(key, key), given, (axis,), (span,), {})
                    if table.is_layered:
                        require_cover(key, Table(given.x, given.values), axis, span)


def _axes_of(key: str, dimensions: int) -> list[str]:
    """Those along which this field can vary."""
    space = list("xy"[:dimensions])
    if key in EDGES:
        return ["t", *(axis for axis in space if axis != "xy"[EDGES.index(key) // 2])]
    return space + ["t"] * (key in ("source", "exact", "boundary"))


def _completed(case: Case, timed: bool, fitted: bool) -> Case:
    planar = case["dimensions"] == 2
    if planar:
        case |= {twin: case[name] for twin, name in TWINS.items() if case[twin] is None}
    if case["accuracy"]:
        return case
    axes = ("", "_y")[: case["dimensions"]]
    is_sized = any(case[f"n{axis}"] or case[f"mesh{axis}"].kind != "auto" for axis in axes)
    refines_itself = not is_sized and (fitted or not is_plain(case, timed))
    for axis in () if refines_itself else axes:
        n, mesh = case[f"n{axis}"], case[f"mesh{axis}"]
        if n and mesh.n and n != mesh.n:
            raise ValueError(f"n{axis} is {n}, but the mesh {mesh.describe()} has n = {mesh.n}")
        if mesh.kind not in ("auto", "nodes") and np.isinf(case[f"domain{axis}"]).any():
            raise ValueError(
                f"mesh{axis}: a {mesh.kind} mesh cannot fill an infinite domain; leave it out, or "
                "give {kind: nodes, x: [...]}, whose ends say where the domain is cut"
            )
        case[f"n{axis}"] = n or mesh.n or default_unknowns(case["dimensions"], timed=timed)
    default = TIME_TOLERANCE[planar] if timed else method_for(case["solver"]).tolerance
    case["tolerance"] = case["tolerance"] or default
    return case
