"""What sweeps write, read back with plain pandas."""

import math
import random

import naive
import pandas as pd
import pytest
import yaml
from support import assert_same, contents, sweep

from toposweep.analysis import load
from toposweep.core import evolve


def value(item):
    return None if pd.isna(item) else item


@pytest.mark.parametrize("kind", ["symmetric", "any"])
@pytest.mark.parametrize("pairs", ["all", "ABCBCA:all", "all:ABCBCA"])
def test_whole_spaces_against_enumeration(tmp_path, pairs, kind):
    weights = naive.random_weights(random.Random(kind), mirror_symmetric=kind == "symmetric")
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(weights))
    sweep(
        tmp_path / "out",
        "M=3",
        "moves=I,II+Mpm",
        "T=shortest,shortest+1",
        f"pairs={pairs}",
        f"energy={tmp_path}/mine.yaml",
    )
    found = contents(tmp_path / "out")
    assert set(found) == {"paths", "histogram", "extremes"} and found["paths"]["path"].isna().all()
    for (moves, rule), rows in found["paths"].groupby(["moves", "T_rule"]):
        model, chains = naive.Model(moves, 3, weights), [naive.word(chain) for chain in naive.space(3, moves)]
        ends = [chains if end == "all" else [end] for end in (pairs.split(":") * 2)[:2]]
        assert sorted(zip(rows["source"], rows["target"], strict=True)) == sorted(
            (a, b) for a in ends[0] for b in ends[1] if a != b
        )
        for row in rows.itertuples():
            source, target = naive.chain_of(row.source), naive.chain_of(row.target)
            assert (row.distance, row.T) == (model.distances(source)[target], row.distance + (rule != "shortest"))
            assert tuple(map(value, (row.E, row.g, row.gap))) == model.optimum(source, target, row.T, False)
    keys = ["moves", "T_rule", "status", "T", "g", "gap"]
    counted = found["histogram"].groupby(keys, dropna=False)["count"].sum()
    assert counted.tolist() == found["paths"].groupby(keys, dropna=False).size().tolist()


def test_a_grid_of_lengths_and_temperatures(tmp_path):
    sweep(tmp_path, "pairs=x6:p3x3,x6:x3x3", "T=shortest,shortest+1,shortest+2", "beta=0,1,inf")
    paths, steps = (pd.read_parquet(tmp_path / name) for name in ("paths", "steps"))
    assert len(paths) == 18 and ((paths["status"] == "no_path") == (paths["T_rule"] == "shortest+1")).all()
    assert (
        (paths["loops"] == ((paths["beta"] < math.inf) | (paths["T_rule"] == "shortest+2"))).all()
        and paths["exact"].all()
        and set(paths["solver"]) == {"exact"}
    )
    ok = paths[paths["status"] == "ok"]
    assert len(steps) == (ok["T"] + 1).sum() and (ok["g"].isna() == ok["log_Z"].notna()).all()
    assert paths.loc[paths["status"] != "ok", ["E", "g", "gap", "log_Z", "path"]].isna().all(axis=None)
    (row,) = ok.query("pairs == 'x6:p3x3' and T == 14 and beta == inf").itertuples()
    own = steps.query("pairs == 'x6:p3x3' and T_rule == 'shortest+2' and beta == inf").sort_values("t")
    assert (row.E, row.g, row.gap, list(row.path)) == (-46, 1344, 1, own["configuration"].tolist())
    assert own["N_p"].iloc[1:-1].sum() == 46 and own["distance_to_target"].iloc[[0, -1]].tolist() == [12, 0]


def test_large_counts_keep_their_digits(tmp_path):
    sweep(tmp_path / "one", "pairs=x6:p3x3", "T=12,60", "loops=true", "energy=uncross")
    small, large = pd.read_parquet(tmp_path / "one" / "paths").sort_values("T").itertuples()
    g = evolve("x6", "p3x3", T=60, loops=True, energy="uncross").g
    assert (value(small.g_exact), large.g_exact, large.g) == (None, str(g), float(g))
    sweep(tmp_path / "all", "pairs=p7:all", "energy=uncross")
    paths = pd.read_parquet(tmp_path / "all" / "paths")
    assert (paths["g_exact"].notna() == (paths["g"] > 2**53)).all()
    assert paths.set_index("target")["g_exact"]["AABBCCDDEEFFGG"] == str(evolve("p7", "s7", energy="uncross").g)


