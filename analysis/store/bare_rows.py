"""The record of a cell as far as the columns of its rows tell it.

It serves where no record is at hand: for a DataFrame that comes with no folder, and for rows whose ledger is lost.
"""

import math
import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from toposweep.analysis.store.cell import (
    BUILT_IN_ENERGIES,
    LENGTH_KEYS,
    PARAMS,
    PRECISION_KEYS,
    STRATIFIED,
    UNKNOWN_KEYS,
    WEIGHTS,
    Cell,
    Spelling,
)
from toposweep.analysis.store.format import CELL_ID, PAIR_TABLE_ID
from toposweep.core.errors import InputError
from toposweep.core.model.configuration import Configuration
from toposweep.core.model.space import Space

#: A side of `pairs` that names no file: modules, a word, a list of pairs, or dot-bracket.
_TYPED = re.compile(
    r"\s*(all|random|([psx][0-9]*)+|[A-Z]+|[-–0-9\s,]+|[^0-9/]*[(\[{<][^0-9/]*[)\]}>][-.,:_~A-Za-z]*|\.+)\s*"
)
_DRAWN = re.compile(r"(?:^|:)random(?::([0-9]+))?(?::|$)")


def kind_of(pairs: str, takes_sources: bool = False) -> str:
    """The `Cell.pairs_kind` of a value of `pairs`. A table of pairs cannot be told from a file of records."""
    if _DRAWN.search(pairs):
        return "random"
    if pairs.partition(":")[0] == STRATIFIED:
        return STRATIFIED
    if pairs == "all":
        return "all"
    if takes_sources:
        return "listed"
    if re.match(r"\s*all\s*:", pairs):
        return "to"
    return "from" if re.search(r":\s*all\s*$", pairs) else "listed"


def _names_files(pairs: str) -> bool:
    sides = re.sub("random:[0-9]+|^stratified(:[0-9]+)?$", "all", pairs).split(":")
    return not all(map(_TYPED.fullmatch, sides))


def _fixed_ends(pairs: str, kind: str) -> list[str | None]:
    """The source and the target that all the pairs share: each as a word, or for a file as it is named."""
    if kind not in ("from", "to", "random"):
        return [None, None]
    ends: list[str | None] = []
    for side in re.split(r"(?:^|:)\s*(?:all|random(?::[0-9]+)?)\s*(?::|$)", pairs, maxsplit=1):
        try:
            ends.append(str(Configuration.parse(side)) if side else None)
        except InputError:
            ends.append(side)
    return ends


@cache
def _built_in_weights(name: str, changes: tuple[tuple[str, float], ...]) -> dict[str, Any]:
    from toposweep.core.model.energy_sources import load_energy

    return load_energy(name).changed({key.removeprefix(WEIGHTS): value for key, value in changes}).as_weights()


@cache
def _reading_keys() -> set[str]:
    from toposweep.core.molecules.readers.reading import ReadOptions

    return {*ReadOptions.__dataclass_fields__, "matched", "reference"}


def keys_in_columns(values: Mapping[str, Any], names: list[str], is_users: bool) -> dict[str, Any]:
    """The further keys of a row, from these columns of it."""
    keys = {}
    for name in names:
        if values[name] is None or name in LENGTH_KEYS:
            continue
        is_parameter = is_users and "." not in name and name not in (*_reading_keys(), *PRECISION_KEYS)
        keys[PARAMS + name if is_parameter else name.removeprefix("keys.")] = values[name]
    return keys


def cell_of(
    values: Mapping[str, Any],
    keys: dict[str, Any] | None,
    *,
    measure: str,
    is_users: bool,
    tables: dict[str, int],
    takes_sources: bool = False,
) -> Cell:
    """A record from the axes of a row, with None for null, and from its further keys, which are None if unknown."""
    pairs, energy, solver, beta = values["pairs"], values["energy"], values["solver"], values["beta"]
    if keys is None:
        keys = {UNKNOWN_KEYS: values["settings"]} if values["settings"] else {}
    weights = {key: value for key, value in keys.items() if key.startswith(WEIGHTS)}
    has_weights = energy in BUILT_IN_ENERGIES and UNKNOWN_KEYS not in keys
    table_id = values.get(PAIR_TABLE_ID)
    kind = "table" if table_id else kind_of(pairs, takes_sources)
    source, target = _fixed_ends(pairs, kind)
    is_determined = solver == "exact" or (solver == "bethe" and beta is not None and math.isfinite(beta))
    return Cell(
        id=values.get(CELL_ID) or 0,
        measure=measure,
        is_users=is_users,
        M=None if values["M"] is None else int(values["M"]),
        moves=values["moves"],
        pairs=pairs,
        T_rule=values["T_rule"],
        solver=solver,
        energy=energy,
        loops=values["loops"],
        settings=values["settings"] or "",
        inputs=values["inputs"] or "",
        has_beta=beta is not None,
        keys=keys,
        changed=tuple(keys),
        reading_keys=tuple(key for key in keys if "." not in key and key in _reading_keys()),
        spellings=(Spelling(pairs, energy, weights),),
        weights=_built_in_weights(energy, tuple(weights.items())) if has_weights else None,
        pairs_kind=kind,
        fixed_source=source,
        fixed_target=target,
        pair_table=table_id,
        of_files=kind != "table" and _names_files(pairs),
        uses_seed=is_users or not is_determined,
        tables=tables,
    )


def expected_pairs(cell: Cell, takes_sources: bool) -> int | None:
    """How many pairs a cell has by its labels. None for those of files, and for a sample that grows."""
    if drawn := _DRAWN.search(cell.pairs):
        return int(drawn[1]) if drawn[1] and "precision" not in cell.changed else None
    if cell.pairs_kind in ("listed", "table"):
        return None if cell.of_files or cell.pairs_kind == "table" else 1
    if cell.M is None or UNKNOWN_KEYS in cell.keys:
        return None
    most = int(cell.value("max_links") or cell.M)
    count = Space(1 if "Mpm" in cell.moves else most, most).size
    if takes_sources:
        return count
    return (count - 1) * (count if cell.pairs_kind in ("all", STRATIFIED) else 1)
