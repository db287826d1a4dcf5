"""What a store already has of a run's samples: how far each has grown, and the draws that other cells share."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from toposweep.analysis.store.columns import point_columns
from toposweep.analysis.store.commit import Commit, commit_name, with_ids
from toposweep.analysis.store.format import TIMINGS
from toposweep.analysis.store.outdated import why_outdated
from toposweep.core.arrays import Array
from toposweep.sweep.plan.blocks import Block
from toposweep.sweep.plan.samples import Sample, growing
from toposweep.sweep.writer.holdings import Holdings, places_in


def at_their_stages(blocks: Sequence[Block], commits: Sequence[Commit]) -> list[Block]:
    """The blocks, with each sample that grows at the stage that its stored draws have reached."""
    if not any(growing(block.series.pairs) for block in blocks):
        return list(blocks)
    holdings, found = Holdings(commits, {}), []
    for block in blocks:
        if growing(block.series.pairs):
            found += block.grown(holdings.members_reached(block.wanted))
        else:
            found.append(block)
    return found


def shared_draws(blocks: Sequence[Block], commits: Sequence[Commit], today: Mapping[str, Any]) -> list[Commit]:
    """New commits, with copies of the stored draws that the blocks lack and that another cell of their sample has.

    `random:150` so takes over the 100 pairs of `random:100`. Draws that are outdated or damaged are not copied.
    """
    samples = [block for block in blocks if isinstance(block.series.pairs, Sample)]
    wanted = {block.cell.sample for block in samples}
    donors = defaultdict(list)
    for commit in commits if samples else ():
        for cell in commit.cells.values():
            is_usable = not (commit.is_superseded or commit.is_orphan or why_outdated(cell, today))
            if is_usable and cell.sample in wanted:
                donors[cell.sample].append((commit, cell.id))
    samples = [block for block in samples if any(number != block.cell.id for _, number in donors[block.cell.sample])]
    if not samples:
        return []
    missing = Holdings(commits, today).missing(block.wanted for block in samples)
    copies: list[Commit] = []
    for block, lacking in zip(samples, missing, strict=True):
        for commit, number in donors[block.cell.sample]:
            if number != block.cell.id and lacking.any():
                copies += _copied(commit, number, block, lacking)
    return copies


def _copied(commit: Commit, donor: int, block: Block, lacking: Array) -> Iterator[Commit]:
    """A commit's points of one cell that a block is `lacking`, if any, as the block's. They then lack no more."""
    ids, betas, seeds, members = point_columns(commit.points)
    (beta, has_beta), (seed, has_seed) = places_in(block.betas, betas), places_in(block.seeds, seeds)
    fits = (ids == donor) & has_beta & has_seed & (members >= 0) & (members < block.work.members)
    fits &= ~commit.points["is_lumped"].to_numpy()
    places = beta[fits], seed[fits], members[fits]
    parts = np.zeros(len(ids), np.uint8)
    parts[fits] = lacking[places] & (commit.parts & ~commit.lost)[fits]
    if not parts.any():
        return
    lacking[places] &= ~parts[fits]
    theirs, new_ids = commit.cells[donor], {donor: block.cell.id}
    yield Commit(
        name=commit_name(),
        points=with_ids(commit.only(parts).points, new_ids),
        cells={block.cell.id: replace(block.cell, opened=theirs.opened, revisions=theirs.revisions)},
        files=[file for file in commit.files if file.table != TIMINGS and not file.is_damaged],
        is_partial=True,
        renumbered=new_ids,
    )
