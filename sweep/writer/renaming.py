"""Giving stored rows the present names of their records, when a file's headers have changed but not its contacts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from toposweep.analysis.store.cell import Cell
from toposweep.analysis.store.commit import Commit, Rows
from toposweep.analysis.store.format import CELL_ID, MEMBER, UNKNOWN_MEMBER
from toposweep.analysis.store.places import Place
from toposweep.analysis.store.questions import real
from toposweep.core.model.structure import Structure
from toposweep.sweep.plan.blocks import Block
from toposweep.sweep.plan.pair_spec import PairSpec

#: For a member, its names by their columns.
Names = Callable[[int], dict[str, str]]


@dataclass(eq=False)
class _Renamed(Rows):
    table: str
    rows: Rows
    #: By the id of each cell whose rows get other names.
    names: Mapping[int, Names]

    @property
    def path(self) -> Place:
        return getattr(self.rows, "path")  # noqa: B009

    def batches(self, names: Sequence[str], categories: bool, cells: set[int] | None) -> Iterator[pa.Table]:
        for rows in self.rows.batches(list(dict.fromkeys([*names, CELL_ID, MEMBER])), False, cells):
            ids, members = rows[CELL_ID].to_numpy(), rows[MEMBER].to_numpy()
            columns: dict[str, list[Any]] = {}
            for row in np.flatnonzero(np.isin(ids, list(self.names)) & (members != UNKNOWN_MEMBER)).tolist():
                for column, name in self.names[ids[row]](members[row]).items():
                    if column in rows.schema.names:
                        if column not in columns:
                            columns[column] = rows[column].to_pylist()
                        columns[column][row] = name
            for column, values in columns.items():
                rows = rows.set_column(rows.schema.get_field_index(column), column, pa.array(values, pa.string()))
            yield rows


def _names_of(cell: Cell, spec: PairSpec) -> Names | None:
    """What gives the names of a cell's members. None if its rows have none."""
    if cell.pairing == "records":

        def of_record(member: int) -> dict[str, str]:
            record: Structure = spec.files[0].records[member]
            return {"name": record.name} | ({"cell": record.molecule.cell} if record.molecule.cell else {})

        return of_record
    if cell.pairs_kind != "listed":
        return None
    pairs = spec.by_size(cell.pairing)[tuple(cell.sizes or ())]  # type: ignore[index]
    return lambda member: {"source_name": pairs[member][0].name, "target_name": pairs[member][1].name}


def renamed(commits: Sequence[Commit], blocks: Sequence[Block]) -> list[Commit]:
    """The commits with the present names, in every cell of a file that some block names. The others are unchanged."""
    specs = {(block.cell.files, real(block.spec.label)): block.spec for block in blocks if block.cell.of_files}
    planned = {block.cell.id: block for block in blocks if block.cell.of_files}
    found = []
    for commit in commits:
        cells, names = dict(commit.cells), {}
        for cell in commit.cells.values() if specs and not commit.is_superseded and not commit.is_orphan else ():
            block = planned.get(cell.id)
            spec = block.spec if block else specs.get((cell.files, real(cell.pairs)))
            if spec and cell.names != spec.digests[1]:
                cells[cell.id] = replace(cell, names=spec.digests[1])
                if present := _names_of(block.cell if block else cell, spec):
                    names[cell.id] = present
        if names:
            files = [file if file.is_damaged else _Renamed(file.table, file, names) for file in commit.files]
            commit = replace(commit, files=files)
        found.append(commit if cells == commit.cells else replace(commit, cells=cells))
    return found
