"""The driver's loop: keep a bounded number of tasks in flight, store what returns, and retry what dies."""

import logging
import math
import pickle
import secrets
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from toposweep.analysis.store.damage import StorageError
from toposweep.core.errors import CodeFault, InputError
from toposweep.sweep.cluster import internals
from toposweep.sweep.cluster.backlog import Backlog
from toposweep.sweep.cluster.batches import Batch, Point, Policy, Report
from toposweep.sweep.cluster.deaths import Deaths, cause_of, is_loss
from toposweep.sweep.cluster.nodes import TASK_ERRORS, Nodes
from toposweep.sweep.cluster.pace import Pace
from toposweep.sweep.console.progress import Progress
from toposweep.sweep.plan.measure import SharedGraph
from toposweep.sweep.plan.work import WORKER_BYTES
from toposweep.sweep.writer.intake import Intake

#: After this many deaths with no reply between them, an idle task shows whether any task can live.
_SUSPICIOUS_DEATHS = 6
_IDLE = "idle"
#: What `core` logs in a worker is repeated here, if anyone listens.
_SOLVERS_LOG = logging.getLogger("toposweep.core")
#: The most cores that are asked of a cluster that has few; of a larger one, four times what it has.
_FIRST_CORES = 256
#: When a node falls silent, nobody knows which tasks it had. Those younger than this are cheap to send again.
_YOUNG_SECONDS = 60


