"""Kept stores, one or more for each format. They stand for users' stores, so none is ever made again."""

import contextlib
import itertools
import json
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import Killed, assert_same, contents, counts, failing_after, raise_revision, sweep

from toposweep.analysis import OutdatedWarning, distance_matrix, load, statistics
from toposweep.analysis.reading.stores import Stores
from toposweep.analysis.store.format import FORMAT

pytestmark = pytest.mark.filterwarnings("ignore::toposweep.analysis.IncompleteWarning")
KEEP = "recompute=none"
#: The kept stores were computed on another kind of processor, whose last digits can differ.
ROUNDING = 1e-12
#: The columns that are null in rows from before format 6, which are not computed again for that.
IN_SPACE = ("end_to_end", "mean_path")
FORMAT_1 = [
    # Each β by itself, since in one sweep β = ∞ would take the loops of the finite one.
    *(
        ("M=3", "moves=II,I+Mpm", "pairs=all,random:5,x3:p3,x3:all", "T=shortest,5", "energy=parallel,uncross", beta)
        for beta in ("beta=1", "beta=inf")
    ),
    ("M=4", "pairs=random:3,x4:p4", "measure=distance,shells,commuting", "seed=5"),
    ("pairs=x3:p3", "moves=coarse", "T=4", "solver=bethe,search", "search.effort=0.5"),
]
#: Half of this one's shards are stored, so the rest must still be cut the same way.
FORMAT_1_HALF = ("M=6", "moves=I", "keep_pairs=false")
#: The archives with files hold them beside the store, which is `out`. Records of equal M then took `II` by default.
WITH_FILES = [
    ("pairs=folds.dbn", "measure=distance,evolution,shells", "moves=II"),
    ("pairs=ref.dbn:s1.dbn", "measure=distance,evolution", "energy=mine.yaml", "moves=II"),
    ("M=3", "pairs=all,random:6,x3:p3,x3:all", "solver=search", "search.effort=0.1"),
]
FORMAT_2 = [*WITH_FILES, ("measure=mine.py:peak", "pairs=x3:p3,random:4", "M=3", "+params.scale=1,2.5")]


@pytest.fixture
def unpack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(name):
        with tarfile.open(Path(__file__).with_name(f"{name}.tar.gz")) as archive:
            archive.extractall(tmp_path, filter="data")
        return tmp_path / "out" if (tmp_path / "out").exists() else tmp_path

    return call


def every_row(out, table):
    """With those that lie aside."""
    return pd.concat([pd.read_parquet(path) for path in Path(out).glob(f"**/{table}/part-*.parquet")])


def assert_unchanged(out, before):
    """In the columns that it had, of which `settings` is only for display. Every file has today's columns."""
    for name, table in contents(out).items():
        names = [column for column in before[name] if column != "settings"]
        ours, theirs = (rows[names].sort_values(names, ignore_index=True) for rows in (table, before[name]))
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True, check_dtype=False, obj=name)
        assert len({tuple(pq.read_schema(path).names) for path in (out / name).iterdir()}) == 1
    exact = load(out, where="solver == 'exact' and beta == inf and status == 'ok'")
    assert len(exact) and exact["E_exact"].all() and exact["E_lower"].equals(exact["E"])


def test_a_store_of_format_1_opens_whole(unpack):
    out = unpack("format1")
    before, done = contents(out), counts(out)["done"]
    assert [sweep(out, *grid, KEEP) for grid in FORMAT_1] == [0, 0, 0, 0]
    assert_unchanged(out, before)
    assert counts(out)["done"] == done and json.loads((out / "toposweep.json").read_text())["format"] == FORMAT
    assert sweep(out, *FORMAT_1_HALF) == 27
    sweep(out / ".fresh", *FORMAT_1_HALF)
    pd.testing.assert_frame_equal(statistics(out, where="M == 6"), statistics(out / ".fresh"), rtol=1e-12)


def files_of(out):
    return {path: path.read_bytes() for path in Path(out).rglob("*") if path.is_file()}


@pytest.mark.parametrize(("name", "grids"), [("format1-files", WITH_FILES), ("format2", FORMAT_2)])
def test_a_store_of_files_opens_whole(unpack, cli, name, grids):
    out = unpack(name)
    before, files = contents(out), files_of(out)
    said = [cli(command, out) for command in ("status", "stats")]
    assert [reply.status for reply in said] == [0, 0] and files_of(out) == files
    assert [sweep(out, *grid, KEEP) for grid in grids] == [0] * len(grids)
    assert_unchanged(out, before)
    assert counts(out)["failed"] == 1 == len(load(out, "failures")) and cli("stats", out).out == said[1].out


