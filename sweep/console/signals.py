"""Stopping a run at a moment of its own choosing."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

INTERRUPTED = 130


@contextlib.contextmanager
def deferred_signals() -> Iterator[Callable[[], bool]]:
    """Gives whether a stop has been asked for. The signal itself comes when the block is over.

    So it lands neither inside a commit nor in a Ray that is half started. Only the main thread gets signals.
    """
    caught: list[int] = []
    numbers = (
        (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if threading.current_thread() is threading.main_thread() else ()
    )
    # None is a handler from compiled code, which could not be put back. nohup ignores SIGHUP.
    before = {
        number: handler
        for number in numbers
        if (handler := signal.getsignal(number)) is not None and (number, handler) != (signal.SIGHUP, signal.SIG_IGN)
    }
    for number in before:
        signal.signal(number, lambda number, frame: caught.append(number))
    try:
        yield lambda: bool(caught)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
    if caught:  # its handler has let it pass, but the sweep is unfinished
        raise KeyboardInterrupt
