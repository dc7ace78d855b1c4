"""What the Snakefiles call: the plan for this invocation of Snakemake, and its end."""

import argparse
import os
import re
import sys
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from fracmg.model import checks
from fracmg.runner.launch import STUDY_VARIABLE, conclude, load_once
from fracmg.runner.plan import Plan
from fracmg.runner.seals import READS
from fracmg.study.computing.tasks import STAGES
from fracmg.study.reading.definition import Study
from fracmg.study.results.stored import RESULTS

# What --quiet lets through, though it says nothing.
_CHATTER = re.compile(
    r"Select jobs to|Execute \d+ jobs|Using shell|Building DAG|Assuming unrestricted"
)


def plan_for(workflow: Any, config: dict[str, Any]) -> Plan:
    if not workflow.is_main_process:
        return Plan.saved()
    logger.addFilter(lambda record: not _CHATTER.match(str(record.msg)))
    cores = workflow.resource_settings.cores or 1
    batch_seconds = config.get("batch_seconds")
    if batch_seconds is not None:
        batch_seconds = checks.positive("batch_seconds", float(batch_seconds))
    flags = _early_flags()
    forced = [*STAGES, *READS] if flags.forceall else flags.forcerun
    plan = Plan.make(_study_for(workflow, config), forced, cores, batch_seconds)
    print(plan.summary, file=sys.stdout if flags.dry_run else sys.stderr, flush=True)
    if not plan.stale_steps:
        print(f"Report:  {Path(plan.output('report.html')).absolute()}", file=sys.stderr)
    return plan


def _early_flags() -> argparse.Namespace:
    """Snakemake learns these only after it has read the Snakefile, so they come from its flags."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--forceall", "-F", action="store_true")
    parser.add_argument("--forcerun", "-R", nargs="*", default=[])
    parser.add_argument("--dry-run", "--dryrun", "-n", action="store_true")
    parser.add_argument("-p", "-k", action="store_true")  # so that -np is understood
    return parser.parse_known_args()[0]


def _study_for(workflow: Any, config: dict[str, Any]) -> Study:
    if STUDY_VARIABLE in os.environ:
        return load_once(os.environ[STUDY_VARIABLE])
    # A --configfile is read afresh: Snakemake's own reading would lose 1e-8 and the line numbers.
    named = config.get("study") or next(reversed(workflow.overwrite_configfiles or ["paper"]))
    path = Path(workflow.workdir_init, named)
    try:
        return load_once(str(path if path.is_file() else named))
    except ValueError as error:
        raise WorkflowError(str(error)) from None


def conclude_or_fail(workflow: Any, config: dict[str, Any]) -> None:
    """The end of a run under plain `snakemake`."""
    study = _study_for(workflow, config)
    if Path(study.name, RESULTS).is_file() and not conclude(study, Path.cwd()):
        raise WorkflowError("some cases have no result; their causes are in results.csv")
