"""Joining stores, and removing cells from one. The commands `merge` and `drop` are thin shells over these."""

import contextlib
from collections.abc import Iterator
from os import PathLike

import pandas as pd

from toposweep.analysis import tables
from toposweep.analysis.cells import in_order, split_constant
from toposweep.analysis.means.facts import betas_as_in_tables
from toposweep.analysis.storage import Place, locate
from toposweep.analysis.view.swept import DECIDING, Swept
from toposweep.core.errors import InputError
from toposweep.sweep import measures
from toposweep.sweep.console import terminal
from toposweep.sweep.console.terminal import tell
from toposweep.sweep.plan.columns import AXES
from toposweep.sweep.store import census, ledger
from toposweep.sweep.store.commits import Store, open_store
from toposweep.sweep.store.failures import Failures
from toposweep.sweep.store.folder import write_error
from toposweep.sweep.store.holdings import Holdings
from toposweep.sweep.store.upkeep import dropping, merging

Folder = str | PathLike[str]
_LISTED_CELLS = 40


@contextlib.contextmanager
def _opened(root: Place) -> Iterator[Store]:
    try:
        with open_store(root, measures.revisions(), tell) as store:
            yield store
    except OSError as error:
        raise write_error(root, error) from None


def merge(*folders: Folder | list[Folder], out: Folder) -> int:
    """Copy the stores into `out`, which is new or a store itself, each point once. Returns how many were new to it.

    The stores are only read. Of a point that several have, one that is not outdated is taken. A merge that has been
    cut short goes on where it was.
    """
    target, revisions = locate(out), measures.revisions()
    roots = tables.roots([one for given in folders for one in (given if isinstance(given, list | tuple) else [given])])
    sources = [merging.Source(root) for root in roots if str(root.resolve()) != str(target.resolve())]
    sources.sort(key=lambda source: source.share_outdated(revisions))
    with _opened(target) as store:
        if any(entry.orphan or entry.damaged for entry in store.entries):
            raise InputError(f"{target} is damaged, as its status shows; run its sweep again before you merge into it")
        added = 0
        for source in sources:
            new, total = merging.merge(source, store, revisions, tell), sum(len(one.points) for one in source.commits)
            tell(f"{source.root}: {total:,} points, {new:,} of them new to {target}")
            added += new
    return added


def drop(folder: Folder, where: str, yes: bool = False) -> pd.DataFrame:
    """Remove from every table the cells for which `where` holds. Returns those, with the number of their `points`.

    `where` is a pandas expression in the axes, `measure`, and the weights and settings that were swept. The cells are
    shown first, and unless `yes` is given, nothing goes until you have answered yes.
    """
    if not (isinstance(where, str) and where.strip()):
        raise InputError("say which cells go, as in --where 'M == 7'")
    root = tables.store_root(folder)
    with _opened(root) as store:
        dropping.refuse_unlabelled(root, store.entries)
        failed = Failures(root, Holdings(store.entries, measures.revisions()), tell).records()
        chosen = _chosen(root, store.entries, failed, where)
        keys = [name for name in chosen if name not in ("cell", "points")]
        cells = in_order(chosen.groupby(keys, dropna=False, as_index=False)["points"].sum(), keys)
        if not len(cells):
            tell(f"no cell of {root} has {where}, so nothing is dropped")
            return cells
        what = f"{len(cells):,} cell{'s' * (len(cells) != 1)} with {cells['points'].sum():,} stored points"
        _show(cells)
        if not (yes or _is_confirmed(f"Drop {what} from {root} for good?")):
            tell("nothing is dropped")
            return cells.head(0)
        dropping.drop(root, store.entries, failed, set(chosen["cell"]))
    tell(f"dropped {what}")
    return cells


def _chosen(root: Place, entries: list[ledger.Entry], failed: list[dict[str, object]], where: str) -> pd.DataFrame:
    names = ["measure", *AXES, "cell", "points"]
    cells = pd.DataFrame(
        ([row[name] for name in names] for row in dropping.cells_in(root, entries, failed)), columns=names
    )
    cells["beta"] = betas_as_in_tables(cells)
    known = pd.DataFrame(census.read_cells(root), columns=[*DECIDING, "weights"])
    swept = Swept(pd.concat([known, cells[DECIDING]]))
    cells = cells.assign(**swept.of(cells, swept.names))
    try:
        return cells.loc[tables.select(cells.drop(columns=["cell", "points"]), where).index]
    except InputError as error:
        raise InputError(f"{error}; drop removes whole cells, so it takes only their axes and measure") from None


def _show(cells: pd.DataFrame) -> None:
    caption, rest = split_constant(cells)
    rows = rest.head(_LISTED_CELLS).itertuples(index=False)
    more = [f"… and {len(rest) - _LISTED_CELLS:,} more cells"] * (len(rest) > _LISTED_CELLS)
    print("\n".join([terminal.printable(caption), terminal.table(list(rest), rows), *more]).lstrip("\n"), flush=True)


def _is_confirmed(question: str) -> bool:
    try:
        return input(f"{terminal.printable(question)} [y/N] ").strip().lower() in ("y", "yes")
    except (EOFError, OSError, NotImplementedError):
        raise InputError("nobody can be asked here, so nothing is dropped; give --yes, or yes=True") from None
