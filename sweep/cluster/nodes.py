"""The cluster's nodes: which can take work, and the one way in which work is sent to them."""

import asyncio
import contextlib
import socket
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import ray

from toposweep.core.errors import InputError
from toposweep.core.provenance import version
from toposweep.sweep.cluster import internals

#: What `reply_of` raises for a task that has failed.
TASK_ERRORS = (ray.exceptions.RayError, asyncio.CancelledError)
_NODE_LABEL = "ray.io/node-id"
_PROBE_SECONDS = 120
#: A node that has sent nothing for so long is called, and is silent if it does not answer in as long again.
_QUIET_SECONDS = 4
#: How HTTP/2 begins, with no settings. Ray's servers answer it without any work.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + b"\0\0\0\4\0\0\0\0\0"


def _answers(host: str, port: int) -> bool:
    try:
        with socket.create_connection((host, port), timeout=_QUIET_SECONDS) as line:
            with contextlib.suppress(ConnectionError):  # to hang up is an answer too
                line.sendall(_GREETING)
                line.recv(1)
    except OSError:
        return False
    return True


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
            imports = importlib.import_module("toposweep.sweep.console.imports")
            reply["value"] = imports.import_for_good("toposweep.sweep.cluster.worker").serve(job, *arguments)
        return reply

    return ray.remote(toposweep_task)


class Nodes:
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell, self._task = tell, _doorway()
        self._refused: set[str] = set()
        self._looked = 0.0
        self._alive: dict[str, dict[str, Any]] = {}
        #: The nodes that do not answer. Ray takes minutes to give one up, and sends tasks there meanwhile.
        self.silent: set[str] = set()
        self._heard: dict[str, float] = {}
        self._calls: dict[str, Future[bool]] = {}
        self._callers = ThreadPoolExecutor(16, "toposweep-call")
        self.refresh()

    def refresh(self) -> None:
        """Notice the nodes that have come, gone or fallen silent, at most once a second."""
        if time.monotonic() - self._looked > 1:
            listed = {
                node["NodeID"]: node
                for node in ray.nodes()
                if node["Alive"] and node["Resources"].get("CPU", 0) >= 1 and node["NodeID"] not in self._refused
            }
            self._call(listed)
            self._alive = {name: node for name, node in listed.items() if name not in self.silent}
            self._looked = time.monotonic()

    def _call(self, listed: dict[str, dict[str, Any]]) -> None:
        """The last node is never silent: nothing is gained by avoiding it."""
        now = time.monotonic()
        for name in [name for name, call in self._calls.items() if call.done()]:
            self._heard[name] = now
            if self._calls.pop(name).result():
                self.silent.discard(name)
            elif name in listed and name not in self.silent and len(listed.keys() - self.silent) > 1:
                self.silent.add(name)
                self._tell(f"node {listed[name]['NodeManagerAddress']} does not answer; the others take its work")
        for name, node in listed.items() if len(listed) > 1 or self.silent else ():
            if name not in self._calls and now - self._heard.setdefault(name, now) > _QUIET_SECONDS:
                self._calls[name] = self._callers.submit(_answers, node["NodeManagerAddress"], node["NodeManagerPort"])

    def close(self) -> None:
        self._callers.shutdown(wait=False, cancel_futures=True)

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
        where = f"{address}, " if address else ""
        found = f"has toposweep version {reply['version']}" if reply["version"] else "has no toposweep installed"
        return f"node {reply['host']} ({where}id {reply['node']}) {found}"

    def check_versions(self) -> None:
        """Refuse to start if any node that would compute has other code than the driver."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        probes, faults, deadline = {}, [], time.monotonic() + _PROBE_SECONDS
        for node in self._alive:
            there = self._task.options(num_cpus=0, scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=False))
            probes[there.remote(version(), None)] = node
        # A node that dies, is silent or is slow here is checked all the same, by the first task that it gets.
        done, waiting = list[Any](), list(probes)
        while any(probes[probe] in self._alive for probe in waiting) and time.monotonic() < deadline:
            done, waiting = ray.wait(list(probes), num_returns=len(probes), timeout=1)
            self.refresh()
        for probe in done:
            with contextlib.suppress(ray.exceptions.RayError):
                if (reply := ray.get(probe))["version"] != version():
                    faults.append(self._mismatch(reply))
        if faults:
            more = f" (and {len(faults) - 5} more nodes)" if len(faults) > 5 else ""
            raise InputError(
                f"{'; '.join(faults[:5])}{more}, but the driver has {version()}; install the same on every node"
            )

    def accept(self, reply: dict[str, Any]) -> bool:
        """Whether a task ran. If not, its node joined late with other code, and gets no more work."""
        self._heard[reply["node"]] = time.monotonic()
        if reply["version"] != version() and reply["node"] not in self._refused:
            self._tell(f"{self._mismatch(reply)}, but the driver has {version()}; it gets no work")
            self._refused.add(reply["node"])
            self._alive.pop(reply["node"], None)
        return reply["version"] == version()

    def submit(self, job: str, memory: float, *arguments: Any) -> Any:
        """Run a function of `worker` on one core, once. Ray would retry for ever a task that it kills for memory."""
        unfit = sorted(self._refused | self.silent)
        avoid = {_NODE_LABEL: f"!in({','.join(unfit)})"} if unfit else None
        options = self._task.options(name=job, num_cpus=1, memory=int(memory), max_retries=0, label_selector=avoid)
        return options.remote(version(), job, *arguments)

    def finished(self, tasks: list[Any], seconds: float) -> list[Any]:
        """The tasks that have ended, among these. It waits up to `seconds` for the first."""
        ray.wait(tasks, timeout=seconds)
        return ray.wait(tasks, num_returns=len(tasks), timeout=0)[0]

    def reply_of(self, task: Any) -> dict[str, Any]:
        return ray.get(task)

    def error_of(self, task: Any) -> BaseException | None:
        """The error of a task that has failed for good, or whose result has been lost; and else None."""
        try:
            ray.get(task, timeout=0.05)
        except ray.exceptions.GetTimeoutError:
            return None
        except TASK_ERRORS as error:
            return error
        return None

    def cancel(self, task: Any) -> None:
        with contextlib.suppress(Exception):
            ray.cancel(task, force=True)

    def have_begun_to_compile(self) -> bool:
        """Whether a worker has begun to compile a kernel since this was last asked."""
        return bool(internals.take_note(internals.COMPILING, ray.get_runtime_context().get_job_id()))
