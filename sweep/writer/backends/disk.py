"""A store on a file system, which has rename, append and flock."""

import contextlib
import fcntl
import json
import os
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from toposweep.analysis.store.format import LEDGER, MANIFEST, STAGING
from toposweep.analysis.store.ledger import checksum
from toposweep.analysis.store.manifest import Manifest
from toposweep.core.errors import InputError
from toposweep.sweep.writer.backends.backend import Backend, LastBeat
from toposweep.sweep.writer.backends.switch import clear_switch, switch_tables

_HEARTBEAT = f"{LEDGER}/pulse.json"
_SILENT_SECONDS = 30


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every file system lets a folder be synced
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Disk(Backend):
    @contextlib.contextmanager
    def held(self, tell: Callable[[str], None]) -> Iterator[None]:
        """The kernel drops the lock with its process, so none is ever stale."""
        self.root.mkdir(parents=True, exist_ok=True)
        with open(self.root / ".lock", "a+") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                lock.seek(0)
                raise InputError(
                    f"another toposweep run ({lock.read(200).strip() or 'just started'}) is writing to {self.root}; "
                    "wait for it, or choose another out="
                ) from None
            except OSError:
                tell(f"note: the file system of {self.root} has no locks; make sure that no other run writes there")
            with contextlib.suppress(OSError):
                os.truncate(lock.fileno(), 0)
                os.write(lock.fileno(), f"process {os.getpid()} on {socket.gethostname()}".encode())
            self._settle(Manifest.under_way(self.root))
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    os.remove(self.root / _HEARTBEAT)

    @contextlib.contextmanager
    def create(self, path: Path) -> Iterator[BinaryIO]:
        path.parent.mkdir(exist_ok=True)
        try:
            with open(path, "wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
        except BaseException:
            with contextlib.suppress(OSError):
                path.unlink()
            raise

    def facts(self, path: Path) -> list[int]:
        status = path.stat()
        return [status.st_size, status.st_mtime_ns, checksum(path)]

    def move(self, source: Path, path: Path) -> None:
        if source.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            os.replace(source, path)

    def commit(self, publish: list[Path], remove: list[Path]) -> None:
        """The rename of the manifest decides."""
        manifest = Manifest(self.root, publish, remove)
        _sync_folder(self.root / STAGING)
        self.write(self.root / MANIFEST, json.dumps(manifest.fields()).encode())
        self._settle(manifest)

    def _settle(self, manifest: Manifest) -> None:
        for path in manifest.publish:
            if path.parent == self.root:  # the marker, which keeps earlier releases out
                self.move(manifest.staged(path), path)
        with contextlib.suppress(OSError):  # without links, the files change one by one
            switch_tables(manifest)
        self.finish(manifest)
        for folder in {path.parent for path in (*manifest.publish, *manifest.remove)}:
            _sync_folder(folder)
        if (self.root / MANIFEST).exists():
            (self.root / MANIFEST).unlink()
            _sync_folder(self.root / LEDGER)
        clear_switch(self.root)
        for folder in {path.parent for path in manifest.remove} - {self.root / LEDGER, self.root / STAGING}:
            with contextlib.suppress(OSError):  # only one that is empty goes
                folder.rmdir()

    def write(self, path: Path, data: bytes) -> None:
        # Until the marker is there, the folder must hold nothing but hidden files.
        temporary = path.with_name(f".{path.stem}.tmp") if path.parent == self.root else self.staged(path)
        with self.create(temporary) as stream:
            stream.write(data)
        self.move(temporary, path)
        _sync_folder(path.parent)

    def append(self, journal: str, record: bytes) -> None:
        with open(self.root / LEDGER / f"{journal}.journal", "ab") as stream:
            stream.write(record)

    def beat(self, facts: dict[str, Any]) -> None:
        with contextlib.suppress(OSError):  # a full disk is told of where results are written
            (temporary := self.root / LEDGER / ".pulse.tmp").write_text(json.dumps(facts))
            os.rename(temporary, self.root / _HEARTBEAT)

    def last_beat(self) -> LastBeat | None:
        try:
            facts, written = json.loads((self.root / _HEARTBEAT).read_bytes()), (self.root / _HEARTBEAT).stat().st_mtime
        except (OSError, ValueError):
            return None
        age, is_here = max(time.time() - written, 0), facts.get("host") == socket.gethostname()
        return LastBeat(facts, age, age < _SILENT_SECONDS and not (is_here and _has_ended(facts.get("pid", 0))))


def _has_ended(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
