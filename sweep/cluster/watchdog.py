"""A hard time limit on each point. It works inside compiled code too, since the kernels release the GIL."""

import threading
import time
from collections.abc import Callable
from types import TracebackType

from toposweep.core.compiled.jit import clock

#: How long after the limit the watching thread may still be the one to act.
_GRACE_SECONDS = 2


class Watchdog:
    """Calls `expire` with the number of a point that runs over. Nothing can stop a kernel, so it must end the process.

    Code that holds the GIL stops the watching thread too. So `post` is kept told of the running point, and of the
    monotonic time at which another process should step in, which is 0 between points.
    """

    def __init__(
        self, timeout: float | None, expire: Callable[[int], None], post: Callable[[float, int], None] | None = None
    ) -> None:
        self._timeout, self._expire, self._post = timeout, expire, post
        self._running: tuple[int, float] | None = None
        self._finished, self._lock = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def start(self, point: int) -> None:
        self._running = point, clock()
        self._tell()

    def rest(self) -> None:
        self._running = None
        self._tell()

    def _tell(self) -> None:
        if self._post and self._timeout is not None:
            with self._lock:
                point, started = self._running or (-1, 0)
                deadline = time.monotonic() + started + self._timeout - clock() + _GRACE_SECONDS
                self._post(deadline if point >= 0 else 0, point)

    def _watch(self) -> None:
        assert self._timeout is not None
        while not self._finished.wait(min(0.05, self._timeout / 2)):
            running = self._running
            if running and clock() - running[1] > self._timeout:
                self._expire(running[0])
            self._tell()  # the deadline moves on while kernels compile

    def __enter__(self) -> "Watchdog":
        if self._timeout is not None:
            self.rest()
            self._thread.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._finished.set()
        if self._timeout is not None:
            self._thread.join()
            self.rest()
