"""Writing the files and the entry of one commit."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain

import pyarrow as pa

from toposweep.analysis.store import ledger, parquet
from toposweep.analysis.store.commit import LOST, Commit, Rows, StoredFile
from toposweep.analysis.store.contents import Contents
from toposweep.analysis.store.damage import Damaged, StorageError
from toposweep.analysis.store.declarations import results_of
from toposweep.analysis.store.format import TIMINGS
from toposweep.analysis.store.manifest import Manifest
from toposweep.analysis.store.places import Place
from toposweep.sweep.plan.repetitive_rows import Repetitive
from toposweep.sweep.writer.repetitive import RepetitiveWriter
from toposweep.sweep.writer.transaction import Transaction

_ROW_GROUP_BYTES = 1 << 25


def written(
    root: Place, commit: Commit, contents: Contents, changes: Transaction, *, is_stored: bool, widened: Collection[str]
) -> Commit:
    """Stage a commit of `contents`, and return it as it will then be stored.

    If a commit of its name `is_stored` already, its files keep their names, so that readers never miss them. Those
    stay as they are that lose no rows, and are of no table that has been `widened` by further columns.
    """
    files, manifest = [], Manifest(root)
    for number, file in enumerate(commit.files):
        path = ledger.file_path(root, commit, file.table, number)
        if is_stored:
            path = getattr(file, "path", path)
        is_whole = not commit.is_partial and not commit.renumbered
        if is_stored and is_whole and isinstance(file, StoredFile) and (file.is_damaged or file.table not in widened):
            files.append(replace(file, has_new_time=False))
        elif file.is_damaged:
            # It matters while a point lacks it. Were it put back, it would now hold some rows twice.
            if file.table != TIMINGS and commit.points_in(file.table, contents.cells).any():
                files.append(StoredFile(file.table, path, LOST, manifest, is_damaged=True))
        elif file.table in contents.layouts and _stage_rows(commit, file, contents, changes, path, may_copy=is_whole):
            files.append(StoredFile(file.table, path, [] if commit.is_orphan else changes.facts(path), manifest))
    commit = replace(commit, files=files, is_partial=False, renumbered={})
    if not commit.is_orphan:
        changes.write(ledger.entry_path(root, commit), ledger.encode_entry(root, commit))
    return commit


def _stage_rows(
    commit: Commit, file: Rows, contents: Contents, changes: Transaction, path: Place, may_copy: bool
) -> bool:
    """Stage the commit's rows in one of its files, with the table's present columns. Returns whether there were any."""
    layout = contents.layouts[file.table]
    try:
        if may_copy and (data := file.bytes_as(layout.schema)) is not None:
            changes.write(path, data)
            return True
        is_histogram = any(results_of(cell).is_histogram(file.table) for cell in commit.cells.values())
        is_repetitive = file.is_repetitive or is_histogram
        groups = _row_groups(commit.read(file, layout, contents.cells, categories=is_repetitive))
        if (first := next(groups, None)) is None:
            return False
        open_writer = RepetitiveWriter if is_repetitive else parquet.writer
        with changes.stage(path) as stream, closing(open_writer(stream, layout.schema)) as writer:
            for rows in chain([first], groups):
                writer.write_table(Repetitive.of(rows, layout.schema) if is_repetitive else rows)
    except Damaged:
        raise StorageError(
            f"a file of {file.table} has been damaged or removed meanwhile; run the same command again to repair that"
        ) from None
    return True


def _row_groups(pieces: Iterable[pa.Table]) -> Iterator[pa.Table]:
    waiting, size = [], 0
    for piece in pieces:
        waiting.append(piece)
        size += piece.nbytes
        if size > _ROW_GROUP_BYTES:
            yield pa.concat_tables(waiting)
            waiting, size = [], 0
    if waiting:
        yield pa.concat_tables(waiting)


def paths_of(root: Place, commit: Commit) -> list[Place]:
    """The files of a stored commit, and its entry."""
    paths = [file.path for file in commit.files if isinstance(file, StoredFile)]
    return paths if commit.is_orphan else [*paths, ledger.entry_path(root, commit)]
