"""The cache: each task's artifact, computed once and shared between studies."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from fracmg.linear.outcome import ConvergenceError
from fracmg.study.computing.artifacts import (
    Artifact,
    DamagedArtifactError,
    is_complete,
    read_artifact,
    write_artifact,
)
from fracmg.study.computing.fingerprint import without_data
from fracmg.study.computing.stages import COMPUTE
from fracmg.study.computing.tasks import Task
from fracmg.study.own_code.files import Code
from fracmg.study.own_code.running import running

CACHE = "cache"
_POLL_SECONDS = 0.5


class TaskFailedError(Exception):
    """A task, or one that it needs, raised; the message is the cause."""


@dataclass(frozen=True)
class Cache:
    folder: Path
    scratch: Path  # on the same file system
    patience: float = 0  # seconds to wait for a file that another machine has written
    repairs: bool = True  # whether a damaged artifact may be computed again on this machine
    code: Code = field(default_factory=dict)  # the user's own, which tasks may run

    def compute(self, task: Task) -> Artifact:
        """Compute and store the artifact, or store the cause of the failure and raise it.

        A failure never counts as cached: it may have been for want of memory.
        """
        path = self.folder / task.path
        try:
            needs = {name: self.fetch(need) for name, need in task.needs.items()}
            with running(task.functions, self.code, self.folder, self.scratch):
                start = time.perf_counter()
                facts, arrays = COMPUTE[task.stage](task.spec, **needs)
                facts = {"seconds": time.perf_counter() - start} | facts
        except OSError:
            raise  # a fault of the disk, not of the case
        except Exception as error:
            expected = isinstance(error, ValueError | ConvergenceError | TaskFailedError)
            cause = str(error) if expected else f"{type(error).__name__}: {error}"
            mark_failed(path, cause, self.scratch)
            raise TaskFailedError(cause) from error
        origin: dict[str, object] = {"stage": task.stage, "spec": without_data(task.spec)}
        needed = {name: need.path for name, need in task.needs.items()}
        artifact = Artifact(facts | origin | {"needs": needed}, arrays)
        write_artifact(path, artifact, self.scratch)
        failure_of(path).unlink(missing_ok=True)
        return artifact

    def fetch(self, task: Task, *, arrays: bool = True) -> Artifact:
        """The artifact of a task that has been run; one that proves damaged is computed again."""
        path = self.folder / task.path
        self._wait_for(path)
        if failure_of(path).exists():
            raise TaskFailedError(read_artifact(failure_of(path)).facts["cause"])
        try:
            return read_artifact(path, arrays=arrays)
        except DamagedArtifactError:
            if not self.repairs:
                raise
        return self.compute(task)

    def _wait_for(self, path: Path) -> None:
        deadline = time.monotonic() + self.patience
        while not (path.exists() or failure_of(path).exists()):
            if time.monotonic() > deadline:
                raise FileNotFoundError(
                    f"{path} was computed, but has not appeared here within {self.patience:g} s; "
                    "on a slow shared file system, raise --latency-wait"
                )
            time.sleep(_POLL_SECONDS)
            for folder in path.parents[1], path.parent:  # listing makes NFS ask its server again
                with suppress(OSError):
                    os.scandir(folder).close()


def failure_of(artifact: Path) -> Path:
    return artifact.with_suffix(".failed")


def mark_failed(artifact: Path, cause: str, scratch: Path) -> None:
    write_artifact(failure_of(artifact), Artifact({"cause": cause}, {}), scratch)


def is_cached(artifact: Path) -> bool:
    return is_complete(artifact) and not failure_of(artifact).exists()


def forget_failure(artifact: Path) -> None:
    """Remove a failure before a new try, or a reader could take it for the new outcome."""
    if failure_of(artifact).exists():
        artifact.unlink(missing_ok=True)
        failure_of(artifact).unlink()
