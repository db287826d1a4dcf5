"""Long calls outside a sweep: they can be stopped, keep to a time limit, and show that they work."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from toposweep.core.errors import OUT_OF_MEMORY, TooLarge
from toposweep.sweep.console.terminal import duration, tell

Answer = TypeVar("Answer")
#: The least and the most seconds between two signs of life.
_FIRST_SIGN, _LONGEST_SILENCE = 5.0, 600.0
_LOOK_SECONDS = 0.05


class TimedOut(Exception):
    """The call goes on in its thread, since nothing can stop a kernel. So the process must end."""


def _clock() -> float:
    """Seconds, less those spent compiling. A command that has imported no kernel need not import Numba for this."""
    jit = sys.modules.get("toposweep.core.compiled.jit")
    return jit.clock() if hasattr(jit, "clock") else time.monotonic()  # type: ignore[union-attr]


def watched(call: Callable[[], Answer], timeout: float | None = None) -> Answer:
    """The result of a call, which runs in another thread while this one waits.

    Python handles Ctrl-C in the main thread alone, and not while that is inside a kernel. The time that kernels take
    to compile counts neither toward the `timeout` nor toward the first sign of life, since it is announced by itself.
    """
    answer: Future[Answer] = Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(TooLarge(OUT_OF_MEMORY) if isinstance(error, MemoryError) else error)

    began, began_on_the_wall, next_sign = _clock(), time.monotonic(), _FIRST_SIGN
    threading.Thread(target=work, daemon=True).start()
    while not wait([answer], _LOOK_SECONDS).done:
        spent = _clock() - began
        if timeout is not None and spent > timeout:
            raise TimedOut(f"ran over timeout={timeout:g} seconds; raise it, or ask for less")
        if spent >= next_sign:
            tell(f"still working, {duration(time.monotonic() - began_on_the_wall)} gone; Ctrl-C stops it")
            next_sign = spent + min(max(_FIRST_SIGN, spent / 2), _LONGEST_SILENCE)
    return answer.result()
