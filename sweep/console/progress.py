"""Progress on standard error: a bar on a terminal, and plain lines in a log."""

import sys
import time
from types import TracebackType

from rich import progress as bars
from rich.console import Console

from toposweep.sweep.cluster.backlog import Backlog
from toposweep.sweep.console.terminal import duration, tell


class Progress:
    def __init__(self, total: int) -> None:
        self.total, self.failed = total, 0
        self._started = self._shown = time.monotonic()
        self._bar: bars.Progress | None = None
        if sys.stderr.isatty():
            columns = bars.BarColumn(), bars.TextColumn("{task.description}", markup=False)
            self._bar = bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._task = self._bar.add_task("starting", total=total)

    def update(self, backlog: Backlog, cores: int) -> None:
        now = time.monotonic()
        # Lines come further apart as the run goes on, so that the log of a week stays short.
        if now - self._shown < (0.25 if self._bar else min(max(5.0, (now - self._started) / 10), 600.0)):
            return
        self._shown = now
        closed = self.total - int(backlog.open.sum())
        text = f"{closed:,}/{self.total:,} points" + f", {self.failed:,} failed" * bool(self.failed)
        if not cores:
            text += ", waiting for a node with free cores to join"
        else:
            left = f"about {duration(backlog.seconds_left / cores)} left" if closed else "time left not yet known"
            text += f", {duration(now - self._started)} gone, {left}"
        if self._bar:
            self._bar.update(self._task, completed=closed, description=text)
        else:
            tell(text)

    def __enter__(self) -> "Progress":
        if self._bar:
            self._bar.start()
        return self

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()
