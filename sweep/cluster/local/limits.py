"""The cores and memory that this process may use: the least that the machine, its cgroups and SLURM allow."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import psutil


def _cgroup_values(root: Path, controller: str, *names: str) -> Iterator[list[str]]:
    """The words of these files in the process's cgroup and in each one above it. Version 2 has the controller ''."""
    with contextlib.suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                group = Path(path.lstrip("/"))
                for folder in (group, *group.parents):
                    with contextlib.suppress(OSError):
                        base = root / "sys/fs/cgroup" / controller / folder
                        yield [word for name in names for word in (base / name).read_text().split()]


def _slurm(environment: Mapping[str, str], name: str) -> list[int]:
    value = environment.get(name, "")
    return [int(value)] if value.isdigit() and int(value) else []


def cores(environment: Mapping[str, str] = os.environ, root: Path = Path("/")) -> int:
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    quotas = [
        *_cgroup_values(root, "", "cpu.max"),
        *_cgroup_values(root, "cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"),
    ]
    limits += [int(words[0]) // int(words[1]) for words in quotas if len(words) == 2 and words[0].isdigit()]
    limits += _slurm(environment, "SLURM_CPUS_PER_TASK") + _slurm(environment, "SLURM_CPUS_ON_NODE")
    return max(1, min(limits))


def memory(environment: Mapping[str, str] = os.environ, root: Path = Path("/")) -> int:
    """The bytes of memory that this job may use, by the machine, its control group and SLURM."""
    limits = [psutil.virtual_memory().total]
    found = [*_cgroup_values(root, "", "memory.max"), *_cgroup_values(root, "memory", "memory.limit_in_bytes")]
    limits += [int(words[0]) for words in found if words and words[0].isdigit()]
    limits += [size << 20 for size in _slurm(environment, "SLURM_MEM_PER_NODE")]
    cpus = [*_slurm(environment, "SLURM_CPUS_ON_NODE"), cores(environment, root)][0]
    limits += [size * cpus << 20 for size in _slurm(environment, "SLURM_MEM_PER_CPU")]
    return min(limits)
