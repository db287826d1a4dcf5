import io
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import sweep

from toposweep.analysis import IncompleteWarning, clusters, distance_matrix, load, nearest, plot_distance_matrix, tree
from toposweep.core import InputError, read

ALIGNMENT = """# STOCKHOLM 1.0
#=GF ID toy
whole/1-20   GGGGAAAACC
gapped       GG-GAA..CC
own          GAGGAA-ACC
#=GR own SS  ((.(....).
#=GC SS_cons <<<<....>>

whole/1-20   CCGCAAAGCa
gapped       acgcaaagt-
own          AC-------A
#=GR own SS  ))........
#=GC SS_cons >>AA...aa.
//
"""
FOLDS = {
    "hairpin 1": "((((((....))))))",
    "hairpin_2": "(((((......)))))",
    "it's (a) pair": "(((...)))(((...)))",
    "pair2": "(((...)))((....))",
    "knot": "(((..[[[..)))..]]]",
}


def test_each_sequence_has_its_own_fold(tmp_path):
    (tmp_path / "a.sto").write_text(ALIGNMENT)
    records = read(tmp_path / "a.sto", records="sequences")
    assert [(one.name, one.sequence, one.dot_bracket) for one in records] == [
        ("whole/1-20", "GGGGAAAACCCCGCAAAGCa", "((((....))))((...))."),
        ("gapped", "GGGAACCacgcaaagt", "(.(..)..)((...))"),
        ("own", "GAGGAAACCACA", "((.(...).))."),
    ]
    assert "left out 2 pairs that a sequence cannot form" in records[0].notes[0]
    (consensus,) = read(tmp_path / "a.sto")
    assert consensus.M == 6 and "records=sequences gives a fold for each of the 3" in consensus.notes[0]
    for old, new, cause in (("acgcaaagt-", "acg", "gapped has 13 columns"), ("#=GR own", "#=GR who", "of who")):
        (tmp_path / "a.sto").write_text(ALIGNMENT.replace(old, new))
        with pytest.raises(InputError, match=cause):
            read(tmp_path / "a.sto", records="sequences")


def test_a_real_alignment(molecules):
    records = read(molecules / "stockholm/RF00162_SAM.stk", records="sequences")
    pairs = {(one.sequence[i - 1] + one.sequence[j - 1]).upper() for one in records for i, j in one.contacts}
    assert len(records) == 457 and pairs == {"AU", "UA", "GC", "CG", "GU", "UG"}


def as_rows(points, exact=True):
    """The distances of leaves that are given by the branches above them."""
    pairs = [(a, b, sum(length for _, length in points[a] ^ points[b])) for a, b in combinations(points, 2)]
    rows = pd.DataFrame(pairs, columns=["source_name", "target_name", "D_II"])
    fixed = {"moves": "II+Mpm", "D_II_moves": "II+Mpm", "pairs": "f", "seed": 0, "settings": "", "inputs": ""}
    rows = rows.assign(**fixed, source=rows["source_name"], target=rows["target_name"], D_normalised=rows["D_II"] / 100)
    return rows.assign(D_II_lower=rows["D_II"] - (not exact) * (rows.index < 2))


#: Long branches, which average linkage would put together.
LEAVES = {
    "a": {("a", 30), ("ab", 2)},
    "b": {("b", 1), ("ab", 2)},
    "c": {("c", 25)},
    "d": {("d", 2), ("de", 3)},
    "e": {("e", 4), ("de", 3)},
}


def parsed(text):
    from skbio import TreeNode

    return TreeNode.read(io.StringIO(text))


def test_the_tree_gives_back_additive_distances():
    root = parsed(tree(rows := as_rows(LEAVES)))
    for row in rows.itertuples():
        assert root.find(row.source_name).distance(root.find(row.target_name)) == pytest.approx(row.D_normalised)
    with pytest.warns(IncompleteWarning, match="2 of the 10 distances are only upper bounds"):
        tree(as_rows(LEAVES, exact=False))


def test_nearest():
    with pytest.warns(IncompleteWarning, match="2 of the 10"):
        found = nearest(as_rows(LEAVES, exact=False), 2)
    assert found.query("name == 'a'").to_numpy().tolist() == [["a", 1, "b", 0.31, False], ["a", 2, "d", 0.37, True]]
    queries = nearest(as_rows(LEAVES).query("source_name == 'b'"), 9)
    assert "".join(queries.query("name == 'b'")["neighbour"]) == "dec" and len(queries) == 6
    with pytest.raises(InputError, match="k=0"):
        nearest(as_rows(LEAVES), 0)


def test_from_a_sweep(cli, monkeypatch):
    Path("f.dbn").write_text("".join(f">{name}\n{fold}\n" for name, fold in FOLDS.items()))
    sweep("out", "measure=distance", "pairs=f.dbn", "moves=II")
    assert "again without moves=II" in cli("tree", "out").err
    with pytest.warns(IncompleteWarning, match="II moves for the pairs of equal M"):
        distance_matrix("out", "D_normalised")
    sweep("out", "measure=distance", "pairs=f.dbn")
    reply = cli("tree", "out", "--plot", "t.svg")
    assert {tip.name for tip in parsed(reply.out).tips()} == set(FOLDS) and Path("t.svg").stat().st_size
    assert "0 of the 10 distances are only upper bounds" in reply.err
    assert dict(nearest("out")[["name", "neighbour"]].to_numpy())["pair2"] == "it's (a) pair"
    matrix = distance_matrix("out", "D_normalised", "moves == 'II+Mpm'")
    from matplotlib.figure import Figure

    scale = plot_distance_matrix(matrix, ax=Figure().add_subplot()).child_axes[1]
    assert "normalised" in scale.get_ylabel() and scale.get_ylim()[1] == np.max(matrix.to_numpy())
    for where, cause in (
        ("source_name == 'pair2'", "at least three records"),
        ("source_name == 'hairpin 1'", "every pair"),
    ):
        reply = cli("tree", "out", "--where", f"moves == 'II+Mpm' and {where}")
        assert reply.status == 2 and cause in reply.err
    monkeypatch.setitem(sys.modules, "skbio", None)
    assert "toposweep[tree]" in cli("tree", "out").err and len(load("out", "distances")) == 20


def test_records_with_no_contact_stay_out_of_trees_and_clusters(cli):
    folds = FOLDS | {"open": "........", "bare": "...."}
    Path("f.dbn").write_text("".join(f">{name}\n{fold}\n" for name, fold in folds.items()))
    sweep("out", "measure=distance", "pairs=f.dbn")
    reply = cli("tree", "out")
    assert {tip.name for tip in parsed(reply.out).tips()} == set(FOLDS) and reply.err.count("2 records with no") == 1
    matrix = distance_matrix("out", "D_normalised")
    with pytest.warns(IncompleteWarning, match="left out 2 records with no contact"):
        assert set(clusters(matrix).index) == set(FOLDS) and len(matrix) == len(folds)
    assert cli("report", "out").status == 0
    assert "2 records with no contact (bare, open)" in next(Path("out").rglob("*.html")).read_text()
