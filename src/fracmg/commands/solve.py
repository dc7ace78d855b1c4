"""`fracmg solve`: one problem, steady or in time."""

import argparse
import io
import time
from pathlib import Path
from typing import Any

import numpy as np

from fracmg.analysis.infinite import whole_mass
from fracmg.commands.saving import save
from fracmg.files.entries import Entry
from fracmg.files.text import reader_in
from fracmg.files.yaml_file import parse_yaml
from fracmg.report.plots.default_style import use_default_style
from fracmg.solving.driver import evolve, solve
from fracmg.solving.evolution import Evolution, Result
from fracmg.solving.solution import Solution
from fracmg.study.computing.codecs import problem_from
from fracmg.study.reading.cases import AxisReader
from fracmg.study.reading.fields import FIELDS, PROBLEM_KEYS, TWINS, help_of
from fracmg.study.reading.kinds import typed_number
from fracmg.support.arrays import Array

_FLAGS = {
    name: f"--{name.replace('_', '-')}"
    for name, field in FIELDS.items()
    if field.kind.flag is not None
}
ONE_VALUE = {
    "--out",
    "--plot",
    *(flag for name, flag in _FLAGS.items() if "nargs" not in (FIELDS[name].kind.flag or {})),
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    for name, flag in _FLAGS.items():
        field = FIELDS[name]
        parser.add_argument(
            flag, required=name == "beta", help=help_of(field), **field.kind.flag or {}
        )
    parser.add_argument(
        *("--parameters", "--parameter"),
        type=_named_number,
        nargs="+",
        action="extend",
        metavar="NAME=VALUE",
        help="named numbers for the formulas",
    )
    parser.add_argument(
        "--times",
        type=typed_number,
        nargs="+",
        metavar="T",
        help="run in time, and keep u at these",
    )
    parser.add_argument(
        "--dimensions",
        type=int,
        choices=[1, 2],
        help="2 for a rectangle, as any flag for y implies",
    )
    parser.add_argument("--out", type=Path, help="write u to this CSV file")
    parser.add_argument("--plot", type=Path, help="plot u to this PNG, PDF or SVG file")


def solve_one(options: argparse.Namespace) -> None:
    given = {
        name: _argument(name, value)
        for name in _FLAGS
        if (value := getattr(options, name)) is not None
    }
    if "initial" in given and not options.times:
        raise ValueError("--initial needs --times")
    for name in ("domain", "domain_y"):
        if np.isinf(given.get(name, 0)).any() and not options.times:
            raise ValueError(f"{_FLAGS[name]}: an infinite end needs --times")
    dimensions = options.dimensions or max(FIELDS[name].dimensions[0] for name in given)
    for name in given:
        if dimensions not in FIELDS[name].dimensions:
            raise ValueError(f"{_FLAGS[name]} has no place in {dimensions} dimension(s)")
    if dimensions == 2:
        for twin, name in TWINS.items():
            if name in PROBLEM_KEYS:
                default = FIELDS[name].default
                given.setdefault(name, default and FIELDS[name].kind.argument(default))
                given.setdefault(twin, given[name])
        if "n_y" in given:
            given["n"] = given.get("n", given["n_y"]), given.pop("n_y")
    arguments = {name: given.pop(name) for name in PROBLEM_KEYS if name in given}
    problem = problem_from(arguments | {"parameters": dict(options.parameters or ())})
    for flag, path in (("--out", options.out), ("--plot", options.plot)):
        if path and (path.is_dir() or not path.parent.is_dir()):
            raise ValueError(f"{flag}: {path} is not a file in an existing folder")
    if options.plot and options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot: {options.plot} must end in .png, .pdf or .svg")
    start = time.perf_counter()
    result = evolve(problem, options.times, **given) if options.times else solve(problem, **given)
    print(_summary(result, dimensions, time.perf_counter() - start))
    if options.out:
        save(options.out, _table(result, dimensions))
    if options.plot:
        use_default_style()
        from fracmg.report.plots.solutions import single_solution

        save(options.plot, single_solution(result).render(options.plot.suffix[1:].lower()))


def _argument(name: str, value: str | float | list[float]) -> Any:
    """Text is read as a study's value is, so that it may be a table or a flux."""
    if not isinstance(value, str):
        return value
    flag, text = _FLAGS[name], value.strip().replace("−", "-")
    entry = parse_yaml(text, flag) if text.startswith("{") else Entry(text, flag)
    reader = AxisReader(reader_in(Path()), {})
    first, *others = reader.fields({name: Entry([entry], flag)})[name]
    if others:
        raise ValueError(f"{flag} takes one value; a study sweeps several")
    return FIELDS[name].kind.argument(first)


def _named_number(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), typed_number(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not as in well=0.3") from None


def _summary(result: Result, dimensions: int, seconds: float) -> str:
    n = " × ".join(str(nodes - 2) for nodes in result.u.shape[-dimensions:])
    if isinstance(result, Evolution):
        lines = [f"n = {n}, converged in {result.steps} steps, {seconds:.2f} s"]
        for frame, mass in zip(result.snapshots, result.mass, strict=True):
            lines.append(
                f"t = {frame.time:g}: {_range_of(frame.u)}, mass {whole_mass(frame, mass):.9g}"
            )
    else:
        lines = [f"n = {n}, converged in {result.iterations} iteration(s), {seconds:.2f} s"]
        lines.append(_range_of(result.u))
    if result.error_estimate is not None:
        lines.append(f"estimated error {result.error_estimate:.2e}")
    if (error := result.error) is not None:
        lines.append(f"error against the exact solution {error:.2e}")
    return "\n".join(lines)


def _range_of(u: Array) -> str:
    return f"u ranges from {u.min():.6g} to {u.max():.6g}"


def _table(result: Result, dimensions: int) -> bytes:
    if isinstance(result, Evolution):
        frame, columns = result.snapshots[0], {"t": result.times.reshape(-1, *[1] * dimensions)}
    else:
        frame, columns = result, {}
    if isinstance(frame, Solution):
        r = np.where(np.isinf(frame.problem.domain[1]), np.inf, frame.r)
        columns |= {"x": frame.x, "u": result.u, "r": r}
    else:
        columns |= {"x": frame.x[:, None], "y": frame.y, "u": result.u}
    rows = np.column_stack([column.ravel() for column in np.broadcast_arrays(*columns.values())])
    table = io.BytesIO()
    np.savetxt(table, rows, fmt="%.17g", delimiter=",", header=",".join(columns), comments="")
    return table.getvalue()
