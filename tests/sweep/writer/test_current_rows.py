"""A table, as plain pandas reads it, has one current answer to each question, and a typed column for each swept key."""

import warnings
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import assert_same, contents, counts, sweep

from toposweep.analysis import OutdatedWarning, load, statistics
from toposweep.sweep import drop

pytestmark = pytest.mark.usefixtures("cli")
FOLDS = ">a\n((((...))))(...)\n>b\n.(((...)))......\n>c\n((..[[..))...]].\n"
HAIRPINS = ">a\n{}\n((((....))))\n>b\n{}\n.(((....))).\n"
#: A file, its two versions, and a sweep that reads it.
EDITS = {
    "weights": (
        "e.yaml",
        "pair: {p: -1}",
        "pair: {p: -2}",
        ["M=3", "pairs=all,random:4", "energy=e.yaml", "beta=1,inf"],
    ),
    "weights under a swept one": (
        "e.yaml",
        "pair: {p: -1}",
        "pair: {p: -2}",
        ["pairs=x3:p3", "energy=e.yaml", "energy.pair.x=0,1"],
    ),
    "energy": (
        "e.py",
        "def f(c): return -c.counts[0]",
        "def f(c): return -2 * c.counts[0]",
        ["pairs=x3:p3,x3:all", "energy=e.py:f"],
    ),
    "measure": (
        "m.py",
        "def f(p): return {'k': 1}",
        "def f(p): return {'k': 2}",
        ["M=3", "pairs=random:3", "measure=m.py:f", "seed=0,1"],
    ),
    "reference": (
        "r.dbn",
        "((((...))))(...)",
        "((..[[..))...]].",
        ["measure=describe", "pairs=folds.dbn", "reference=r.dbn", "sites=true"],
    ),
    "sequence": (
        "h.dbn",
        HAIRPINS.format(*["GGGGAAAACCCC"] * 2),
        HAIRPINS.format(*["GAUGAAAACAUC"] * 2),
        ["pairs=h.dbn", "moves=direct", "energy=turner"],
    ),
    "records of other sizes": (
        "f.dbn",
        FOLDS,
        ">a\n((...))\n>b\n(.).(.)\n",
        ["pairs=f.dbn", "measure=distance,evolution"],
    ),
    "data of a measure": ("k.txt", "1", "2", ["pairs=x3:p3,x3:s3", "measure=reads.py:measure"]),
    "data of an energy": ("k.txt", "1", "2", ["pairs=x3:p3,x3:all", "energy=reads.py:energy"]),
    "data read on import": ("k.txt", "1", "2", ["pairs=x3:p3", "measure=imports.py:measure"]),
}


@pytest.fixture(autouse=True)
def files(cli):
    Path("folds.dbn").write_text(FOLDS)
    Path("imports.py").write_text("import numpy\nK = numpy.loadtxt('k.txt')\ndef measure(point): return {'k': K}")
    Path("reads.py").write_text(
        "def measure(point):\n"
        "    open('log.txt', 'a').write('called')\n"
        "    return {'k': int(open('k.txt').read()), 'log': bool(open('log.txt').read())}\n"
        "def energy(c): return -int(open('k.txt').read()) * c.counts[0]"
    )


def assert_same_answers(out, other):
    """`inputs` and the ids may tell of the versions that a store has seen."""
    ours, theirs = contents(out), contents(other)
    assert ours.keys() == theirs.keys()
    for name in ours:
        both = [rows[name].drop(columns=["inputs", "_cell"]) for rows in (ours, theirs)]
        pd.testing.assert_frame_equal(*(rows.sort_values(list(rows), ignore_index=True) for rows in both), obj=name)


@pytest.mark.verify
@pytest.mark.filterwarnings("error::toposweep.analysis.IncompleteWarning")
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_supersedes_and_its_undoing_brings_back(name):
    file, first, second, keys = EDITS[name]
    Path(file).write_text(first)
    assert sweep("out", *keys) > 0 == sweep("out", *keys)
    before = contents("out")
    Path(file).write_text(second)
    assert sweep("out", *keys, size=2) == sweep("fresh", *keys) and sweep("out", *keys) == 0
    assert_same_answers("out", "fresh")
    assert counts("out")["done"] == counts("fresh")["done"]
    for table, rows in before.items():
        assert len(load("out", table)) == len(load("fresh", table))
        assert len(load("out", table, superseded=True)) == len(rows)
    Path(file).write_text(first)
    assert sweep("out", *keys) == 0
    assert all(rows.equals(contents("out")[table]) for table, rows in before.items())
    assert drop("out", superseded=True, yes=True)["points"].sum() == counts("fresh")["done"]
    assert all(rows.equals(contents("out")[table]) for table, rows in before.items())
    assert not list(Path("out").glob("_superseded/*/*")) and sweep("out", *keys) == 0


def test_rows_leave_in_the_commit_of_their_successors():
    keys = ("pairs=x3:p3", "energy=e.yaml", "beta=1,2,inf")
    Path("e.yaml").write_text("pair: {p: -1}")
    sweep("out", *keys)
    Path("e.yaml").write_text("pair: {p: -2}")
    for batches, left in ((0, 3), (1, 2), (1, 1)):
        sweep("out", *keys, size=1, batches=batches)
        assert sorted(pd.read_parquet("out/paths")["beta"]) == [1, 2, float("inf")]
        with pytest.warns(OutdatedWarning, match=f"{left} stored point.*your files or code have changed"):
            load("out")
    assert sweep("out", *keys) == 1 and "outdated" not in counts("out")


