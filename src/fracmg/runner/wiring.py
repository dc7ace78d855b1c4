"""The link between the Snakefiles and fracmg: each rule gets its files and work from a `Run`.

Only this module and `host` use Snakemake's `workflow` object.
"""

import logging
import secrets
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from fracmg.locations import STUDIES
from fracmg.runner.dispatch import stop_on_signals
from fracmg.runner.host import Upstream, is_module, keep_in_threads, require_no_prefix
from fracmg.runner.jobs import do_job, log_of, receipt_of
from fracmg.runner.launch import BAD_INPUT
from fracmg.runner.plan import Plan
from fracmg.runner.request import Request, replaced_results
from fracmg.study.computing.fingerprint import digest
from fracmg.study.computing.journal import only_records_kills
from fracmg.study.computing.lock import WORK
from fracmg.study.computing.scratch import RUNS, take_over
from fracmg.study.reading.definition import Study, study_file, study_name
from fracmg.study.results.run_summary import summarise_run
from fracmg.study.results.seals import READS, is_sealed, sealed_files
from fracmg.study.results.stored import PAGE
from fracmg.support import checks
from fracmg.support.progress import say, watching

_SETTINGS = {"study", "out", "code", "batch_seconds"}
_REMOTE_BATCH_SECONDS = 600

_runs: dict[tuple[int, Path], "Run"] = {}  # by the workflow, and the folder of the results


class Run:
    """One study in one invocation of Snakemake.

    A job leaves a receipt in a folder of this run alone, and waits for the receipts of others.
    """

    def __init__(self, workflow: Any, config: dict[str, Any], checkpoints: Any) -> None:
        """Reads only the study's name: a host parses this for jobs that do not need the study."""
        self._workflow, self._config, self._bar = workflow, config, ExitStack()
        self._request, self._only_worker = _request(workflow, config), threading.Lock()
        self._out = self._request.out
        key = digest(_named_study(workflow, config))
        runs, marks = self._out / RUNS / key, self._out / WORK / "upstream" / key
        self.upstream = Upstream(workflow, checkpoints, marks) if is_module(workflow) else None
        # A job's own process parses the Snakefile again, and must follow the plan that it is of.
        if not workflow.is_main_process and (folder := Plan.folder_in(runs)):
            self._folder, self._plan = folder, Plan.saved(folder)
            self._name = self._plan.name
        else:
            self._folder = runs / secrets.token_hex(6)
            self._name = study_name(study_file(self._request.location))

    @classmethod
    def of(cls, workflow: Any, config: dict[str, Any], checkpoints: Any) -> "Run":
        """The one run of this study, though each `use rule` parses a module's Snakefile anew."""
        with _refusals():
            run = cls(workflow, config, checkpoints)
            if is_module(workflow):
                require_no_prefix(workflow, run._out)
            folder = run._out / run._name
            first = _runs.setdefault((id(workflow), folder.resolve()), run)
            if first._request != run._request:
                raise ValueError(
                    f"two modules would write their results to {folder}, from "
                    f"{first._request.location} and {run._request.location}; give each study a "
                    "`name` of its own, or each module its own `out`"
                )
        return first

    @cached_property
    def _study(self) -> Study:
        request = self._request
        study = request.study(self.upstream.await_file) if self.upstream else request.study()
        if study.name == self._name:
            return study
        say(
            f"fracmg: warning: {request.location} was made during this run, too late for its name "
            f"{study.name}; this once, its results are in {self._out / self._name}"
        )
        return replace(study, name=self._name)

    @cached_property
    def _plan(self) -> Plan:
        """Made once Snakemake builds its graph, since only then has it read all its flags."""
        workflow, settings = self._workflow, self._workflow.execution_settings
        executing = settings is not None and not workflow.dryrun
        # A dry run has lost its executor, but keeps a cluster's --jobs.
        remote = not workflow.local_exec if executing else bool(workflow.resource_settings.nodes)
        own = [rule for rule in workflow.rules if self._kind(rule)]
        forced = [self._kind(rule) for rule in own if rule in workflow.dag.forcerules]
        with _refusals():
            study = self._study
            seconds = self._config.get("batch_seconds", _REMOTE_BATCH_SECONDS if remote else None)
            seconds = None if seconds is None else checks.positive("batch_seconds", float(seconds))
            if executing:
                take_over(self._out)
            cores = workflow.resource_settings.cores or 1
            plan = Plan.make(study, self._out, forced, cores, seconds)
            if executing:
                keep_in_threads(own)
                plan = replace(
                    plan, retries=settings.retries, patience=settings.latency_wait, remote=remote
                )
                plan.save(study, self._out, self._folder)
        # An output that exists may be stale all the same.
        workflow.dag.forcefiles.update(self.receipt(step, step) for step in plan.stale_steps)
        print(
            plan.summary, file=sys.stdout if settings and not executing else sys.stderr, flush=True
        )
        if plan.stale_steps and (notice := replaced_results(study, self._out)):
            say(notice)
        if self.upstream and executing and "aggregate" not in plan.stale_steps:
            summarise_run(study, self._out, has_report=not plan.stale_steps)
        elif not plan.stale_steps:
            say(f"Report:  {Path(self.output(PAGE)).absolute()}")
        return plan

    def output(self, name: str) -> str:
        return str(self._out / self._name / name)

    def receipt(self, kind: str, job: str = "{batch}") -> str:
        return str(receipt_of(self._folder, kind, job))

    def log(self, job: str = "{batch}") -> str:
        return str(log_of(self._out, self._name, job))

    def after(self, *rules: Any) -> Callable[[Any], list[str]]:
        """The input of a rule that reads what `rules` make: the receipts of their jobs."""

        def receipts(wildcards: Any) -> Iterator[str]:
            plan = self._plan
            batch = plan.batches.get(wildcards.get("batch"))
            jobs = batch.after if batch else [*plan.batches, *plan.stale_steps]
            for kind in map(self._kind, rules):
                found = [job for job in jobs if job.partition("-")[0] == kind]
                if not found and self._workflow.execution_settings is None:
                    found = [kind if kind in READS else "cached"]  # so that graphs show the chain
                yield from (self.receipt(kind, job) for job in found)

        return lambda wildcards: list(receipts(wildcards))

    def unread_batches(self, wildcards: Any) -> list[str]:
        """The receipts of batches that no job waits for, since they only fill gaps in the cache."""
        read = {name for batch in self._plan.batches.values() for name in batch.after}
        gaps = [(name.partition("-")[0], name) for name in self._plan.batches if name not in read]
        return [self.receipt(*gap) for gap in gaps if gap[0] in ("assemble", "reference")]

    def finished(self, step: str, suffix: str) -> list[str]:
        """The files that `step` has written, for Snakemake's own report.

        They are not declared as outputs, or Snakemake would remove the user's files among them.
        """
        if not all(Path(self.receipt(job, job)).exists() for job in self._plan.stale_steps):
            return []
        files = sealed_files(self._out / self._name, step)
        return [str(file) for file in files if file.suffix == suffix]

    def mem_mb(self, wildcards: Any, attempt: int) -> int:
        return self._grown(wildcards.batch, "mem_mb", attempt)

    def minutes(self, wildcards: Any, attempt: int) -> int:
        return self._grown(wildcards.batch, "minutes", attempt)

    def execute(self, output: Any, threads: int, attempt: int = 1) -> None:
        job = Path(output.receipt).stem
        try:
            with self._only_worker if self._plan.is_small else nullcontext():
                do_job(self._plan, self._out, self._folder, job, threads, attempt)
        except ChildProcessError as error:
            raise WorkflowError(str(error)) from None
        if self.upstream and job == "aggregate":  # a module's `onsuccess` is never run
            summarise_run(self._study, self._out, has_report=False)

    def begin(self) -> None:
        stop_on_signals()
        self._bar.enter_context(watching(self._name, lambda: self._plan.share_done(self._folder)))
        if self._workflow.output_settings.quiet and not self._plan.remote:
            logger.setLevel(logging.WARNING)  # --quiet leaves two lines for each job

    def end(self) -> None:
        self._bar.close()

    def conclude_or_fail(self) -> None:
        """The end of a run under plain `snakemake`."""
        self.end()
        finished = all(is_sealed(self._study, self._out / self._name, step) for step in READS)
        if finished and not summarise_run(self._study, self._out.absolute()):
            raise WorkflowError("some cases have no result; their causes are in results.csv")

    def _grown(self, batch: str, resource: str, attempt: int) -> int:
        """The memory or time that a batch asks for, which doubles with each retry."""
        first = getattr(self._plan.batches.get(batch), resource, 1)
        return (
            first if only_records_kills(attempt, self._plan.retries) else first * 2 ** (attempt - 1)
        )

    def _kind(self, rule: Any) -> str:
        """A rule's name here, whatever a `module` has made of it; empty for others' rules."""
        folders = (Path(file).parent for file in rule.output)
        return next((folder.name for folder in folders if folder.parent == self._folder), "")


