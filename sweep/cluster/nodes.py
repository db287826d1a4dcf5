"""The cluster's nodes: which can take work, and the one way in which work is sent to them."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

import ray

from toposweep.core.errors import InputError
from toposweep.core.provenance import version

_NODE_LABEL = "ray.io/node-id"
_PROBE_SECONDS = 120


def _doorway() -> Any:
    # A local function travels by value, so it runs, and can say what is wrong, on a node that lacks toposweep.
    def toposweep_task(expected: str, job: str | None, *arguments: Any) -> dict[str, Any]:
        import importlib
        import socket

        import ray

        try:
            found = importlib.import_module("toposweep.core.provenance").version()
        except Exception:
            found = None
        reply = {
            "node": ray.get_runtime_context().get_node_id(),
            "host": socket.gethostname(),
            "version": found,
            "value": None,
        }
        if found == expected and job:
            reply["value"] = importlib.import_module("toposweep.sweep.cluster.worker").serve(job, *arguments)
        return reply

    return ray.remote(toposweep_task)


class Nodes:
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell, self._task = tell, _doorway()
        self._refused: set[str] = set()
        self._looked = 0.0
        self._alive: dict[str, dict[str, Any]] = {}
        self.refresh()

    def refresh(self) -> None:
        """Notice the nodes that have come and gone, at most once a second."""
        if time.monotonic() - self._looked > 1:
            self._alive = {
                node["NodeID"]: node
                for node in ray.nodes()
                if node["Alive"] and node["Resources"].get("CPU", 0) >= 1 and node["NodeID"] not in self._refused
            }
            self._looked = time.monotonic()

    @property
    def count(self) -> int:
        return len(self._alive)

    @property
    def cores(self) -> int:
        return int(sum(node["Resources"]["CPU"] for node in self._alive.values()))

    @property
    def largest_memory(self) -> float:
        return max((node["Resources"].get("memory", 0) for node in self._alive.values()), default=0)

    def _mismatch(self, reply: dict[str, Any]) -> str:
        address = self._alive.get(reply["node"], {}).get("NodeManagerAddress", "")
        found = f"has toposweep version {reply['version']}" if reply["version"] else "has no toposweep installed"
        return f"node {reply['host']} ({f'{address}, ' * bool(address)}id {reply['node']}) {found}"

    def check_versions(self) -> None:
        """Refuse to start if any node that would compute has other code than the driver."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        probes = [
            self._task.options(num_cpus=0, scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=False)).remote(
                version(), None
            )
            for node in self._alive
        ]
        faults = []
        # A node that dies or is slow here is checked all the same, by the first task that it gets.
        for probe in ray.wait(probes, num_returns=len(probes), timeout=_PROBE_SECONDS)[0] if probes else ():
            with contextlib.suppress(ray.exceptions.RayError):
                if (reply := ray.get(probe))["version"] != version():
                    faults.append(self._mismatch(reply))
        if faults:
            more = f" (and {len(faults) - 5} more nodes)" * (len(faults) > 5)
            raise InputError(
                f"{'; '.join(faults[:5])}{more}, but the driver has {version()}; install the same on every node"
            )

    def accept(self, reply: dict[str, Any]) -> bool:
        """Whether a task ran. If not, its node joined late with other code, and gets no more work."""
        if reply["version"] != version() and reply["node"] not in self._refused:
            self._tell(f"{self._mismatch(reply)}, but the driver has {version()}; it gets no work")
            self._refused.add(reply["node"])
            self._alive.pop(reply["node"], None)
        return reply["version"] == version()

    def submit(self, job: str, memory: float, *arguments: Any) -> Any:
        """Run a function of `worker` on one core, once. Ray would retry for ever a task that it kills for memory."""
        avoid = {_NODE_LABEL: f"!in({','.join(sorted(self._refused))})"} if self._refused else None
        options = self._task.options(name=job, num_cpus=1, memory=int(memory), max_retries=0, label_selector=avoid)
        return options.remote(version(), job, *arguments)
