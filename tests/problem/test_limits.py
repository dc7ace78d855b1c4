"""Stand-ins for the files of both versions of cgroups."""

import pytest

from fracmg.support.limits import _cgroup_room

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
