"""Barriers, contacts, samples and twins, from a grid to its tables and report."""

from itertools import groupby
from pathlib import Path

import cooler
import made_up
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import blocks, counts, rows, sweep

from toposweep.analysis import barrier_matrix, describe, load, occupancy, plot_contacts, statistics
from toposweep.analysis.store.migrations.rows import _later_column
from toposweep.core import InputError, distance, evolve, read

SEQUENCE = "GGACGUUCGCGUCCAAAAGGACGCAAAAGCGUCC"
FOLDS = {
    "a": "(((((....)))))....((((((....))))))",
    "b": "((((....((((((....))))))......))))",
    "c": "........((((((....))))))..........",
}
BARRIERS = ("pairs=f.dbn", "energy=turner", "objective=barrier")


@pytest.fixture(autouse=True)
def folds(cli):
    Path("f.dbn").write_text("".join(f">{name}\n{SEQUENCE}\n{fold}\n" for name, fold in FOLDS.items()))


@pytest.fixture
def cells():
    tables = {
        name: made_up.cooler_tables(made_up.read_pairs(250, seed), 1000) for seed, name in enumerate(("x/1", "y"))
    }
    cooler.create_scool("c.scool", tables["y"][0], {name[0]: table[1] for name, table in tables.items()})
    for name, table in tables.items():
        cooler.create_cooler(f"{name[0]}.cool", *table)


def test_barriers_over_a_cluster_and_temperatures(cli):
    assert sweep("out", *BARRIERS, "temperature=37,60") == 12
    for temperature in (37, 60):
        matrix = barrier_matrix("out", f"temperature == {temperature}")
        wanted = [
            [
                evolve(
                    f"f.dbn@{a}", f"f.dbn@{b}", energy="turner", objective="barrier", temperature=temperature
                ).barrier
                for b in FOLDS
            ]
            for a in FOLDS
        ]
        assert matrix.to_numpy().tolist() == wanted and list(matrix) == list(matrix.index) == list(FOLDS)
    with pytest.raises(InputError, match="several values of settings"):
        barrier_matrix("out")
    means = statistics("out", by="temperature")
    assert means["n"].tolist() == [6, 6] and means["mean_barrier"][1] == pytest.approx(np.sum(wanted) / 6)
    assert set(load("out")["moves"]) == {"direct"} and not means["n_no_g"].any()
    Path("f.dbn").write_text(Path("f.dbn").read_text().replace("CCAAAAGG", "CCUUCGGG"))
    assert sweep("out", *BARRIERS) == 6 and sweep("out", *BARRIERS) == 0  # a mutant with the same folds is new


def test_which_keys_make_cells(cli):
    def settings(*keys):
        return sorted(
            (one.series.dynamics.energy.name, one.cell.settings) for one in blocks("pairs=f.dbn@1:f.dbn@2", *keys)
        )

    assert settings("energy=parallel,turner", "temperature=20,37", "pseudoknots=false,true") == [
        ("parallel", ""),
        ("parallel", "pseudoknots=false"),
        ("turner", ""),
        ("turner", "temperature=20.0"),
    ]
    assert (
        len(
            {
                one.cell.content
                for one in blocks("pairs=f.dbn@1:f.dbn@2", "objective=total,barrier", "pseudoknots=true,false")
            }
        )
        == 4
    )
    assert "temperature has no effect" in cli("path", "x3", "p3", "temperature=20").err
    for keys, cause in (
        ("contacts=stems", "not stems"),
        ("energy.pair.p=1", "no weight"),
        ("measure=kinetics", "direct"),
    ):
        assert cause in cli("run", *BARRIERS, keys).err
    Path("conf/energy").mkdir(parents=True)
    Path("conf/energy/turner.yaml").write_text("pair: {p: -2}")
    assert cli("path", "x3", "p3", "energy=turner", "--config-dir", "conf", "--json").json["moves"] == "II"
    Path("g.dbn").write_text(Path("f.dbn").read_text().replace("CCAAAAGG", "CCUUCGGG"))
    Path("t.csv").write_text("source,target\nf.dbn@a,f.dbn@b\ng.dbn@a,g.dbn@b\n")
    assert "two sequences named 'a'" in cli("run", *BARRIERS, "pairs=t.csv").err


