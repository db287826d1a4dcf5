"""The warnings that come with results."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from types import FrameType


class IncompleteWarning(UserWarning):
    """A mean leaves pairs out, or is not quite what it seems."""


class OutdatedWarning(IncompleteWarning):
    """Some rows were made by an earlier revision of a solver, or from an earlier version of your files or code."""


class WithheldWarning(UserWarning):
    """A sample of pairs is too small to give some mean, which is null for that."""


def warn(message: str, category: type[Warning] = IncompleteWarning) -> None:
    """Warn at the line of the user's that asked."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("toposweep."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def caveats() -> Iterator[list[str]]:
    """Collects the texts of these warnings in place of showing them. The list is filled when the block ends."""
    texts: list[str] = []
    ours = (IncompleteWarning, WithheldWarning)
    with warnings.catch_warnings(record=True) as caught:
        for category in ours:
            warnings.simplefilter("always", category)
        yield texts
    texts += dict.fromkeys(str(one.message) for one in caught if issubclass(one.category, ours))
