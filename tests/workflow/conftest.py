import fcntl
import shutil
from collections import Counter

import pytest
from support import artifacts, fracmg

STUDY = """\
name: base
problem: {source: "1 + x"}
sweep:
  beta: [0.3, 0.6]
  n: 15
  solver: [auto, pgmres]
"""


class Project:
    """A user's folder, with a study in it."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "results"
        self.text, self.printed = STUDY, ""

    def run(self, *flags, text=None, **options):
        """Returns how many artifacts of each kind were written."""
        self.text = text or self.text
        (self.folder / "study.yaml").write_text(self.text, encoding="utf-8")
        before = artifacts(self.out)
        self.printed = fracmg("run", "study.yaml", *flags, cwd=self.folder, **options)
        written = artifacts(self.out).items() - before.items()
        return Counter(path.split("/")[1] for path, _ in written)


@pytest.fixture
def fresh(tmp_path):
    folder = tmp_path / "my étude (1)"
    folder.mkdir()
    return Project(folder)


@pytest.fixture(scope="session")
def finished(tmp_path_factory, worker_id):
    """Not to be changed: the undisturbed run that others are compared with. Workers share it."""
    base = tmp_path_factory.getbasetemp()
    project = Project((base if worker_id == "master" else base.parent) / "finished")
    project.folder.mkdir(exist_ok=True)
    with (project.folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not project.out.exists():
            assert project.run() == {
                "meshes": 2,
                "systems": 2,
                "solutions": 4,
                "references": 2,
                "errors": 4,
                "quantities": 4,
            }
    return project


@pytest.fixture
def project(finished, fresh):
    shutil.copytree(finished.out, fresh.out)
    return fresh
