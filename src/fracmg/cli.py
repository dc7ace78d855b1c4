"""The `fracmg` command."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from fracmg import ConvergenceError, __version__
from fracmg.commands.init import init
from fracmg.commands.solve import ONE_VALUE, add_flags, solve_one
from fracmg.locations import EXAMPLES, STUDIES
from fracmg.study.results import cache_maintenance

BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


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
            from fracmg.runner.request import Request

            return run_study(
                Request(options.study, tuple(options.code), options.out), options.cores, rest
            )
        if rest:
            raise ValueError(f"unrecognised arguments: {' '.join(rest)}")
        if options.command == "cache":
            return _cache(options)
        (solve_one if options.command == "solve" else init)(options)
    except (ValueError, ConvergenceError, OSError, MemoryError) as error:
        cause = " ".join(str(error).splitlines()) or "out of memory"
        print(f"fracmg: error: {cause}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, ValueError) else FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="fracmg", description="Two-sided fractional diffusion on graded meshes.")
    parser.add_argument("--version", action="version", version=f"fracmg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    add_flags(commands.add_parser("solve", help="solve one problem", allow_abbrev=False))

    run = commands.add_parser(
        "run",
        help="run a study",
        allow_abbrev=False,
        epilog="Other flags go to Snakemake: --cores N, --dry-run, --workflow-profile slurm, ...",
    )
    run.add_argument("study", help=f"a YAML file, or one of: {', '.join(STUDIES)}")
    run.add_argument("--out", type=Path, default=Path("results"), help="(default results)")
    run.add_argument(
        "--code",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a Python file whose functions the study may name, as mine.ilu for mine.py",
    )
    run.add_argument("--cores", "-c", nargs="?", const="all", help="(default all)")

    cache = commands.add_parser("cache", help="show, verify or prune the cache")
    cache.add_argument("action", nargs="?", choices=["show", "verify", "prune"], default="show")
    cache.add_argument("--out", type=Path, default=Path("results"), help="(default results)")
    cache.add_argument("--dry-run", "-n", action="store_true", help="change nothing")
    cache.add_argument(
        "--forget",
        type=Path,
        action="append",
        default=[],
        metavar="FOLDER",
        help="prune although this folder, which has used the cache, is missing",
    )

    start = commands.add_parser("init", help="write a commented example study")
    start.add_argument("file", type=Path, nargs="?", default=Path("study.yaml"))
    start.add_argument(
        "--example",
        choices=sorted(path.name for path in EXAMPLES.iterdir()),
        help="one with its data",
    )
    return parser


def _protect_minus(argv: Sequence[str]) -> list[str]:
    """Rewrite values such as -x^2 or -u.csv, so that argparse does not take them for options."""
    words = list(argv[:1])
    for word in argv[1:]:
        flag, is_value = words[-1], word[:1] == "-" and word[:2] != "--" and word != "-h"
        if is_value and (flag in ONE_VALUE if words[0] == "solve" else flag in ("--out", "--code")):
            words[-1] = f"{flag}={word}"
        else:
            words.append(f" {word}" if is_value and words[0] == "solve" else word)
    return words


def _cache(options: argparse.Namespace) -> int:
    if options.forget and options.action != "prune":
        raise ValueError("--forget goes with prune")
    if options.action == "verify":
        return 0 if cache_maintenance.verify(options.out, dry_run=options.dry_run) else FAILED
    if options.action == "prune":
        cache_maintenance.prune(options.out, dry_run=options.dry_run, forget=options.forget)
    else:
        cache_maintenance.show(options.out)
    return 0
