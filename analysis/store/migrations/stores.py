"""A whole store of format 1 or 2, read as today's."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from toposweep.analysis.store import journal, ledger, parquet
from toposweep.analysis.store.arrangement import arranged
from toposweep.analysis.store.bare_rows import expected_pairs
from toposweep.analysis.store.cell import PARAMS, Cell
from toposweep.analysis.store.columns import cell_digests
from toposweep.analysis.store.commit import Commit, Rows, StoredFile, Streams
from toposweep.analysis.store.contents import Contents, with_columns
from toposweep.analysis.store.damage import Damaged, checked
from toposweep.analysis.store.declarations import built_in_owner, results_of
from toposweep.analysis.store.failures import Failures
from toposweep.analysis.store.format import (
    AXES,
    CELL_ID,
    EMPTY,
    FAILURE_COLUMNS,
    FAILURES_FILE,
    FORMAT,
    LEDGER,
    MAIN,
    PLAN,
    POINTS,
    TIMINGS,
)
from toposweep.analysis.store.manifest import Manifest
from toposweep.analysis.store.migrations.commits import migrated_commit
from toposweep.analysis.store.migrations.records import LABELS, reading_of, record_of
from toposweep.analysis.store.migrations.rows import EarlierRows
from toposweep.analysis.store.outdated import todays_revisions
from toposweep.analysis.store.pair_tables import COLUMNS, PairTable
from toposweep.analysis.store.places import Place
from toposweep.analysis.store.plan import Request, asked_cells, settled
from toposweep.analysis.store.questions import Questions

#: The series of every grid that was begun, the latest first; the latest grid alone; and the tables of pairs.
_CELLS, _LATEST_GRID, _PAIR_TABLES = f"{LEDGER}/cells.parquet", f"{LEDGER}/plan.json", "_pairs"
_RENAMED = {"draw": "sites", "member": "_member_by_order", "member_with_sites": "_member_by_sites"}
#: The tables of ours whose names an earlier release left free, each with columns that mark it as ours.
_MARKS = {
    "kinetics": {"passage_time_lower", "hop_budget", "explained_D_III"},
    "kinetics_by_distance": {"beta_F", "passage_time", "count"},
    "contacts": {"number", "contact", "first_chain", "last_chain"},
}
#: The other tables that were ours in format 2. One of any other name is a user's, even if that name is ours today.
_RESERVED = (
    "paths",
    "steps",
    "samples",
    "histogram",
    "distances",
    "descriptors",
    "sites",
    "spectrum",
    "shells",
    "commuting",
)
#: The last format whose rows have no ids of their cells, and which this module reads.
LAST_WITHOUT_RECORDS = 2
#: The runs of one store are put so many seconds apart, since only their order was kept.
_TICK = 1e-5


def likely_format(root: Place) -> int:
    """The format to restore in a marker that is damaged. Format 2 reads format 1 too."""
    return 2 if (root / _LATEST_GRID).exists() and not (root / PLAN).exists() else FORMAT


def read_earlier_format(manifest: Manifest, verify: bool, with_journals: bool) -> Contents:
    """What a store of format 1 or 2 holds, in today's format. Rows that an edit has superseded lie aside."""
    store = _EarlierStore(manifest, verify, with_journals)
    commits = store.commits()
    failures, further = store.failures()
    contents = Contents(
        commits=commits,
        pair_tables=store.pair_tables,
        failures=failures,
        further_cells=further,
        useless=store.useless,
        earlier_files=store.replaced_files(),
    )
    plan = store.plan(contents)
    questions = Questions(replace(contents, plan=plan).cells.values())
    contents = replace(contents, plan=settled(map(questions.with_rivals, plan)))
    commits = arranged(commits, contents, todays_revisions())
    return replace(contents, commits=commits, own_columns=store.own_columns(contents))


