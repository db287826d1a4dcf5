"""A driver's signs of life, by which `status` knows of it from anywhere."""

import contextlib
import os
import socket
import threading
from collections.abc import Iterator
from typing import Any

from toposweep.core.errors import InputError
from toposweep.sweep.writer.backends import Backend

_SECONDS = 2


class Heartbeat:
    def __init__(self) -> None:
        #: How far the run is. The driver puts a new mapping here.
        self.progress: dict[str, Any] = {}
        #: Why it has stopped beating, such as the loss of the store.
        self.fault: InputError | None = None


@contextlib.contextmanager
def beating(backend: Backend) -> Iterator[Heartbeat]:
    """Beat within a block, from a thread of its own, since the driver may be busy for long."""
    heartbeat, ended = Heartbeat(), threading.Event()

    def beat() -> None:
        backend.beat({"host": socket.gethostname(), "pid": os.getpid()} | heartbeat.progress)

    def keep_on() -> None:
        try:
            while not ended.wait(_SECONDS):
                beat()
        except InputError as error:
            heartbeat.fault = error

    beat()
    thread = threading.Thread(target=keep_on, name="toposweep-heartbeat", daemon=True)
    thread.start()
    try:
        yield heartbeat
    finally:
        ended.set()
        thread.join(10)
