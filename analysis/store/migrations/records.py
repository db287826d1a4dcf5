"""The record of a cell, from what formats 1 and 2 kept of it.

Both have the axes, with the further keys as text in `settings`. Format 2 adds a *tag* with each point, and from release
0.1.0 on some facts in `_ledger/cells.parquet`. Their ledgers know a *series* by a digest of what it computes.
"""

import ast
import json
import re
from dataclasses import replace
from typing import Any

from toposweep.analysis.store.bare_rows import cell_of
from toposweep.analysis.store.cell import BUILT_IN_ENERGIES, DISTANCE_SOLVER, WEIGHTS, Cell, Spelling
from toposweep.analysis.store.declarations import declared
from toposweep.analysis.store.format import MAIN, PAIR_TABLE_ID, ROWS
from toposweep.core.settings import TUNING

#: The axes of a series.
LABELS = ("M", "moves", "pairs", "T_rule", "solver", "energy", "loops", "settings", "inputs")
#: The defaults of the solvers' settings. Those that format 1 had were the same then.
_SOLVER_DEFAULTS: dict[str, Any] = {
    "exact.method": "auto",
    "bethe.damping": 0.5,
    "bethe.reinforcement": 0.01,
    "bethe.tolerance": 1e-4,
    "bethe.iterations": 200,
    "bethe.rounds": 300,
    "bethe.restarts": 4,
    "bethe.fraction": 0.75,
    "search.effort": 1.0,
    "search.method": "auto",
    "sample.effort": 1.0,
    "sample.replicas": 24,
    "sample.method": "auto",
    "sample.hops": 0,
}
_READING_DEFAULTS: dict[str, Any] = {
    "contacts": "residues",
    "cutoff": 4.5,
    "atom_pairs": 5,
    "separation": 3,
    "hetero": False,
    "hydrogens": False,
    "min_count": 1.0,
    "records": "consensus",
    "matched": False,
}
_TEXT_KEYS = ("contacts", "chain", "region", "top", "frames", "select", "records", "reference", "objective")
_PARAMETER = re.compile(r"""(?:^| )(params\.\w+)=('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|\S+)""")
#: The first item of `settings` that does not say how files were read, and all after it.
_AFTER_READING = re.compile(
    r"(?:^| )(?:\w+\.[\w.]+|samples|max_links|solver|energy|objective|pseudoknots|temperature|shuffles)=.*"
)


def reading_of(settings: str) -> str:
    """The options by which a table of pairs was read, as its file spells them."""
    return _AFTER_READING.sub("", settings)


def _typed(key: str, text: str) -> Any:
    if key in _TEXT_KEYS:
        return text
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        is_float = key.startswith(WEIGHTS) or isinstance(_READING_DEFAULTS.get(key), float)
        return int(text) if re.fullmatch("-?[0-9]+", text) and not is_float else float(text)
    except ValueError:
        return text


def keys_in(settings: str) -> dict[str, Any]:
    """The items of a value of `settings`. A selection of atoms has spaces in it, and a parameter may have anything."""
    keys = {}
    for item in filter(None, re.split(r" (?=[\w.]+=)", _PARAMETER.sub("", settings).strip())):
        key, _, text = item.partition("=")
        keys[DISTANCE_SOLVER if key == "solver" else key] = _typed(key, text)
    for key, text in _PARAMETER.findall(settings):
        keys[key] = float(text) if text.endswith("inf") else ast.literal_eval(text)
    return keys


def _respelt(item: re.Match[str]) -> str:
    """An item `params.NAME=VALUE` of `settings`, with a whole number as an integer."""
    return item[0].removesuffix(".0") if re.fullmatch(r"-?[0-9]+\.0", item[2]) else item[0]


def _defaults(cell: Cell) -> dict[str, Any]:
    """The keys that bore on a cell, at their defaults."""
    is_path = cell.measure == "evolution" or cell.is_users
    keys = {}
    for key, value in _SOLVER_DEFAULTS.items():
        if cell.measure == "kinetics" and not cell.is_users:
            bears = cell.solver == "sample" and key in ("sample.effort", "sample.hops")
        else:
            bears = key.startswith(f"{cell.solver}.") and key != "sample.hops"
            bears &= cell.T_rule is not None or not key.endswith(".method")
        if bears or (cell.is_users and key == "search.effort"):
            keys[key] = value
    if cell.of_files or cell.pair_table:
        keys |= _READING_DEFAULTS | ({"cutoff": 8.0} if cell.keys.get("contacts") == "alpha" else {})
    if "Mpm" in cell.moves and cell.M is not None:
        keys["max_links"] = cell.M
    if is_path:
        is_turner = cell.energy == "turner" and cell.weights is None
        keys |= {"samples": 0, "objective": "total", "pseudoknots": not is_turner}
        keys |= {"temperature": 37.0} if is_turner else {}
    elif cell.measure == "kinetics":
        keys["ends.within"] = 0
    elif cell.measure == "describe":
        keys["shuffles"] = 0
    return keys


