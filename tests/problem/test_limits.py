"""Limits on memory, with stand-ins for the files of both versions of cgroups, and on threads."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from fracmg.support.limits import _cgroup_room
from fracmg.support.threads import serial_blas

VERSION_1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/\n4:memory:/slurm/job/step\n0::/\n",
    "sys/fs/cgroup/memory/slurm/job/step/memory.limit_in_bytes": str(2**63 - 4096),
    "sys/fs/cgroup/memory/slurm/job/memory.limit_in_bytes": "1000",
    "sys/fs/cgroup/memory/slurm/job/memory.usage_in_bytes": "950",
    "sys/fs/cgroup/memory/slurm/job/memory.stat": "inactive_file 1\ntotal_inactive_file 20\n",
}
VERSION_2 = {
    "proc/self/cgroup": "0::/job/step\n",
    "sys/fs/cgroup/job/step/memory.max": "max",
    "sys/fs/cgroup/job/memory.max": "1000",
    "sys/fs/cgroup/job/memory.current": "950",
    "sys/fs/cgroup/job/memory.stat": "anon 930\ninactive_file 15\nactive_file 5\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_a_nearly_full_group_leaves_only_its_rest_and_its_file_cache(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert min(_cgroup_room(tmp_path)) == 70


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_blas_is_serial_within_a_solve_and_restored_after_it():
    with threadpool_limits(2):
        with serial_blas():
            with serial_blas():
                assert blas_threads() == {1}
            assert blas_threads() == {1}
        assert blas_threads() == {2}


def test_a_solve_in_a_thread_leaves_no_limit_behind():
    """The solve starts within the user's block, and ends after it."""
    before, solving = blas_threads(), ExitStack()
    with ThreadPoolExecutor(1) as thread:
        with threadpool_limits(max(before) + 1):
            thread.submit(solving.enter_context, serial_blas()).result()
        thread.submit(solving.close).result()
        assert blas_threads() == before
        with threadpool_limits(max(before) + 2):  # which the thread could block, while it lives
            assert blas_threads() == {max(before) + 2}
