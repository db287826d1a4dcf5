import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import blocks, counts, raise_revision, sweep

from toposweep.analysis import IncompleteWarning, accuracy, load, statistics
from toposweep.core import Configuration, InputError, configurations, distance, evolve, read

pytestmark = pytest.mark.filterwarnings("error::toposweep.analysis.IncompleteWarning")
FOLDS = ">a one\n((((...))))(...)\n>b\n.(((...)))......\n>c\n((..[[..))...]].\n"
MEMBERS = [2679422868891271190, 2845408584339230938, 3565437647663762099, 8936960775909010908]


@pytest.fixture
def table(cli):
    chooser, words = random.Random(0), list(map(str, configurations(4)))
    pairs = [chooser.sample(words, 2) for _ in range(12)]
    rows = pd.DataFrame(chooser.choices(pairs, range(1, 13), k=60), columns=["source", "target"])
    rows = rows.assign(family=chooser.choices(["007", "x y", "=1"], k=60), dose=np.arange(60) % 2)
    rows.to_csv("mine.csv", index=False)
    return rows.assign(T=[evolve(a, b).T for a, b in zip(rows["source"], rows["target"], strict=True)])


def distinct(rows):
    return len(rows.drop_duplicates(["source", "target"]))


def test_every_row_counts_and_is_solved_once(table, cli):
    assert sweep("out", "pairs=mine.csv") == distinct(table) == len(pd.read_parquet("out/paths"))
    (row,) = cli("stats", "out", "--json").json
    assert (row["n"], row["mean_T"], row["se_T"]) == pytest.approx((60, table["T"].mean(), table["T"].sem()))
    rows = load("out").sort_values("row", ignore_index=True)
    pd.testing.assert_frame_equal(rows[list(table)], table, check_dtype=False)
    for source in ("out", rows):
        by = statistics(source, ["family", "dose"], "family != '=1' and source_N_p < 5").set_index(["family", "dose"])
        kept = table[
            (table["family"] != "=1") & table["source"].map(lambda one: Configuration.parse(one).counts[0] < 5)
        ]
        assert by["mean_T"].to_dict() == pytest.approx(kept.groupby(["family", "dose"])["T"].mean().to_dict())
    assert cli("report", "out").status == 0


def test_weights(table):
    weight = np.random.default_rng(0).exponential(size=60) * (np.arange(60) > 2)
    sweep("out", measure=["evolution", "distance", "spectrum"], pairs=table.assign(weight=weight))
    T, w = table["T"].to_numpy()[3:], weight[3:]
    apart = [np.average(np.delete(T, k), weights=np.delete(w, k)) for k in range(57)]
    wanted = 60, np.average(T, weights=w), np.cov(T, aweights=w, bias=True) ** 0.5, np.std(apart) * 56**0.5
    for found in (statistics("out"), statistics(load("out")), statistics(pd.concat([load("out")]).copy())):
        assert found[["n", "mean_T", "std_T", "se_T"]].iloc[0].tolist() == pytest.approx(wanted)
    found = statistics("out", table="distances")[["n", "mean_D_II", "std_D_II", "se_D_II"]]
    assert found.iloc[0].tolist() == pytest.approx(wanted)
    rows, spectra = load("out"), statistics("out", table="spectrum").iloc[0]
    assert (spectra["n"], spectra["mean_E_min"]) == pytest.approx((60, np.average(rows["E"], weights=rows["weight"])))
    assert rows["pairs.T"].equals(rows["T"].astype("int64"))


@pytest.mark.parametrize("kind", ["csv", "parquet", "frame", "list"])
def test_a_grown_table_costs_its_new_pairs(table, kind):
    def run(rows):
        getattr(rows, "to_parquet" if kind == "parquet" else "to_csv")(f"t.{kind}")
        given = {"frame": rows, "list": list(zip(rows["source"], rows["target"], strict=True))}
        return sweep("out", pairs=given.get(kind, f"t.{kind}"))

    assert run(table.head(8)) == distinct(table.head(8))
    assert run(table.sample(frac=1, random_state=0)) == distinct(table) - distinct(table.head(8)) > 0
    assert statistics("out")[["n", "mean_T"]].to_numpy().tolist() == [[60, pytest.approx(table["T"].mean())]]
    assert counts("out") == {"done": distinct(table), "failed": 0, "pending": 0}


