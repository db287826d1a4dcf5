"""The driver's loop: keep a bounded number of tasks in flight, store what returns, and retry what dies."""

import math
import pickle
import secrets
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import ray
from ray import exceptions
from ray.experimental import internal_kv

from toposweep.core.errors import OUT_OF_MEMORY
from toposweep.core.graphs.graph import WholeSpace
from toposweep.sweep.cluster.backlog import Backlog
from toposweep.sweep.cluster.batches import Batch, Point, Policy, Report
from toposweep.sweep.cluster.nodes import Nodes
from toposweep.sweep.cluster.worker import TIMEOUTS
from toposweep.sweep.console.progress import Progress
from toposweep.sweep.plan.series import WORKER_BYTES
from toposweep.sweep.store.commits import Store
from toposweep.sweep.store.failures import Failures
from toposweep.sweep.store.ledger import point_name

#: A point that is alone in a task when the worker dies this often is taken to be the cause.
_DEATHS = 3
#: The loss of a node is seldom the point's doing, so it counts for less.
_NODE_LOSS = 0.25


class Scheduler:
    def __init__(
        self, backlog: Backlog, store: Store, failures: Failures, nodes: Nodes, progress: Progress, policy: Policy
    ) -> None:
        self._backlog, self._store, self._failures = backlog, store, failures
        self._nodes, self._progress, self._policy = nodes, progress, policy
        self._flying: dict[Any, Batch] = {}
        self._graphs: dict[WholeSpace, Any] = {}
        self._users: dict[WholeSpace | None, list[int]] = defaultdict(list)
        for number, block in enumerate(backlog.blocks):
            self._users[block.series.graph].append(number)
        self._deaths: dict[Point, float] = defaultdict(float)
        #: How many points each node has finished.
        self.points_by_node: Counter[str] = Counter()

    def run(self, stopped: Callable[[], bool]) -> None:
        while self._backlog.open.any() and not stopped():
            self._nodes.refresh()
            if not (self._nodes.cores or self._policy.waits_for_nodes):
                break
            self._fill()
            self._collect(0.2, stopped)
            if self._store.due:
                self._save()
            self._progress.update(self._backlog, self._cores)
        self._collect(0, stopped)
        while self._flying:
            self._backlog.put_back(self._flying.popitem()[1].points)
        self._save()

    @property
    def _cores(self) -> int:
        return min(self._nodes.cores, self._policy.cpus or self._nodes.cores)

    def _save(self) -> None:
        self._store.flush()
        self._failures.save()
        for space in [space for space in self._graphs if not self._backlog.open[self._users[space]].any()]:
            del self._graphs[space]

    def _grant(self, memory: float) -> float:
        """Round up to one of a few sizes, since Ray keeps a queue for each; but never past the largest node."""
        return min(2 ** (math.ceil(4 * math.log2(memory)) / 4), self._nodes.largest_memory)

    def _fill(self) -> None:
        for task, batch in self._flying.items():
            if 0 < self._nodes.largest_memory < batch.memory:  # the only node with room for it has gone
                ray.cancel(task)
        # A second task for each core hides the round trip, unless that would break a limit on the cores.
        bound = self._cores * (2 if self._cores == self._nodes.cores else 1)
        while len(self._flying) < bound and (points := self._backlog.take(self._cores, self._policy.batch_size)):
            batch = self._batch(points)
            graphs = map(self._graph, batch.graphs)
            self._flying[self._nodes.submit("run_batch", batch.memory, 0, pickle.dumps(batch), *graphs)] = batch

    def _batch(self, points: list[Point]) -> Batch:
        members = defaultdict(list)
        for point in points:
            members[point.block].append(point.member)
        whole = {block: self._backlog.blocks[block].series for block in members}
        series = {block: one.needed_for(members[block]) for block, one in whole.items()}
        spaces = list(dict.fromkeys(one.graph for one in whole.values() if one.graph))
        memory = self._grant(max(one.memory for one in whole.values()))
        return Batch(secrets.token_hex(8), series, points, spaces, self._policy.timeout, memory)

    def _graph(self, space: WholeSpace) -> Any:
        if space not in self._graphs:
            memory = self._grant(WORKER_BYTES + 2 * space.bytes)
            self._graphs[space] = self._nodes.submit("build_graph", memory, _DEATHS, pickle.dumps(space))
        return self._graphs[space]

    def _collect(self, seconds: float, stopped: Callable[[], bool]) -> None:
        if not self._flying:
            time.sleep(seconds)
            return
        ray.wait(list(self._flying), timeout=seconds)
        for task in ray.wait(list(self._flying), num_returns=len(self._flying), timeout=0)[0]:
            batch = self._flying.pop(task)
            try:
                reply = ray.get(task)
            except exceptions.RayError as error:
                if not stopped():  # a signal to the whole job ends the workers too
                    self._recover(batch, error)
                continue
            if self._nodes.accept(reply):
                self._keep(batch, reply["value"])
                self.points_by_node[reply["node"]] += len(batch.points)
            else:
                self._backlog.put_back(batch.points)

    def _keep(self, batch: Batch, report: Report) -> None:
        self._store.add(report.result)
        failed = {point for point, _, _ in report.failures}
        done = [point for point in batch.points if point not in failed]
        if self._failures.rows:
            self._failures.clear(point_name(self._backlog.blocks[point.block].series.id, *point[1:4]) for point in done)
        self._backlog.close(done)
        for failure in report.failures:
            self._fail(*failure)
        for block, measured in report.seconds.items():
            self._backlog.measure(block, *measured)

    def _fail(self, point: Point, kind: str, message: str) -> None:
        self._failures.add(self._backlog.blocks[point.block].series, point, kind, message)
        self._backlog.close([point])
        self._progress.failed += 1

    def _recover(self, batch: Batch, error: Exception) -> None:
        points = batch.points
        if batch.timeout and (note := internal_kv._internal_kv_get(batch.name, namespace=TIMEOUTS)):
            internal_kv._internal_kv_del(batch.name, namespace=TIMEOUTS)
            late = points[int(note)]
            self._fail(late, "timeout", f"ran over timeout={batch.timeout:g} seconds; raise it, or use a faster solver")
            self._backlog.measure(late.block, batch.timeout, 1)
            self._put_back_in_halves([point for point in points if point != late])
            return
        if isinstance(error, exceptions.TaskCancelledError):
            self._backlog.put_back(points)
            return
        for space in batch.graphs:
            if space in self._graphs and not _sound(self._graphs[space]):
                del self._graphs[space]
        if len(points) > 1:
            self._put_back_in_halves(points)
            return
        lost = isinstance(error, exceptions.NodeDiedError | exceptions.ObjectLostError)
        self._deaths[points[0]] += _NODE_LOSS if lost else 1
        if self._deaths[points[0]] < _DEATHS:
            self._backlog.put_back(points)
        elif isinstance(error, exceptions.OutOfMemoryError | MemoryError):
            self._fail(points[0], "too_large", OUT_OF_MEMORY)
        else:
            cause = (
                str(error).strip().splitlines()[-1][:200]
                if isinstance(error, exceptions.RayTaskError)
                else type(error).__name__
            )
            self._fail(points[0], "error", f"its worker died each time, perhaps for lack of memory ({cause})")

    def _put_back_in_halves(self, points: list[Point]) -> None:
        """Halving finds a point that kills its worker, and lets its batch-mates through."""
        self._backlog.put_back(points[: len(points) // 2])
        self._backlog.put_back(points[len(points) // 2 :])


def _sound(graph: Any) -> bool:
    """False if building this graph has failed for good."""
    try:
        ray.get(graph, timeout=0.01)
    except exceptions.GetTimeoutError:
        return True
    except exceptions.RayError:
        return False
    return True
