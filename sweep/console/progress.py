"""Progress: tqdm's bar on a terminal or in a notebook, and plain lines in a log."""

import sys
import time
from collections.abc import Callable
from types import TracebackType
from typing import Any

from toposweep.sweep.console.terminal import duration, tell, tell_compiling

#: The seconds between two states of the bar; and the least and the most between two lines of a log.
_BAR_SECONDS, _FIRST_LINE, _LONGEST_SILENCE = 0.25, 5.0, 600.0


def time_left(seconds: float | None, stall: float | None) -> str:
    if stall:
        return f"stalled: no result for {duration(stall)}, so the time left is not known"
    return "time left not yet known" if seconds is None else f"about {duration(seconds)} left"


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


class Progress:
    def __init__(self, total: int) -> None:
        self.total, self.failed = total, 0
        self._started = self._shown = time.monotonic()
        #: How many points are closed, and how many were when a worker last began to compile.
        self._closed, self._closed_at_compiling = 0, -1
        self._bar: Any = None

    def compiling(self) -> None:
        tell_compiling()
        self._closed_at_compiling = self._closed

    def update(
        self, left: int, seconds_left: Callable[[], float | None], cores: int, stall: float | None = None
    ) -> None:
        """`stall` is the seconds since the last result, if the next is overdue."""
        now, self._closed = time.monotonic(), self.total - left
        # Lines come further apart as the run goes on, so that the log of a week stays short.
        between_lines = min(max(_FIRST_LINE, (now - self._started) / 10), _LONGEST_SILENCE)
        if now - self._shown < (between_lines if self._bar is None else _BAR_SECONDS):
            return
        self._shown = now
        if not cores:
            outlook = "waiting for a node with free cores to join"
        elif self._closed == self._closed_at_compiling:
            outlook = "compiling kernels"
        else:
            outlook = time_left(seconds_left(), stall)
        self._show(f"{self._so_far()}, {outlook}")

    def _show(self, text: str) -> None:
        if self._bar is None:
            tell(text)
        else:
            self._bar.n = self._closed
            self._bar.set_description_str(text)

    def _so_far(self) -> str:
        failed = f", {self.failed:,} failed" if self.failed else ""
        return f"{self._closed:,}/{self.total:,} points{failed}, {duration(time.monotonic() - self._started)} gone"

    def __enter__(self) -> "Progress":
        if _in_notebook() or sys.stderr.isatty():
            from tqdm import tqdm

            # In a notebook it stays, with its last figures.
            self._bar = tqdm(total=self.total, desc="starting", bar_format="{bar:30} {desc}", leave=_in_notebook())
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._bar is not None:
            self._show(self._so_far())
            self._bar.close()
