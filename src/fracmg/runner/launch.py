"""`fracmg run`: Snakemake, in this process, on the shipped workflow.

Snakemake takes seconds to start. So it is left out if it would have nothing to decide: if it has
no flag or profile, and the plan is empty or so small that one worker does its jobs in turn.
"""

import atexit
import gc
import json
import os
import re
import tempfile
import threading
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from fracmg.locations import PROFILES, SNAKEFILE
from fracmg.runner.dispatch import fork_workers, interruptions, stop_on_signals
from fracmg.runner.jobs import do_in_turn
from fracmg.runner.plan import Plan
from fracmg.runner.request import Request, replaced_results
from fracmg.study.computing import lock
from fracmg.study.computing.scratch import take_over
from fracmg.study.results.run_summary import summarise_run
from fracmg.study.results.seals import READS, is_sealed
from fracmg.support.limits import make_room_for_threads, seldom_collecting
from fracmg.support.progress import say

RUN_FAILED, BAD_INPUT, CASES_FAILED = 1, 2, 3


def run_study(request: Request, cores: str | None, flags: list[str]) -> int:
    """`flags` go to Snakemake. Returns the exit status."""
    stop_on_signals()
    with suppress(KeyboardInterrupt):
        status = _run(request, cores, flags)
    return 128 + interruptions[0] if interruptions else status


def _run(request: Request, cores: str | None, flags: list[str]) -> int:
    location, out = request.location, request.out
    location = str(Path(location).absolute()) if Path(location).is_file() else location
    request = Request(location, tuple(map(Path.absolute, request.code)), out.resolve())
    study, folder = request.study(), request.out
    if not _is_writable(folder / ".snakemake"):
        raise ValueError(f"--out: cannot write to {folder}, as even a dry run must")
    plan = None
    if not flags and re.fullmatch(r"all|[1-9]\d*", cores or "all"):
        take_over(folder)
        plan = Plan.make(study, folder)
    if plan and not plan.stale_steps:
        say(f"{plan.summary}\nNothing to be done.")
    elif plan and plan.is_small and "SNAKEMAKE_PROFILE" not in os.environ:
        say("\n".join(filter(None, [plan.summary, replaced_results(study, folder)])))
        if not do_in_turn(plan, study, folder):
            return RUN_FAILED
    elif not _snakemake(request, [*(["--cores", cores] if cores else []), *flags]):
        return RUN_FAILED
    elif folder not in lock.held or not all(
        is_sealed(study, folder / study.name, s) for s in READS
    ):
        return 0  # it has only inspected the workflow, or run a part of it
    return 0 if summarise_run(study, out) else CASES_FAILED


def _snakemake(request: Request, flags: list[str]) -> bool:
    if not _is_writable(
        Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "snakemake")
    ):
        os.environ["XDG_CACHE_HOME"] = str(request.out / lock.WORK)
    make_room_for_threads()
    with seldom_collecting():
        from snakemake.cli import args_to_api  # slow

        parser, arguments = _arguments(request, flags)
    if not arguments.dryrun:
        fork_workers(request.out, arguments.cores or 1)
    succeeded = args_to_api(arguments, parser)
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):  # its scheduler's would hold up the exit a second
            thread.cancel()
    atexit.register(gc.freeze)  # or the exit would spend as long on collecting its objects
    return succeeded


def _arguments(request: Request, flags: list[str]) -> tuple[ArgumentParser, Namespace]:
    """Snakemake's parser, and what it makes of the user's flags with ours added."""
    from snakemake.cli import get_argument_parser, parse_args

    ours = ["--snakefile", str(SNAKEFILE), "--directory", str(request.out)]
    asked = get_argument_parser().parse_args([*ours, *flags])
    end = flags.index("--") if "--" in flags else len(flags)
    profile = ["--workflow-profile", _profile(asked.workflow_profile or "default")]
    parser, arguments = parse_args([*ours, *flags[:end], *profile, *flags[end:]])
    settings = arguments.config or []
    moved = (str(asked.snakefile), str(asked.directory)) != (str(SNAKEFILE), str(request.out))
    if moved or any(setting.startswith(("study=", "out=", "code=")) for setting in settings):
        raise ValueError(
            "name the study, its folder and any code as in `fracmg run STUDY --out DIR --code FILE`"
        )
    arguments.config = [*settings, f"study={json.dumps(request.location, ensure_ascii=False)}"]
    if request.code:
        files = json.dumps(list(map(str, request.code)), ensure_ascii=False)
        arguments.config.append(f"code={files}")
    if arguments.dag or arguments.rulegraph:  # a dry run would log into the graph
        arguments.dryrun = False
    if arguments.report:  # or it would be relative to the output folder
        arguments.report = Path(arguments.report).absolute()
    return parser, arguments


def _profile(name: str) -> str:
    """The path of a profile. Snakemake would ignore a wrong name, or take any folder for it."""
    for path in (Path(name), Path("profiles", name), PROFILES / name):
        if path.is_file() or any(path.glob("config*.yaml")) or any(path.glob("profile*.yaml")):
            return str(path)
    if name != "none":
        raise ValueError(f"--workflow-profile: there is no profile {name!r}; fracmg ships slurm")
    return name


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    return False
