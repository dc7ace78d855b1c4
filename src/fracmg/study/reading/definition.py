"""Reading a study file into a `Study`: its cases, what it asks of them, and its settings."""

import ast
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from fracmg.coefficients.formula import RESERVED, name_in_formulas
from fracmg.files.entries import Entry, normal_key
from fracmg.files.readings import OPTIONS
from fracmg.files.text import Reader, read_text, reader_in, source_name
from fracmg.files.yaml_file import parse_yaml
from fracmg.fitting.residuals import KINDS
from fracmg.locations import CONFIG, STUDIES
from fracmg.study.own_code.files import Code, file_of, stem_of
from fracmg.study.reading.axes import NUMBER_SCHEMA, Schema, axis_schema, require_few
from fracmg.study.reading.case_table import read_cases, require_note, warn_of_idle_notes
from fracmg.study.reading.cases import AxisReader, Group, count_cases, expand, require_sound_tables
from fracmg.study.reading.fields import FIELDS, PROBLEM_KEYS, Case
from fracmg.study.reading.freed import Freed, fit_columns, parse_freed
from fracmg.study.reading.kinds import INTERVAL, TEXT_SCHEMA
from fracmg.study.reading.questions import Questions, parse_questions, require_inside
from fracmg.study.reading.sizes import require_sizes
from fracmg.study.reading.spectra_spec import SPECTRA_SCHEMA, Grid, parse_spectra
from fracmg.support.limits import unresolved_layer

MAX_STUDY_BYTES = 2**20
LAYOUTS = ("sweep", *STUDIES)  # each shipped study has a layout of its name

_FLAGS = {"estimate_errors": True, "allow_unconverged": False}
CASE_SOURCES = ("sweep", "sweeps", "cases")
_CASE_TABLE_KEYS = ("table", "sheet")
_SWEEP = {"$ref": "#/definitions/sweep"}
_PAIR = {"type": "array", "items": NUMBER_SCHEMA, "minItems": 2, "maxItems": 2}
_FLAG = {"enum": [True, False, "true", "false", "yes", "no", "on", "off"]}
# Snakemake reads {} and <> in a path as placeholders.
_FOLDER_NAME = re.compile(r"(?![.~-])[^/\\{}<>\x00-\x1f]+")
_RESERVED_NAMES = ("cache", "logs")


def _table_schema(keys: tuple[str, ...]) -> Schema:
    """A file, or a mapping that names it under `table`."""
    return {
        "type": ["string", "object"],
        "properties": {key: {} for key in keys},
        "required": ["table"],
        "additionalProperties": False,
    }


# The top-level keys of a study file, each with its JSON Schema.
KEYS: dict[str, Schema] = {
    "name": {
        "description": "the folder of the results",
        **TEXT_SCHEMA,
        "pattern": f"^{_FOLDER_NAME.pattern}$",
        "not": {"enum": list(_RESERVED_NAMES)},
    },
    "title": {"description": "the heading of the report", **TEXT_SCHEMA},
    "problem": {"description": "values for all cases", "type": "object"},
    "sweep": _SWEEP,
    "sweeps": {
        "description": "several sweeps, by name",
        "type": "object",
        "additionalProperties": _SWEEP,
    },
    "cases": {"description": "a table with a case in each row", **_table_schema(_CASE_TABLE_KEYS)},
    "parameters": {"$ref": "#/definitions/parameters"},
    "probes": {
        "description": "places at which u becomes a column",
        "anyOf": [axis_schema(NUMBER_SCHEMA), {"type": "array", "minItems": 1, "items": _PAIR}],
    },
    "observations": {
        "description": "a table of readings, or a list of tables, for the misfit",
        "anyOf": [
            _table_schema(OPTIONS),
            {"type": "array", "minItems": 1, "items": _table_schema(OPTIONS)},
        ],
    },
    "fit": {
        "description": "the numbers that each case fits to the observations, with their bounds",
        "type": "object",
        "minProperties": 1,
        "additionalProperties": INTERVAL.schema,
    },
    "residuals": {"description": "how u is compared with the observations", "enum": list(KINDS)},
    "times": {
        "description": "at which a run in time keeps u",
        **axis_schema(NUMBER_SCHEMA | {"minimum": 0}),
    },
    "dimensions": {"description": "2 for a rectangle", "enum": [1, 2, "1", "2"]},
    "spectra": SPECTRA_SCHEMA,
    "layout": {"enum": list(LAYOUTS)},
    **{flag: _FLAG | {"default": value} for flag, value in _FLAGS.items()},
}


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    title: str
    cases: list[Case]
    given: frozenset[str]  # the fields that some case sets
    parameters: list[str]
    notes: list[str]  # the columns of a case table that are only carried along
    questions: Questions
    freed: tuple[Freed, ...]  # if there are any, each case is a fit
    dimensions: int
    spectra: dict[str, list[Grid]]
    layout: str
    estimate_errors: bool
    allow_unconverged: bool
    files: dict[str, str]  # the text of the study file, then of its tables, by name
    code: Code  # the files of own code that it uses
    origin: str  # the absolute path of its file, or the name of a shipped study

    def substance(self) -> str:
        """All that the results depend on, as text; the title and comments are not part of it."""
        asked = self.estimate_errors, self.questions, self.freed
        keys = sorted(file.key for file in self.code.values())
        return repr([self.cases, *asked, sorted(self.given), self.notes, *keys])


