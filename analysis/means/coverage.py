"""For each cell: how many pairs it should have, how many are stored, and how many have failed."""

import contextlib
import json
import math
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from toposweep.analysis import tables
from toposweep.analysis.means import facts
from toposweep.analysis.means.facts import FACTS, WHOLE_SPACES, with_facts
from toposweep.analysis.means.labels import sizes_by_label
from toposweep.analysis.means.moments import Moments, hashed
from toposweep.analysis.storage import Place
from toposweep.analysis.storage.damage import Damaged, checked
from toposweep.analysis.tables import AXES, Folder
from toposweep.analysis.view import View
from toposweep.analysis.view.pair_rows import PairTables
from toposweep.analysis.view.part import Part
from toposweep.core.arrays import Array
from toposweep.core.errors import InputError


def counted(pieces: Iterable[pd.DataFrame], weight: str | None = None) -> pd.DataFrame:
    """The cells of some rows, with the number of rows, or the sum of a column, as `n`."""
    moments = Moments(AXES, [("n", "n")])
    for piece in pieces:
        weights = piece[weight].fillna(1).to_numpy(float) if weight and weight in piece else np.ones(len(piece))
        moments.add(piece, {"n": np.ones(len(piece))}, weights)
    return moments.keys.assign(n=moments.count("n"))


def without_M(rows: pd.DataFrame) -> pd.DataFrame:
    """In `descriptors`, M is each record's own, which `record_M` keeps, and no axis."""
    return rows.assign(record_M=rows["M"], M=np.nan) if "M" in rows and "record_M" not in rows else rows


def failures(folder: Folder, table: str) -> pd.DataFrame:
    columns = [*AXES, *tables.PAIR, "measure"]
    view = View(folder, "failures")
    rows = tables.gather(view.scan(columns), [*columns, *filter(None, [view.row])])
    return rows[rows["measure"] == facts.measure_of(folder, table)]


def labels(folder: Folder) -> pd.DataFrame:
    """The axes of every cell that has been worked on. The small table `timings` has them, unless it is damaged."""
    try:
        return counted(tables.scan(folder, "timings", AXES))[list(AXES)]
    except tables.Damaged:
        return _asked(folder, None)[list(AXES)].drop_duplicates()


def of_folder(folder: Folder, table: str) -> pd.DataFrame:
    """The axes, the `FACTS`, and `planned`, `stored` and `failed` in pairs. `planned` is null where it is not known.

    `age` is 0 for the cells of the latest run, and the higher the longer ago a cell was asked for.
    """
    asked = _asked(folder, table)
    parts = {"stored": _stored(folder, table), "failed": counted([failures(folder, table)]), "planned": asked}
    cells = pd.concat(
        [part[list(AXES)] for part in parts.values() if len(part)] or [asked[list(AXES)]], ignore_index=True
    )
    keys, first = np.unique(hashed(cells, AXES), return_index=True)
    cells = with_facts(cells.iloc[first].reset_index(drop=True), asked, table, tables.is_own(folder, table))

    def total(part: pd.DataFrame, column: str) -> Array:
        return np.bincount(np.searchsorted(keys, hashed(part, AXES)), part[column].to_numpy(float), len(cells))

    stored, failed, planned = (total(part, "n") for part in parts.values())
    members, wanted = total(asked, "members"), (total(asked, "latest") > 0) | (stored + failed > 0)
    age = np.full(len(cells), np.inf)
    np.minimum.at(age, np.searchsorted(keys, hashed(asked, AXES)), asked["age"].to_numpy(float))
    unknown = (planned == 0) & (cells["pairs_kind"] != "table").to_numpy()
    age[unknown] = 1e15 - first[unknown]  # older than all those listed, and in the order of the files
    planned[unknown] = sizes_by_label(cells[unknown], table)
    if not interrupted(folder):
        planned = np.where(np.isnan(planned), stored + failed, planned)
    # A failed shard stands for its share of the pairs, and the last ones for all that are missing.
    is_sharded = (table in ("paths", "kinetics")) & cells["pairs_kind"].isin(WHOLE_SPACES).to_numpy(bool)
    share = np.where(is_sharded, planned / np.where(members > 0, members, 1), 1)
    missing = np.maximum(planned - stored, 0)
    failed = np.where(is_sharded & (failed > 0) & ((failed + 0.5) * share > missing), missing, np.round(failed * share))
    cells = cells.assign(planned=planned, stored=stored, failed=np.fmin(failed, missing), age=age)
    if isinstance(folder, Part):
        wanted &= folder.holds(cells)
    return cells[wanted & (planned != 0)].reset_index(drop=True)


