"""What one run has to do. All paths are relative to the output folder, where Snakemake works."""

import json
import secrets
import shutil
from collections import Counter
from collections.abc import Collection
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from fracmg.runner.batching import Batch, make_batches
from fracmg.runner.seals import READS, is_sealed, seal_path
from fracmg.study.computing.artifacts import is_complete, write_atomically
from fracmg.study.computing.fingerprint import fingerprint
from fracmg.study.computing.lock import hold_lock
from fracmg.study.computing.tasks import TaskGraph
from fracmg.study.reading.definition import Study

CACHE = Path("cache")
_RUNS, _SCRATCH = Path(".run"), CACHE / ".partial"
_SAVED = _RUNS / "plan.json"
# `fracmg run` plans once to see if there is anything to do, and the Snakefile plans again.
_graph_of = cache(TaskGraph)


@dataclass(frozen=True)
class Plan:
    """Jobs leave receipts in a folder named by `token`, so none of an earlier run can count."""

    token: str
    name: str
    files: dict[str, str]
    code: str
    batches: dict[str, Batch]
    stale_steps: list[str]
    summary: str

    @classmethod
    def make(
        cls,
        study: Study,
        forced: Collection[str] = (),
        cores: int = 1,
        batch_seconds: float | None = None,
    ) -> "Plan":
        """`forced` names the rules whose results do not count as cached."""
        graph = _graph_of(study)
        missing = {
            task: None
            for task in graph.tasks.values()
            if task.stage in forced or not is_complete(CACHE / task.path)
        }
        stale: list[str] = []
        for step, earlier in READS.items():
            inputs_change = missing or set(earlier) & set(stale)
            if inputs_change or step in forced or not is_sealed(study, step):
                stale.append(step)
        to_do = sum(any(task in missing for task in tasks) for tasks in graph.cases)
        total = len(graph.cases)
        summary = f"{study.name}: {total} cases, {total - to_do} cached, {to_do} to do"
        if missing:
            stages = Counter(task.stage for task in missing)
            summary += f" ({', '.join(f'{stage} {count}' for stage, count in stages.items())})"
        batches = make_batches(list(missing), cores, batch_seconds)
        token, code = secrets.token_hex(6), fingerprint("report")
        return cls(token, study.name, study.files, code, batches, stale, summary)

    @classmethod
    def saved(cls) -> "Plan":
        """The plan of the run under way: its jobs must not plan anew from a changing cache."""
        stored = json.loads(_SAVED.read_bytes())
        return cls(**stored | {"batches": {k: Batch(*b) for k, b in stored["batches"].items()}})

    def start(self) -> None:
        """Clear away earlier runs; any job of theirs that still lives can then store nothing."""
        hold_lock(Path.cwd())
        for folder in (_RUNS, _SCRATCH):
            shutil.rmtree(folder, ignore_errors=True)
            (folder / self.token).mkdir(parents=True)
        content = json.dumps(asdict(self)).encode()
        write_atomically(_SAVED, content, self.folder)

    @property
    def folder(self) -> Path:
        return _RUNS / self.token

    @property
    def cache_scratch(self) -> Path:
        """Inside the cache, which may be a link to another file system."""
        return _SCRATCH / self.token

    def receipt(self, job: str) -> str:
        return f"{self.folder}/{job}.done"

    def batch_receipt(self, stage: str) -> str:
        return self.receipt(f"{{batch,{stage}-[0-9]+}}")

    def all_batch_receipts(self) -> list[str]:
        return [self.receipt(name) for name in self.batches]

    def output(self, name: str) -> str:
        return f"{self.name}/{name}"

    def seal(self, step: str) -> str:
        return str(seal_path(self.name, step))

    def targets(self) -> list[str]:
        return [*map(self.receipt, self.stale_steps), self.output("report.html")]

    def inputs(self, wildcards: Any) -> list[str]:
        return [self.receipt(name) for name in self.batches[wildcards.batch].after]

    def mem_mb(self, wildcards: Any) -> int:
        return self.batches[wildcards.batch].mem_mb

    def minutes(self, wildcards: Any) -> int:
        return self.batches[wildcards.batch].minutes

    def progress(self) -> str:
        done = len(list(self.folder.glob("*.done")))
        return f"[{done}/{max(done, len(self.batches) + len(self.stale_steps))}]"
