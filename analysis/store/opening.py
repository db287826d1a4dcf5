"""Reading what a store holds. It changes nothing, so it needs no right to write, and works beside a running sweep."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa

from toposweep.analysis.store import journal, ledger, migrations, parquet
from toposweep.analysis.store.bare_rows import cell_of
from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.columns import own_columns
from toposweep.analysis.store.commit import Commit, StoredFile
from toposweep.analysis.store.contents import Contents, with_columns
from toposweep.analysis.store.damage import Damaged, checked
from toposweep.analysis.store.declarations import results_of
from toposweep.analysis.store.failures import Failures, failures_in
from toposweep.analysis.store.format import CELL_ID, EMPTY, FAILURES_FILE, FORMAT, MARKER, PAIR_TABLES, PLAN
from toposweep.analysis.store.manifest import Manifest
from toposweep.analysis.store.orphans import orphan_commit
from toposweep.analysis.store.pair_tables import read_pair_table
from toposweep.analysis.store.places import Place
from toposweep.analysis.store.plan import Request, decode_plan
from toposweep.core.errors import InputError

#: How often a store is read while a running sweep changes it.
_ATTEMPTS = 4


def format_of(manifest: Manifest) -> int | None:
    """The format of a store; None if the folder has no marker. A format of a later release is refused."""
    root = manifest.root
    try:
        found = json.loads(manifest.read_bytes(root / MARKER))["format"]
        is_newer = found > FORMAT
    except (FileNotFoundError, NotADirectoryError):
        return None
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot use {root} as a folder of results: {error.strerror}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{root / MARKER} is damaged; if this is a toposweep store, restore it as "
            f'{{"format": {migrations.likely_format(root)}}}'
        ) from None
    if is_newer:
        raise InputError(f"{root} has format {found}, newer than this toposweep's {FORMAT}; upgrade toposweep")
    return int(found)


def read_contents(root: Place, verify: bool = False, with_journals: bool = False) -> Contents:
    """What a store holds now, in today's format.

    With `verify`, each file's checksum is checked. `with_journals` adds the results that wait in its journals.
    """
    seen: object = None
    for _ in range(_ATTEMPTS):
        manifest = Manifest.under_way(root) if _may_be_a_folder(root) else Manifest(root)
        found = format_of(manifest)
        if found is None:
            raise InputError(f"{root} is not a toposweep store; give the out= folder of a run")
        if found <= migrations.LAST_WITHOUT_RECORDS:
            return replace(migrations.read_earlier_format(manifest, verify, with_journals), is_earlier_format=True)
        contents = _read(manifest, verify, with_journals)
        if found < FORMAT:
            contents = migrations.with_added_columns(contents)
        # What looks like damage may be a commit of a running sweep, and is then gone at the second look.
        damage = {file.path for file in contents.stored_files() if file.is_damaged}
        damage |= {*contents.useless, *(commit.name for commit in contents.commits if commit.is_orphan)}
        if not damage or damage == seen:
            break
        seen = damage
    return contents


def _may_be_a_folder(root: Place) -> bool:
    return not hasattr(root, "is_dir") or root.is_dir()


def _read(manifest: Manifest, verify: bool, with_journals: bool) -> Contents:
    root = manifest.root
    commits, orphans, useless = ledger.read_entries(manifest, verify)
    if with_journals:
        commits += filter(lambda one: len(one.points), map(journal.as_commit, journal.read_journals(manifest).values()))
    # After the entries, since a run stores its plan before its results.
    plan: list[Request] = []
    try:
        plan = checked(root / PLAN, lambda: decode_plan(manifest.read_bytes(root / PLAN)))
    except Damaged as damage:
        if not damage.is_missing:
            useless.append(root / PLAN)
    known = Contents(commits=commits, plan=plan).cells
    commits += [orphan_commit(name, files, known, migrations.ADDED_COLUMNS) for name, files in orphans.items()]
    failures: Failures = {}
    further: dict[int, Cell] = {}
    try:
        failures, further = checked(root / FAILURES_FILE, partial(_read_failures, manifest, known))
    except Damaged as damage:
        if not damage.is_missing:
            useless.append(root / FAILURES_FILE)
    pair_tables = {}
    for path in manifest.listed(f"{PAIR_TABLES}/*.parquet"):
        try:
            pair_tables[path.stem] = read_pair_table(manifest, path)
        except Damaged:
            useless.append(path)
    contents = Contents(
        commits=commits, plan=plan, pair_tables=pair_tables, failures=failures, further_cells=further, useless=useless
    )
    return replace(contents, own_columns=_own_columns(manifest, contents))


def _read_failures(manifest: Manifest, known: dict[int, Cell]) -> tuple[Failures, dict[int, Cell]]:
    """The stored failures, and a record for each of their cells that is not `known`."""
    rows = parquet.from_bytes(manifest.read_bytes(manifest.root / FAILURES_FILE))
    further = {}
    if not known.keys() >= set(rows[CELL_ID].unique().to_pylist()):
        for row in rows.to_pylist():
            if row[CELL_ID] not in known and row[CELL_ID] not in further:
                further[row[CELL_ID]] = cell_of(row, None, measure=row["measure"], is_users=False, tables={})
    return failures_in(rows), further


def _own_columns(manifest: Manifest, contents: Contents) -> dict[str, pa.Schema]:
    """The own columns of each table: those that its measure declares, or for a user's those that its files have."""
    found: dict[str, pa.Schema] = {}
    there = {path.parent.name: path for path in manifest.listed(f"*/{EMPTY}")}
    held = {file.table for commit in contents.commits for file in commit.files}
    for table, (cell, *_) in contents.cells_by_table.items():
        if table not in cell.tables or table not in {*there, *held}:
            continue
        if declared := results_of(cell).tables.get(table):
            found[table] = declared.schema
        else:
            found = with_columns(found, table, _columns_in_files(table, contents.commits, there.get(table), manifest))
            for file in (file for commit in contents.commits for file in commit.files):
                if file.table == table and not isinstance(file, StoredFile):
                    found = with_columns(found, table, file.own_columns())
    return found


def _columns_in_files(table: str, commits: Sequence[Commit], empty: Place | None, manifest: Manifest) -> pa.Schema:
    """The files with rows come first, since only they have checksums."""
    files = [file for commit in commits for file in commit.files if isinstance(file, StoredFile)]
    for file in files:
        if file.table == table and not file.is_damaged:
            try:
                return file.own_columns()
            except Damaged:
                continue
    try:
        if empty is not None:
            return checked(empty, lambda: own_columns(parquet.from_bytes(manifest.read_bytes(empty)).schema))
    except Damaged:
        pass
    return pa.schema([])
