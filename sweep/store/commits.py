"""The folder of results, and the driver's commits to it.

A commit stages its files under hidden names, writes its entry in the ledger, and then renames them. The entry is the
moment of truth: opening a store finishes the commits that have one and undoes the others. So every point is in
each of its tables exactly once, wherever the last driver stopped.
"""

import contextlib
import errno
import fcntl
import json
import os
import re
import secrets
import socket
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from toposweep.core.errors import InputError
from toposweep.sweep.cluster.batches import Result
from toposweep.sweep.store import encoding, journal, ledger
from toposweep.sweep.store.files import durable, sync_folder, write_atomically
from toposweep.sweep.store.schemas import FORMAT, LEDGER, TABLES

MARKER = "toposweep.json"
PLAN = f"{ledger.FOLDER}/plan.json"
_COMMIT_FILE = re.compile(r"part-[0-9a-f]{20}-[0-9]+\.parquet")
_JOURNAL_BYTES = 1 << 28
_ROW_GROUP_BYTES = 1 << 25


def is_store(root: Path) -> bool:
    """Whether `root` holds results, or else is free for them. Anything else is refused, untouched."""
    try:
        if (root / MARKER).exists():
            found = json.loads((root / MARKER).read_bytes())["format"]
            if found > FORMAT:
                raise InputError(f"{root} has format {found}, newer than this toposweep's {FORMAT}; upgrade toposweep")
            return True
        if root.exists() and any(not name.startswith(".") and name != "lost+found" for name in os.listdir(root)):
            raise InputError(f"{root} holds other files and is not a toposweep store; give out= a new or empty folder")
    except OSError as error:
        raise InputError(f"cannot use {root} as a folder of results: {error.strerror}; choose another out=") from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f'{root / MARKER} is damaged; if this is a toposweep store, restore it as {{"format": 1}}'
        ) from None
    return False


def write_error(root: Path, error: OSError) -> InputError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return InputError(
            f"cannot write to {root}: the disk is full ({os.strerror(error.errno)}); "
            "what is stored is intact, so free some space and run the same command again"
        )
    return InputError(f"cannot write to {root}: {error.strerror or error}; choose a writable out=")


@contextlib.contextmanager
def open_store(root: Path, tell: Callable[[str], None]) -> Iterator["Store"]:
    """The store, locked and recovered. The kernel drops the lock with its process, so none is ever stale."""
    exists = is_store(root)
    root.mkdir(parents=True, exist_ok=True)
    with open(root / ".lock", "a+") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            raise InputError(
                f"another toposweep run ({lock.read(200).strip() or 'just started'}) is writing to {root}; "
                "wait for it, or choose another out="
            ) from None
        except OSError:
            tell(f"note: the file system of {root} has no locks; make sure that no other run writes there")
        with contextlib.suppress(OSError):
            os.truncate(lock.fileno(), 0)
            os.write(lock.fileno(), f"process {os.getpid()} on {socket.gethostname()}".encode())
        if not exists:
            write_atomically(root / MARKER, json.dumps({"format": FORMAT}).encode())
        yield Store(root, tell)


