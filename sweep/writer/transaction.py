"""Changes to several files that happen together or not at all."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from toposweep.analysis.store.places import Place
from toposweep.sweep.writer.backends import backend_of


class Transaction:
    def __init__(self, root: Place) -> None:
        self._backend = backend_of(root)
        self._publish: dict[Place, None] = {}
        self._remove: dict[Place, None] = {}

    @contextlib.contextmanager
    def stage(self, path: Place) -> Iterator[BinaryIO]:
        """A stream for the new bytes of a file."""
        self._publish[path] = None
        with self._backend.create(self._backend.staged(path)) as stream:
            yield stream

    def write(self, path: Place, data: bytes) -> None:
        with self.stage(path) as stream:
            stream.write(data)

    def write_if_changed(self, path: Place, data: bytes) -> None:
        with contextlib.suppress(FileNotFoundError):
            if path.read_bytes() == data:
                self._remove.pop(path, None)
                return
        self.write(path, data)

    def facts(self, path: Place) -> list[int]:
        """The size, time and checksum of a file that has been staged."""
        return self._backend.facts(self._backend.staged(path))

    def remove(self, paths: Iterable[Place]) -> None:
        """Remove these files, unless the transaction also gives them new bytes."""
        self._remove |= dict.fromkeys(paths)

    def commit(self) -> None:
        # Entries come first, so that a reader never finds a file that the ledger does not list.
        publish = sorted(self._publish, key=lambda path: path.suffix != ".entry")
        remove = [path for path in self._remove if path not in self._publish]
        if publish or remove:
            self._backend.commit(publish, remove)

    def abandon(self) -> None:
        for path in self._publish:
            self._backend.staged(path).unlink(missing_ok=True)


@contextlib.contextmanager
def transaction(root: Place) -> Iterator[Transaction]:
    changes = Transaction(root)
    try:
        yield changes
    except OSError:  # a full disk needs its room back
        changes.abandon()
        raise
    changes.commit()
