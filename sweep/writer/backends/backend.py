"""What a store asks of the place where it lies.

Files are first staged. One step then decides that they all count, and whoever holds the store next finishes what has
been decided and discards the rest.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, BinaryIO, NamedTuple

from toposweep.analysis.store.manifest import Manifest, staged_place
from toposweep.analysis.store.places import Place


class LastBeat(NamedTuple):
    """The last sign of a driver that has not signed off."""

    facts: dict[str, Any]
    age: float
    is_alive: bool


class Backend(ABC):
    #: What the names of the files that are staged now start with.
    token = ""

    def __init__(self, root: Place) -> None:
        self.root = root

    def staged(self, path: Place) -> Place:
        """The place where a file that is staged now waits to be published."""
        return staged_place(self.root, path, self.token)

    def finish(self, manifest: Manifest) -> None:
        """Carry out what has been decided. Old rows go before new ones come, so that no reader sees a row twice."""
        replaced = dict.fromkeys(path for path in manifest.publish if path.suffix == ".parquet" and path.exists())
        for path in replaced:
            self.move(manifest.staged(path), path)
        for path in manifest.remove:
            path.unlink(missing_ok=True)
        for path in manifest.publish:
            if path not in replaced:
                self.move(manifest.staged(path), path)

    @abstractmethod
    def held(self, tell: Callable[[str], None]) -> AbstractContextManager[None]:
        """Keep the store to this driver, with what was decided before finished."""

    def confirm(self) -> None:  # noqa: B027
        """Make sure that the store is still held. What was listed before this is no successor's."""

    @abstractmethod
    def create(self, path: Place) -> AbstractContextManager[BinaryIO]:
        """A new file that is safely stored when the block ends, and absent if the block fails."""

    @abstractmethod
    def facts(self, path: Place) -> list[int]:
        """The size, time and checksum of a file that was just created."""

    @abstractmethod
    def move(self, source: Place, path: Place) -> None:
        """Give a file another name, unless it has gone."""

    @abstractmethod
    def commit(self, publish: list[Place], remove: list[Place]) -> None:
        """Publish staged files, in this order, and remove others: all or nothing."""

    @abstractmethod
    def write(self, path: Place, data: bytes) -> None:
        """Write one file, whole or not at all."""

    @abstractmethod
    def append(self, journal: str, record: bytes) -> None:
        """Add to a journal, whose files are `_ledger/JOURNAL*.journal`."""

    def end_journal(self) -> None:  # noqa: B027
        """Add no further file to the journal that is being written."""

    @abstractmethod
    def beat(self, facts: dict[str, Any]) -> None:
        """Show that the driver lives, and how far it is. Any thread may call it."""

    @abstractmethod
    def last_beat(self) -> LastBeat | None: ...
