"""Whether samples have the precision that was asked for, and so which of them grow by a further stage.

A cell's verdict rests on its own draws alone, and on all those of its stage, so the scheduling cannot change it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from toposweep.analysis.caveats import caveats
from toposweep.analysis.cells import is_blank, label
from toposweep.analysis.means.sections import statistics
from toposweep.analysis.reading.stores import Part
from toposweep.analysis.store.cell import STRATIFIED
from toposweep.analysis.store.format import AXES
from toposweep.analysis.store.places import Place
from toposweep.sweep.plan.blocks import Block
from toposweep.sweep.plan.samples import Sample, growing

#: A sample stops before its cap if it would need so many times that. The need is itself only an estimate.
_HOPELESS = 3
#: If n draws are all alike, up to this many in n of the pairs may still differ, at a confidence of 95%.
_UNSEEN = 3


class Verdict(NamedTuple):
    #: The blocks that are finished, and those that have grown.
    staying: list[Block]
    grown: list[Block]
    #: For each cell that stays short of its precision, why.
    shortfalls: list[str]


def judge(root: Place, blocks: Sequence[Block]) -> Verdict:
    """Judge some blocks, whose points have all been tried, by the rows that the store has of them."""
    verdict = Verdict([block for block in blocks if not growing(block.series.pairs)], [], [])
    samples = [block for block in blocks if growing(block.series.pairs)]
    means = dict(_means_by_cell(root, samples))
    for block in samples:
        sample = growing(block.series.pairs)
        assert sample
        grows = np.zeros(block.shape[:2], bool)
        for (i, beta), (k, seed) in product(enumerate(block.betas.tolist()), enumerate(block.seeds.tolist())):
            axes = block.cell.axes | {"beta": beta if block.cell.has_beta else None, "seed": seed}
            grows[i, k], shortfall = _decide(block, sample, means.get(_key(block.work.measure.main_table, axes), {}))
            if shortfall:
                named = {name: axes[name] for name in ("M", "moves", "pairs", "beta", "seed", "settings")}
                verdict.shortfalls.append(f"{label(named, 200)} falls short of its precision: {shortfall}")
        for part in block.grown(sample.draws + grows):
            if part.work.members > block.work.members:
                verdict.grown.append(part)
            else:
                verdict.staying.append(part)
    return verdict


def _key(table: str, axes: Mapping[str, Any]) -> tuple[Any, ...]:
    return table, *(None if is_blank(axes[name]) else axes[name] for name in AXES)


def _means_by_cell(root: Place, blocks: Sequence[Block]) -> Iterator[tuple[tuple[Any, ...], dict[str, Any]]]:
    """Each cell's row of `statistics`, after its `_key`."""
    for table in dict.fromkeys(block.work.measure.main_table for block in blocks):
        requests = [block.request(1.0) for block in blocks if block.work.measure.main_table == table]
        with caveats():  # the run's summary gives them
            rows = statistics(Part(root, requests), table=table).to_dict("records")
        for row in rows:
            yield _key(table, row), row


def _decide(block: Block, sample: Sample, means: dict[str, Any]) -> tuple[bool, str]:
    """Whether a cell grows; and if it stays short of its precision, why."""
    assert sample.precision
    if means.get("n_failed") or means.get("n_pending"):
        return False, "some of its points failed, and it grows only once they succeed"
    needs = {}
    for name in sample.precision.names or (block.work.measure.averaged(block.series) or ())[:1]:
        needs[name] = _draws_needed(name, sample, means)
        if math.isnan(needs[name]):
            return False, f"its statistics have no mean of {name} with an error"
    name = max(needs, key=needs.__getitem__)
    if needs[name] <= sample.draws:
        return False, ""
    if sample.draws < sample.most_draws and needs[name] <= _HOPELESS * sample.most_draws:
        return True, ""
    reason = f"the mean of {name} would need about {needs[name]:.2g} draws, and the cap is {sample.most_draws:,}"
    if sample.draws >= sample.most_draws:
        return False, f"{reason}, which it has hit"
    reason += f", so it has stopped at {sample.draws:,}"
    if name == "g" and sample.kind != STRATIFIED:
        reason += "; use pairs=stratified, or precision_of=log_g"
    return False, reason


def _draws_needed(name: str, sample: Sample, means: dict[str, Any]) -> float:
    """About how many draws would give a mean its precision. NaN if more draws would not give it an error."""
    assert sample.precision
    wanted = sample.precision.relative_error
    mean, deviation, error = (means.get(f"{kind}_{name}", math.nan) for kind in ("mean", "std", "se"))
    if not is_blank(means.get(f"{name}_withheld")):
        return float(means[f"{name}_draws_needed"])
    if math.isnan(mean):
        return math.nan
    if error == 0 or (math.isnan(error) and sample.kind == STRATIFIED):  # each of those draws has millions of pairs
        return 0
    if math.isnan(error):
        return math.nan if deviation > 0 else _UNSEEN / wanted
    return float(sample.draws * (error / (wanted * mean)) ** 2) if mean else math.inf
