"""Stored points are known to be outdated only if a measure's revision rises with its rows."""

import hashlib
from pathlib import Path

import pytest
from support import blocks, contents, sweep

from toposweep.analysis.store.declarations import declared
from toposweep.core.molecules.descriptors import BETWEEN_CHAINS
from toposweep.core.molecules.descriptors.null_model import FIELDS
from toposweep.core.settings import DEFAULTS

FOLDS = ">a\n((((...))))(...)\n>b\n.(((...)))......\n>c\n((..[[..))...]].\n"
MINE = "def mine(point): return {'x': point.rng.random(), 'T': point.evolve().T, 'D': point.distance().D_II}"
QUICK = ("search.effort=0.02", "sample.effort=0.02")
#: Columns that are null in the rows of earlier releases, which are not outdated for that.
LATER = ["method", "overlap", "var_E", "var_E_error", "mean_E", "mean_log_Z", "mean_var_E"]
LATER += ["barrier", "barrier_lower", "E_t", "cell", "chain", "end_to_end", "mean_path", *BETWEEN_CHAINS, *FIELDS]
#: A sweep, the revisions in its records, and a digest of its rows. If the digest changes, raise a revision, and
#: enter both here.
KNOWN = {
    "evolution": (
        ["pairs=x4:p4,folds.dbn", "T=shortest+2", "beta=1,inf"],
        "measure.evolution=1 readers=2 solver.exact=1",
        "72a0fb84",
    ),
    "every pair": (["M=3", "moves=II,coarse"], "measure.evolution=1 solver.exact=1", "871240b1"),
    "distance": (
        ["measure=distance", "pairs=folds.dbn", "moves=II"],
        "distances.exact=1 measure.distance=1 readers=2",
        "6e4cfdce",
    ),
    "describe": (
        ["measure=describe", "pairs=folds.dbn", "reference=folds.dbn@1", "sites=true"],
        "distances.search=2 measure.describe=1 readers=2",
        "ab163ce4",
    ),
    "spectrum": (
        ["measure=spectrum", "pairs=x4:p4", "T=8"],
        "measure.spectrum=1 solver.exact=1",
        "02847f2a",
    ),
    "estimated spectrum": (
        ["measure=spectrum", "pairs=x4:p4", "T=8", "solver=sample"],
        "measure.spectrum=1 solver.sample=5",
        "051372a8",
    ),
    "kinetics": (
        ["measure=kinetics", "pairs=x4:p4,all:s3", "beta=1"],
        "kinetics.exact=1 measure.kinetics=1",
        "2ce86162",
    ),
    "simulated kinetics": (
        ["measure=kinetics", "pairs=x4:p4", "beta=1", "solver=sample", "moves=I,II"],
        "kinetics.sample=3 measure.kinetics=1",
        "76151ae8",
    ),
    "work": (["measure=work", "M=4", "beta=1", "drive.extension=-2"], "measure.work=1 work.exact=1", "e0fb593c"),
    "simulated work": (
        ["measure=work", "M=4,9", "beta=1", "drive.extension=-1", "drive.stages=4", "solver=sample"],
        "measure.work=1 work.sample=1",
        "d9f7d391",
    ),
    "shells": (["measure=shells", "M=3", "moves=I,II"], "measure.shells=1", "0c4927e8"),
    "commuting": (["measure=commuting"], "measure.commuting=1", "baebc004"),
    "own": (
        ["measure=mine.py:mine", "M=4", "pairs=random:3"],
        "distances.bethe=1 distances.exact=1 distances.search=2 measure.function=1 solver.exact=1",
        "12872ade",
    ),
}


def revisions_and_digest(keys):
    Path("folds.dbn").write_text(FOLDS)
    Path("mine.py").write_text(MINE)
    sweep("out", *keys, *QUICK)
    tags = [block.cell.revisions for block in blocks(*keys, *QUICK)]
    code = sorted({f"{key}={value}" for tag in tags for key, value in tag.items() if key not in DEFAULTS})
    tables = {name: table for name, table in contents("out").items() if name != "extremes"}
    if "histogram" in tables:
        del tables["histogram"]["draw"]
    answers = (table.loc[:, :"_cell"].drop(columns=[*LATER, "_cell"], errors="ignore") for table in tables.values())
    text = "".join(table.to_csv(float_format="%.4g", index=False) for table in answers)
    return " ".join(code), hashlib.sha256(text.encode()).hexdigest()[:8]


def test_every_measure_is_here():
    assert set(declared()) - {"function"} <= set(KNOWN)


@pytest.mark.parametrize("name", KNOWN)
def test_rows_go_with_the_revisions(cli, name):
    keys, *known = KNOWN[name]
    assert list(revisions_and_digest(keys)) == known