def _request(workflow: Any, config: dict[str, Any]) -> Request:
    """Paths count from where Snakemake was started, or in a module from the host's folder."""
    start = Path("." if is_module(workflow) else workflow.workdir_init)
    named, code = _named_study(workflow, config), config.get("code") or []
    files = code if isinstance(code, list | tuple) else [code]
    is_shipped = named in STUDIES and not (start / named).is_file()
    return Request(
        named if is_shipped else str(start / named),
        tuple(start / str(file) for file in files),
        Path(config.get("out", "results" if is_module(workflow) else ".")),
    )


def _named_study(workflow: Any, config: dict[str, Any]) -> str:
    """The study's file or name. fracmg reads it itself, as Snakemake loses its line numbers."""
    files = [] if "study" in config else list(dict.fromkeys(map(str, workflow.configfiles)))
    if len(files) > 1:
        raise ValueError(f"--configfile: give one study, not {len(files)}; they are not merged")
    unknown = set(workflow.config_settings.config if files else config) - _SETTINGS
    if unknown and not (is_module(workflow) and (files or "study" in config)):
        raise ValueError(
            f"config: {min(unknown)} is not one of {', '.join(sorted(_SETTINGS))}; neither "
            "--config nor --configfile changes a study, so edit its file"
        )
    return str(files[0] if files else config.get("study", "paper"))


@contextmanager
def _refusals() -> Iterator[None]:
    """Report bad input in one line, where Snakemake would show the Snakefile's source."""
    try:
        yield
    except (ValueError, OSError) as error:
        say(f"fracmg: error: {error}")
        raise SystemExit(BAD_INPUT) from None