def test_a_cell_that_has_no_successor_stays_and_is_flagged():
    for p, beta in ((-1, "1,2"), (-2, "2")):
        Path("e.yaml").write_text(f"pair: {{p: {p}}}")
        sweep("out", "pairs=x3:p3", "energy=e.yaml", f"beta={beta}")
    with pytest.warns(OutdatedWarning, match="1 stored point is outdated"):
        assert statistics("out")["beta"].tolist() == [1, 2]


def test_points_without_rows_are_superseded_too():
    for text in ("[]", "[{'k': 1}]"):
        Path("m.py").write_text(f"def f(p): return {text}")
        sweep("out", "pairs=x3:p3", "measure=m.py:f")
        for path in Path("out/_timings").iterdir():
            path.unlink()
    assert counts("out") == {"done": 1, "failed": 0, "pending": 0}


def test_a_pair_that_leaves_its_table_leaves_the_results():
    rows = ["source,target,weight,family", "x3,p3,1,a", "x3,s3,2,b", "x3,p3,3,b", "p3,s3,4,a"]
    Path("t.csv").write_text("\n".join(rows))
    sweep("out", "pairs=t.csv")
    Path("t.csv").write_text("\n".join(rows[:-1]))
    assert sweep("out", "pairs=t.csv") == 0 and sweep("fresh", "pairs=t.csv") == 2
    assert_same("out", "fresh")
    assert load("out", superseded=True)[["source", "target"]].to_numpy().tolist() == [["ABCCBA", "AABBCC"]]
    joined = pd.read_parquet("out/paths").merge(pd.read_parquet("out/pair-tables")).sort_values("row")
    assert joined[["row", "weight", "family"]].to_numpy().tolist() == [[1, 1, "a"], [2, 2, "b"], [3, 3, "b"]]
    assert (joined["T"] * joined["weight"]).sum() / 6 == pytest.approx(statistics("out")["mean_T"].item())
    Path("t.csv").write_text("\n".join(rows))
    assert sweep("out", "pairs=t.csv") == 0 and len(pd.read_parquet("out/paths")) == 3


def test_swept_keys_are_typed_columns_with_their_defaults():
    sweep("out", "pairs=x3:p3")
    sweep("out", "pairs=x3:p3", "energy.pair.x=0,0.5", "energy.pair.p=-1,-2", "T=6,10,12")
    sweep("out", "pairs=x3:p3", "solver=search", "search.effort=0.05,1", "T=shortest+2")
    sweep("out", "pairs=folds.dbn@1:folds.dbn@3", "contacts=residues,stems", "moves=II+Mpm")
    kinds = {
        "energy.pair.x": pa.float64(),
        "T_fixed": pa.int64(),
        "search.effort": pa.float64(),
        "contacts": pa.string(),
    }
    for path in (*Path("out/paths").iterdir(), *Path("out/steps").iterdir()):
        assert {name: pq.read_schema(path).field(name).type for name in kinds} == kinds
    rows = pd.read_parquet("out/paths")
    assert rows.groupby(["energy.pair.x", "energy.pair.p"]).size().tolist() == [3, 8, 3, 3]
    assert sorted(rows["T_fixed"].dropna().unique()) == [6, 10, 12] and rows["T_spare"].max() == 2
    assert sorted(rows["search.effort"].dropna()) == [0.05, 1] and sorted(rows["contacts"].dropna()) == [
        "residues",
        "stems",
    ]
    assert statistics("out", where="T_fixed > 0", by="T_rule")["T_rule"].tolist() == ["6", "10", "12"]


def test_a_whole_number_is_one_cell_however_it_is_typed():
    Path("m.py").write_text("def f(p): return {'x': p.rng.random()}")
    assert [sweep("out", "pairs=x3:p3", "measure=m.py:f", f"+params.k={k}") for k in ("1", "1.0", "1e0,2.5")] == [
        1,
        0,
        1,
    ]
    sweep("other", "pairs=x3:p3", "measure=m.py:f", "+params.k=1.0,2.5")
    assert_same("out", "other")


def test_a_version_marks_an_energy_that_reads_what_cannot_be_seen(monkeypatch):
    Path("e.py").write_text("import os\ndef f(c): return -int(os.environ['GAIN']) * c.counts[0]")
    for gain in ("1", "2"):
        monkeypatch.setenv("GAIN", gain)
        assert sweep("out", "pairs=x3:p3", "energy=e.py:f", f"+params.version={gain}") == 1
    assert load("out").set_index("version")["E"].to_dict() == {1: -3, 2: -6}


def test_a_new_version_of_an_imported_package_outdates(monkeypatch):
    Path("m.py").write_text("import scipy\ndef f(p): return {'x': 1}")
    keys, told = ("pairs=x3:p3", "measure=m.py:f"), []
    with monkeypatch.context() as patch:
        patch.setattr("toposweep.sweep.user_code.user_modules.packages", lambda *sources: {"scipy": "0.1"})
        assert sweep("out", *keys) == 1
    assert [sweep("out", *keys, told=told) for _ in range(2)] == [1, 0]
    assert "1 stored point is outdated (scipy has changed from 0.1 to " in told[0]
    with warnings.catch_warnings(action="error"):
        assert len(load("out", "f")) == 1 == len(load("out", "f", superseded=True))


def test_a_table_belongs_to_the_measure_that_made_it(cli):
    Path("m.py").write_text("def paths(p): return {'T': 'long', 'x': 2}")
    sweep("out", "pairs=x3:p3", "measure=m.py:paths")
    assert statistics("out", table="paths")["mean_x"].tolist() == [2] and "Measure paths" in cli("stats", "out").out
    reply = cli("run", "pairs=x3:p3", "out=out")
    assert reply.status == 2 and "cannot share a store" in reply.err and len(load("out")) == 1