class _EarlierStore:
    def __init__(self, manifest: Manifest, verify: bool, with_journals: bool) -> None:
        self._manifest, self._root = manifest, manifest.root
        #: By commit: its entry, which is None if that is lost, and its rows.
        self._entries: dict[str, pa.Table | None] = {}
        self._rows: dict[str, Sequence[Rows]] = {}
        listed, orphans, self.useless = ledger.read_entries(manifest, verify, self._decode_entry)
        self._rows = {commit.name: commit.files for commit in listed} | dict(orphans)
        for name, records in journal.read_journals(manifest).items() if with_journals else ():
            if records and name not in self._entries:
                self._add_journal(name, records)
        self._asked = self._read(_CELLS, lambda data: parquet.from_bytes(data).to_pylist()) or []
        self._facts = {row["series"]: row for row in self._asked[::-1]}
        self.pair_tables = {table.id: table for table in self._pair_tables()}
        self._schemas = self._stored_schemas()
        self._owners = {table: self._owner(table) for table in self._schemas}
        #: By series, its latest record.
        self._records: dict[int, Cell] = {}
        self._made: dict[str, Cell] = {}

    def _read(self, name: str, decode: Any) -> Any:
        """What `decode` makes of a file's bytes; None if the file is missing or damaged."""
        path = self._root / name
        try:
            return checked(path, lambda: decode(self._manifest.read_bytes(path)))
        except Damaged as damage:
            if not damage.is_missing:
                self.useless.append(path)
            return None

    def _decode_entry(self, manifest: Manifest, name: str, entry: pa.Table) -> Commit:
        footer = entry.schema.metadata
        is_sealed_rightly = footer.get(b"seal") in (None, ledger.seal_of(footer[b"files"], entry))
        columns = entry.select(["series", "beta", "seed", "member", "parts"]).columns
        if not is_sealed_rightly or any(column.null_count for column in columns):
            raise ValueError("the entry does not fit together")
        files = ledger.listed_files(manifest, name, footer[b"files"])
        for file in (file for file in files if not file.place.exists()):
            # An entry decided its commit, whose files may still wait to be published.
            for place in (manifest.staged(file.path), file.path.with_name(f".{file.path.stem}.staged")):
                if place.exists():
                    file.path = place
        self._entries[name] = entry
        return Commit(name=name, points=POINTS.empty_table(), cells={}, files=files)

    def _add_journal(self, name: str, records: list[journal.Record]) -> None:
        streams = defaultdict(list)
        for record in records:
            for table, data in record.items():
                streams[table].append(data)
        self._entries[name] = pa.concat_tables(map(parquet.from_stream, streams.pop(LEDGER))).unify_dictionaries()
        self._rows[name] = [Streams(table, listed) for table, listed in streams.items()]

    def _pair_tables(self) -> list[PairTable]:
        tables = []
        for path in self._manifest.listed(f"{_PAIR_TABLES}/*.parquet"):
            if (stored := self._read(f"{_PAIR_TABLES}/{path.name}", parquet.from_bytes)) is not None:
                rows = stored.rename_columns([_RENAMED.get(name, name) for name in stored.column_names])
                own = [item for item in rows.schema if re.match(r"weight$|label\.", item.name)]
                read = partial(parquet.conformed, rows, pa.schema([*COLUMNS, *own]))
                tables.append(PairTable(path.stem, rows["pairs"][0].as_py(), rows["reading"][0].as_py(), read))
        return tables

    def _stored_schemas(self) -> dict[str, pa.Schema]:
        """The columns of each table of results. The files with rows come first, since only they have checksums."""
        empty = [StoredFile(path.parent.name, path, [], self._manifest) for path in self._manifest.listed(f"*/{EMPTY}")]
        schemas: dict[str, pa.Schema] = {}
        is_known = set[str]()
        for file in [*(file for files in self._rows.values() for file in files), *empty]:
            if file.table == TIMINGS:
                continue
            schemas.setdefault(file.table, pa.schema([]))
            try:
                if isinstance(file, Streams):
                    schemas = with_columns(schemas, file.table, file.own_columns())
                elif isinstance(file, StoredFile) and not file.is_damaged and file.table not in is_known:
                    schemas = with_columns(schemas, file.table, file.schema())
                    is_known.add(file.table)
            except Damaged:
                continue
        return schemas

    def _owner(self, table: str) -> tuple[str, bool]:
        """A table's measure, and whether that is a user's. Where a user's has a name of ours, its columns tell."""
        owner, names = built_in_owner(table), set(self._schemas[table].names)
        is_marked = table in _MARKS and (not names or _MARKS[table] <= names)
        if owner is None or not (table in _RESERVED or is_marked):
            return table, True
        return owner.measure, False

    def _record(self, series: int, measure: str, axes: dict[str, Any], tag: dict[str, Any] | None) -> Cell:
        axes = {name: axes[name] for name in LABELS}
        if (key := json.dumps([series, measure, axes, tag])) not in self._made:
            facts = self._facts.get(series, {})
            names = {(table.name, table.reading): table.id for table in self.pair_tables.values()}
            table = (facts.get("table_part") or "").partition(" ")[0]
            table = table or names.get((axes["pairs"], reading_of(axes["settings"])))
            self._made[key] = record_of(
                series, measure, axes, owners=self._owners, tag=tag, facts=facts, pair_table=table
            )
        self._records[series] = self._made[key]
        return self._made[key]

    def commits(self) -> list[Commit]:
        found = []
        for name, stored in sorted(self._rows.items()):
            files = [EarlierRows(one.table, one, *self._owners.get(one.table, ("", False))) for one in stored]
            found.append(migrated_commit(name, self._entries.get(name), files, self._record))
            self.useless += filter(None, (file.existing_path for file in files if file.is_damaged))
        return [commit for commit in found if len(commit.points)]

    def failures(self) -> tuple[Failures, dict[int, Cell]]:
        failures, cells = {}, {}
        for row in self._read(FAILURES_FILE, lambda data: parquet.from_bytes(data).to_pylist()) or []:
            digits, beta, seed, member = row["point"].split("/")
            series = int.from_bytes(bytes.fromhex(digits), signed=True)
            cell = self._records.get(series) or self._record(series, row["measure"], row, None)
            cells[cell.id] = cell
            failures[cell.id, float(beta), int(seed), int(member)] = tuple(map(row.get, FAILURE_COLUMNS.names[:-1]))
        return failures, cells

    def plan(self, contents: Contents) -> list[Request]:
        """What the store lists, the latest first; and then the cells that only its points tell of."""
        now = max((int(commit.name[:14], 16) / 1e6 for commit in contents.commits), default=1.0)
        grid = self._read(_LATEST_GRID, json.loads) or {"lists": [], "blocks": []}
        lists = [[math.inf if value == "inf" else value for value in values] for values in grid["lists"]]
        parts = {series: wanted for series, _, _, _, wanted, *_ in grid["blocks"]}
        rows = [row for row in self._asked if None not in (row["series"], row["beta"], row["seed"])]
        listed = {row["series"] for row in rows if row["latest"]}
        for series, betas, seeds, members, *_ in grid["blocks"]:
            if series not in listed and series in self._records:
                row = {"series": series, "beta": lists[betas], "seed": lists[seeds], "members": members}
                rows.insert(0, row | {"size": None, "latest": True})
        plan = []
        for place, row in enumerate(rows):
            cell = self._records.get(row["series"]) or self._record(row["series"], row["measure"], row, None)
            request = Request(
                cell=cell,
                betas=np.array(row["beta"], float),
                seeds=np.array(row["seed"], np.int64),
                members=row["members"],
                n_pairs=row["size"] or _expected(cell) or row["members"],
                parts=parts.get(row["series"], MAIN) if row["latest"] else MAIN,
                time=now if row["latest"] else now - _TICK * (place + 1),
                is_latest=row["latest"],
            )
            plan.append(request)
        return plan + _unlisted(contents, plan, now - _TICK * (len(plan) + 1))

    def own_columns(self, contents: Contents) -> dict[str, pa.Schema]:
        found = {}
        for table, schema in self._schemas.items():
            cells = contents.cells_by_table[table]
            if cells and cells[0].is_users:
                parameters = {key.removeprefix(PARAMS) for cell in cells for key in cell.keys if key.startswith(PARAMS)}
                found[table] = pa.schema(item for item in schema if item.name not in (*AXES, *parameters))
            elif cells:
                found[table] = results_of(cells[0]).tables[table].schema
        return found

    def replaced_files(self) -> list[Place]:
        patterns = [
            f"{LEDGER}/*.entry",
            f"{_PAIR_TABLES}/*.parquet",
            _CELLS,
            _LATEST_GRID,
            f"*/{EMPTY}",
            "*/.part-*.staged",
        ]
        paths = [path for pattern in patterns for path in self._manifest.listed(pattern)]
        return paths + [file.path for files in self._rows.values() for file in files if isinstance(file, StoredFile)]


