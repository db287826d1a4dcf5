"""A hard time limit on each point. It works inside compiled code too, since the kernels release the GIL."""

import threading
from collections.abc import Callable
from types import TracebackType

from toposweep.core.compiled.jit import clock


class Watchdog:
    """Calls `expire` with the number of a point that runs over.

    Nothing can stop a kernel, so it must end the process.
    """

    def __init__(self, timeout: float | None, expire: Callable[[int], None]) -> None:
        self._timeout, self._expire = timeout, expire
        self._running: tuple[int, float] | None = None
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self, point: int) -> None:
        self._running = point, clock()

    def rest(self) -> None:
        self._running = None

    def _watch(self) -> None:
        assert self._timeout is not None
        while not self._finished.wait(min(0.05, self._timeout / 2)):
            running = self._running
            if running and clock() - running[1] > self._timeout:
                self._expire(running[0])

    def __enter__(self) -> "Watchdog":
        if self._timeout is not None:
            self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._finished.set()
        if self._timeout is not None:
            self._thread.join()
