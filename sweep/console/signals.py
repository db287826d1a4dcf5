"""Stopping a run at a moment of its own choosing."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator

INTERRUPTED = 130
#: Longer than Ray takes to start.
_PATIENCE_SECONDS = 8


def how_to_resume(command: str) -> str:
    return f"interrupted; what is finished is kept. Resume with: {command}"


class Stop:
    def __init__(self) -> None:
        self.asked = False
        #: Set once Ray is up. Until then nothing is in flight.
        self.started = threading.Event()


@contextlib.contextmanager
def stop_on_signals(last_words: Callable[[], None]) -> Iterator[Stop]:
    """A signal only asks for a stop, so that it lands neither inside a commit nor in a Ray that is half started.

    A signal to the whole job also ends that Ray's processes. The driver would wait a minute for them, inside
    compiled code, so a thread then says the `last_words` and ends it.
    """
    under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    numbers = [signal.SIGINT, signal.SIGTERM, *[signal.SIGHUP] * (not under_nohup)]
    stop, (heard, hear) = Stop(), os.pipe()

    def watch() -> None:
        with open(heard, "rb", buffering=0) as signals:
            while caught := signals.read(1):
                if caught[0] in numbers and not stop.started.wait(_PATIENCE_SECONDS):
                    last_words()
                    os._exit(INTERRUPTED)

    handlers = [signal.signal(number, lambda number, frame: setattr(stop, "asked", True)) for number in numbers]
    os.set_blocking(hear, False)
    listener = signal.set_wakeup_fd(hear)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield stop
    except Exception:
        if stop.asked and not stop.started.is_set():
            raise KeyboardInterrupt from None
        raise
    finally:
        stop.started.set()
        signal.set_wakeup_fd(listener)
        os.close(hear)
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