def of_rows(rows: pd.DataFrame, table: str) -> pd.DataFrame:
    """As `of_folder`, for the cells of some rows. Unless `load` gave them, only their labels tell what they lack."""
    rows = without_M(rows) if table == "descriptors" else rows
    cells = counted([rows[rows["t"] == 0] if table == "shells" else rows], "count" if table == "paths" else None)
    with contextlib.suppress(InputError):
        if folder := rows.attrs.get(tables.ORIGIN):
            known = of_folder(folder, table)
            if np.isin(hashed(cells, AXES), keys := hashed(known, AXES)).all():
                return known[np.isin(keys, hashed(cells, AXES))].reset_index(drop=True)
    planned = sizes_by_label(cells, table)
    is_own = tables.is_own(rows, table)
    stored, cells = cells["n"].to_numpy(float), with_facts(cells.drop(columns="n"), None, table, is_own)
    if "row" in rows and not is_own:  # they are of a table of pairs
        is_table = np.isin(hashed(cells, AXES), hashed(rows[rows["row"].notna()], AXES)) & (
            cells["pairs_kind"] == "listed"
        )
        cells, planned = (
            cells.assign(pairs_kind=cells["pairs_kind"].mask(is_table, "table")),
            np.where(is_table, np.nan, planned),
        )
    last = pd.Series(np.arange(len(rows))).groupby(hashed(rows, AXES)).max()  # tables lie in the order of their commits
    age = len(rows) - last.reindex(hashed(cells, AXES)).to_numpy(float)
    return cells.assign(planned=planned, stored=stored, failed=np.where(stored >= planned, 0, np.nan), age=age)


def interrupted(folder: Folder) -> bool:
    """Whether a run of format 1, which kept no list of its cells, stopped short and was not run to its end later."""
    finished = {}
    for run in tables.runs(folder):
        is_whole = "revisions" in run or (run.get("finished") and not run.get("left"))
        finished[json.dumps([run.get("config", {}).get(key) for key in ("measure", "pairs", "grids")])] = is_whole
    return not all(finished.values())


def _stored(folder: Folder, table: str) -> pd.DataFrame:
    if table == "paths":
        is_whole_space = facts.whole_spaces(folder)
        listed = View(folder, "paths").scan(AXES, pairs=lambda pairs: not is_whole_space(pairs))
        return counted([*View(folder, "histogram").scan([*AXES, "count"]), *listed], "count")
    if table in ("spectrum", *tables.own_tables(folder)):
        return _in_ledger(folder, table)
    if table == "descriptors":
        return counted(map(without_M, View(folder, table).scan(AXES)))
    return counted(View(folder, table).scan(AXES, "t == 0" if table == "shells" else None))


def _in_ledger(folder: Folder, table: str) -> pd.DataFrame:
    """These points may have any number of rows, or none, so they cannot be counted by their rows."""
    roots, pair_tables, pieces = tables.roots(folder), PairTables(folder), []
    point = ["series", "beta", "seed", "member"]

    def points_in(root: Place, path: Place) -> pd.DataFrame:
        points = facts.read_whole(path)
        files = [root / name for name in json.loads(points.schema.metadata[b"files"]) if name.startswith(f"{table}/")]
        rows = points.select([*point, "tag"]).to_pandas()
        is_ours = [tag for tag in rows["tag"].dropna().unique() if json.loads(tag)["measure"] == table]
        return rows[rows["tag"].isin(is_ours) & all(file.exists() for file in files)]

    for path in (path for root in roots for path in sorted(root.glob("_ledger/*.entry"))):
        with contextlib.suppress(Damaged):
            pieces.append(checked(path, partial(points_in, path.parent.parent, path)))
    points, rows = pd.concat(pieces or [pd.DataFrame(columns=[*point, "tag"])]).drop_duplicates(point), []
    for text, part in points.groupby("tag", observed=True):
        tag = json.loads(text)
        pair_table = pair_tables.of_cell(tag["axes"]["pairs"], tag["axes"]["settings"])
        part = part.assign(n=pair_table.rows_of(part["member"].to_numpy()) if pair_table else 1)
        for (beta, seed), n in part.groupby(["beta", "seed"])["n"].sum().items():
            rows.append(tag["axes"] | {"beta": beta if tag.get("has_beta", True) else math.nan, "seed": seed, "n": n})
    return counted([pd.DataFrame(rows, columns=[*AXES, "n"])], "n")


def _asked(folder: Folder, table: str | None) -> pd.DataFrame:
    """A row for each series, β and seed that a run has asked for, with its pairs as `n`. None is every table."""
    columns = [*AXES, "n", "members", "latest", "age", *FACTS]

    def read() -> pd.DataFrame:
        blocks = facts.blocks(folder).rename(columns={"size": "n"})
        blocks["age"] = np.where(blocks["latest"], 0, blocks.index + 1)
        blocks = blocks[blocks["measure"] == facts.measure_of(folder, table)] if table else blocks
        stored = PairTables(folder).by_stem
        for k, (stem, *sizes) in blocks["table_part"].dropna().map(str.split).items():  # the table may have changed
            blocks.loc[k, "n"] = stored[stem].sizes.get(tuple(map(int, sizes)), 0) if stem in stored else 0
        cells = blocks.explode("beta").explode("seed").dropna(subset="seed").astype({"beta": float, "seed": np.int64})
        cells["beta"] = facts.betas_as_in_tables(cells)
        return cells.drop_duplicates(["series", "beta", "seed"])[columns]

    try:
        return checked(folder, read)
    except Damaged:
        return pd.DataFrame(columns=columns)
