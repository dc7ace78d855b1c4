"""The `fracmg` command."""

import argparse
import io
import re
import shlex
import sys
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np

from fracmg import ConvergenceError, Problem, Solution, __version__, solve
from fracmg.locations import CONFIG, EXAMPLES, SCHEMA, STUDIES
from fracmg.report.own_style import use_own_style
from fracmg.study.computing.artifacts import write_atomically
from fracmg.study.reading.fields import FIELDS, PROBLEM_KEYS, help_of
from fracmg.study.reading.kinds import typed_number
from fracmg.study.results import upkeep
from fracmg.study.results.seals import set_aside

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130
_OWN_FILE = re.compile(rb"\Ax,u,r\n|\A\Z|Made by fracmg")
_FLAGS = {name: field for name, field in FIELDS.items() if field.kind.flag is not None}
_ONE_VALUE = {
    *("--out", "--plot"),
    *(
        f"--{name.replace('_', '-')}"
        for name, f in _FLAGS.items()
        if "nargs" not in (f.kind.flag or {})
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def main(argv: Sequence[str] | None = None) -> int:
    warnings.formatwarning = lambda message, *_, **__: f"fracmg: warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a study's name in an ASCII locale
    try:
        options, rest = _parser().parse_known_args(
            _protect_minus(sys.argv[1:] if argv is None else argv)
        )
        if options.command == "run":
            from fracmg.runner.launch import run_study

            return run_study(options.study, options.out, options.cores, rest)
        if rest:
            raise ValueError(f"unrecognised arguments: {' '.join(rest)}")
        if options.command == "cache":
            return _cache(options)
        (_solve if options.command == "solve" else _init)(options)
    except (ValueError, ConvergenceError, OSError, MemoryError) as error:
        print(
            f"fracmg: error: {' '.join(str(error).splitlines()) or 'out of memory'}",
            file=sys.stderr,
        )
        return BAD_INPUT if isinstance(error, ValueError) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fracmg", description="Two-sided fractional diffusion on graded meshes.")
    parser.add_argument("--version", action="version", version=f"fracmg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    one = commands.add_parser("solve", help="solve one problem", allow_abbrev=False)
    for name, field in _FLAGS.items():
        flag, reading = f"--{name.replace('_', '-')}", field.kind.flag or {}
        one.add_argument(flag, required=name == "beta", help=help_of(field), **reading)
    one.add_argument(
        *("--parameters", "--parameter"),
        type=_named_number,
        nargs="+",
        action="extend",
        metavar="NAME=VALUE",
        help="named numbers for the formulas",
    )
    one.add_argument("--out", type=Path, help="write x, u and r to this CSV file")
    one.add_argument("--plot", type=Path, help="plot u to this PNG, PDF or SVG file")

    run = commands.add_parser(
        "run",
        help="run a study",
        allow_abbrev=False,
        epilog="Other flags go to Snakemake: --cores N, --dry-run, --workflow-profile slurm, ...",
    )
    run.add_argument("study", help=f"a YAML file, or one of: {', '.join(STUDIES)}")
    run.add_argument("--out", type=Path, default=Path("results"), help="(default results)")
    run.add_argument("--cores", "-c", nargs="?", const="all", help="(default all)")

    cache = commands.add_parser("cache", help="show, verify or prune the cache")
    cache.add_argument("action", nargs="?", choices=["show", "verify", "prune"], default="show")
    cache.add_argument("--out", type=Path, default=Path("results"), help="(default results)")
    cache.add_argument("--dry-run", "-n", action="store_true", help="change nothing")

    init = commands.add_parser("init", help="write a commented example study")
    init.add_argument("file", type=Path, nargs="?", default=Path("study.yaml"))
    init.add_argument(
        "--example",
        choices=sorted(path.name for path in EXAMPLES.iterdir()),
        help="one with its data",
    )
    return parser


def _named_number(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), typed_number(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not as in well=0.3") from None


def _protect_minus(argv: Sequence[str]) -> list[str]:
    """argparse takes values such as -x^2 or -u.csv for options; these forms it leaves alone."""
    words = list(argv[:1])
    for word in argv[1:]:
        flag, is_value = words[-1], word[:1] == "-" and word[:2] != "--" and word != "-h"
        if is_value and (flag in _ONE_VALUE if words[0] == "solve" else flag == "--out"):
            words[-1] = f"{flag}={word}"
        else:
            words.append(f" {word}" if is_value and words[0] == "solve" else word)
    return words


def _solve(options: argparse.Namespace) -> None:
    given = {name: value for name in _FLAGS if (value := getattr(options, name)) is not None}
    arguments = {name: given.pop(name) for name in PROBLEM_KEYS if name in given}
    problem = Problem(**arguments, parameters=dict(options.parameters or ()))
    for flag, path in (("--out", options.out), ("--plot", options.plot)):
        if path and (path.is_dir() or not path.parent.is_dir()):
            raise ValueError(f"{flag}: {path} is not a file in an existing folder")
    if options.plot and options.plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot: {options.plot} must end in .png, .pdf or .svg")
    start = time.perf_counter()
    solution = solve(problem, **given)
    print(_summary(solution, time.perf_counter() - start))
    if options.out:
        table = io.BytesIO()
        columns = np.column_stack([solution.x, solution.u, solution.r])
        np.savetxt(table, columns, fmt="%.17g", delimiter=",", header="x,u,r", comments="")
        _save(options.out, table.getvalue())
    if options.plot:
        use_own_style()
        from fracmg.report.solution_plots import single_solution

        _save(options.plot, single_solution(solution).render(options.plot.suffix[1:].lower()))


def _summary(solution: Solution, seconds: float) -> str:
    lines = [
        f"n = {solution.mesh.n}, converged in {solution.iterations} iteration(s), {seconds:.2f} s",
        f"u ranges from {solution.u.min():.6g} to {solution.u.max():.6g}",
    ]
    if solution.error_estimate is not None:
        lines.append(f"estimated error {solution.error_estimate:.2e}")
    if (error := solution.error) is not None:
        lines.append(f"error against the exact solution {error:.2e}")
    return "\n".join(lines)


def _save(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
        path.write_bytes(content)
    else:
        if path.is_file() and not _OWN_FILE.search(path.read_bytes()):
            warnings.warn(
                f"{path} was not written by fracmg; it is kept as {set_aside(path.resolve())}",
                stacklevel=1,
            )
        write_atomically(path.resolve(), content, path.resolve().parent)
    print(f"wrote {path}")


def _cache(options: argparse.Namespace) -> int:
    if options.action == "verify":
        return 0 if upkeep.verify(options.out, dry_run=options.dry_run) else FAILED
    if options.action == "prune":
        upkeep.prune(options.out, dry_run=options.dry_run)
    else:
        upkeep.show(options.out)
    return 0


def _init(options: argparse.Namespace) -> None:
    folder = EXAMPLES / (options.example or "")
    study = folder / "study.yaml" if options.example else CONFIG / "example.yaml"
    for_editors = f"# yaml-language-server: $schema={SCHEMA.as_uri()}\n"
    files = {options.file: for_editors.encode() + study.read_bytes()}
    for path in sorted(folder.glob(f"{options.example}-*.*")):
        files[options.file.with_name(path.name)] = path.read_bytes()
    for path in files:
        if path.exists() or path.is_symlink():
            raise ValueError(f"{path} exists already; name a file in another place")
    for path, content in files.items():
        _save(path, content)
    print(f"edit it, then: fracmg run {shlex.quote(str(options.file))}")
