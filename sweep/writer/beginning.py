"""What a store is to hold once a run has begun. Nothing is written here, so a dry run sees what a run would."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from toposweep.analysis.store.arrangement import arranged, open_failures
from toposweep.analysis.store.cell import PARAMS
from toposweep.analysis.store.columns import type_of
from toposweep.analysis.store.commit import Commit
from toposweep.analysis.store.contents import Contents, in_words, with_columns
from toposweep.analysis.store.outdated import todays_revisions
from toposweep.analysis.store.plan import Request, settled, superseded_cells
from toposweep.analysis.store.questions import Questions
from toposweep.core.errors import CodeFault, shorten
from toposweep.core.wording import counted
from toposweep.sweep.plan.blocks import Block, Grid
from toposweep.sweep.plan.ways.table import Table
from toposweep.sweep.writer.draws import at_their_stages, shared_draws
from toposweep.sweep.writer.holdings import Holdings
from toposweep.sweep.writer.matching import matched
from toposweep.sweep.writer.renaming import renamed

#: The cells of an earlier request count as missing, unless it has more seeds than this and was given up.
_MOST_UNTOUCHED_SEEDS = 1000


@dataclass(frozen=True)
class Beginning:
    #: The grid under the store's ids and labels, with notes on what the store makes of it.
    grid: Grid
    requests: list[Request]
    contents: Contents
    holdings: Holdings
    #: Today's revisions, with the versions of the packages that the grid's code imports.
    today: dict[str, Any]


def begin(grid: Grid, stored: Contents) -> Beginning:
    """Match a grid with a store. Raises `CodeFault` if the grid's tables do not fit the stored ones."""
    blocks, notes = matched(grid.blocks, stored)
    blocks = at_their_stages(blocks, stored.commits)
    today = todays_revisions() | {key: value for block in blocks for key, value in block.cell.revisions.items()}
    # Later than any stored run, whatever the clock of the machine that made that.
    now = max([time.time(), *(request.time + 1e-3 for request in stored.plan)])
    questions = Questions(stored.cells.values())
    requests = [questions.with_rivals(block.request(now)) for block in blocks]
    tables = {block.spec.id: block.spec.stored() for block in blocks if isinstance(block.spec, Table)}
    contents = replace(
        stored,
        plan=settled([*requests, *_earlier_requests(stored, requests)]),
        pair_tables={**stored.pair_tables, **tables},
    )
    contents.check_owners()
    _check_parameters(contents)
    own_columns = contents.own_columns
    for table, measure in {table: block.work.measure for block in blocks for table in block.cell.tables}.items():
        own_columns = with_columns(own_columns, table, measure.columns(table))
    copies = shared_draws(blocks, contents.commits, today)
    commits = arranged([*contents.commits, *copies], contents, today)
    with_names = renamed(commits, blocks)
    if any(map(_have_other_names, commits, with_names)):
        notes.append("records have been renamed in their files, and their stored rows now have the new names")
    contents = replace(contents, commits=with_names, own_columns=own_columns)
    contents = replace(contents, failures=open_failures(contents, today))
    holdings = Holdings(contents.commits, today)
    notes += [*_moves(stored, contents, requests, copies), *_repeated_work(blocks, holdings)]
    return Beginning(
        replace(grid, blocks=blocks, notes=list(dict.fromkeys(notes))), requests, contents, holdings, today
    )


def _have_other_names(old: Commit, new: Commit) -> bool:
    """Whether a commit's records are known to have had other names."""
    return any(cell.names not in ("", new.cells[number].names) for number, cell in old.cells.items())


