"""Workers that the network cuts off for good. Ray takes a minute or more to give them up."""

import subprocess

import gate
import hosts
import pytest
from servers import wait_until
from support import TOPOSWEEP, assert_same, sweep

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(hosts.why_no_hosts()), reason=str(hosts.why_no_hosts()))]


def test_the_others_go_on_and_a_stall_is_shown(cli, tmp_path):
    with hosts.hosts(2) as cluster:

        def driver(out, *keys):
            arguments = cluster.on(1, *TOPOSWEEP, "run", *keys, f"cluster.address={cluster.address}", f"out={out}")
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            return subprocess.Popen(arguments, env=cluster.environment, **pipes)

        keys = ("M=5", "moves=I,II", "pairs=random:500", *gate.KEYS)
        with driver("cut", *keys) as running:
            try:
                wait_until(lambda: len(gate.holders()) == 2)
                cluster.cut(3)
                gate.open_up()
                out, err = running.communicate(timeout=45)  # sooner than Ray would give the node up
            finally:
                running.kill()
        assert running.returncode == 0 and "does not answer" in err and out.startswith("Paths"), err
        with driver("stalled", "M=4", "pairs=random:5000000") as running:
            try:
                wait_until(lambda: any(tmp_path.glob("stalled/paths/part-*")), 60)
                cluster.cut(2)
                wait_until(lambda: "stalled: no result for" in cli("status", "stalled").out, 40)
                assert cli("status", "stalled", "--json").json["driver"]["seconds_left"] is None
            finally:
                running.kill()
    sweep("calm", *keys)
    assert_same("cut", "calm")
