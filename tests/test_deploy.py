"""The files for clusters, as far as they can be checked without one."""

import os
import re
import shlex
import subprocess
import sys
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT, blocks

DOCKERFILE = (ROOT / "deploy" / "Dockerfile").read_text()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_the_job_is_a_sweep_that_its_workers_can_hold():
    job = yaml.safe_load((ROOT / "deploy" / "rayjob.yaml").read_text())["spec"]
    program, command, *keys = shlex.split(job["entrypoint"])
    (block,), (workers,) = blocks(*keys), job["rayClusterSpec"]["workerGroupSpecs"]
    limits = workers["template"]["spec"]["containers"][0]["resources"]["limits"]
    assert (program, command) == ("toposweep", "run") and workers["minReplicas"] == 0
    assert f"cluster.cpus={int(limits['cpu']) * workers['maxReplicas']}" in keys
    # Ray keeps 30% for its objects.
    assert int(limits["cpu"]) * block.work.memory < 0.7 * int(limits["memory"].removesuffix("Gi")) * 2**30


def test_the_job_gets_a_token_for_the_pinned_ray():
    cluster = yaml.safe_load((ROOT / "deploy" / "rayjob.yaml").read_text())["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert f"ray=={cluster['rayVersion']}" in (ROOT / "constraints.txt").read_text().splitlines()


def test_the_image_gets_all_that_is_installed():
    copied = {name for line in re.findall(r"(?m)^COPY (.*) \S+$", DOCKERFILE) for name in line.split()}
    assert all((ROOT / name).exists() for name in copied)
    assert copied >= {*PROJECT["tool"]["setuptools"]["package-dir"].values(), PROJECT["project"]["readme"]}


def test_the_images_settings_give_kernels_that_are_kept(tmp_path):
    settings = dict(item.split("=") for item in re.search(r"(?m)^ENV (.*)", DOCKERFILE)[1].split())
    environment = os.environ | settings | {"NUMBA_CACHE_DIR": str(tmp_path)}
    arguments = [sys.executable, "-m", "toposweep.sweep", "describe", "p3"]
    first, second = (subprocess.run(arguments, env=environment, capture_output=True, text=True) for _ in range(2))
    assert "compiling" in first.stderr and not second.stderr and first.stdout == second.stdout != ""


def test_the_constraints_pin_every_dependency():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pinned = {
        canonicalize_name(name): version for name, version in (line.split("==") for line in lines if line[0] != "#")
    }
    extras = PROJECT["project"]["optional-dependencies"]
    for wanted in map(Requirement, [*PROJECT["project"]["dependencies"], *extras["md"], *extras["hic"]]):
        assert pinned[canonicalize_name(wanted.name)] in wanted.specifier, wanted
