"""A Ray cluster whose nodes each have a network of their own, so that a link between them can be cut.

The networks are joined by a bridge in the head's, and no route leads out of them. Run as a script, it is one node.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

from servers import started, wait_until

from toposweep.sweep.cluster.local.privacy import private_home, private_settings

_NET, _PORT = "10.213.0", 6400


def why_no_hosts():
    if not all(shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") for name in ("ip", "unshare", "nsenter")):
        return "iproute2 or util-linux is not installed; .ci/run installs them"
    if os.getuid() or subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        return "separate hosts need root, for networks of their own"
    return None


class Hosts:
    """Host 1 is the head, which has no cores. Each of the others has one."""

    address = f"{_NET}.1:{_PORT}"

    def __init__(self, stack, home):
        self._stack, self._home, self._holders = stack, home, {}
        self.environment = os.environ | private_settings(home) | {"PATH": f"{os.environ['PATH']}:/usr/sbin"}

    def on(self, host, *arguments):
        """A command line that runs there."""
        return ["nsenter", f"--net=/proc/{self._holders[host]}/ns/net", *map(str, arguments)]

    def _ip(self, host, words):
        subprocess.run(self.on(host, "ip", *words.split()), env=self.environment, check=True)

    def add(self, host):
        holder = self._holders[host] = self._start(["unshare", "--net", "sleep", "infinity"]).pid
        wait_until(lambda: os.readlink(f"/proc/{holder}/ns/net") != os.readlink("/proc/self/ns/net"))
        if host == 1:
            self._ip(1, "link add wire type bridge")
        else:
            self._ip(1, f"link add to{host} master wire up type veth peer name wire netns {holder}")
        for words in ("link set lo up", f"address add {_NET}.{host}/24 dev wire", "link set wire up"):
            self._ip(host, words)
        self._start(self.on(host, sys.executable, __file__, host, self._home / f"ready{host}"))
        wait_until((self._home / f"ready{host}").exists)

    def _start(self, arguments):
        return self._stack.enter_context(started(arguments, env=self.environment))

    def cut(self, host):
        self._ip(1, f"link set to{host} down")


@contextlib.contextmanager
def hosts(workers):
    with private_home() as home, contextlib.ExitStack() as stack:
        cluster = Hosts(stack, home)
        for host in range(1, workers + 2):
            cluster.add(host)
        yield cluster


def _be_a_node(host, ready):
    """`ray start --address` would refuse the private settings."""
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    settings = {
        "node_ip_address": f"{_NET}.{host}",
        "num_cpus": min(host - 1, 1),
        "num_gpus": 0,
        "resources": {"TPU": 0},
    }
    settings |= {"include_dashboard": False, "object_store_memory": 10**8, "memory": 2 * 10**9}
    settings |= {"min_worker_port": 0, "max_worker_port": 0}
    settings |= {"gcs_server_port": _PORT} if host == 1 else {"gcs_address": Hosts.address, "node_manager_port": 0}
    node = Node(RayParams(**settings), head=host == 1)
    ready.touch()
    while node.any_processes_alive():
        time.sleep(1)


if __name__ == "__main__":
    _be_a_node(int(sys.argv[1]), Path(sys.argv[2]))