def _expected(cell: Cell) -> int | None:
    return expected_pairs(cell, takes_sources=cell.measure == "shells" and not cell.is_users)


def _unlisted(contents: Contents, plan: list[Request], before: float) -> list[Request]:
    """A request for each cell that has points and that no list names, as in format 1. Its last commit dates it."""
    listed = asked_cells(plan)
    sizes: dict[tuple[int, float, int], list[int]] = {}
    for place, commit in enumerate(contents.commits[::-1]):
        points = commit.points.filter(~np.isin(cell_digests(commit.points), listed) & (commit.parts & MAIN > 0))
        cells = points.group_by([CELL_ID, "beta", "seed"]).aggregate([("n_pairs", "sum"), ([], "count_all")])
        for row in cells.to_pylist():
            size = sizes.setdefault((row[CELL_ID], row["beta"], row["seed"]), [place, 0, 0])
            size[1] += row["count_all"]
            size[2] += row["n_pairs_sum"]
    return [
        Request(
            cell=contents.cells[number],
            betas=np.array([beta]),
            seeds=np.array([seed]),
            members=members,
            n_pairs=_expected(contents.cells[number]) or n_pairs,
            parts=MAIN,
            time=before - _TICK * place,
            is_latest=False,
        )
        for (number, beta, seed), (place, members, n_pairs) in sizes.items()
    ]
