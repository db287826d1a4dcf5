"""Progress: a bar on a terminal or in a notebook, and plain lines in a log."""

import html
import sys
import time
from collections.abc import Callable
from types import TracebackType
from typing import Any

from toposweep.sweep.console.terminal import duration, tell, tell_compiling


def time_left(seconds: float | None, stall: float | None) -> str:
    if stall:
        return f"stalled: no result for {duration(stall)}, so the time left is not known"
    return "time left not yet known" if seconds is None else f"about {duration(seconds)} left"


class _TerminalBar:
    def __init__(self, total: int) -> None:
        from rich import progress
        from rich.console import Console

        columns = progress.BarColumn(), progress.TextColumn("{task.description}", markup=False)
        self._bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._task = self._bar.add_task("starting", total=total)
        self._bar.start()

    def show(self, closed: int, text: str) -> None:
        self._bar.update(self._task, completed=closed, description=text)

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """Plain HTML that is updated in place, so it needs no widgets."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._handle = sys.modules["IPython"].display.display(self._data(0, "starting"), raw=True, display_id=True)

    def _data(self, closed: int, text: str) -> dict[str, str]:
        bar = f'<progress value="{closed}" max="{self._total}"></progress> {html.escape(text)}'
        return {"text/html": bar, "text/plain": text}

    def show(self, closed: int, text: str) -> None:
        self._handle.update(self._data(closed, text), raw=True)

    def close(self) -> None:
        """It stays, with its last figures."""


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


class Progress:
    def __init__(self, total: int) -> None:
        self.total, self.failed = total, 0
        self._started = self._shown = time.monotonic()
        #: How many points were closed when a worker last began to compile.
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
        if now - self._shown < (0.25 if self._bar else min(max(5.0, (now - self._started) / 10), 600.0)):
            return
        self._shown = now
        if not cores:
            outlook = "waiting for a node with free cores to join"
        elif self._closed == self._closed_at_compiling:
            outlook = "compiling kernels"
        else:
            outlook = time_left(seconds_left(), stall)
        text = f"{self._so_far()}, {outlook}"
        if self._bar:
            self._bar.show(self._closed, text)
        else:
            tell(text)

    def _so_far(self) -> str:
        failed = f", {self.failed:,} failed" * bool(self.failed)
        return f"{self._closed:,}/{self.total:,} points{failed}, {duration(time.monotonic() - self._started)} gone"

    def __enter__(self) -> "Progress":
        if _in_notebook() or sys.stderr.isatty():
            self._bar = (_NotebookBar if _in_notebook() else _TerminalBar)(self.total)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._bar:
            self._bar.show(self._closed, self._so_far())
            self._bar.close()
