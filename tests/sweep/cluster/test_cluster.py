"""Several nodes, as a `Cluster` on loopback under the product's own private settings."""

import json
import os
import signal
import subprocess
import time
from unittest import mock

import pytest
from support import TOPOSWEEP, assert_same, command, sweep

from toposweep.sweep.cluster.privacy import private_home, private_settings

GRID = ("M=4,5", "moves=I,II", "pairs=x5:all,random:8000")


@pytest.fixture(scope="module")
def cluster():
    """A head that computes nothing."""
    with private_home() as home, mock.patch.dict(os.environ, private_settings(home)):
        from ray.cluster_utils import Cluster

        options = {
            "num_cpus": 0,
            "num_gpus": 0,
            "resources": {"TPU": 0},
            "include_dashboard": False,
            "object_store_memory": 10**8,
        }
        running = Cluster(initialize_head=True, head_node_args=options)
        try:
            yield running
        finally:
            running.shutdown()


def add_worker(cluster, **environment):
    with mock.patch.dict(os.environ, environment):
        return cluster.add_node(
            num_cpus=1, num_gpus=0, resources={"TPU": 0}, object_store_memory=10**8, memory=2 * 10**9
        )


def other_version(folder):
    (folder / "toposweep-0.0.1.dist-info").mkdir(parents=True)
    (folder / "toposweep-0.0.1.dist-info" / "METADATA").write_text(
        "Metadata-Version: 2.1\nName: toposweep\nVersion: 0.0.1\n"
    )
    return str(folder)


def no_version(folder):
    (folder / "toposweep").mkdir(parents=True)
    (folder / "toposweep" / "__init__.py").write_text("raise ModuleNotFoundError('toposweep')\n")
    return str(folder)


def wait_for(driver, condition):
    while not condition():
        assert driver.poll() is None, driver.stderr.read()
        time.sleep(0.05)


def test_a_wrong_node_is_named_before_work_starts(cluster, tmp_path):
    nodes = [add_worker(cluster, PYTHONPATH=make(tmp_path / make.__name__)) for make in (other_version, no_version)]
    refused = command("run", "M=3", f"cluster.address={cluster.address}", "out=out", cwd=tmp_path)
    for node in nodes:
        cluster.remove_node(node)
    assert refused.returncode == 2 and "Traceback" not in refused.stderr
    assert f"{nodes[0].node_id}) has toposweep version 0.0.1" in refused.stderr
    assert f"{nodes[1].node_id}) has no toposweep" in refused.stderr
    assert not list((tmp_path / "out").glob("*/part-*"))


def test_a_wrong_token(cluster, tmp_path):
    environment = os.environ | {"RAY_AUTH_TOKEN": "0" * 64}
    refused = command("run", "M=3", f"cluster.address={cluster.address}", f"out={tmp_path}", env=environment)
    assert refused.returncode == 2 and "RAY_AUTH_TOKEN" in refused.stderr and "Traceback" not in refused.stderr


def test_nodes_die_and_join(cluster, tmp_path):
    out, first, second = tmp_path / "cluster", add_worker(cluster), add_worker(cluster)
    arguments = [*TOPOSWEEP, "run", *GRID, f"cluster.address={cluster.address}", f"out={out}"]
    with subprocess.Popen(arguments, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as driver:
        try:
            wait_for(driver, lambda: len(list(out.glob("_ledger/*.entry"))) >= 3)
            driver.send_signal(signal.SIGSTOP)  # so that work is left however long the nodes take
            cluster.remove_node(first, allow_graceful=False)
            wrong = add_worker(cluster, PYTHONPATH=other_version(tmp_path / "old"))
            third = add_worker(cluster)
            driver.send_signal(signal.SIGCONT)
            _, err = driver.communicate(timeout=300)
        finally:
            driver.kill()
    assert driver.returncode == 0, err
    work = json.loads((out / "runs" / "0001.json").read_text())["points_by_node"]
    assert set(work) == {first.node_id, second.node_id, third.node_id}
    assert f"{wrong.node_id}) has toposweep version 0.0.1" in err
    sweep(tmp_path / "calm", *GRID)
    assert_same(out, tmp_path / "calm")