def test_removed_rows_leave_the_means_and_stay_stored(table, cli):
    sweep("out", "pairs=mine.csv", "beta=1,inf")
    table.head(3).to_csv("mine.csv")
    assert "no longer has" in cli("run", "pairs=./mine.csv", "out=out", "dry_run=true").err
    assert sweep("out", "pairs=./mine.csv") == 0 and statistics("out")["n"].tolist() == [3, 3]
    table.to_csv("mine.csv")
    assert sweep("out", "pairs=mine.csv", "beta=1,inf") == 0 and statistics("out")["n"].tolist() == [60, 60]


def test_two_tables_from_python_are_two_cells(cli):
    sweep("out", pairs=[("x3", "p3"), ("x3", "s3"), ("x3", "p3")])
    sweep("out", pairs=[("x3", "p3"), (Configuration.parse("p3"), read("((..))(.)")[0])])
    assert sorted(statistics("out")["n"]) == [2, 3] and statistics("out", [])["n"].tolist() == [5]


def test_missing_pairs_are_counted_in_rows(table, monkeypatch):
    sweep("out", "pairs=mine.csv", size=5, batches=1)
    with pytest.warns(IncompleteWarning, match="not computed yet"):
        row = statistics("out").iloc[0]
    assert row["n"] + row["n_pending"] == 60 and row["n"] == len(load("out")) > 5
    sweep("out", "pairs=mine.csv", "seed=0,1")
    raise_revision(monkeypatch, "exact")
    assert sweep("out", "pairs=mine.csv", "seed=0,1", "recompute=outdated", size=5) == 2 * distinct(table)
    assert statistics("out")["n"].tolist() == [60, 60] and statistics("out", "M")["n"].tolist() == [60]


def test_notations_records_and_sizes_make_one_cell(cli):
    Path("in").mkdir()
    Path("in/folds.dbn").write_text(FOLDS)
    rows = ["x3;p3", "BACBAC;10-60 20-50 30-40", "(.[.{.).].};(((...)))", "folds.dbn@a;folds.dbn@b", "folds.dbn@3;x4"]
    Path("in/t.csv").write_text("\r\n".join(["# pairs", "Source;Target", *rows, ";"]), "utf-16")
    assert sweep("out", "pairs=in/t.csv", "moves=II+Mpm") == 3
    assert sweep("out", "pairs=in/t.csv", "measure=distance") == 5
    ends = [[f"in/{end}" if "@" in end else end for end in row.split(";")] for row in rows]
    assert load("out").sort_values("row")["T"].tolist() == [evolve(*pair, moves="II+Mpm").T for pair in ends]
    found = load("out", "distances").sort_values("row")
    assert found["D_II"].tolist() == [distance(*pair).D_II for pair in ends] and found["source_name"].iloc[3] == "a one"
    with pytest.warns(IncompleteWarning, match="1 pair with no D_I"):
        assert statistics("out")["n"].tolist() == statistics("out", table="distances")["n"].tolist() == [5]
    assert statistics("out", "M")["n"].tolist() == [3, 1, 1] and cli("report", "out").status == 0


def test_rows_that_were_skipped_are_owned_up_to(cli):
    Path("t.csv").write_text("source,target\nx4,p4\nx4,p5\nx3,p3\nx4,p5\n")
    assert sweep("out", "pairs=t.csv", "moves=II,II+Mpm") == 2 + 3
    assert statistics("out", where="moves == 'II+Mpm'")["n"].tolist() == [4]
    with pytest.warns(IncompleteWarning, match="leave out up to 2 of a table's rows"):
        assert statistics("out")["n"].tolist() == [2, 4]