def test_renaming_in_a_store_of_format_1(unpack):
    out = unpack("format1-files")
    before = distance_matrix(load(out, "distances", where="pairs == 'folds.dbn'"), "D_II")
    Path("folds.dbn").write_text(Path("folds.dbn").read_text().replace(">", ">new-"))
    assert sweep(out, *WITH_FILES[0], KEEP) == 0
    after = distance_matrix(load(out, "distances", where="pairs == 'folds.dbn'"), "D_II")
    pd.testing.assert_frame_equal(after, before.rename(index="new-{}".format, columns="new-{}".format))


def test_distances_without_their_normalised_value_are_computed_again(unpack):
    out, keys = unpack("format1-files"), ("pairs=folds.dbn", "measure=distance")
    with pytest.warns(OutdatedWarning, match="D_normalised"):
        old = load(out, "distances", where="pairs == 'folds.dbn'")
    assert old["D_normalised"].isna().all() and sweep(out, *keys) == len(old) and sweep("new", *keys) == len(old)
    new = load(out, "distances", where="pairs == 'folds.dbn'")
    assert sorted(new["D_normalised"]) == sorted(load("new", "distances")["D_normalised"])


def test_stored_distances_get_their_count_of_shared_contacts(unpack):
    out = unpack("format2")
    assert "n_shared" not in pd.read_parquet(out / "distances")
    sweep("new", "pairs=folds.dbn", "measure=distance")
    old, new = (load(store, "distances", where="pairs == 'folds.dbn'")["n_shared"] for store in (out, "new"))
    assert sorted(old) == sorted(new) and new.any()


