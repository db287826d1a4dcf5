"""The rows of a user's table of pairs. A result is stored once for each distinct pair, and read for each row."""

import warnings
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from toposweep.analysis import tables
from toposweep.analysis.means.facts import read_whole
from toposweep.analysis.means.labels import reading_of
from toposweep.analysis.means.moments import hashed, run_starts
from toposweep.analysis.storage import Place, readable
from toposweep.analysis.storage.damage import Damaged, checked
from toposweep.analysis.storage.pair_tables import FOLDER, LABEL, united
from toposweep.analysis.tables import PAIR, Folder
from toposweep.core.arrays import Array

#: The number of the row in the user's table, from 1.
ROW = "row"


class PairTable:
    """From the files of one name in one store or several."""

    def __init__(self, paths: list[Place]) -> None:
        self._paths = paths
        self._indexes: dict[bool, tuple[Array, Array]] = {}
        self._columns: dict[str, pd.Series] = {}
        heads = [self._checked(path, _first_row) for path in paths]
        self.label, self.reading = (heads[0][name][0].as_py() for name in ("pairs", "reading"))
        #: With no rows: the user's own columns.
        self.empty = pd.concat([head.slice(0, 0).to_pandas() for head in heads]).filter(regex=rf"^(weight$|{LABEL})")

    @staticmethod
    def _checked(path: Place, read: object) -> pa.Table:
        try:
            return checked(path, lambda: read(path))  # type: ignore[operator]
        except Damaged:
            raise tables.Damaged(f"{path} is damaged; run the sweep of its table again to restore it") from None

    @cached_property
    def rows(self) -> pa.Table:
        whole, *others = (self._checked(path, read_whole) for path in self._paths)
        for other in others:
            whole, note = united(whole, other)
            if note:
                warnings.warn(note, tables.IncompleteWarning, stacklevel=2)
        return whole

    def column(self, name: str) -> pd.Series:
        if name not in self._columns:
            self._columns[name] = self.rows[name].to_pandas()
        return self._columns[name]

    def has(self, name: str) -> bool:
        return name in self.rows.column_names

    def matches(self, results: pd.DataFrame) -> tuple[Array, Array]:
        """The places of a result and of a row, for each row of its pair. A result has a `draw` if sites count."""
        found = []
        for with_sites in (False, True):
            if len(places := np.flatnonzero(results["draw"].notna().to_numpy() == with_sites)):
                labels = PAIR if with_sites else PAIR[:-1]
                if with_sites not in self._indexes:
                    keys = hashed(self.rows.select(labels).to_pandas(), labels)
                    order = np.argsort(keys, kind="stable")
                    self._indexes[with_sites] = keys[order], order
                (keys, order), wanted = self._indexes[with_sites], hashed(results.iloc[places], labels)
                first = np.searchsorted(keys, wanted)
                counts = np.searchsorted(keys, wanted, "right") - first
                within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
                found.append((np.repeat(places, counts), order[np.repeat(first, counts) + within]))
        return np.concatenate([one for one, _ in found]), np.concatenate([one for _, one in found])

    def rows_of(self, members: Array) -> Array:
        """How many rows each of these members of the ledger has."""
        keys = np.sort(np.concatenate([self.rows[name].to_numpy() for name in ("member", "member_with_sites")]))
        return np.searchsorted(keys, members, "right") - np.searchsorted(keys, members)

    @cached_property
    def sizes(self) -> dict[tuple[int, ...], int]:
        """The number of rows for each M of the source and of the target."""
        return self.rows.select(["source_M", "target_M"]).to_pandas().value_counts().to_dict()  # type: ignore[no-any-return]


def _first_row(path: Place) -> pa.Table:
    with readable(path) as source, pq.ParquetFile(source) as file:
        return pa.table(next(file.iter_batches(1, use_threads=False)))


def _version(path: Place) -> tuple[object, ...]:
    facts = path.stat()
    return str(path.absolute()), facts.st_size, facts.st_mtime_ns, getattr(facts, "etag", None) or facts.st_ino


#: The tables that were read last, by their files' versions. A table of means scans its store repeatedly.
_recent: dict[object, PairTable] = {}


class PairTables:
    """All those of a store, or of several."""

    def __init__(self, folder: Folder) -> None:
        paths: dict[str, list[Place]] = {}
        for path in (path for root in tables.roots(folder) for path in sorted((root / FOLDER).glob("*.parquet"))):
            paths.setdefault(path.stem, []).append(path)
        #: By the names under which the store keeps them.
        self.by_stem: dict[str, PairTable] = {}
        used: dict[object, PairTable] = {}
        for stem, same in paths.items():
            key = tuple(map(_version, same))
            self.by_stem[stem] = used[key] = _recent.get(key) or PairTable(same)
        _recent.clear()
        _recent.update(used)
        self._named = {(table.label, table.reading): table for table in self.by_stem.values()}

    def __bool__(self) -> bool:
        return bool(self.by_stem)

    def of_cell(self, pairs: str, settings: str) -> PairTable | None:
        return self._named.get((pairs, reading_of(settings)))

    def columns(self, taken: Sequence[str]) -> dict[str, tuple[str, pd.Series]]:
        """By the names that they get: the stored name, and the column with no rows. One that is taken gets `pairs.`."""
        found = {ROW: pd.Series([], dtype=np.int64)} if self else {}
        found |= {name: column for table in self.by_stem.values() for name, column in table.empty.items()}
        named: dict[str, tuple[str, pd.Series]] = {}
        for stored, column in found.items():
            name = stored.removeprefix(LABEL)
            while name in taken or name in named:
                name = f"pairs.{name}"
            named[name] = stored, column
        return named

    def joined(self, results: pd.DataFrame, columns: dict[str, str]) -> pd.DataFrame:
        """Each result of a table once for each of its rows, with these columns by their stored names. Others stay."""
        starts = run_starts(results[["pairs", "settings"]])
        owners = [self.of_cell(*cell) for cell in results[["pairs", "settings"]].iloc[starts].itertuples(index=False)]
        lengths, parts = np.diff(starts, append=len(results)), []
        for table in dict.fromkeys(owners):
            part = results[np.repeat([owner is table for owner in owners], lengths)]
            if table:
                places, rows = table.matches(part)
                part = part.iloc[places].reset_index(drop=True)
                own = {name: table.column(stored) for name, stored in columns.items() if table.has(stored)}
                part = part.assign(**{name: column.iloc[rows].reset_index(drop=True) for name, column in own.items()})
            parts.append(part)
        return pd.concat(parts, ignore_index=True)