def study_file(location: str | Path) -> Path:
    """`location` is a file, or the name of a shipped study."""
    is_shipped = str(location) in STUDIES and not Path(location).is_file()
    return CONFIG / f"{location}.yaml" if is_shipped else Path(location)


def study_name(path: Path) -> str:
    """The name alone, without reading any table; the file's stem if it cannot be read yet."""
    try:
        root = parse_yaml(read_text(path, MAX_STUDY_BYTES), path.name)
        return folder_name(root.mapping("the study", KEYS)["name"])
    except (ValueError, KeyError):
        return path.stem


def load_study(
    location: str | Path, code: Code | None = None, await_file: Callable[[Path], None] | None = None
) -> Study:
    """`code` is what the study may name. `await_file` gets each file before it is read."""
    path, wait = study_file(location), await_file or (lambda _: None)
    wait(path)
    text = read_text(path, MAX_STUDY_BYTES)
    study = _parse(path.name, text, reader_in(path.parent, wait), code or {})
    with Entry("", path.name).blamed():  # a stored study is not held to these limits
        require_sizes(study.cases, bool(study.questions.times))
    if warning := unresolved_layer(
        max((max(case["beta"], case["beta_y"] or 0) for case in study.cases), default=0)
    ):
        warnings.warn(warning, stacklevel=2)
    return replace(study, origin=str(path.absolute() if path == Path(location) else location))


def restore_study(files: dict[str, str], code: Code | None = None) -> Study:
    """The study with these `Study.files`, whatever has happened to them on disk since."""
    source, text = next(iter(files.items()))
    return _parse(source, text, lambda file, sheet: files[source_name(file, sheet)], code or {})


def _parse(source: str, text: str, read_table: Reader, code: Code) -> Study:
    root, files = parse_yaml(text, source), {source: text}

    def read_file(file: str, sheet: str) -> str:
        if (name := source_name(file, sheet)) not in files:
            files[name] = read_table(file, sheet)
        return files[name]

    for key, entry in root.value.items() if isinstance(root.value, dict) else ():
        if (field := normal_key(key)) in FIELDS:
            home = "problem or sweep" if field in PROBLEM_KEYS else "sweep"
            raise entry.fault(f"{key} belongs under {home}, as in sweep: {{{field}: ...}}")
    parts = root.mapping("the study", KEYS)
    name = folder_name(parts.get("name", Entry(Path(source).stem, source)))
    reader = AxisReader(read_file, code)
    dimensions = (
        int(parts["dimensions"].word("dimensions", ("1", "2"))) if "dimensions" in parts else 1
    )
    groups, notes = _groups(root, parts, reader, read_file, dimensions)
    questions = parse_questions(parts, dimensions, read_file)
    cases = [
        case
        for group in groups
        for case in expand(
            group, reader.spellings, dimensions, bool(questions.times), "fit" in parts
        )
    ]
    require_inside(questions, parts, cases, dimensions)
    times = questions.solved_times()
    for group in groups:
        require_sound_tables(
            group.axes, dimensions, float(times.columns["t"][-1]) if times else None
        )
    freed = parse_freed(parts["fit"], reader.spellings, groups, cases) if "fit" in parts else ()
    columns = [*reader.spellings.values(), *notes, *fit_columns(freed)]
    for column in fit_columns(freed):
        if columns.count(column) > 1:
            raise parts["fit"].fault(
                f"fit: its column {column} has the name of another; rename that"
            )
    _check_arguments(reader, code)
    stems = set(map(stem_of, reader.functions))
    return Study(
        name=name,
        title=parts["title"].text("title") if "title" in parts else name,
        cases=cases,
        given=frozenset(key for group in groups for key in group.axes if key in reader.given),
        parameters=list(reader.spellings.values()),
        notes=notes,
        questions=questions,
        freed=freed,
        dimensions=dimensions,
        spectra=parse_spectra(parts["spectra"]) if "spectra" in parts else {},
        layout=parts["layout"].word("layout", LAYOUTS) if "layout" in parts else "sweep",
        files=files,
        origin=source,
        code={stem: file for stem, file in code.items() if stem in stems},
        **{key: parts[key].flag(key) if key in parts else value for key, value in _FLAGS.items()},
    )


