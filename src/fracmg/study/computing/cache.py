"""The cache: each task's artifact, computed once and shared between studies."""

import time
from pathlib import Path

from fracmg.solvers.outcome import ConvergenceError
from fracmg.study.computing.artifacts import (
    Artifact,
    DamagedArtifactError,
    read_artifact,
    write_artifact,
)
from fracmg.study.computing.stages import COMPUTE
from fracmg.study.computing.tasks import Task


class TaskFailedError(Exception):
    """A task, or one that it needs, raised; the message is the cause."""


class Cache:
    def __init__(self, folder: Path, scratch: Path) -> None:
        self._folder, self._scratch = folder, scratch

    def compute(self, task: Task) -> Artifact:
        """Compute and store the artifact, or store the cause of the failure and raise it.

        A failure never counts as cached: it may have been for want of memory.
        """
        try:
            needs = {name: self.fetch(need) for name, need in task.needs.items()}
            start = time.perf_counter()
            facts, arrays = COMPUTE[task.stage](task.spec, **needs)
        except OSError:
            raise  # a fault of the disk, not of the case
        except Exception as error:
            expected = isinstance(error, ValueError | ConvergenceError | TaskFailedError)
            cause = str(error) if expected else f"{type(error).__name__}: {error}"
            self.record_failure(task, cause)
            raise TaskFailedError(cause) from error
        origin = {"stage": task.stage, "spec": task.spec, "seconds": time.perf_counter() - start}
        needed = {name: need.path for name, need in task.needs.items()}
        artifact = Artifact(facts | origin | {"needs": needed}, arrays)
        write_artifact(self._folder / task.path, artifact, self._scratch)
        self._failure(task).unlink(missing_ok=True)
        return artifact

    def fetch(self, task: Task, *, arrays: bool = True) -> Artifact:
        """The stored artifact; one that proves damaged is computed again."""
        try:
            return read_artifact(self._folder / task.path, arrays=arrays)
        except DamagedArtifactError:
            pass
        try:
            raise TaskFailedError(read_artifact(self._failure(task)).facts["cause"])
        except DamagedArtifactError:
            return self.compute(task)

    def record_failure(self, task: Task, cause: str) -> None:
        write_artifact(self._failure(task), Artifact({"cause": cause}, {}), self._scratch)

    def _failure(self, task: Task) -> Path:
        return (self._folder / task.path).with_suffix(".failed")
