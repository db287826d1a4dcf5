"""The ledger: which points a store holds, and in which files.

Each commit has one entry there. It is a Parquet file of the commit's points, each with the record of its cell and
whether it lies aside. Its footer lists the commit's files with their sizes and checksums.
"""

import json
import re
import zlib
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from toposweep.analysis.store import parquet
from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.commit import Commit, StoredFile
from toposweep.analysis.store.damage import Damaged, checked
from toposweep.analysis.store.format import CELL_ID, LEDGER, POINTS, SUPERSEDED, TIMINGS
from toposweep.analysis.store.manifest import Manifest, name_in
from toposweep.analysis.store.places import Key, Place
from toposweep.core.arrays import Array

_COMMIT_FILE = re.compile(r"part-([0-9a-f]{20})-\w+\.parquet")
#: A file above this size is read in full only if its time has changed, so that opening a huge store stays quick.
_ALWAYS_CHECKED_BYTES = 1 << 26


def entry_path(root: Place, commit: Commit) -> Place:
    return root / LEDGER / f"{commit.name}.entry"


def file_path(root: Place, commit: Commit, table: str, number: int) -> Place:
    folder = root / SUPERSEDED if commit.is_superseded else root
    return folder / table / f"part-{commit.name}-{number}.parquet"


def with_records(points: pa.Table, cells: dict[int, Cell]) -> pa.Table:
    """Some points with a column `record`, which holds the text of each one's cell once."""
    coded = points[CELL_ID].combine_chunks().dictionary_encode()
    texts = pa.array([cells[number].text for number in coded.dictionary.to_pylist()], pa.string())
    return points.append_column("record", pa.DictionaryArray.from_arrays(coded.indices, texts))


def records_in(points: pa.Table) -> list[Cell]:
    """The distinct records in the column that `with_records` adds."""
    return [Cell.parse(text) for chunk in points["record"].chunks for text in chunk.dictionary.to_pylist()]


def encode_entry(root: Place, commit: Commit) -> bytes:
    listed = {name_in(root, file.path): file.facts for file in commit.files if isinstance(file, StoredFile)}
    files = json.dumps(listed).encode()
    footer = {"files": files, "seal": seal_of(files, commit.points)}
    sink = pa.BufferOutputStream()
    table = with_records(commit.points, dict(commit.cells)).replace_schema_metadata(footer)
    table = table.append_column("is_superseded", pa.repeat(commit.is_superseded, len(table)))
    pq.write_table(table, sink, compression="zstd", write_page_checksum=True, write_statistics=False)
    return sink.getvalue().to_pybytes()


def seal_of(files: bytes, points: pa.Table) -> bytes:
    """A checksum of an entry's footer. Parquet has those only for its pages."""
    return b"%d" % zlib.crc32(b"%s %d" % (files, len(points)))


def listed_files(manifest: Manifest, name: str, text: bytes) -> list[StoredFile]:
    """The files in the footer of the entry of this name. Raises ValueError if they are not that commit's."""
    files = []
    for path, facts in json.loads(text).items():
        is_ours = re.fullmatch(rf"({SUPERSEDED}/)?\w+/part-{name}-\w+\.parquet", path)
        if not is_ours or list(map(type, facts)) != [int] * 3:
            raise ValueError("the entry does not fit together")
        files.append(StoredFile(path.split("/")[-2], manifest.root / path, facts, manifest))
    return files


def _decode_entry(manifest: Manifest, name: str, table: pa.Table) -> Commit:
    footer = table.schema.metadata
    points = table.replace_schema_metadata().select(POINTS.names).cast(POINTS).combine_chunks()
    cells = {cell.id: cell for cell in records_in(table)}
    has_gaps = any(column.null_count for column in points.columns)
    if footer[b"seal"] != seal_of(footer[b"files"], table) or has_gaps:
        raise ValueError("the entry does not fit together")
    if set(pc.unique(points[CELL_ID]).to_pylist()) != cells.keys():
        raise ValueError("the entry lacks records")
    files = listed_files(manifest, name, footer[b"files"])
    (is_superseded,) = table["is_superseded"].unique().to_pylist()
    return Commit(name=name, points=points, cells=cells, files=files, is_superseded=is_superseded)


def checksum(path: Place) -> int:
    total = 0
    with path.open("rb") as stream:
        while chunk := stream.read(1 << 22):
            total = zlib.crc32(chunk, total)
    return total


def is_intact(file: StoredFile) -> bool:
    """Whether a file is as its entry says. If only its time has changed, its `facts` get the new one."""
    size, time, expected = file.facts
    place = file.place
    try:
        status = checked(file.path, place.stat)
        if status.st_size != size:
            return False
        is_costly = size > _ALWAYS_CHECKED_BYTES or isinstance(place, Key)
        if is_costly and (status.st_mtime_ns == time or getattr(status, "checksum", None) == str(expected)):
            return True
        if checked(file.path, partial(checksum, place)) != expected:
            return False
    except Damaged:
        return False
    if is_costly:
        file.facts, file.has_new_time = [size, status.st_mtime_ns, expected], True
    return True


def read_entries(
    manifest: Manifest, verify: bool, decode: Callable[[Manifest, str, pa.Table], Commit] = _decode_entry
) -> tuple[list[Commit], dict[str, list[StoredFile]], list[Place]]:
    """The commits, oldest first; by commit, the files whose entry is damaged or missing; and what is of no use.

    With `verify` each file's checksum is checked, and otherwise only that it is there. Of no use are damaged entries,
    and files under a commit's name that its entry does not list.
    """
    # Before the entries, since a commit publishes its entry first.
    present = manifest.listed("*/part-*.parquet")
    there = {*present, *manifest.listed(f"{SUPERSEDED}/*/part-*.parquet")}
    commits, useless = {}, []
    for path in manifest.listed(f"{LEDGER}/*.entry"):
        try:
            table = checked(path, lambda: parquet.from_bytes(manifest.read_bytes(path)))  # noqa: B023
            commit = checked(path, partial(decode, manifest, path.stem, table))
        except Damaged as damage:
            if not damage.is_missing:
                useless.append(path)
            continue
        for file in commit.files:
            assert isinstance(file, StoredFile)
            if verify:
                file.is_damaged = not is_intact(file)
            else:
                file.is_damaged = file.path not in there and not file.place.exists()
        commits[path.stem] = commit
    listed = {file.path for commit in commits.values() for file in commit.files if isinstance(file, StoredFile)}
    orphans = defaultdict(list)
    for path in present:
        name, table = _COMMIT_FILE.fullmatch(path.name), path.parent.name
        if not name or path in listed:
            continue
        if name[1] in commits or table == TIMINGS:
            useless.append(path)
        elif not table.startswith("_"):
            orphans[name[1]].append(StoredFile(table, path, [], manifest))
    return list(commits.values()), orphans, useless


def points_table(cell: Array, beta: Array, seed: Array, member: Array, **more: Array | int) -> pa.Table:
    """A table of `format.POINTS`. `parts`, `n_pairs` and `is_lumped` are arrays, or one value for all."""
    values: dict[str, Array | int] = {"parts": 1, "n_pairs": 1, "is_lumped": False} | more
    columns = [cell, beta, seed, member, *(np.broadcast_to(value, len(cell)) for value in values.values())]
    return pa.table([pa.array(np.array(column)) for column in columns], names=POINTS.names).cast(POINTS)
