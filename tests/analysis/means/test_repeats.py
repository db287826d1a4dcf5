"""No result counts twice, and none is pooled with the one that has superseded it."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from support import sweep

from toposweep.analysis import IncompleteWarning, load, statistics

FOLDS = ">a\n((...))(...)\n>b\n(((....)))..\n>c\n(..[..)...].\n"
FIGURES = ["n", "mean_T", "std_T", "se_T", "n_failed", "n_pending"]


def warned(match, *arguments, **options):
    with pytest.warns(IncompleteWarning) as caught:
        table = statistics(*arguments, **options)
    assert any(match in str(one.message) for one in caught)
    return table


@pytest.mark.parametrize(
    ("table", "keys", "column"),
    [
        ("paths", [], "mean_T"),
        ("distances", ["measure=distance"], "mean_D_II"),
        ("descriptors", ["measure=describe"], "mean_M"),
    ],
)
def test_only_the_latest_version_of_a_file_is_pooled(cli, table, keys, column):
    versions = [FOLDS, FOLDS.replace("(((....)))..", "(.)(.)(.)(.)")]
    for number, text in enumerate([*versions, versions[0]]):
        Path("f.dbn").write_text(text)
        for out in ("out", f"alone{number}"):
            sweep(out, "pairs=f.dbn", *keys)
        alone = statistics(f"alone{number}", by="pairs", table=table)[["n", column, "n_pending"]]
        for source in ("out", load("out", table)):
            assert statistics(source, by="pairs", table=table)[list(alone)].equals(alone)
    assert len(statistics("out", by="inputs", table=table)) == 1
    assert len(statistics(["alone0", "alone1"], by="inputs", table=table)) == 2
    assert warned("latest", ["alone1", "alone2"], by="pairs", table=table)[list(alone)].equals(alone)
    assert "latest" in cli("stats", "alone0", "alone1", "--by", "pairs").err


def test_only_the_latest_code_is_pooled(cli):
    for k, grid in ((1, "pairs=random:3"), (5, "pairs=random:4")):
        Path("mine.py").write_text(f"def mine(point): return dict(k={k})")
        sweep("out", "measure=mine.py:mine", "M=3", grid, f"+params.unused={k}")
    assert warned("latest", "out", by="M", table="mine")[["n", "mean_k"]].values.tolist() == [[4, 5]]


def test_ways_of_reading_a_file_are_no_versions(cli):
    Path("f.dbn").write_text(FOLDS)
    for kind in ("residues", "stems"):
        sweep("out", "measure=describe", "pairs=f.dbn", f"contacts={kind}", "seed=0,1")
    assert warned("counts once", "out", by="pairs", table="descriptors")["n"].tolist() == [6]


@pytest.mark.parametrize("pairs", ["random:9", "x3:p3", "all"])
def test_two_stores_put_together(cli, pairs):
    for out in ("a", "b"):
        sweep(out, "M=3", f"pairs={pairs}")
    right = statistics("a")[FIGURES]
    both = [pd.concat([load("a"), load(out)]) for out in "ab"]
    both.append(pd.concat([pd.read_parquet(f"{out}/{'histogram' if pairs == 'all' else 'paths'}") for out in "ab"]))
    for out in "ab":
        shutil.copytree(out, "both", dirs_exist_ok=True)
    for source in (*both, "both"):
        pd.testing.assert_frame_equal(warned("counts once", source)[FIGURES], right, check_dtype=False)


@pytest.mark.filterwarnings("error")
def test_stores_that_a_column_keeps_apart_are_compared(cli):
    Path("f.dbn").write_text(FOLDS)
    for out in ("a", "b"):
        sweep(out, "measure=distance", "moves=II+Mpm", "pairs=f.dbn")
    Path("f.dbn").write_text(FOLDS.replace("(((....)))..", "(.)(.)(.)(.)"))
    sweep("c", "measure=distance", "moves=II+Mpm", "pairs=f.dbn", "solver=search")
    rows = pd.concat([load(out, "distances").assign(store=out, D_I=0, D_III=0) for out in "abc"])
    assert statistics(rows, by="store", table="distances")["n"].tolist() == [3, 3, 3]


@pytest.mark.filterwarnings("error")
def test_several_rows_of_a_pair_are_no_copies(cli):
    Path("mine.py").write_text("def mine(point): return [{'k': 1}, {'k': 1}, {'k': 2}]")
    sweep("out", "measure=mine.py:mine,spectrum", "M=3", "pairs=random:3", "T=shortest+2")
    for table, n in (("mine", 9), ("spectrum", 3)):
        assert statistics(pd.read_parquet(f"out/{table}"), table=table)["n"].tolist() == [n]


def test_a_bootstrap_keeps_its_copies(cli):
    sweep("out", "M=4", "pairs=random:30")
    drawn = load("out").sample(frac=1, replace=True, random_state=0)
    assert warned("count as often", drawn)["mean_T"].tolist() == [pytest.approx(drawn["T"].mean())]


@pytest.mark.parametrize("pairs", ["random:6", "x4:p4,x4:s4", "x3:all"])
def test_the_best_solver_stands_for_a_pair(cli, pairs):
    sweep("out", "M=4", f"pairs={pairs}", "solver=search", "search.effort=0.02,0.03")
    for out in ("out", "alone"):
        sweep(out, "M=4", f"pairs={pairs}")
    right = statistics("alone", by="M")
    for source in ("out", load("out")):
        pd.testing.assert_frame_equal(warned("best of them", source, by="M"), right, check_dtype=False)
    assert warned("best of them", "out", by="solver")["n"].tolist() == right["n"].tolist() * 2


def test_lengths_that_are_not_proved_are_counted(cli):
    sweep("out", "M=24", "moves=coarse", "pairs=random:2", "T=shortest,60", "solver=search", "search.effort=0.01")
    unproved = load("out", where="T_rule == 'shortest'")["distance"].isna().sum()
    assert unproved and warned("not proved", "out")["n_unproved"].tolist() == [0, unproved]


def test_many_files_are_pooled_in_the_summary_and_the_report(cli, monkeypatch):
    monkeypatch.setattr("toposweep.analysis.report.document._MOST_CELLS", 3)
    Path("folds").mkdir()
    for k in range(1, 6):
        Path(f"folds/{k}.dbn").write_text("(" * k + "..." + ")" * k)
    sweep("out", "measure=describe", "pairs=folds")
    assert cli("report", "out").status == 0 and "pooled over pairs, inputs" in Path("out/report.html").read_text()


def test_a_header_is_no_formula(cli):
    Path("mine.py").write_text("def mine(point): return {'=1+1': 1}")
    sweep("out", "measure=mine.py:mine", "pairs=x3:p3")
    assert cli("stats", "out", "--by", "=1+1", "--format", "csv").out.startswith("'=1+1,")
