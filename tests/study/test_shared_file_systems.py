"""Stand-ins for what a cluster's file systems do: hide new files, and lack locks."""

import os
import threading
import time

import pytest

from fracmg.study.computing import lock
from fracmg.study.computing.artifacts import DamagedArtifactError
from fracmg.study.computing.cache import Cache
from fracmg.study.computing.tasks import TaskGraph
from fracmg.study.reading.definition import restore_study

MESH = TaskGraph(restore_study({"a.yaml": "sweep: {beta: 0.5, n: 7}"})).cases[0].mesh


def test_a_hidden_artifact_is_waited_for_and_never_computed(tmp_path):
    Cache(tmp_path, tmp_path).compute(MESH)
    hidden = (tmp_path / MESH.path).rename(tmp_path / "hidden")
    with pytest.raises(FileNotFoundError, match="has not appeared here within"):
        Cache(tmp_path, tmp_path, patience=0.1).fetch(MESH)
    inode = hidden.stat().st_ino
    threading.Timer(0.2, hidden.rename, [tmp_path / MESH.path]).start()
    assert Cache(tmp_path, tmp_path, patience=60).fetch(MESH).arrays["x"].size == 9
    assert (tmp_path / MESH.path).stat().st_ino == inode


def test_a_login_node_does_not_repair(tmp_path):
    Cache(tmp_path, tmp_path).compute(MESH)
    os.truncate(tmp_path / MESH.path, 10)
    with pytest.raises(DamagedArtifactError, match="fracmg cache verify"):
        Cache(tmp_path, tmp_path, repairs=False).fetch(MESH)


def test_the_lock_holds_against_another_machine_until_it_lapses(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", None)
    assert lock.hold_lock(tmp_path)
    (claim,) = tmp_path.rglob("*.json")
    monkeypatch.setattr("socket.gethostname", lambda: "login2")
    monkeypatch.setattr(lock, "held", set())
    with pytest.raises(ValueError, match="another run is using"):
        lock.hold_lock(tmp_path)
    os.utime(claim, (time.time() - lock.LEASE_SECONDS - 1,) * 2)
    assert lock.hold_lock(tmp_path)