def _earlier_requests(stored: Contents, requests: list[Request]) -> Iterator[Request]:
    """The stored plan, with today's record for each cell that is asked for again."""
    records, holdings = {request.cell.id: request.cell for request in requests}, None
    asked, asked_before = _inputs_by_run(requests), _inputs_by_run(stored.plan)
    now = requests[0].time if requests else 0.0
    for request in stored.plan:
        # Functions of one name that a run has asked for side by side are no versions of each other. So a run that
        # asks for some of them again, and for no new one, leaves the others current.
        again = asked.get((request.cell.origin, now), set())
        if again and again < asked_before[request.cell.origin, request.time]:
            request = replace(request, time=now)
        request = replace(request, cell=records.get(request.cell.id, request.cell), is_latest=False)
        if len(request.seeds) > _MOST_UNTOUCHED_SEEDS:
            holdings = holdings or Holdings(stored.commits, {})
            request = replace(
                request, seeds=np.intersect1d(request.seeds, holdings.betas_and_seeds(request.cell.id)[1])
            )
        if len(request.seeds):
            yield request


def _inputs_by_run(plan: Sequence[Request]) -> dict[tuple[int, float], set[str]]:
    """By the origin of some cells and the time of their run, the values of their `inputs`."""
    found = defaultdict(set)
    for request in plan:
        found[request.cell.origin, request.time].add(request.cell.inputs)
    return found


def _check_parameters(contents: Contents) -> None:
    """Refuse a parameter that would have two types in one column."""
    kinds: dict[tuple[str, str], str] = {}
    for cell in contents.cells.values():
        for key in (key for key in cell.changed if key.startswith(PARAMS)):
            kind = in_words(type_of([cell.keys[key]]))
            if (first := kinds.setdefault((cell.measure, key), kind)) != kind:
                raise CodeFault(
                    f"the column {key.removeprefix(PARAMS)!r} of {cell.measure} has held {first}, and now holds "
                    f"{kind}; give it one type, or use another name or out="
                )


def _moves(before: Contents, after: Contents, requests: list[Request], copies: list[Commit]) -> Iterator[str]:
    """Notes on the rows that are copied, leave the tables or come back, now or once their successors are stored."""
    for name, table in after.pair_tables.items():
        if name in before.pair_tables and table is not before.pair_tables[name]:
            if gone := len(np.setdiff1d(before.pair_tables[name].members(False), table.members(False))):
                yield (
                    f"pairs={shorten(table.name, 200)} no longer has {gone:,} of its pairs. Their results lie aside, "
                    "and come back if their rows do"
                )
    if copied := sum(len(commit.points) for commit in copies):
        yield f"{counted(copied, 'point')} {'is' if copied == 1 else 'are'} copied from cells that have the same draws"
    names = {commit.name for commit in (*before.commits, *copies)}
    if back := sum(len(commit.points) for commit in after.current if commit.name not in names):
        yield f"{counted(back, 'point')} that lay aside {'is' if back == 1 else 'are'} current again"
    superseded = superseded_cells(requests)
    if len(superseded) and (count := int(np.count_nonzero(np.isin(before.current_cells(), superseded)))):
        yield (
            f"your files or code have changed, which supersedes {counted(count, 'stored point')}. Such rows leave "
            "the tables as their successors come, and load(DIR, superseded=True) gives them"
        )


def _repeated_work(blocks: list[Block], holdings: Holdings) -> Iterator[str]:
    by_cell = defaultdict(list)
    for block in blocks:
        if not (block.cell.uses_seed or block.series.samples or block.spec.is_drawn):
            by_cell[block.cell.id].append(block)
    for number, same in by_cell.items():
        betas, stored = holdings.betas_and_seeds(number)
        for block in same:
            seeds = [other.seeds for other in same if np.intersect1d(other.betas, block.betas).size]
            if np.intersect1d(betas, block.betas).size:
                seeds.append(stored)
            count = len(np.unique(np.concatenate(seeds)))
            if count > 1 and np.setdiff1d(block.seeds, stored).size:
                yield (
                    f"the seed does not change pairs={shorten(block.cell.pairs)} with solver={block.cell.solver}, "
                    f"so its {count:,} seeds repeat identical work; pooled statistics count each pair once"
                )
