"""The plan: what the runs have asked for. It tells what is missing, and which version of a file is the current one."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
import pyarrow as pa

from toposweep.analysis.store import parquet
from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.columns import digests, joined
from toposweep.analysis.store.format import BOOL, FLOAT, LONG, TEXT
from toposweep.core.arrays import Array, Mask

_SCHEMA = pa.schema(
    {
        "cell": TEXT,
        "betas": pa.list_(FLOAT),
        "seeds": pa.list_(LONG),
        "members": LONG,
        "n_pairs": LONG,
        "parts": LONG,
        "time": FLOAT,
        "is_latest": BOOL,
        "supersedes": pa.list_(LONG),
    }
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """The cells of one record at each of some values of β and each of some seeds. Both are sorted."""

    cell: Cell
    betas: Array
    seeds: Array
    #: The points and the pairs of each of these cells. For a table of pairs, its present rows decide both.
    members: int
    n_pairs: int
    #: The parts of each point that are wanted.
    parts: int
    #: When the run began, in seconds since 1970; and whether it is the store's latest run.
    time: float = 0.0
    is_latest: bool = True
    #: The ids of the cells that answer the same question from other versions of the user's files or code.
    supersedes: tuple[int, ...] = ()

    def cell_digests(self, cell_id: int | None = None) -> Array:
        """[β, seed]: the numbers that `columns.cell_digests` gives to the rows of its cells, or of another id's."""
        beta, seed = (grid.ravel() for grid in np.meshgrid(self.betas, self.seeds, indexing="ij"))
        ids = np.full(len(beta), self.cell.id if cell_id is None else cell_id, np.int64)
        return digests(ids, beta, seed).reshape(len(self.betas), len(self.seeds))

    def only(self, stays: Mask) -> Iterator["Request"]:
        """Requests for just those of its cells that stay. `stays` is [β, seed]."""
        if stays.all():
            yield self
            return
        for betas, seeds in rectangles(self.betas, self.seeds, stays):
            yield replace(self, betas=betas, seeds=seeds)


def rectangles(betas: Array, seeds: Array, chosen: Mask) -> Iterator[tuple[Array, Array]]:
    """Lists of β and of seeds whose products together are just the `chosen` cells, which are [β, seed]."""
    betas_by_seeds = defaultdict(list)
    for beta, row in zip(betas, chosen, strict=True):
        if row.any():
            betas_by_seeds[row.tobytes()].append(beta)
    for row, some in betas_by_seeds.items():
        yield np.array(some), seeds[np.frombuffer(row, bool)]


def asked_cells(requests: Iterable[Request]) -> Array:
    """The `columns.cell_digests` of all the cells that some requests ask for."""
    return joined(request.cell_digests().ravel() for request in requests)


def superseded_cells(requests: Sequence[Request]) -> Array:
    """The `columns.cell_digests` of the cells that some requests supersede, and that none of them asks for."""
    cells = joined(request.cell_digests(number).ravel() for request in requests for number in request.supersedes)
    return np.setdiff1d(cells, asked_cells(requests)) if len(cells) else cells


def without_cells(plan: Iterable[Request], ids: set[int], cells: Array) -> list[Request]:
    """A plan less some cells, which are given by their `columns.cell_digests` and have these ids."""
    kept: list[Request] = []
    for request in plan:
        if request.cell.id in ids:
            kept += request.only(~np.isin(request.cell_digests(), cells))
        else:
            kept.append(request)
    return kept


def settled(plan: Iterable[Request]) -> list[Request]:
    """Some requests, the latest first, each once, and less the cells that a later run has asked to supersede.

    The rows of those cells stay in the tables until a successor is stored.
    """
    distinct: dict[object, Request] = {}
    going: dict[int, list[Array]] = defaultdict(list)
    for _, of_one_run in groupby(sorted(plan, key=lambda request: -request.time), lambda request: request.time):
        kept: list[Request] = []
        for request in of_one_run:
            if request.cell.id in going:
                kept += request.only(~np.isin(request.cell_digests(), np.concatenate(going[request.cell.id])))
            else:
                kept.append(request)
        for request in kept:
            for number in request.supersedes:
                going[number].append(request.cell_digests(number).ravel())
            same = request.cell.id, request.betas.tobytes(), request.seeds.tobytes()
            first = distinct.setdefault(same, request)
            if request.is_latest and request is not first:
                distinct[same] = replace(first, parts=first.parts | request.parts, is_latest=True)
    return list(distinct.values())


def encode_plan(plan: Sequence[Request]) -> bytes:
    rows = [(request.cell.text, *(getattr(request, name) for name in _SCHEMA.names[1:])) for request in plan]
    return parquet.to_bytes(parquet.from_rows(_SCHEMA, rows))


def decode_plan(data: bytes) -> list[Request]:
    table = parquet.from_bytes(data).select(_SCHEMA.names).cast(_SCHEMA)
    if any(column.null_count for column in table.columns):
        raise ValueError("the plan has gaps")
    plan = []
    for row, betas, seeds in zip(
        table.drop_columns(["betas", "seeds"]).to_pylist(), table["betas"], table["seeds"], strict=True
    ):
        row |= {"cell": Cell.parse(row["cell"]), "supersedes": tuple(row["supersedes"])}
        plan.append(Request(**row, betas=betas.values.to_numpy(), seeds=seeds.values.to_numpy()))
    return plan
