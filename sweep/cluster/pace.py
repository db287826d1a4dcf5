"""How fast a run goes, and how long it will take."""

import time
from collections import deque
from collections.abc import Iterable

from toposweep.sweep.cluster.backlog import Backlog
from toposweep.sweep.cluster.batches import Point

_RATE_SECONDS = 60
#: Compiling and the start of workers also keep cores from their points, but will not come again.
_LEAST_EFFICIENCY = 0.7
#: A run has stalled when nothing arrives for so long beyond three times what its quickest task should take.
_STALL_SECONDS = 10


class Pace:
    def __init__(self, backlog: Backlog) -> None:
        self._backlog, self._first = backlog, int(backlog.open.sum())
        #: Recent times, each with the points then left.
        self._history = deque([(time.monotonic(), self._first)])
        #: Since the first result: the seconds that cores have had tasks, and what had been measured by then.
        self._ticked, self._core_seconds, self._measured_before = time.monotonic(), 0.0, 0.0

    def tick(self, left: int, busy_cores: int) -> None:
        now = time.monotonic()
        if self._measured_before:
            self._core_seconds += busy_cores * (now - self._ticked)
        self._ticked, self._measured_before = now, self._measured_before or self._backlog.seconds_spent
        if left != self._history[-1][1] and now - self._history[-1][0] > 0.2:
            self._history.append((now, left))
        while len(self._history) > 3 and now - self._history[1][0] > _RATE_SECONDS:
            self._history.popleft()

    @property
    def rate(self) -> float:
        """Points a second, over about the last minute."""
        return (self._history[0][1] - self._history[-1][1]) / max(time.monotonic() - self._history[0][0], 1e-3)

    def stall(self, flying: Iterable[list[Point]]) -> float | None:
        """The seconds since the last result, if the next is overdue."""
        silence = time.monotonic() - self._history[-1][0]
        if silence < _STALL_SECONDS or not self._measured_before:
            return None
        return silence if silence > _STALL_SECONDS + 3 * min(map(self._backlog.seconds_of, flying), default=0) else None

    def seconds_left(self, cores: int) -> float | None:
        if not (cores and self._measured_before):
            return None
        efficiency = (self._backlog.seconds_spent - self._measured_before) / max(self._core_seconds, 1e-3)
        return (
            self._backlog.seconds_left
            / min(max(efficiency, _LEAST_EFFICIENCY), 1)
            / max(min(cores, self._backlog.open.sum()), 1)
        )