def test_solvers_and_a_measure_of_ones_own(table):
    def own(point):
        return {"weight": point.evolve().T}

    sweep("out", pairs=table.assign(weight=table["dose"] + 1), measure=["evolution", own], solver=["exact", "search"],
          search={"effort": 0.02})  # fmt: skip
    found = statistics("out", table="own")
    assert found["mean_weight"].tolist() == pytest.approx([np.average(table["T"], weights=table["dose"] + 1)] * 2)
    assert found["n"].tolist() == [60, 60] and accuracy("out")["optimal"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source,goal\nx3,p3\n", "t.csv has no column 'target'"),
        ("from,to\nx3,p3\n", "no column 'source' or 'target'"),
        (
            "source,target\n" + "x3,p3\n" * 6 + "x3,ABCABD\n",
            "row 7 below the header, column target: 'ABCABD': the letter",
        ),
        ("source,target\nx3,p3\n,p3\n", "row 2 below the header, column source"),
        ("source,target\nx3,a.ct@1\n", "row 1 below the header, column target: a.ct@1: no such file"),
        ("source,target\nx3,p3\nx2,1-4,2-3\n", "line 3: 3 fields for 2 columns"),
        (
            "source;target;weight\nx3;p3;950\nx3;s3;1.200\n",
            "line 3, row 2 below the header, column weight: '1.200' may be",
        ),
        ("source,target,weight\nx3,p3,1\nx3,s3,-2\n", "row 2 below the header, column weight: -2 is no weight"),
        ("source,target,weight\nx3,p3,1\nx3,s3,\n", "column weight: an empty cell is no weight"),
        ("source,target,weight\nx3,p3,heavy\n", "column weight: 'heavy' is no weight"),
        ("source,target,weight\nx3,p3,0\n", "some row must count"),
        ("source,target\n", "has no rows"),
    ],
)
def test_bad_tables(cli, text, words):
    Path("t.csv").write_text(text)
    reply = cli("run", "pairs=t.csv")
    assert (reply.status, reply.err.count("\n")) == (2, 1) and words in reply.err and not Path("results").exists()


def test_a_lost_table_is_no_silent_loss(table):
    sweep("out", "pairs=mine.csv")
    next(Path("out/pair-tables").iterdir()).unlink()
    with pytest.raises(InputError, match="has lost the rows of pairs=mine.csv"):
        statistics("out")
    assert sweep("out", "pairs=mine.csv") == 0 and statistics("out")["n"].tolist() == [60]


@pytest.mark.parametrize("pairs", ["x3:p3,x3:s3,x3:p3", "x3:p3,ABCABC:ABCCBA"])
def test_repeats_among_values_point_to_tables(cli, pairs):
    assert "To count every repeat, give a table" in cli("run", f"pairs={pairs}", "dry_run=true").err


def test_members_are_part_of_the_format():
    pairs = [("x3", "p3"), ("((..))(.)", "x3")]
    found = [
        blocks(keywords={"pairs": pairs, "measure": name})[0].series.pairs.keys for name in ("evolution", "distance")
    ]
    assert np.concatenate(found).tolist() == MEMBERS


def test_a_file_of_words(cli):
    Path("words.txt").write_text("# three\nABCABC\n\n>nested\np3\nAABBCC\n")
    assert [(one.name, str(one.configuration)) for one in read("words.txt")] == [
        ("words/1", "ABCABC"), ("nested", "ABCCBA"), ("words/3", "AABBCC")
    ]  # fmt: skip
    assert sweep("out", "pairs=words.txt") == 6
    Path("words.txt").write_text("ABCABC\nABAB\nABCAB\n")
    assert "words.txt, line 3: 'ABCAB': the letter C is unpaired" in cli("describe", "words.txt").err


def test_labels_are_numbers_only_where_nothing_is_lost(cli):
    rows = ["source;target;group;dose;gene;size", "x3;p3;1.1;0,5;2310009E13;1,200", "x3;s3;1.10;NA;4E2;950"]
    Path("t.csv").write_text("\n".join(rows))
    sweep("out", "pairs=t.csv")
    found = load("out").sort_values("row")
    assert found[["group", "gene", "size"]].to_numpy().tolist() == [
        ["1.1", "2310009E13", "1,200"],
        ["1.10", "4E2", "950"],
    ]
    assert found["dose"].iloc[0] == 0.5 and pd.isna(found["dose"].iloc[1])
