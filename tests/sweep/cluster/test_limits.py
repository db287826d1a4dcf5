import contextlib

import pytest

from toposweep.sweep.cluster import connection
from toposweep.sweep.cluster.local import limits


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step\n",
            "sys/fs/cgroup/job/cpu.max": "150000 100000\n",
            "sys/fs/cgroup/job/step/cpu.max": "max 100000\n",
            "sys/fs/cgroup/job/memory.max": "1000000\n",
            "sys/fs/cgroup/job/step/memory.max": "max\n",
        },
        {
            "proc/self/cgroup": "3:cpu,cpuacct:/job\n2:memory:/job\n",
            "sys/fs/cgroup/cpu/job/cpu.cfs_quota_us": "100000\n",
            "sys/fs/cgroup/cpu/job/cpu.cfs_period_us": "100000\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "1000000\n",
        },
    ],
    ids=["version 2", "version 1"],
)
def test_cgroups(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (limits.cores({}, tmp_path), limits.memory({}, tmp_path)) == (1, 1_000_000)


def test_slurm(tmp_path):
    assert limits.cores({"SLURM_CPUS_PER_TASK": "1"}, tmp_path) == 1
    assert limits.memory({"SLURM_MEM_PER_NODE": "100"}, tmp_path) == 100 << 20
    assert limits.memory({"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_ON_NODE": "3"}, tmp_path) == 300 << 20
    assert limits.memory({"SLURM_MEM_PER_NODE": "0"}, tmp_path) == limits.memory({}, tmp_path)


def test_the_object_store_is_one_that_a_mac_allows(monkeypatch):
    asked = {}
    monkeypatch.setattr(limits, "memory", lambda: 64e9)
    monkeypatch.setattr(connection.privacy, "environment", contextlib.nullcontext)
    monkeypatch.setattr(connection.internals, "init", lambda path, **options: asked.update(options))
    connection._start_privately({}, 2, None)
    assert 1e9 < asked["object_store_memory"] <= 2 * 2**30