def _check_arguments(reader: AxisReader, code: Code) -> None:
    """A coefficient's second argument gets a coordinate, even if a parameter was meant.

    Where the study has parameters that is the likelier reading, and so it is refused.
    """
    known = {*RESERVED, *reader.spellings}
    for name, key in reader.functions.items():
        file, function = file_of(name, code), name.partition(".")[2]
        if key in PROBLEM_KEYS and isinstance(node := file.statement(function), ast.FunctionDef):
            required = node.args.args[: len(node.args.args) - len(node.args.defaults)]
            for argument in (a.arg for a in required[1:] if name_in_formulas(a.arg) not in known):
                doubt = (
                    f"{file.place(function)}: {argument} is no parameter of the study, so {name} "
                    "would get a coordinate for it; if so meant, name it r, or y on a rectangle"
                )
                if reader.spellings:
                    raise ValueError(doubt)
                warnings.warn(doubt, stacklevel=2)


def _groups(
    root: Entry, parts: dict[str, Entry], reader: AxisReader, read_file: Reader, dimensions: int
) -> tuple[list[Group], list[str]]:
    if sum(key in parts for key in CASE_SOURCES) > 1:
        raise root.fault(f"give only one of {', '.join(CASE_SOURCES)}")
    shared = reader.declared(parts["parameters"]) if "parameters" in parts else {}
    if "problem" in parts:
        keys = FIELDS if "cases" in parts else PROBLEM_KEYS  # a table leaves no sweep for the rest
        shared = reader.section("problem", parts["problem"], keys) | shared
    groups, notes = (
        _rows(parts["cases"], reader, read_file, dimensions) if "cases" in parts else ([], [])
    )
    swept = 0
    for label, entry in _sweeps(parts).items():
        groups.append(Group(reader.section("a sweep", entry, FIELDS), entry, label))
        swept += count_cases(groups[-1].axes)
        require_few(entry, swept)
    if not groups and "spectra" not in parts:
        groups = [Group({}, root)]
    groups = [group._replace(axes=shared | group.axes) for group in groups]
    require_few(root, sum(count_cases(group.axes) for group in groups))
    return groups, notes


def _rows(
    entry: Entry, reader: AxisReader, read_file: Reader, dimensions: int
) -> tuple[list[Group], list[str]]:
    keys = {"table": entry}
    if isinstance(entry.value, dict):
        keys = entry.mapping("cases", _CASE_TABLE_KEYS, required=["table"])
    table = keys["table"].text("cases"), keys["sheet"].text("sheet") if "sheet" in keys else ""
    parameters = {*reader.spellings, *reader.used} - set(RESERVED)
    with entry.blamed():
        sheet, rows = read_cases(read_file(*table), source_name(*table), parameters, dimensions)
    fields = [reader.fields(row.fields) for row in rows]  # first, for the names in their formulas
    notes = [name for name in sheet.names if not reader.is_parameter(name)]
    for name in notes:
        require_note(name, sheet.place, [*reader.spellings])
    warn_of_idle_notes(sheet, rows, notes)
    groups = []
    for axes, (place, _, others, sweep) in zip(fields, rows, strict=True):
        cells = {name: cell for name, cell in others.items() if name not in notes}
        values = {
            name: Entry([sheet.entry(place, name, cell)], place) for name, cell in cells.items()
        }
        carried = tuple((name, others.get(name, "")) for name in notes)
        groups.append(Group(axes | reader.parameters(values), Entry("", place), sweep, carried))
    return groups, notes


def folder_name(entry: Entry) -> str:
    name = entry.text("name")
    if not _FOLDER_NAME.fullmatch(name) or len(name.encode()) > 200:
        raise entry.fault(
            f"the name {name[:60]!r} must be a plain folder name: at most 200 bytes, without "
            "/ \\ { } < or >, and not starting with . ~ or -; free text goes in title"
        )
    if name.lower() in _RESERVED_NAMES:
        raise entry.fault(f"the name {name!r} is taken by a folder that all studies share")
    return name


def _sweeps(parts: dict[str, Entry]) -> dict[str, Entry]:
    if "sweeps" not in parts:
        return {"": parts["sweep"]} if "sweep" in parts else {}
    if not isinstance(sweeps := parts["sweeps"].value, dict):
        raise parts["sweeps"].fault("sweeps must hold 'name: sweep' pairs")
    return sweeps
