"""The link between the Snakefiles and fracmg: each rule gets its files and work from a `Run`.

This is the only module that uses Snakemake's `workflow` object.
"""

import logging
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from fracmg.runner.dispatch import run_job, stop_on_signals
from fracmg.runner.launch import BAD_INPUT, load_once
from fracmg.runner.plan import Plan
from fracmg.study.computing.fingerprint import digest
from fracmg.study.computing.journal import only_records_kills
from fracmg.study.computing.scratch import RUNS, take_over
from fracmg.study.results.run_summary import summarise_run
from fracmg.study.results.seals import READS, is_sealed, sealed_files
from fracmg.study.results.stored import PAGE
from fracmg.support import checks
from fracmg.support.progress import is_terminal, say, watching

_SETTINGS = {"study", "out", "batch_seconds"}
_REMOTE_BATCH_SECONDS = 600


class Run:
    """One study in one invocation of Snakemake.

    A job leaves a receipt in a folder of this run alone, and waits for the receipts of others.
    """

    def __init__(self, workflow: Any, config: dict[str, Any]) -> None:
        self._workflow, self._config, self._bar = workflow, config, ExitStack()
        self._out = Path(config.get("out", "results" if is_module(workflow) else "."))
        with _refusals():
            named = _named_study(workflow, config)
            runs = self._out / RUNS / digest(named)
            if workflow.is_main_process:
                path = Path("." if is_module(workflow) else workflow.workdir_init, named)
                self._study = load_once(str(path) if path.is_file() else named)
                self._name, self._folder = self._study.name, runs / secrets.token_hex(6)
            else:
                (self._folder,) = runs.iterdir()
                self._plan = Plan.saved(self._folder)
                self._name = self._plan.name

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
            seconds = self._config.get("batch_seconds", _REMOTE_BATCH_SECONDS if remote else None)
            seconds = None if seconds is None else checks.positive("batch_seconds", float(seconds))
            if executing:
                take_over(self._out)
            cores = workflow.resource_settings.cores or 1
            plan = Plan.make(self._study, self._out, forced, cores, seconds)
            if executing:
                plan = replace(
                    plan, retries=settings.retries, patience=settings.latency_wait, remote=remote
                )
                plan.save(self._study, self._out, self._folder)
        # An output that exists may be stale all the same.
        workflow.dag.forcefiles.update(self.receipt(step, step) for step in plan.stale_steps)
        print(
            plan.summary, file=sys.stdout if settings and not executing else sys.stderr, flush=True
        )
        if not plan.stale_steps:
            say(f"Report:  {Path(self.output(PAGE)).absolute()}")
        return plan

    def output(self, name: str) -> str:
        return str(self._out / self._name / name)

    def receipt(self, kind: str, job: str = "{batch}") -> str:
        return str(self._folder / kind / f"{job}.done")

    def log(self, job: str = "{batch}") -> str:
        return str(self._out / "logs" / "fracmg" / self._name / f"{job}.log")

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

    def execute(self, output: Any, log: Any, threads: int, attempt: int = 1) -> None:
        receipt, start = Path(output.receipt), time.perf_counter()
        places = self._out, self._folder.absolute(), receipt.stem, Path(log[0]).absolute()
        try:
            word = run_job(*places, threads, attempt)
        except ChildProcessError as error:
            raise WorkflowError(f"{error}. What was finished is kept.") from None
        receipt.touch()
        done = len(list(self._folder.glob("*/*.done")))
        jobs = len(self._plan.batches) + len(self._plan.stale_steps)
        seconds = time.perf_counter() - start
        if not is_terminal():
            say(f"[{done}/{max(done, jobs)}] {receipt.stem}: {word} in {seconds:.1f} s")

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


def is_module(workflow: Any) -> bool:
    return not workflow.modifier.is_main_snakefile()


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