def _faults(cell: Cell) -> list[str]:
    """Format 2 corrected some answers without a new revision. It named each correction in the points made since."""
    revisions, faults = cell.revisions, {}
    if cell.measure == "distance" and cell.files and cell.solver != "bethe":
        faults["distance.shared_contacts_kept"] = "distances between records now keep their shared contacts"
    if cell.measure == "describe" and "reference" in cell.changed:
        faults["describe.matched_reference"] = "references are now matched to their records"
    if cell.measure == "evolution" and cell.solver == "exact" and not cell.is_sharded and cell.moves == "coarse":
        if (cell.M or 0) >= 8 and cell.T_rule != "shortest":
            faults["evolution.pruned_distances"] = "pruned paths now have the distances from their ends"
    if cell.is_users:
        faults.clear()
    is_searched = "distances.search" in revisions
    if is_searched if cell.M is None else cell.M > 20 and (is_searched or "+Mpm" in cell.moves):
        faults["distances.aligned_starts"] = "the search for assignments now starts from alignments"
    if cell.T_rule is not None or cell.has_beta:
        name = cell.energy or ""
        has_weights = name in ("custom", "turner", *BUILT_IN_ENERGIES) or name.endswith((".yaml", ".yml"))
        has_decimals = re.search(r"energy\.\S+=-?[0-9]*\.[0-9]{10}", cell.settings)
        if "solver.exact" in revisions and (has_decimals or not has_weights):
            faults["energy.whole_ties"] = "levels that only rounding parts are now one"
    return [fault for name, fault in faults.items() if name not in revisions]


def _format_1_tag(cell: Cell) -> dict[str, Any]:
    """The tag that a series of format 1 would have had. All its code had revision 1."""
    revisions: dict[str, Any] = {f"measure.{cell.measure}": 1}
    if prefix := {"evolution": "solver", "distance": "distances"}.get(cell.measure):
        revisions[f"{prefix}.{cell.solver}"] = 1
    revisions |= {key: value for key, value in cell.keys.items() if key in TUNING and key not in cell.changed}
    return {"revisions": revisions, "is_migrated": True}


def _tables_of(cell: Cell) -> tuple[dict[str, int], bool]:
    """The tables of a series that has no tag, and whether its points are shards."""
    if cell.is_users or cell.measure not in declared():
        return {cell.measure: MAIN}, False
    tables = {name: table.part for name, table in declared()[cell.measure].tables.items()}
    is_whole_space = cell.pairs_kind in ("all", "from", "to")
    if cell.measure == "evolution" and is_whole_space:
        return {"histogram": MAIN, "paths": ROWS}, True
    if cell.measure == "evolution":
        return {
            name: MAIN for name in ("paths", "steps", "samples") if name != "samples" or cell.keys["samples"]
        }, False
    return tables, cell.measure == "kinetics" and cell.pairs_kind in ("all", "to")


def record_of(
    series: int,
    measure: str,
    axes: dict[str, Any],
    *,
    owners: dict[str, tuple[str, bool]],
    tag: dict[str, Any] | None = None,
    facts: dict[str, Any] | None = None,
    pair_table: str | None = None,
) -> Cell:
    """`facts` is the series' row in `cells.parquet`, and `pair_table` the id of the table that its pairs are of.

    `owners` has for each of the store's tables its measure, and whether that is a user's.
    """
    is_users = owners.get(measure) == (measure, True)
    facts = {name: value for name, value in (facts or {}).items() if value is not None}
    keys = keys_in(axes["settings"])
    if keys.get("ends.within") == 0:
        del keys["ends.within"]
    has_beta = axes["energy"] is not None and (is_users or measure != "spectrum")
    values = axes | {"beta": (facts.get("beta") or [float("inf")])[0] if has_beta else None, PAIR_TABLE_ID: pair_table}
    values["settings"] = _PARAMETER.sub(_respelt, axes["settings"])
    values["energy"] = keys.pop("energy", axes["energy"])
    takes_sources = measure == "shells" and not is_users
    cell = cell_of(values, keys, measure=measure, is_users=is_users, tables={}, takes_sources=takes_sources)
    weights = {key: value for key, value in keys.items() if key.startswith(WEIGHTS)}
    cell = replace(
        cell,
        weights=json.loads(facts["weights"]) if "weights" in facts else cell.weights,
        of_files=facts.get("of_files", bool(tag["files"]) if tag else cell.of_files),
        pairs_kind=facts.get("pairs_kind", cell.pairs_kind),
        uses_seed=facts.get("uses_seed", cell.uses_seed),
        spellings=(Spelling(cell.pairs, cell.energy, weights),),
    )
    if "fixed_end" in facts:
        cell = replace(cell, **{"fixed_source" if cell.pairs_kind == "from" else "fixed_target": facts["fixed_end"]})
    cell = replace(cell, keys=_defaults(cell) | keys)
    tables, is_sharded = (tag["tables"], tag["sharded"]) if tag else _tables_of(cell)
    tag = tag or _format_1_tag(cell)
    sizes = None
    if cell.pair_table and "table_part" in facts:
        sizes = tuple(map(int, facts["table_part"].split()[1:]))
    elif cell.M is not None and (cell.pair_table or (cell.of_files and cell.pairs_kind == "listed")):
        sizes = tuple(tag.get("sizes") or [series])  # the series stands in for sizes that were not kept
    cell = replace(
        cell,
        content=tag.get("content", series),
        by_default=("moves", "solver") if cell.moves in ("II", "II+Mpm") else ("solver",),
        sizes=sizes,
        has_sites=bool(cell.pair_table) and (is_users or measure == "distance" or cell.moves == "direct"),
        files=tag.get("files", ""),
        names=tag.get("names", ""),
        pairing=tag.get("pairing", ""),
        extent=tag.get("extent", ""),
        is_sharded=is_sharded,
        tables={name: part for name, part in tables.items() if owners.get(name) == (measure, is_users)},
        revisions=tag["revisions"],
    )
    if not tag.get("is_migrated"):
        cell = replace(cell, faults=tuple(_faults(cell)))
    elif measure == "distance" and cell.solver != "bethe":
        cell = replace(cell, faults=("distances now have D_normalised",))
    return cell.identified()
