"""Planning a run: which tasks the cache lacks, and which outputs are stale.

The plan is saved to files, from which the jobs read what they are to do.
"""

import json
from collections import Counter
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path

from fracmg.runner.batching import WORTH_A_PROCESS_SECONDS, Batch, make_batches
from fracmg.study.computing.artifacts import write_atomically
from fracmg.study.computing.cache import CACHE, forget_failure, is_cached
from fracmg.study.computing.costs import seconds
from fracmg.study.computing.fingerprint import fingerprint
from fracmg.study.computing.journal import tasks_ended
from fracmg.study.computing.scratch import cache_scratch, register_user
from fracmg.study.computing.tasks import TaskGraph, describe
from fracmg.study.own_code.files import CodeFile
from fracmg.study.reading.definition import Study, restore_study
from fracmg.study.results.seals import READS, is_sealed
from fracmg.study.results.stored import result_rows

# `fracmg run` plans once to see if there is anything to do, and the Snakefile plans again.
_graph_of = cache(TaskGraph)
_STEP_SECONDS = 1.5
_FEW_CASES = 50  # whose report takes less time than the imports of a second worker
_SAVED = "plan.json"


@dataclass(frozen=True)
class Plan:
    name: str
    code: str
    batches: dict[str, Batch]
    stale_steps: list[str]
    summary: str
    scratch: str = ""  # for the cache
    retries: int = 0
    patience: float = 0  # Snakemake's --latency-wait
    remote: bool = False
    cores: int = 1  # that its jobs may use on this machine
    is_small: bool = False  # then one worker does them in turn
    own_code: dict[str, CodeFile] = field(default_factory=dict)

    @classmethod
    def make(
        cls,
        study: Study,
        out: Path,
        forced: Collection[str] = (),
        cores: int = 1,
        batch_seconds: float | None = None,
    ) -> "Plan":
        """`forced` names the rules whose results do not count as cached."""
        graph, folder = _graph_of(study), out / study.name
        missing = {
            task: None
            for task in graph.tasks.values()
            if task.stage in forced or not is_cached(out / CACHE / task.path)
        }
        stale: list[str] = []
        for step, earlier in READS.items():
            inputs_change = missing or set(earlier) & set(stale)
            if inputs_change or step in forced or not is_sealed(study, folder, step):
                stale.append(step)
            elif not earlier and any(row["status"] == "failed" for row in result_rows(folder)):
                stale.append(step)  # another run has computed since what had failed
        to_do = sum(any(task in missing for task in tasks) for tasks in graph.cases)
        total = len(graph.cases)
        summary = f"{study.name}: {total} cases, {total - to_do} cached, {to_do} to do"
        if missing:
            stages = Counter(task.stage for task in missing)
            summary += f" ({', '.join(f'{stage} {count}' for stage, count in stages.items())})"
        is_small = total <= _FEW_CASES and sum(map(seconds, missing)) < WORTH_A_PROCESS_SECONDS
        cores = 1 if is_small else cores
        batches = make_batches(list(missing), cores, batch_seconds)
        return cls(
            study.name,
            fingerprint("report"),
            batches,
            stale,
            summary,
            cores=cores,
            is_small=is_small,
        )

    def save(self, study: Study, out: Path, folder: Path) -> None:
        """Write the plan and each batch's tasks, so that no job plans from a changing cache."""
        scratch = cache_scratch(out) / folder.name
        for new in (folder, out / scratch):
            new.mkdir(parents=True)
        register_user(out)
        for name, batch in self.batches.items():
            tasks = [_graph_of(study).tasks[key] for key in batch.tasks]
            for task in tasks:
                forget_failure(out / CACHE / task.path)
            (folder / f"{name}.json").write_text(describe(tasks))
        (folder / "study.json").write_text(json.dumps([study.files, study.origin]))
        outline = {name: batch._replace(tasks=[]) for name, batch in self.batches.items()}
        saved = replace(self, batches=outline, scratch=str(scratch), own_code=dict(study.code))
        write_atomically(folder / _SAVED, json.dumps(asdict(saved)).encode(), folder)

    @classmethod
    def saved(cls, folder: Path) -> "Plan":
        stored = json.loads((folder / _SAVED).read_bytes())
        stored["batches"] = {name: Batch(*batch) for name, batch in stored["batches"].items()}
        stored["own_code"] = {stem: CodeFile(*file) for stem, file in stored["own_code"].items()}
        return cls(**stored)

    @staticmethod
    def folder_in(runs: Path) -> Path | None:
        """That of the plan which is saved there, if there is one."""
        return next((file.parent for file in runs.glob(f"*/{_SAVED}")), None)

    def study_in(self, folder: Path) -> Study:
        """The study of a saved plan."""
        files, origin = json.loads((folder / "study.json").read_bytes())
        return replace(restore_study(files, self.own_code), name=self.name, origin=origin)

    def share_done(self, folder: Path) -> float:
        """The share of the run that is done, from 0 to 1, by estimated time."""
        done = _STEP_SECONDS * sum(any(folder.glob(f"{step}/*")) for step in self.stale_steps)
        for journal in folder.glob("*.journal"):
            batch = self.batches[journal.stem]
            done += batch.seconds * min(1, tasks_ended(journal) / batch.size)
        total = sum(batch.seconds for batch in self.batches.values())
        return done / (total + _STEP_SECONDS * max(1, len(self.stale_steps)))
