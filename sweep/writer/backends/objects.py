"""A store in a bucket, which has no rename, append or lock, but can write an object on condition that it is unchanged.

One object is both the lease and the list of what has been decided, and every change to it is conditional. So a driver
that has lost the lease can decide nothing. What it had decided before, its successor has finished, and has then deleted
the staged files, so that a late copy of them fails.
"""

import contextlib
import io
import json
import secrets
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from toposweep.analysis.store.bucket import Changed, Fetched
from toposweep.analysis.store.damage import StorageError
from toposweep.analysis.store.format import LEDGER, MANIFEST
from toposweep.analysis.store.manifest import Manifest
from toposweep.analysis.store.places import Key
from toposweep.core.errors import InputError
from toposweep.sweep.writer.backends.backend import Backend, LastBeat

#: A driver that has been silent for so long has lost the store to whoever asks.
LEASE_SECONDS = 15
#: Results wait so long at most before they are uploaded to the journal.
JOURNAL_SECONDS = 10
_SIGNING_TRIES = 6


class Objects(Backend):
    def __init__(self, root: Key) -> None:
        super().__init__(root)
        self._bucket, self._lease, self._owner = root.bucket, (root / MANIFEST).key, secrets.token_hex(6)
        self._lock, self._etag, self._serial = threading.RLock(), "", 0
        self._manifest, self._driver = Manifest(root), dict[str, Any]()
        #: Whether the server takes an ETag in quotes, as S3 does. Ceph and others take it only without.
        self._is_quoted = True
        self._facts: dict[Key, list[int]] = {}
        self._journal, self._records, self._uploaded, self._uploaded_at = "", list[bytes](), 0, time.monotonic()
        self._renew_token()

    def _renew_token(self) -> None:
        """Draw a new token, so that no manifest of an earlier commit names a file that is staged for a later one."""
        self.token = f"{secrets.token_hex(6)}-"

    def _read(self) -> tuple[dict[str, Any], Fetched | None]:
        try:
            found = self._bucket.get(self._lease)
        except FileNotFoundError:
            return {}, None
        with contextlib.suppress(ValueError, TypeError):
            return dict(json.loads(found.data)), found
        return {}, found

    def _if_match(self, etag: str) -> dict[str, str]:
        bare = etag.strip('"')
        return {"IfMatch": f'"{bare}"' if self._is_quoted else bare}

    def _is_written(self, condition: dict[str, str], is_last: bool = False) -> bool:
        """Write the lease, if the condition holds."""
        self._serial += 1
        fields = self._manifest.fields() | {"owner": self._owner, "serial": self._serial}
        data = json.dumps(fields | ({} if is_last else {"driver": self._driver})).encode()
        try:
            self._etag = self._bucket.put(self._lease, data, **condition).etag
        except (Changed, FileNotFoundError):
            return False
        return True

    def _sign(self, is_last: bool = False) -> None:
        with self._lock:
            for _ in range(_SIGNING_TRIES):
                if self._is_written(self._if_match(self._etag) if self._etag else {"IfNoneMatch": "*"}, is_last):
                    return
                fields, found = self._read()
                if (found.etag if found else "").strip('"') == self._etag.strip('"'):  # the condition did hold
                    self._is_quoted = not self._is_quoted
                elif found and fields.get("owner") == self._owner:  # our own write, whose answer was lost
                    self._etag = found.etag
                else:
                    raise self._refusal(fields, "has taken over")
        raise self._unfit("refuses conditional writes that should succeed, with or without quotes around the ETag")

    def _unfit(self, fault: str) -> StorageError:
        return StorageError(
            f"the server of {self.root} {fault}. Without them two runs could spoil each other's results; "
            "use a newer server, or a folder"
        )

    def _refusal(self, fields: dict[str, Any], verb: str) -> InputError:
        driver = fields.get("driver") or {}
        who = f"process {driver['pid']} on {driver['host']}" if "pid" in driver else "just started or ended"
        return InputError(f"another toposweep run ({who}) {verb} {self.root}; wait for it, or choose another out=")

    @contextlib.contextmanager
    def held(self, tell: Callable[[str], None]) -> Iterator[None]:
        fields, first = found = self._read()
        if first and "driver" in fields and first.age < LEASE_SECONDS:
            deadline = time.monotonic() + LEASE_SECONDS - max(first.age, 0)
            while time.monotonic() < deadline and "driver" in found[0]:
                time.sleep(0.5)
                found = self._read()
                if "driver" in found[0] and found[0] != fields:
                    raise self._refusal(found[0], "is writing to")
            tell(f"note: the last run on {self.root} has gone silent, so this one takes over")
        self._etag, self._manifest = (
            (found[1].etag, Manifest.parse(self.root, found[1].data)) if found[1] else ("", Manifest(self.root))
        )
        self._sign()
        self._check_conditions()
        self._bucket.writer = self
        try:
            self.finish(self._manifest)
            self._manifest = Manifest(self.root)
            yield
        except StorageError:  # the server is out of reach, and the lease will run out
            raise
        except BaseException:
            with contextlib.suppress(InputError):
                self._sign(is_last=True)
            raise
        else:
            self._sign(is_last=True)
        finally:
            self._bucket.writer = None

    def _check_conditions(self) -> None:
        """Find a spelling of ETags in which the server lets a true condition pass, and stops a false one."""
        for _ in range(2):
            self._sign()
            if not any(map(self._is_written, (self._if_match("0123456789abcdef" * 2), {"IfNoneMatch": "*"}))):
                return
            self._is_quoted = not self._is_quoted
        raise self._unfit("ignores conditional writes")

    def confirm(self) -> None:
        self._sign()

    @contextlib.contextmanager
    def create(self, path: Key) -> Iterator[BinaryIO]:
        stream = io.BytesIO()
        yield stream
        stored = self._bucket.put(path.key, data := stream.getvalue())
        self._facts[path] = [stored.st_size, stored.st_mtime_ns, zlib.crc32(data)]

    def facts(self, path: Key) -> list[int]:
        return self._facts[path]

    def move(self, source: Key, path: Key) -> None:
        with contextlib.suppress(FileNotFoundError):
            self._bucket.copy(source.key, path.key)
            source.unlink()

    def commit(self, publish: list[Key], remove: list[Key]) -> None:
        with self._lock:
            self._manifest = Manifest(self.root, publish, remove, self.token)
            self._sign()
        self.finish(self._manifest)
        self._manifest, self._facts = Manifest(self.root), {}
        self._renew_token()

    def write(self, path: Key, data: bytes) -> None:
        with self.create(self.staged(path)) as stream:
            stream.write(data)
        self.commit([path], [])

    def append(self, journal: str, record: bytes) -> None:
        with self._lock:
            self._journal = journal
            self._records.append(record)

    def end_journal(self) -> None:
        with self._lock:
            self._records, self._uploaded, self._uploaded_at = [], 0, time.monotonic()

    def beat(self, facts: dict[str, Any]) -> None:
        with self._lock:
            self._driver = facts
            self._sign()
            if len(self._records) > self._uploaded and time.monotonic() - self._uploaded_at > JOURNAL_SECONDS - 3:
                piece = self.root / LEDGER / f"{self._journal}.{self._uploaded:09}.journal"
                piece.write_bytes(b"".join(self._records[self._uploaded :]))
                self._uploaded, self._uploaded_at = len(self._records), time.monotonic()

    def last_beat(self) -> LastBeat | None:
        fields, found = self._read()
        return (
            LastBeat(fields["driver"], max(found.age, 0), found.age < LEASE_SECONDS)
            if found and "driver" in fields
            else None
        )