class Scheduler:
    def __init__(self, backlog: Backlog, intake: Intake, nodes: Nodes, progress: Progress, policy: Policy) -> None:
        self._backlog, self._intake = backlog, intake
        self._nodes, self._progress, self._policy = nodes, progress, policy
        self._flying: dict[Any, Batch] = {}
        #: When each of those tasks was sent, unless a node has fallen silent since; and the nodes that ever did.
        self._sent: dict[Any, float] = {}
        self._suspects: set[str] = set()
        self._graphs: dict[SharedGraph, Any] = {}
        #: For each batch in flight, the tasks that build its graphs.
        self._built_by: dict[str, list[Any]] = {}
        self._users: dict[SharedGraph | None, list[int]] = defaultdict(list)
        for number, block in enumerate(backlog.blocks):
            self._users[block.work.graph].append(number)
        self._deaths, self._deaths_in_a_row, self._idle = Deaths(), 0, None
        #: The blocks that cannot be computed, each with a kind and a message.
        self._hopeless: dict[int, tuple[str, str]] = {}
        self._asked = 0.0
        self._pace, self._told = Pace(backlog), 0.0
        #: Held while the store or the failures change, so that another thread can take them over.
        self.storing = threading.RLock()
        #: How many points each node has finished.
        self.points_by_node: Counter[str] = Counter()

    def run(self, stopped: Callable[[], bool]) -> None:
        try:
            while self._backlog.open.any() and not stopped():
                self._nodes.refresh()
                if not (self._nodes.cores or self._policy.waits_for_nodes):
                    break
                self._bypass_silent_nodes()
                self._fill()
                self._collect(0.2, stopped)
                self._check_idle()
                if self._intake.is_due:
                    self.save()
                self._report()
            self._collect(0, stopped)
            # Before anything else is asked of Ray, which the signal that stops a job may have ended too.
            self.save()
        except StorageError:
            raise
        except InputError:  # a fault of a measure, or of a file that is read as the work goes on
            self.save()
            raise
        finally:
            self._nodes.close()
            # The Ray may outlive this sweep, and its cores are wanted for the next.
            for task in (*self._flying, *self._graphs.values()):
                self._nodes.cancel(task)
        while self._flying:
            self._backlog.put_back(self._flying.popitem()[1].points)

    def _report(self) -> None:
        if time.monotonic() - self._asked > 1 and self._nodes.cores:
            self._asked = time.monotonic()
            if self._nodes.have_begun_to_compile():
                self._progress.compiling()
        left, working = int(self._backlog.open.sum()), self._cores
        self._pace.tick(left, min(working, len(self._flying)))
        stall = self._pace.stall(batch.points for batch in self._flying.values())
        self._progress.update(left, lambda: self._pace.seconds_left(working), working, stall)
        if time.monotonic() - self._told > 0.5:
            self._told = time.monotonic()
            self._intake.heartbeat.progress = {
                "left": left,
                "failed": len(self._intake.failures),
                "points_per_second": self._pace.rate,
                "seconds_left": None if stall else self._pace.seconds_left(working),
                "stalled_seconds": stall,
                "nodes": self._nodes.count,
                "cores": working,
            }

    @property
    def _cores(self) -> int:
        return min(self._nodes.cores, self._policy.cpus or self._nodes.cores)

    def save(self) -> None:
        with self.storing:
            self._intake.flush()
        for space in [space for space in self._graphs if not self._backlog.open[self._users[space]].any()]:
            del self._graphs[space]

    def _grant(self, memory: float) -> float:
        """Round up to one of a few sizes, since Ray keeps a queue for each; but never past the largest node."""
        return min(2 ** (math.ceil(4 * math.log2(memory)) / 4), self._nodes.largest_memory or math.inf)

    def _bypass_silent_nodes(self) -> None:
        """A task that such a node has, or that waits for its answer, must not keep a place from the other nodes."""
        if self._nodes.silent - self._suspects:
            self._suspects |= self._nodes.silent
            for task in [task for task, sent in self._sent.items() if time.monotonic() - sent < _YOUNG_SECONDS]:
                self._take_back(task)
            self._sent, self._graphs = {}, {}

    def _take_back(self, task: Any) -> None:
        self._nodes.cancel(task)
        self._backlog.put_back(self._landed(task)[0].points)

    def _landed(self, task: Any) -> tuple[Batch, list[Any]]:
        """Take a task off those in flight, and return its batch and the tasks that built its graphs."""
        batch = self._flying.pop(task)
        self._sent.pop(task, None)
        return batch, self._built_by.pop(batch.name)

    def _fill(self) -> None:
        for task, batch in list(self._flying.items()):
            if 0 < self._nodes.largest_memory < batch.memory:  # the only node with room for it has gone
                self._take_back(task)
        # A second task for each core hides the round trip, unless that would break a limit on the cores.
        bound = self._cores * (2 if self._cores == self._nodes.cores else 1)
        wanted = self._wanted()
        while len(self._sent) < max(bound, wanted) and (
            points := self._backlog.take(max(self._cores, wanted), self._policy.batch_size)
        ):
            for point in (point for point in points if point.block in self._hopeless):
                self._fail(point, *self._hopeless[point.block])
            if not (points := [point for point in points if point.block not in self._hopeless]):
                return
            batch = self._batch(points)
            graphs = self._built_by[batch.name] = list(map(self._graph, batch.graphs))
            task = self._nodes.submit("run_batch", batch.memory, pickle.dumps(batch), *graphs)
            self._flying[task], self._sent[task] = batch, time.monotonic()

    def _wanted(self) -> int:
        """The cores that the backlog can use. An autoscaler sees the tasks that wait, and they go with the driver."""
        if not self._policy.waits_for_nodes:
            return 0
        most = min(self._policy.cpus or math.inf, max(_FIRST_CORES, 4 * self._nodes.cores), self._backlog.useful_cores)
        return int(most)

    def _batch(self, points: list[Point]) -> Batch:
        members = defaultdict(list)
        for point in points:
            members[point.block].append(point.member)
        whole = {block: self._backlog.blocks[block].work for block in members}
        work = {block: one.needed_for(members[block]) for block, one in whole.items()}
        # A task that waits for a graph is no demand yet, so until there is a node each builds its own.
        graphs = dict.fromkeys(one.graph for one in whole.values() if self._nodes.cores)
        spaces = [graph for graph in graphs if graph and graph.is_worth_sharing]
        memory = self._grant(max(one.memory for one in whole.values()))
        # Only a user's code minds where it runs.
        here = self._policy.surroundings if any(one.codes for one in whole.values()) else None
        name, timeout = secrets.token_hex(8), self._policy.timeout
        logs = _SOLVERS_LOG.isEnabledFor(logging.INFO)
        layouts = {
            table: self._intake.layout(table)
            for one in whole.values()
            if one.measure.is_sharded
            for table in one.cell.tables
        }
        return Batch(
            name=name,
            work=work,
            points=points,
            graphs=spaces,
            timeout=timeout,
            memory=memory,
            layouts=layouts,
            surroundings=here,
            logs=logs,
        )

    def _graph(self, space: SharedGraph) -> Any:
        if space not in self._graphs:
            memory = self._grant(WORKER_BYTES + 2 * space.bytes)
            self._graphs[space] = self._nodes.submit("build_graph", memory, pickle.dumps(space))
        return self._graphs[space]

    def _collect(self, seconds: float, stopped: Callable[[], bool]) -> None:
        if not self._flying:
            time.sleep(seconds)
            return
        for task in self._nodes.finished(list(self._flying), seconds):
            batch, builders = self._landed(task)
            try:
                reply = self._nodes.reply_of(task)
            except TASK_ERRORS as error:
                if not stopped():  # a signal to the whole job ends the workers too
                    self._recover(batch, builders, error)
                continue
            if self._nodes.accept(reply):
                for line in reply["value"].log:
                    _SOLVERS_LOG.info("%s", line)
                with self.storing:
                    self._keep(batch, reply["value"])
                self.points_by_node[reply["node"]] += len(batch.points)
            else:
                self._backlog.put_back(batch.points)

    def _keep(self, batch: Batch, report: Report) -> None:
        if report.fault:
            raise CodeFault(report.fault)
        self._intake.add(report.result)
        self._deaths_in_a_row = 0
        for suspect in (_IDLE, *batch.graphs):
            self._deaths.forgive(suspect)
        failed = {point for point, _, _ in report.failures}
        done = [point for point in batch.points if point not in failed]
        for point in done if self._intake.failures else ():
            self._intake.failures.pop((self._backlog.blocks[point.block].cell.id, *point[1:4]), None)
        self._backlog.close(done)
        for failure in report.failures:
            self._fail(*failure)
        for block, measured in report.seconds.items():
            self._backlog.measure(block, *measured)

    def _fail(self, point: Point, kind: str, message: str) -> None:
        work = self._backlog.blocks[point.block].work
        self._intake.fail(work, (work.cell.id, point.beta, point.seed, point.member), kind, message)
        self._backlog.close([point])
        self._progress.failed += 1

    def _recover(self, batch: Batch, builders: list[Any], error: BaseException) -> None:
        points = batch.points
        if batch.timeout and (note := internals.take_note(internals.TIMEOUTS, batch.name)):
            late = points[int(note)]
            self._fail(late, "timeout", f"ran over timeout={batch.timeout:g} seconds; raise it, or use a faster solver")
            self._backlog.measure(late.block, batch.timeout, 1)
            self._put_back_in_halves([point for point in points if point != late])
            return
        self._deaths_in_a_row += not is_loss(error)
        if self._blames_a_graph(batch, builders):
            self._backlog.put_back(points)
        elif len(points) > 1:
            self._put_back_in_halves(points)
        elif self._deaths.is_last(points[0], error):
            self._fail(points[0], *cause_of(error))
        else:
            self._backlog.put_back(points)

    def _blames_a_graph(self, batch: Batch, builders: list[Any]) -> bool:
        """Whether a graph of the batch was not built, or has been lost. It is then built again, or given up."""
        blamed = False
        for space, task in zip(batch.graphs, builders, strict=True):
            if error := self._nodes.error_of(task):
                blamed = True
                if self._graphs.get(space) is task:  # other batches will tell of the same death
                    del self._graphs[space]
                    if self._deaths.is_last(space, error):
                        kind, message = cause_of(error)
                        self._give_up(self._users[space], kind, f"its graph could not be built: {message}")
        return blamed

    def _check_idle(self) -> None:
        """After many deaths, try an idle task. If no task can live, learning that point by point would take hours."""
        if self._idle is None and self._deaths_in_a_row >= _SUSPICIOUS_DEATHS:
            self._idle = self._nodes.submit(_IDLE, self._grant(WORKER_BYTES))
        elif self._idle is not None and self._nodes.finished([self._idle], 0):
            error, self._idle = self._nodes.error_of(self._idle), None
            if error is None or not self._deaths_in_a_row:
                self._deaths_in_a_row = 0
            elif self._deaths.is_last(_IDLE, error):
                kind, message = cause_of(error)
                self._give_up(range(len(self._backlog.blocks)), kind, f"not even an idle task could run: {message}")

    def _give_up(self, blocks: Iterable[int], kind: str, message: str) -> None:
        for block in blocks:
            self._hopeless.setdefault(block, (kind, message))
            for point in self._backlog.drain(block):
                self._fail(point, *self._hopeless[block])

    def _put_back_in_halves(self, points: list[Point]) -> None:
        """Halving finds a point that kills its worker, and lets its batch-mates through."""
        self._backlog.put_back(points[: len(points) // 2])
        self._backlog.put_back(points[len(points) // 2 :])
