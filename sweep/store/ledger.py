"""The ledger: which points the store holds, and in which files. Reading it changes nothing.

Each commit has one entry, a Parquet file of its points, with the size and checksum of its files in the footer.
"""

import contextlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from toposweep.core.arrays import Array
from toposweep.core.storage import Key, Place, readable
from toposweep.sweep.plan.tag import Tag
from toposweep.sweep.store.backends import backend_of
from toposweep.sweep.store.backends.backend import LEDGER as FOLDER
from toposweep.sweep.store.backends.backend import Swap, checksum
from toposweep.sweep.store.encoding import conformed, from_parquet
from toposweep.sweep.store.schemas import LEDGER, TIMINGS_FOLDER

_COMMIT_FILE = re.compile(r"part-([0-9a-f]{20})-[0-9]+\.parquet")
#: A file above this size is read in full only if its time has changed, so that opening a huge store stays quick.
_ALWAYS_CHECKED_BYTES = 1 << 26


@dataclass
class Entry:
    path: Path
    points: pa.Table
    #: The files of the commit, each with its size, time and checksum.
    files: dict[Path, list[int]] = field(default_factory=dict)
    #: Those that are damaged or missing.
    damaged: list[Path] = field(default_factory=list)
    #: Whether the entry itself is damaged or missing, so that nobody knows which points the files hold.
    orphan: bool = False

    def sound(self, table: str) -> list[Path]:
        return [path for path in self.files if path.parent.name == table and path not in self.damaged]

    def tags(self) -> tuple[Array, list[Tag | None]]:
        return tags_of(self.points)

    def lost(self) -> Array:
        """For each point, the parts that lie in a damaged or missing file."""
        (codes, tags), tables = self.tags(), {path.parent.name for path in self.damaged}
        masks = [
            sum({tag.tables[name] for name in tables & tag.tables.keys()}) if tag else 255 * bool(tables)
            for tag in tags
        ]
        return np.array(masks, np.uint8)[codes] & self.points["parts"].to_numpy()

    def encoded(self) -> bytes:
        listed = {f"{path.parent.name}/{path.name}": facts for path, facts in self.files.items()}
        sink = pa.BufferOutputStream()
        table = self.points.replace_schema_metadata({"files": json.dumps(listed)})
        pq.write_table(table, sink, compression="zstd", write_page_checksum=True)
        return sink.getvalue().to_pybytes()


def joined(tables: Iterable[pa.Table], schema: pa.Schema = LEDGER) -> pa.Table:
    whole = pa.concat_tables([schema.empty_table(), *(conformed(table, schema) for table in tables)])
    return whole.unify_dictionaries().combine_chunks()


def tags_of(points: pa.Table) -> tuple[Array, list[Tag | None]]:
    """The distinct tags, and the place of each point's among them. A point of format 1 may have none yet."""
    column = points["tag"].combine_chunks()
    tags = [*map(Tag.parse, column.dictionary.to_pylist()), None]
    used, codes = np.unique(column.indices.fill_null(len(tags) - 1).to_numpy(), return_inverse=True)
    return codes, [tags[k] for k in used]


def with_tags(points: pa.Table, codes: Array, tags: list[Tag | None]) -> pa.Table:
    texts = {text: k for k, text in enumerate(dict.fromkeys(tag.text for tag in tags if tag))}
    places = np.array([texts[tag.text] if tag else -1 for tag in tags], np.int32)[codes]
    column = pa.DictionaryArray.from_arrays(pa.array(places, mask=places < 0), pa.array(list(texts), pa.string()))
    return points.set_column(LEDGER.get_field_index("tag"), LEDGER.field("tag"), column)


def staged_in_format_1(path: Path) -> Path:
    return path.with_name(f".{path.stem}.staged")


def _intact(path: Place, staged: Place, size: int, time: int, expected: int) -> bool:
    for candidate in (path, staged, staged_in_format_1(path), path):  # a running sweep may publish it meanwhile
        try:
            status = candidate.stat()
            # An object's time is a digest of its content.
            unchanged = status.st_mtime_ns == time and (size > _ALWAYS_CHECKED_BYTES or isinstance(path, Key))
            if status.st_size == size and (unchanged or checksum(candidate) == expected):
                return True
        except FileNotFoundError:
            continue
    return False


def _first_of(*paths: Place) -> bytes:
    for path in paths[:-1]:
        with contextlib.suppress(FileNotFoundError):
            return path.read_bytes()  # type: ignore[no-any-return]
    return paths[-1].read_bytes()  # type: ignore[no-any-return]


def _entry(root: Place, path: Place, swap: Swap, verify: bool) -> Entry | None:
    """None if it is damaged, or has just gone."""
    data, backend, token = b"", backend_of(root), swap.token
    for _ in range(3):  # a running sweep may replace the files, and then their entry
        try:
            before, data = data, _first_of(*[backend.staged(path, token)] * (path in swap.publish), path)
            table = from_parquet(data)
            listed = {root / name: facts for name, facts in json.loads(table.schema.metadata[b"files"]).items()}
            if any(file.parent.parent != root or not file.name.startswith(f"part-{path.stem}-") for file in listed):
                raise ValueError("the entry names a file that is not its own")
            entry = Entry(path, joined([table.replace_schema_metadata()]), listed)
            entry.tags()
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError):
            return None
        # Times are no results, so losing them is no reason to compute again.
        results = [file for file in listed if verify and file.parent.name != TIMINGS_FOLDER]
        entry.damaged = [file for file in results if not _intact(file, backend.staged(file, token), *listed[file])]
        if not entry.damaged or data == before:
            break
        token = backend.swap_under_way().token
    return entry


def _readable(path: Path) -> bool:
    try:
        with readable(path) as source, pq.ParquetFile(source, page_checksum_verification=True) as file:
            return sum(map(len, file.iter_batches(use_threads=False))) == file.metadata.num_rows  # type: ignore[no-any-return]
    except (pa.ArrowException, OSError):
        return False


def entries(root: Path, verify: bool = True) -> list[Entry]:
    """Oldest first, and then the orphans. Without `verify`, no file is checked."""
    present = sorted(root.glob("*/part-*.parquet")) if verify else []  # before the entries, which come first
    swap = backend_of(root).swap_under_way()
    published, removed = swap.publish, swap.remove
    paths = {*(root / FOLDER).glob("*.entry"), *(path for path in published if path.suffix == ".entry")} - set(removed)
    found = {path.stem: entry for path in sorted(paths) if (entry := _entry(root, path, swap, verify))}
    orphans = defaultdict(list)
    for path in present:
        name = _COMMIT_FILE.fullmatch(path.name)
        if name and name[1] not in found and path not in removed and path.parent.name[0] != "_" and path.exists():
            orphans[name[1]].append(path)
    return list(found.values()) + [
        Entry(
            root / FOLDER / f"{name}.entry",
            LEDGER.empty_table(),
            {path: [] for path in files},
            [path for path in files if not _readable(path)],
            orphan=True,
        )
        for name, files in orphans.items()
    ]