def test_cells_share_their_random_pairs(tmp_path):
    sweep(tmp_path, "M=4", "moves=I,II", "pairs=random:20", "T=shortest,9", "beta=1,inf", "seed=0,1")
    paths = pd.read_parquet(tmp_path / "paths")
    assert len(paths) == 320 and len(paths.drop_duplicates(["seed", "draw", "source", "target"])) == 40


def test_results_do_not_depend_on_the_batches(tmp_path):
    grid = (
        "M=4",
        "moves=coarse",
        "T=5",
        "pairs=random:2",
        "beta=1,inf",
        "solver=exact,bethe,search,sample",
        "sample.effort=0.02",
    )
    sweep(tmp_path / "a", *grid, size=1)
    sweep(tmp_path / "b", *grid, size=100)
    assert_same(tmp_path / "a", tmp_path / "b")
    assert set(contents(tmp_path / "a")["paths"]["settings"]) == {"", "sample.effort=0.02"}


def test_files_are_known_by_their_contents(tmp_path):
    folds = ">a\n((..))[.]\n>b\n([..)].()\n>c\n(.)...(.)\n"
    for name, text in (("one.dbn", folds), ("copy.txt", folds.replace("\n", "\r\n"))):
        (tmp_path / name).write_text(text)
    assert sweep(tmp_path / "out", f"pairs={tmp_path}/one.dbn", "measure=distance,evolution") == 3 + 6
    assert sweep(tmp_path / "out", f"pairs={tmp_path}/copy.txt", "measure=distance,evolution") == 0
    distances = contents(tmp_path / "out")["distances"].set_index(["source_name", "target_name"])
    assert distances["D_II"].to_dict() == {("a", "b"): 1, ("a", "c"): 1, ("b", "c"): 1}
    assert set(distances["D_II_moves"]) == set(distances["moves"]) == {"II+Mpm"}
    (tmp_path / "one.dbn").write_text(folds.replace("(.)...(.)", "((.....))"))
    assert sweep(tmp_path / "out", f"pairs={tmp_path}/one.dbn", "measure=distance") == 3
    assert (
        len(contents(tmp_path / "out")["distances"]) == 3 == len(load(tmp_path / "out", "distances", superseded=True))
    )


def test_shells(tmp_path):
    sweep(tmp_path, "measure=shells", "pairs=x6,x6:all,all", "M=2")
    shells = pd.read_parquet(tmp_path / "shells")
    x6 = shells[shells["M"] == 6]
    assert x6["count"].tolist()[:4] == [1, 6, 21, 56] and x6["S"].iloc[1] == pytest.approx(1 / 6)
    assert shells[shells["M"] == 2].groupby("source")["count"].sum().tolist() == [3, 3, 3]


def test_samples_and_bounds_are_stored(tmp_path):
    assert sweep(tmp_path, "M=4", "pairs=random:3", "beta=1,inf", "solver=auto,search", "samples=5") == 9
    paths, drawn = load(tmp_path, "paths"), load(tmp_path, "samples")
    assert sorted(drawn["sample"]) == sorted([*range(5)] * 6) and set(drawn["solver"]) == {"exact"}
    assert [(path[0], path[-1]) for path in drawn["path"]] == list(zip(drawn["source"], drawn["target"], strict=True))
    optimal = paths[paths["beta"] > 1]
    assert optimal["E_exact"].all() and (optimal["E_lower"] == optimal["E"]).all()
    assert paths.loc[paths["beta"] == 1, "E_lower"].isna().all()


def test_means_show_the_unconverged_share(tmp_path, cli):
    sweep(tmp_path / "o", "M=24", "pairs=random:2", "moves=coarse", "T=30", "search.effort=0.005")
    share = 1 - load(tmp_path / "o")["converged"].mean()
    reply = cli("stats", "o", "--json")
    assert reply.json[0]["unconverged"] == share > 0 and "did not converge" in reply.err
    assert "unconverged" in cli("stats", "o").out
    cli("report", "o")
    assert ">unconverged</th>" in (tmp_path / "o" / "report.html").read_text()