def test_one_path(cli):
    case = rows("barriers")[0]
    Path("s.dbn").write_text("\n".join([">s", case["sequence"], case["source"], case["target"]]))
    arguments = ("path", "s.dbn@1", "s.dbn@2", *BARRIERS[1:])
    row = cli(*arguments, "--json").json
    levels = [step["E_t"] for step in row["steps"]]
    assert row["barrier"] == row["barrier_lower"] == 9.6 == pytest.approx(max(levels) - levels[0])
    assert (
        row["steps"][-1]["structure"] == case["target"]
        and "barrier = 9.6 kcal/mol (proved lowest of the direct paths)" in cli(*arguments).out
    )
    assert cli(*arguments, "--dbn").out.count(case["sequence"]) == 20


def test_occupancy_and_lifetimes():
    frames = made_up.coordinates(24)
    made_up.write_top(Path("top.pdb"), frames[0]), made_up.write_trajectory(Path("run.xtc"), frames)
    keys = ("measure=describe", "pairs=run.xtc", "top=top.pdb", "cutoff=6", "frames=::2")
    sweep("out", *keys)
    with pytest.raises(InputError, match="contacts_table=true"):
        occupancy("out")
    assert sweep("out", *keys, "contacts_table=true", size=5, batches=1) == 5 and counts("out")["pending"] == 7
    with pytest.raises(InputError, match="7 of the 12 records"):
        occupancy("out")
    assert sweep("out", *keys, "contacts_table=true") == 7 and len(load("out", "descriptors")) == 12
    records, found = read("run.xtc", top="top.pdb", cutoff=6, frames="::2"), occupancy("out")
    assert len(load("out", "contacts")) == sum(one.M for one in records) and found["episodes"].max() > 1
    assert list(zip(found["first"], found["last"], strict=True)) == sorted({c for one in records for c in one.contacts})
    present = [[(row.first, row.last) in one.contacts for one in records] for row in found.itertuples()]
    for row, line in zip(found.itertuples(), present, strict=True):
        runs = [len(list(run)) for is_there, run in groupby(line) if is_there]
        assert (row.occupancy, row.episodes, row.longest) == (np.mean(line), len(runs), max(runs))
        assert (row.lifetime, row.lifetime_ps) == pytest.approx((np.mean(runs), 4 * np.mean(runs)))
        assert row.n_cut == (1 if all(line) else line[0] + line[-1])
    from matplotlib.figure import Figure

    assert np.array_equal(plot_contacts("out", ax=Figure().add_subplot()).images[0].get_array(), present)
    assert occupancy("out", "time >= 40")["longest"].max() == 2


