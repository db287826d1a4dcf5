"""`visits`, `avoid`, `samples` at β = ∞ and the chain in space, in sweeps and in the command `path`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import blocks, sweep

from toposweep.analysis import fit_energy, load, plot_optimal_paths, statistics
from toposweep.core import Configuration, InputError, evolve

PAIR = ("pairs=x4:p2x2", "T=shortest+2")


def test_visits_join_a_cell_that_is_stored(tmp_path):
    assert sweep(tmp_path, *PAIR, "beta=1,inf") == sweep(tmp_path, *PAIR, "beta=1,inf", "visits=true") == 2
    assert sweep(tmp_path, *PAIR, "beta=1,inf", "visits=true") == 0 and len(load(tmp_path)) == 2
    for (beta, t), rows in pd.read_parquet(tmp_path / "visits").groupby(["beta", "t"]):
        wanted = evolve("x4", "p2x2", T="shortest+2", beta=beta, loops=True).marginals(t)
        assert dict(zip(map(Configuration.parse, rows["configuration"]), rows["chance"], strict=True)) == wanted
    sweep(tmp_path, *PAIR, "beta=1", "visits=true", "min_chance=0.1")
    fewer, whole = (load(tmp_path, "visits", where=f"beta == 1 and min_chance {test} 0.1") for test in ("==", "<"))
    assert len(fewer) == (whole["chance"] > 0.1).sum() < len(whole)


def test_knock_outs_sweep(tmp_path):
    a, b = (str(one) for one, _ in evolve("x4", "p2x2", T="shortest+2").bottlenecks(2))
    assert sweep(tmp_path, *PAIR, f"avoid=null,{a},{a}+{b},{b}+{a}") == 3
    for row in load(tmp_path).to_dict("records"):
        wanted = evolve("x4", "p2x2", T="shortest+2", avoid=None if pd.isna(row["avoid"]) else row["avoid"].split("+"))
        assert (row["T"], row["E"], row["g"]) == (wanted.T, wanted.E, wanted.g)
    assert len(statistics(tmp_path, versus="avoid=null")) == 3
    assert sweep(tmp_path, *PAIR, avoid=[[Configuration.parse(b), a]]) == 0


def test_all_pairs_go_round_too(tmp_path):
    sweep(tmp_path, "M=3", "avoid=ABCBAC", "energy.extension=0.5")
    for row in load(tmp_path).to_dict("records"):
        if "ABCBAC" in (row["source"], row["target"]):
            assert row["status"] == "no_path"
            continue
        wanted = evolve(row["source"], row["target"], avoid="ABCBAC", energy={"pair": {"p": -1}, "extension": 0.5})
        assert (row["T"], row["E"], row["g"]) == (wanted.T, wanted.E, wanted.g)


def test_the_extension_in_one_pass_over_all_pairs(tmp_path):
    sweep(tmp_path, "M=4", "energy.extension=-1.5")
    for row in load(tmp_path).sample(40, random_state=0).to_dict("records"):
        wanted = evolve(row["source"], row["target"], energy=lambda one: -one.counts[0] - 1.5 * one.end_to_end)
        assert (row["E"], row["g"]) == (wanted.E, wanted.g)


def test_ends_that_are_drawn_under_a_force(tmp_path):
    sweep(tmp_path, "M=4", "pairs=random:3", "measure=distance", "ends.beta=50", "energy.extension=-3")
    assert all("AABBCCDD" in ends for ends in load(tmp_path, "distances")[["source", "target"]].to_numpy())


def test_the_chain_in_space_along_a_path(tmp_path):
    sweep(tmp_path, *PAIR, "beta=1,inf")
    warm, best = (load(tmp_path, "steps", where=f"beta {test} inf") for test in ("<", "=="))
    path = list(map(Configuration.parse, best["configuration"]))
    assert best["end_to_end"].tolist() == [one.end_to_end for one in path]
    assert best["mean_path"].tolist() == [one.mean_path for one in path] and warm["mean_path"].isna().all()


def test_samples_at_every_beta_and_a_fit_to_the_warm_ones(tmp_path):
    sweep(tmp_path, *PAIR, "beta=1,inf", "samples=200")
    best = load(tmp_path, "samples", where="beta == inf")
    assert len(best) == 200 and set(best["E"]) == set(load(tmp_path, where="beta == inf")["E"])
    with pytest.warns(UserWarning, match="200 optimal paths"):
        assert fit_energy(paths=tmp_path, terms="pair.p").n == 200
    for table, words in ((best, "optimal paths"), (best.assign(beta=1.0, avoid="s4"), "under avoid")):
        with pytest.raises(InputError, match=words):
            fit_energy(paths=table, terms="pair.p")


def test_a_search_beside_warm_cells_draws_nothing():
    found = blocks("M=20", "pairs=random:1", "beta=1,inf", "samples=5")
    assert {(block.series.solver, block.series.samples) for block in found} == {("sample", 5), ("search", 0)}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["M=3", "visits=true"], "takes no visits"),
        (["M=5", "pairs=stratified:200", "samples=2"], "takes no samples"),
        (["M=5", "pairs=stratified:200", "avoid=x5"], "for avoid"),
        (["pairs=x4:p4", "visits=true", "solver=search"], "visits=true needs all the paths"),
        (["pairs=x4:p4", "samples=2", "solver=search"], "needs solver=exact"),
        (["pairs=x4:p4", "avoid=ABC"], "avoid: "),
        (["pairs=x4:p4", "avoid=x5"], "of 5 links"),
        (["pairs=x4:p4", "min_chance=2"], "a chance from 0"),
        (["M=9", "pairs=random:1", "ends.beta=1", "energy.extension=1"], "under energy.extension reach M=8"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        blocks(*keys)


def test_the_command_path(cli):
    a, b = (str(one) for one, _ in evolve("x4", "p2x2").bottlenecks(2))
    code, out, _ = cli("path", "x4", "p2x2", f"avoid={a},{b}", "visits=true", "samples=2", "--json", "--graph", "g.svg")
    found, wanted = json.loads(out), evolve("x4", "p2x2", avoid=[a, b])
    assert (code, found["g"], len(found["samples"])) == (0, wanted.g, 2) and Path("g.svg").stat().st_size
    assert sum(visit["chance"] for visit in found["visits"]) == pytest.approx(wanted.T + 1)
    code, _, err = cli("path", "x4", "p2x2", "beta=1", "--graph", "g.svg")
    assert code == 2 and "--graph draws all optimal paths" in err


def test_each_step_is_as_wide_as_its_share():
    found = evolve("x5", "p3x2")
    lines = plot_optimal_paths(found).collections[0]
    times, widths = [segment[0, 0] for segment in lines.get_segments()], np.array(lines.get_linewidths())
    shares = np.concatenate([found.ensemble().flows(t).share for t in range(found.T)])
    assert widths / widths.max() == pytest.approx(shares / shares.max()) and sorted(set(times)) == list(range(found.T))


def test_the_report_draws_the_optimal_paths(cli):
    sweep("out", *PAIR, "visits=true", "avoid=s4")
    assert cli("report", "out")[0] == 0 and len(list(Path("out/figures").glob("*optimal-paths.svg"))) == 1