class Store:
    def __init__(self, root: Path, tell: Callable[[str], None]) -> None:
        self.root, self._tell = root, tell
        (root / ledger.FOLDER).mkdir(exist_ok=True)
        self._opened = self._flushed = time.monotonic()
        self._journal: Path | None = None
        self._journal_size = 0
        self.holdings = self._recover()

    def _recover(self) -> ledger.Holdings:
        held, known = [], set()
        for entry in ledger.entries(self.root):
            for path in entry.damaged:
                self._tell(f"damaged or missing: {path}; its points count as not yet computed")
            if entry.damaged:
                entry.path.unlink()
                continue
            self._publish([path for path in entry.files if ledger.staged(path).exists()])
            held.append(entry.points)
            known.update(entry.files)
        for name in TABLES:
            for path in (self.root / name).glob(".part-*.staged"):
                path.unlink()
            for path in (self.root / name).glob("part-*.parquet"):
                if path not in known and _COMMIT_FILE.fullmatch(path.name):
                    (self.root / "_damaged").mkdir(exist_ok=True)
                    path.rename(self.root / "_damaged" / f"{name}-{path.name}.bad")
        for path in sorted((self.root / ledger.FOLDER).glob("*.journal")):
            if not path.with_suffix(".entry").exists():
                held.append(self._commit(path.stem, journal.records(path), []))
            path.unlink()
        return ledger.Holdings(held)

    def prepare(self, tables: Iterable[str], blocks: Iterable[ledger.Wanted]) -> None:
        """Record the grid, and give each table an empty file, so that pandas finds its columns before its first row."""
        for name in tables:
            (self.root / name).mkdir(exist_ok=True)
            path, empty = self.root / name / "empty.parquet", encoding.to_parquet(TABLES[name].empty_table())
            if not path.exists() or path.read_bytes() != empty:
                write_atomically(path, empty)
        write_atomically(self.root / PLAN, ledger.encode_plan(blocks))

    def add(self, result: Result) -> None:
        streams = result.streams | {ledger.FOLDER: result.ledger}
        if result.files:
            self._commit(_commit_name(), [streams], result.files)
            return
        self._journal = self._journal or self.root / ledger.FOLDER / f"{_commit_name()}.journal"
        self._journal_size = journal.append(self._journal, streams)

    @property
    def due(self) -> bool:
        """The wait between commits grows with the run, so that the number of files grows only as its logarithm."""
        now = time.monotonic()
        wait = min(max(2.0, (now - self._opened) / 10), 900.0)
        return now - self._flushed > wait or self._journal_size > _JOURNAL_BYTES

    def flush(self) -> None:
        """Move what is in the journal into the tables."""
        if self._journal:
            self._commit(self._journal.stem, journal.records(self._journal), [])
            self._journal.unlink()
            self._journal, self._journal_size = None, 0
        self._flushed = time.monotonic()

    def _commit(self, name: str, records: Iterable[dict[str, bytes]], files: list[tuple[str, Any]]) -> pa.Table:
        paths: list[Path] = []

        def new_file(table: str) -> contextlib.AbstractContextManager[Any]:
            (self.root / table).mkdir(exist_ok=True)
            paths.append(self.root / table / f"part-{name}-{len(paths)}.parquet")
            return durable(ledger.staged(paths[-1]))

        try:
            for table, data in files:
                with new_file(table) as stream:
                    stream.write(data)
            points = _merge(records, new_file)
            for path in paths:
                sync_folder(path.parent)
            write_atomically(self.root / ledger.FOLDER / f"{name}.entry", ledger.encode_entry(points, self.root, paths))
        except OSError:
            for path in paths:
                ledger.staged(path).unlink(missing_ok=True)
            raise
        self._publish(paths)
        return points

    def _publish(self, paths: list[Path]) -> None:
        for path in paths:
            os.replace(ledger.staged(path), path)


def _commit_name() -> str:
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(3)}"


def _merge(
    records: Iterable[dict[str, bytes]], new_file: Callable[[str], contextlib.AbstractContextManager[Any]]
) -> pa.Table:
    """Write the records' streams as one file for each table, a row group at a time. Returns their points."""
    waiting: dict[str, list[pa.Table]] = defaultdict(list)
    sizes: dict[str, int] = defaultdict(int)
    with contextlib.ExitStack() as stack:
        writers: dict[str, Any] = {}

        def write(table: str) -> None:
            if table not in writers:
                writers[table] = stack.enter_context(
                    encoding.parquet_writer(stack.enter_context(new_file(table)), TABLES[table])
                )
            writers[table].write_table(pa.concat_tables(waiting.pop(table)))
            sizes[table] = 0

        for streams in records:
            for table, data in streams.items():
                waiting[table].append(encoding.from_stream(data))
                sizes[table] += waiting[table][-1].nbytes
                if table != ledger.FOLDER and sizes[table] > _ROW_GROUP_BYTES:
                    write(table)
        points = pa.concat_tables([LEDGER.empty_table(), *waiting.pop(ledger.FOLDER, [])])
        for table in list(waiting):
            write(table)
    return points
