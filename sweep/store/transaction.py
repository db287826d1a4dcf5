"""Changes to several files that happen together or not at all.

Every file is first written in `_staging`. Then one rename is the moment of truth: that of the new entry, if the
transaction only adds files, and otherwise that of a list of all that is to be renamed and removed. Opening a store
finishes what has passed that moment and discards the rest.
"""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa

from toposweep.sweep.store import encoding, ledger
from toposweep.sweep.store.files import STAGING, durable, staged, sync_folder, write_atomically
from toposweep.sweep.store.ledger import Entry


class Transaction:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._publish: dict[Path, None] = {}
        self._remove: list[Path] = []

    def stage(self, path: Path) -> contextlib.AbstractContextManager[BinaryIO]:
        path.parent.mkdir(exist_ok=True)
        self._publish[path] = None
        return durable(staged(path))

    def read(self, path: Path) -> pa.Table:
        """A file as the transaction has it so far."""
        return encoding.from_parquet((staged(path) if path in self._publish else path).read_bytes())

    def rewrite(self, entry: Entry, path: Path, table: pa.Table) -> None:
        """Give a file of an entry other rows. It keeps its name, so that readers never miss it."""
        if len(table):
            with self.stage(path) as stream:
                stream.write(encoding.to_parquet(table))
            entry.files[path] = ledger.facts_of(staged(path))
        else:
            self._drop(path)
            del entry.files[path]

    def record(self, entry: Entry) -> None:
        """Store an entry as it now is. One that has no points left goes, with its files."""
        if entry.orphan:
            return
        if len(entry.points):
            with self.stage(entry.path) as stream:
                stream.write(entry.encoded())
        else:
            for path in (*entry.files, entry.path):
                self._drop(path)
            entry.files, entry.damaged = {}, []

    def _drop(self, path: Path) -> None:
        self._publish.pop(path, None)
        staged(path).unlink(missing_ok=True)
        self._remove += [path] * path.exists()

    def _commit(self) -> None:
        # Old rows go before new ones come, so that no reader sees a row twice.
        replaced = [path for path in self._publish if path.exists()]
        added = sorted((path for path in self._publish if not path.exists()), key=lambda path: path.suffix != ".entry")
        if not (self._publish or self._remove):
            return
        sync_folder(self.root / STAGING)
        if replaced or self._remove:
            lists = {"publish": replaced + added, "remove": self._remove}
            names = {key: [f"{path.parent.name}/{path.name}" for path in paths] for key, paths in lists.items()}
            write_atomically(self.root / ledger.SWAP, json.dumps(names).encode())
            finish_swap(self.root)
            return
        for path in added:
            os.replace(staged(path), path)
            if path.suffix == ".entry":
                sync_folder(path.parent)


@contextlib.contextmanager
def transaction(root: Path) -> Iterator[Transaction]:
    changes = Transaction(root)
    try:
        yield changes
    except OSError:  # a full disk needs its room back
        for path in changes._publish:
            staged(path).unlink(missing_ok=True)
        raise
    changes._commit()


def finish_swap(root: Path) -> None:
    published, removed = ledger.swap_under_way(root)
    replacing = [path for path in published if path.exists()]
    for path in (*replacing, *removed, *(path for path in published if path not in set(replacing))):
        if path in removed:
            path.unlink(missing_ok=True)
        elif staged(path).exists():
            path.parent.mkdir(exist_ok=True)
            os.replace(staged(path), path)
    for folder in {path.parent for path in (*published, *removed)}:
        sync_folder(folder)
    if (root / ledger.SWAP).exists():
        (root / ledger.SWAP).unlink()
        sync_folder(root / ledger.FOLDER)