def test_a_users_measure_may_still_be_called_contacts():
    Path("mine.py").write_text("def contacts(point): return {'temperature': point.source.M}")
    sweep("out", "measure=describe,mine.py:contacts", "pairs=f.dbn", "sites=true")
    means = statistics("out", table="contacts")
    assert means["n"].sum() == 6 and "mean_temperature" in means and not means["n_pending"].any()
    with pytest.raises(InputError, match="cannot share a store"):
        sweep("out", "measure=describe", "pairs=f.dbn", "contacts_table=true")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_cells_samples_and_shuffles_follow_the_seed(cells):
    keys = {"region": "chr1", "window": 10_000, "downsample": 12, "shuffles": 20, "min_count": 1}
    sweep("out", "measure=describe", "pairs=c.scool", "seed=0,1", **keys)
    stored, columns = load("out", "descriptors").sort_values("number"), ["cell", "M", "N_p", "z_x", "f_s_expected"]
    drawn = [describe("c.scool", seed=seed, **keys)[columns] for seed in (0, 1)]
    for seed, wanted in enumerate(drawn):
        assert stored[stored["seed"] == seed][columns].to_numpy().tolist() == wanted.to_numpy().tolist()
    assert not drawn[0].equals(drawn[1]) and drawn[0]["cell"].tolist() == list("xxyy") and set(stored["M"]) == {12}
    table = pq.read_table("out/descriptors")
    assert _later_column("cell", table).to_pylist() == table["cell"].to_pylist()
    means = statistics("out", table="descriptors")
    assert means["mean_z_x"].tolist() == pytest.approx([one["z_x"].mean() for one in drawn])
    assert sweep("out", "measure=describe", "pairs=c.scool", **keys | {"shuffles": 30}) == 4
    assert sweep("out", "measure=describe", "pairs=c.scool", **keys | {"downsample": 11}) == 4


def test_twins(cli, cells):
    keys = ("measure=distance", "moves=II+Mpm", "window=5000", "region=chr1", "min_count=1")

    def names(out):
        return sorted(map(tuple, load(out, "distances", ["source_name", "target_name"]).to_numpy()))

    windows = [f"chr1:{start}-{start + 5000}" for start in range(0, 20_000, 5000)]
    assert sweep("ab", *keys, "pairs=x.cool:y.cool", "matched=true") == 4
    assert names("ab") == sorted(zip(windows, windows, strict=True))
    assert sweep("ab", *keys, "pairs=x.cool:y.cool") == 16
    sweep("cells", *keys, "pairs=c.scool", "matched=true", "downsample=3", "seed=0,1")
    for row in load("cells", "distances").itertuples():
        records = {
            one.name: one
            for one in read("c.scool", min_count=1, window=5000, region="chr1", downsample=3, seed=row.seed)
        }
        source, target = records[row.source_name], records[row.target_name]
        assert (row.source_name[0], row.target_name[0], row.source_name[1:]) == ("x", "y", row.target_name[1:])
        assert (row.source, row.D_II) == (str(source.configuration), distance(source, target, moves="II+Mpm").D_II)
    Path("g.dbn").write_text(f">c\n{FOLDS['a']}\n>a\n{FOLDS['b']}\n")
    sweep("named", "measure=distance", "pairs=f.dbn:g.dbn", "matched=true")
    assert names("named") == [("a", "a"), ("c", "c")]
    assert "1 record with no twin" in cli("run", "pairs=f.dbn:g.dbn", "matched=true", "dry_run=true").err
    assert "is neither" in cli("run", "pairs=f.dbn", "matched=true").err
    assert "another kind" in cli("run", "pairs=f.dbn@1:random:5", "downsample=4").err


@pytest.mark.verify
def test_the_report_draws_them_all(cli, cells):
    frames = made_up.coordinates(6)
    made_up.write_top(Path("top.pdb"), frames[0]), made_up.write_trajectory(Path("run.xtc"), frames)
    sweep("out", *BARRIERS)
    sweep("out", "measure=distance", "moves=II+Mpm", "pairs=f.dbn")
    sweep("out", "measure=distance", "min_count=1", "pairs=x.cool:y.cool", "window=5000", "matched=true")
    windows = ("min_count=1", "window=10000", "region=chr1")
    sweep("out", "measure=describe", "pairs=c.scool,f.dbn@1", *windows, "shuffles=20")
    sweep("out", "measure=describe", "pairs=run.xtc", "top=top.pdb", "cutoff=6", "contacts_table=true")
    assert cli("report", "out").status == 0
    kinds = pd.Series([path.stem[3:] for path in Path("out/figures").glob("*.svg")]).value_counts()
    assert {"barriers", "path", "matrix", "tree", "twins", "chance", "contacts"} <= set(kinds.index)
    assert kinds["descriptors"] == 2  # the cells share one
