"""Several nodes, as a `Cluster` on loopback under the product's own private settings."""

import contextlib
import json
import os
import subprocess
import sys
import time
from unittest import mock

import gate
import pytest
from servers import started, wait_until
from support import TOPOSWEEP, assert_same, command, counts, sweep

from toposweep.sweep.cluster.local.privacy import private_home, private_settings

GRID = ("M=4,5", "moves=I,II", "pairs=x5:all,random:2000", *gate.KEYS)


@contextlib.contextmanager
def bare_head():
    """It computes nothing."""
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


pytestmark = pytest.mark.verify


@pytest.fixture(scope="module")
def cluster():
    with bare_head() as running:
        yield running


def add_worker(cluster, **environment):
    if "PYTHONPATH" in environment and os.environ.get("PYTHONPATH"):  # it may hold the Ray under test
        environment["PYTHONPATH"] = f"{environment['PYTHONPATH']}:{os.environ['PYTHONPATH']}"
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


def demand(cluster):
    """The cores and the memory that Ray would ask an autoscaler for."""
    program = """
import sys
from ray._raylet import GcsClient
from ray.core.generated import autoscaler_pb2
reply = autoscaler_pb2.GetClusterResourceStateReply.FromString(GcsClient(sys.argv[1]).get_cluster_resource_state())
waiting = reply.cluster_resource_state.pending_resource_requests
print([sum(one.count * one.request.resources_bundle[name] for one in waiting) for name in ("CPU", "memory")])
"""
    return json.loads(subprocess.check_output([sys.executable, "-c", program, cluster.address]))


def test_a_cluster_with_no_workers_is_asked_for_some(cluster, tmp_path, cli):
    keys = ["run", "measure=distance", "M=60", "pairs=random:100000", f"cluster.address={cluster.address}"]
    with started([*TOPOSWEEP, *keys, "cluster.cpus=20", f"out={tmp_path}/long"]):
        cores, memory = wait_until(lambda: (found := demand(cluster))[0] >= 20 and found, 40)
        assert cores == 20 and 3e8 < memory / cores < 5e8
        assert wait_until(lambda: cli("status", "long", "--json").json["driver"]["nodes"] == 0)
    wait_until(lambda: demand(cluster) == [0, 0], 40)
    assert cli("status", "long", "--json").json["driver"]["alive"] is False
    with started([*TOPOSWEEP, "run", "M=4", "pairs=x4:all", keys[-1], f"out={tmp_path}/short"]) as driver:
        wait_until(lambda: demand(cluster)[0] == 1, 40)
        node = add_worker(cluster)
        assert driver.wait(120) == 0
    wait_until(lambda: demand(cluster) == [0, 0], 40)
    cluster.remove_node(node)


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


def test_a_token_is_enough_to_join(cluster, tmp_path):
    node, environment = (
        add_worker(cluster),
        {name: value for name, value in os.environ.items() if name != "RAY_AUTH_MODE"},
    )
    done = command("run", "pairs=x3:p3", f"cluster.address={cluster.address}", f"out={tmp_path}", env=environment)
    cluster.remove_node(node)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_nodes_die_and_join(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out, log, first, second = tmp_path / "cluster", tmp_path / "log", add_worker(cluster), add_worker(cluster)
    arguments = [*TOPOSWEEP, "run", *GRID, f"cluster.address={cluster.address}", f"out={out}"]
    with log.open("w") as file, subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=file) as driver:
        try:
            wait_until(lambda: gate.holders() == {first.node_id, second.node_id})
            cluster.remove_node(first, allow_graceful=False)
            wrong = add_worker(cluster, PYTHONPATH=other_version(tmp_path / "old"))
            third = add_worker(cluster)
            wait_until(lambda: third.node_id in gate.holders() and wrong.node_id in log.read_text())
            gate.open_up()
            driver.wait(300)
        finally:
            driver.kill()
    cluster.remove_node(wrong)
    err = log.read_text()
    assert driver.returncode == 0, err
    work = json.loads((out / "runs" / "0001.json").read_text())["points_by_node"]
    assert [node.node_id in work for node in (first, second, third, wrong)] == [True, True, True, False], err
    assert f"{wrong.node_id}) has toposweep version 0.0.1" in err
    sweep(tmp_path / "calm", *GRID)
    assert_same(out, tmp_path / "calm")


def test_the_head_dies(cluster, tmp_path, cli):
    """It is the last test, since it ends the cluster."""
    add_worker(cluster)
    arguments = [*TOPOSWEEP, "run", "M=4", "pairs=random:3000000", f"cluster.address={cluster.address}", "out=o"]
    with subprocess.Popen(arguments, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as driver:
        try:
            wait_for(driver, lambda: any(tmp_path.glob("o/_ledger/*.entry")))
            live = wait_until(lambda: (found := cli("status", "o", "--json").json)["driver"]["seconds_left"] and found)
            assert live["driver"]["alive"] and live["driver"]["nodes"] and live["driver"]["points_per_second"] > 0
            assert "points a second" in cli("status", "o").out
            cluster.head_node.kill_all_processes(check_alive=False, allow_graceful=False)
            _, err = driver.communicate(timeout=50)
        finally:
            driver.kill()
    assert driver.returncode == 1 and "resume with: toposweep run M=4" in err and "Traceback" not in err, err
    assert counts(tmp_path / "o")["done"] >= live["done"] and not any(tmp_path.glob("o/_ledger/*.journal"))
