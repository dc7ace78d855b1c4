"""`fracmg run`: Snakemake, in this process, on the shipped workflow."""

import os
import sys
from collections import Counter
from contextlib import chdir
from functools import cache
from pathlib import Path

from fracmg.locations import SNAKEFILE
from fracmg.runner.plan import Plan
from fracmg.study.computing.lock import hold_lock
from fracmg.study.reading.definition import Study, load_study
from fracmg.study.results.stored import RESULTS, endings

CASES_FAILED, RUN_FAILED = 3, 1
# Snakemake's --config would read a path as YAML, and be replaced by a user's own --config.
STUDY_VARIABLE = "FRACMG_STUDY"
_CAUSES_SHOWN = 3
# With one of these Snakemake inspects the workflow, or runs a part of it: there is no conclusion.
_INSPECTIONS = (
    *("dryrun", "report", "lint", "dag", "rulegraph", "filegraph", "d3dag", "summary"),
    *("detailed_summary", "list_rules", "list_target_rules", "list_changes", "list_untracked"),
    *("unlock", "print_compilation"),
)
_PARTIAL = ("targets", "until", "omit_from", "touch", "delete_all_output", "immediate_submit")

load_once = cache(load_study)


def run_study(location: str, out: Path, cores: str | None, flags: list[str]) -> int:
    """`flags` go to Snakemake."""
    location = str(Path(location).absolute()) if Path(location).is_file() else location
    study, folder = load_once(location), out.resolve()
    if not flags:
        hold_lock(folder)
        with chdir(folder):
            plan = Plan.make(study)
        if not plan.stale_steps:  # Snakemake would take seconds to say the same
            print(f"{plan.summary}\nNothing to be done.", file=sys.stderr)
            return 0 if conclude(study, out) else CASES_FAILED

    from snakemake.cli import args_to_api, parse_args  # slow, so only once it is needed

    os.environ[STUDY_VARIABLE] = location
    flags = [*flags, *(["--cores", cores] if cores else [])]
    parser, arguments = parse_args([*flags, "-s", str(SNAKEFILE), "--directory", str(folder)])
    if arguments.report:  # or it would be relative to the output folder
        arguments.report = Path(arguments.report).absolute()
    inspecting = any(getattr(arguments, name, None) for name in _INSPECTIONS)
    if not inspecting:
        hold_lock(folder)
    if not args_to_api(arguments, parser):
        return RUN_FAILED
    if inspecting or any(getattr(arguments, name, None) for name in _PARTIAL):
        return 0
    return 0 if conclude(study, out) else CASES_FAILED


def conclude(study: Study, out: Path) -> bool:
    """Print how the cases ended and where the report is; true if the study counts as a success."""
    ended = endings(out / study.name)
    counts = Counter[str]()
    for (status, _), count in ended.items():
        counts[status] += count
    print(
        f"{study.name}: {counts['ok']} cases solved, {counts['unconverged']} did not converge, "
        f"{counts['failed']} failed"
    )
    accepted = ("ok", "unconverged") if study.allow_unconverged else ("ok",)
    faults = [(ending, count) for ending, count in ended.most_common() if ending[0] not in accepted]
    for (status, cause), count in faults[:_CAUSES_SHOWN]:
        print(f"  {count} {status}: {cause}")
    print(f"Results: {out / study.name / RESULTS}")
    print(f"Report:  {out / study.name / 'report.html'}", flush=True)
    return not faults
