"""What a study needs as a module of another workflow, which is called its host here."""

import os
from pathlib import Path
from typing import Any

from fracmg.study.computing.fingerprint import digest
from fracmg.study.results.stored import RESULTS


class Upstream:
    """The files of a study that the host's rules make, such as its readings.

    Only a study's file tells which tables it reads, and only those tell its jobs. So each such file
    passes through a job of the checkpoint `upstream`, and then Snakemake asks for the plan again.
    """

    def __init__(self, workflow: Any, checkpoints: Any, folder: Path) -> None:
        self._workflow, self._checkpoints, self._folder = workflow, checkpoints, folder
        self._files: dict[str, str] = {}  # by the wildcard of the job that waits for it

    def file(self, wildcards: Any) -> str:
        """The input of a job of the checkpoint."""
        return self._files[wildcards.file]

    def mark(self, key: str = "{file}") -> str:
        """The output of a job of the checkpoint. It stays, so that the job need not run again."""
        return str(self._folder / f"{key}.seen")

    def await_file(self, path: Path) -> None:
        """Return if the file is up to date. If not, the checkpoint raises to Snakemake."""
        for spelling in (
            os.path.relpath(path),
            os.path.normpath(path.absolute()),
            str(path.resolve()),
        ):
            if any(rule.is_producer(spelling) for rule in self._workflow.rules):
                self._files[key := digest(spelling)] = spelling
                # Snakemake would make neither while the results exist, and so never plan again.
                if not (path.exists() and Path(self.mark(key)).exists()):
                    self._workflow.dag.forcefiles.add(self.mark(key))
                self._checkpoints.upstream.get(file=key)


def is_module(workflow: Any) -> bool:
    return not workflow.modifier.is_main_snakefile()


def require_no_prefix(workflow: Any, out: Path) -> None:
    """A prefix would move the files that Snakemake expects, but not those that fracmg writes."""
    inside = str(out / RESULTS)
    if workflow.modifier.path_modifier.replace_prefix(inside, "output") != inside:
        raise ValueError(
            "a module of fracmg takes no `prefix` or `replace_prefix`; choose its folder with the "
            'config key `out`, as in config: {"study": "study.yaml", "out": "my/folder"}'
        )


def keep_in_threads(rules: list[Any]) -> None:
    """Have Snakemake run these rules' jobs in its own process, whatever the host's flags.

    They only hand work to a worker. For a `run:` rule Snakemake would start a process that parses
    the whole workflow again, unless the rule has a shell command; an empty one is never run.
    """
    for rule in rules:
        rule.shellcmd = ""