@pytest.mark.verify
@pytest.mark.parametrize(
    ("name", "grids"),
    [("format1", FORMAT_1), ("format1-files", WITH_FILES), ("format2", FORMAT_2)],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_old_points_are_replaced(unpack, monkeypatch, name, grids):
    out = unpack(name)
    before, done = contents(out), counts(out)["done"]
    raise_revision(monkeypatch, "exact", "search", "bethe")
    assert [sweep(out, *grid, KEEP) for grid in grids] == [0] * len(grids)
    outdated = counts(out)["outdated"]
    again = sum(sweep(out, *grid, size=7) for grid in grids)
    assert 0 < again == outdated - counts(out).get("outdated", 0) and counts(out)["done"] == done
    for table, rows in contents(out).items():
        assert len(rows) == len(before[table]), table
        exact = [
            frame[frame["solver"] == "exact"].iloc[:, :14].reset_index(drop=True) for frame in (rows, before[table])
        ]
        pd.testing.assert_frame_equal(*exact)


def test_what_auto_once_gave_to_another_solver_stays_under_that_name(unpack):
    out, keys = unpack("format1-auto"), ("M=11", "pairs=random:3", "search.effort=0.02")
    assert sweep(out, *keys, "solver=search", KEEP) == 0 and sweep(out, *keys) == 3
    assert load(out)["solver"].value_counts().to_dict() == {"search": 3, "exact": 3}


#: The sweeps of the kept store of release 0.1.0, whose table and energy were both edited. The last one was killed.
RELEASED = [
    ("pairs=t.csv", "moves=II+Mpm", "measure=evolution,distance,mine.py:kinetics", "+params.k=2"),
    ("M=3", "pairs=all,random:6", "energy.pair.x=0,0.5", "T=shortest,6,10"),
    ("M=3", "pairs=all,x3:p3", "energy=e.yaml", "beta=1,inf"),
    ("M=3", "pairs=random:7,folds.dbn", "measure=mine.py:kinetics", "moves=II", "+params.k=2.5"),
    ("pairs=folds.dbn", "measure=describe", "sites=true", "contacts_table=true", "contacts=residues,stems"),
    ("M=3", "pairs=random:4", "measure=spectrum,shells", "T=4,5"),
    ("pairs=x3:p3", "T=5", "beta=1", "solver=sample", "sample.effort=0.05"),
]
UNFINISHED = [("M=4", "pairs=all", "T=shortest+2", "loops=true", "keep_pairs=false"), ("M=4", "pairs=random:9")]


def test_the_released_store_is_read_as_todays_without_a_write(unpack):
    out = unpack("format2-release")
    files, old = files_of(out), pd.read_parquet(out / "paths")
    paths, aside = load(out), load(out, superseded=True)
    edited = paths.query("energy == 'e.yaml' and pairs == 'x3:p3' and beta == inf")
    assert edited["E"].tolist() == [3 * aside.query("pairs == 'x3:p3' and beta == inf")["E"].item() / 2]
    assert aside.query("pairs == 't.csv'")[["source", "target"]].to_numpy().tolist() == [["ABCCBA", "AABBCC"]]
    table = paths.query("pairs == 't.csv'").sort_values("row")
    assert table["family"].tolist() == list("ababc") and table["weight"].tolist() == [1, 3, 0.5, 2, 1]
    assert len(paths) - 1 + len(aside) == len(old)  # one pair has two rows in the table of pairs
    assert sorted(paths.query("pairs == 'random:6'").groupby("energy.pair.x").size().items()) == [(0, 18), (0.5, 18)]
    mine = load(out, "kinetics")
    assert (mine["T"] == mine["k"] * mine["t"]).all() and set(mine["k"]) == {1, 2, 2.5}
    assert "mean_T" in statistics(out, table="kinetics") and files_of(out) == files


@pytest.mark.verify
def test_the_released_store_ends_as_one_made_today(unpack):
    out = unpack("format2-release")
    tables = [name for name in contents(out) if name != "pair-tables"]
    sizes = {name: len(every_row(out, name)) for name in tables}
    assert sweep(out, *RELEASED[0], KEEP) == 0
    journal = {"paths": 6, "steps": len(load(out, "steps", where="M == 4 and pairs == 'random:9'"))}
    assert {name: len(every_row(out, name)) - journal.get(name, 0) for name in tables} == sizes
    assert [sweep(out, *grid, KEEP) for grid in RELEASED] == [0] * len(RELEASED)
    assert sweep(out, *UNFINISHED[1]) == 3
    for grid in (*RELEASED, *UNFINISHED, (*RELEASED[3][:-1], "+params.k=1"), ("pairs=x3:p3", "T=shortest+2")):
        sweep(out, *grid)
        sweep("today", *grid)
    assert_same(out, "today", within=ROUNDING, but=["extremes"], may_lack=IN_SPACE)


@pytest.mark.verify
@pytest.mark.parametrize("every", [pytest.param(37, id="some"), pytest.param(3, marks=pytest.mark.slow, id="all")])
def test_a_killed_migration_loses_nothing(unpack, every):
    out = unpack("format2")
    sweep(whole := shutil.copytree(out, "whole"), *FORMAT_2[0], KEEP)
    sizes = {name: len(rows) for name, rows in contents(whole).items()}
    for survived in itertools.count(0, every):
        copy = shutil.copytree(out, str(survived))
        with failing_after(survived), contextlib.suppress(Killed):
            sweep(copy, *FORMAT_2[0], KEEP)
            break
        assert {name: len(load(copy, name)) for name in sizes} == sizes, survived
        assert {name: len(rows) for name, rows in contents(copy).items()} == sizes, survived
        assert sweep(copy, *FORMAT_2[0], KEEP) == 0
        assert_same(copy, whole)
    assert survived > 40


@pytest.mark.verify
@pytest.mark.parametrize("name", ["format3", "format4"])
def test_a_store_with_records_is_as_one_made_today(unpack, name):
    out = unpack(name)
    assert len(load(out, superseded=True)) > 0 and [sweep(out, *grid, KEEP) for grid in RELEASED] == [0] * len(RELEASED)
    assert sweep(out, *UNFINISHED[1], KEEP) == 3
    for grid in (*RELEASED, UNFINISHED[1]):
        sweep(out, *grid)
        sweep("today", *grid)
    assert_same(out, "today", within=ROUNDING, but=["extremes"], may_lack=IN_SPACE)


#: The sweeps of the kept store of format 5. The last was stopped in its second stage.
SAMPLED = [
    ("M=3", "pairs=all,random:6"),
    ("M=4,5", "moves=I", "pairs=stratified:200"),
    ("M=3", "pairs=random", "precision=0.03"),
]


@pytest.mark.verify
def test_a_store_with_samples_is_as_one_made_today(unpack):
    out = unpack("format5")
    assert [sweep(out, *grid, KEEP) for grid in SAMPLED] == [0, 0, 250]
    for grid in SAMPLED:
        sweep("today", *grid)
    assert_same(out, "today", within=ROUNDING, may_lack=IN_SPACE)


#: The sweeps of the kept store of format 6.
PULLED = [
    (
        *("measure=work", "M=3", "beta=1", "drive.extension=-2", "drive.stages=4", "drive.reverse=false,true"),
        *("solver=exact,sample", "sample.effort=0.05"),
    ),
    ("pairs=x4:p2x2", "beta=1,inf", "visits=true", "samples=3", "avoid=null,ABCDABDC", "energy.extension=0.5"),
    ("measure=describe", "pairs=x4"),
]


def test_a_store_with_work_and_visits_is_as_one_made_today(unpack):
    out = unpack("format6")
    assert [sweep(out, *grid, KEEP) for grid in PULLED] == [0, 0, 0]
    for grid in PULLED:
        sweep(out, *grid)
        sweep("today", *grid)
    assert_same(out, "today", within=1e-9)


def test_steps_of_format_5_gain_the_chain_in_space_as_nulls(unpack):
    out = unpack("format5")
    stored = len(load(out, "steps"))
    assert load(out, "steps")["end_to_end"].isna().all() and sweep(out, "pairs=x3:p3") == 1
    assert pd.read_parquet(out / "steps")["mean_path"].isna().value_counts().to_dict() == {True: stored, False: 4}


def test_files_of_format_5_without_their_ledger_are_still_ours(unpack):
    out = unpack("format5")
    for entry in (out / "_ledger").iterdir():
        entry.unlink()
    assert {cell.measure for cell in Stores(out).cells.values()} == {"evolution"}


def test_a_users_functions_keep_names_that_have_become_ours(unpack):
    out = unpack("format2-names")
    for _ in ("as it is read", "once it is migrated"):
        assert statistics(out, table="work")["mean_mean_W"].tolist() == [0.5]
        assert statistics(out, table="visits")["n"].tolist() == [11]
        assert sweep(out, "measure=mine.py:work,mine.py:visits", "M=3", "pairs=random:4", KEEP) == 0


def test_earlier_cells_lend_their_draws_and_stay_without_extremes(unpack):
    out = unpack("format4")
    assert sweep(out, "M=3", "pairs=all,random:8", "energy.pair.x=0.5", "T=6") == 2
    assert pd.read_parquet(out / "histogram")["draw"].isna().all() and "extremes" not in contents(out)
    sweep(out, "M=3", "moves=I")
    assert set(load(out, "extremes")["moves"]) == {"I"}


#: The sweeps of the kept store of format 3 that has molecules: those whose results have been corrected, and the others.
CORRECTED = [
    ("measure=describe", "pairs=gap.pdb,mse_hetatm.pdb,duplex.dbn"),
    ("measure=describe", "pairs=mse_hetatm.pdb", "hetero=true", "atom_pairs=4"),
    ("measure=describe", "pairs=own.dbn,gaps.cool", "shuffles=10"),
    ("measure=distance,evolution", "pairs=scales.dbn@1:scales.dbn@2,of-files.csv"),
    ("pairs=modified_letters.dbn", "energy=turner", "objective=barrier"),
]
UNCHANGED = [
    ("pairs=own.dbn", "energy=turner", "objective=barrier"),
    ("measure=distance", "pairs=scales.dbn", "moves=II+Mpm"),
    ("measure=describe", "pairs=scales.dbn"),
    ("measure=distance,evolution", "pairs=typed.csv,x3:p3"),
]


def test_results_of_earlier_readers_are_outdated_until_their_files_are_read_again(unpack):
    out = unpack("format3-molecules")
    files, sizes = files_of(out), {name: len(rows) for name, rows in contents(out).items()}
    with pytest.warns(OutdatedWarning, match="files are now read with other defaults"):
        assert load(out, "descriptors")["chain"].isna().all() and files_of(out) == files
    assert counts(out)["outdated"] == counts(out)["done"] - 6  # the typed pairs
    assert [sweep(out, *grid) for grid in UNCHANGED] == [0] * len(UNCHANGED)
    assert {name: len(rows) for name, rows in contents(out).items()} == sizes
    assert json.loads((out / "toposweep.json").read_text())["format"] == FORMAT
    assert pd.read_parquet(out / "descriptors")["chain"].isna().all()
    for grid in (*CORRECTED, *UNCHANGED):
        sweep(out, *grid)
        sweep("today", *grid)
    assert not counts(out).get("outdated")
    ours, theirs = contents(out), contents("today")
    for name, rows in theirs.items():  # the rows that lie aside keep the column hetero in the table
        kept, rows = (one.drop(columns=["hetero", *IN_SPACE], errors="ignore") for one in (ours[name], rows))
        pd.testing.assert_frame_equal(kept, rows, obj=name)
