"""Ensembles of ends, weights and functions as axes of a sweep."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import blocks, counts, sweep

from toposweep.analysis import load, statistics
from toposweep.core import Configuration, InputError, evolve

pytestmark = pytest.mark.filterwarnings("error::toposweep.analysis.IncompleteWarning")
STIFF = (
    "def stiff(c):\n    open('calls', 'a').write(f'{c}\\n')\n    return sum((j - i) ** 2 * i for i, j in c.links) / 7\n"
)


def test_one_fixed_end(cli):
    sweep("out", "M=4", "pairs=x4:random:20,random:20:x4,random:20,x4:random:30")
    rows, means = load("out").sort_values("draw"), statistics("out")
    of = {pairs: part[["source", "target"]].to_numpy().tolist() for pairs, part in rows.groupby("pairs")}
    assert {a for a, _ in of["x4:random:20"]} == {b for _, b in of["random:20:x4"]} == {"ABCDABCD"}
    assert of["x4:random:30"][:20] == of["x4:random:20"] and means["se_T"].notna().all()
    assert statistics("out", "M")["n"].tolist() == [70]


def test_the_keys_of_the_ends_sweep(cli):
    sweep(
        "out",
        "M=4",
        "pairs=random:12,x4:p4",
        "ends.distance=null,2,5",
        "ends.beta=null,1",
        "measure=evolution,distance",
    )
    drawn = load("out", where="ends.distance > 0")
    assert len(drawn) == 48 and (drawn["T"] == drawn["ends.distance"]).all()
    assert load("out", "distances", where="ends.distance == 5")["D_II"].tolist() == [5] * 24
    assert len(statistics("out")) == 7 and statistics("out", "pairs")["n"].tolist() == [72, 1]


def test_warm_ends_follow_the_energy(cli):
    sweep(
        "out", "M=4", "pairs=random:5", "measure=distance", "ends.beta=30", "energy.pair.p=-1,0", "energy.pair.s=-0.5"
    )
    ends = load("out", "distances").groupby("energy.pair.p")["source"].agg(set).to_dict()
    assert ends == {-1: {"ABCDDCBA"}, 0: {"AABBCCDD"}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["pairs=random:5", "M=4", "ends.distance=40"], "is empty"),
        (["ends.distance=4"], "give pairs=random:100"),
        (["pairs=random:5", "ends.beta=-1"], "ends.beta=-1 is not allowed"),
        (["pairs=x4:random:0"], "write random:N"),
        (["energy.pair.q=1"], "energy.pair.q is no weight"),
        (["energy.pair.p=nan"], "energy.pair.p must be a number"),
        (["energy=mine.py:stiff", "energy.pair.p=1"], "is a function, so it has no weight"),
        (["energy=mine.py:stiff", "solver=search"], "solver=search needs weights"),
        (["energy=mine.py:stiff", "M=30", "pairs=random:2"], "past its usual reach"),
        (["energy=mine.py:limp"], "has no function 'limp'"),
        (["beta=tag(log,interval(0.1,10))"], "geomspace(a,b,n)"),
        (["beta=geomspace(0,1,5)"], "neither 0"),
    ],
)
def test_refusals(cli, keys, words):
    Path("mine.py").write_text(STIFF)
    reply = cli("run", *keys)
    assert (reply.status, reply.err.count("\n")) == (2, 1) and words in reply.err


def test_beta_by_logarithm():
    for text in ("0,geomspace(0.01,10,4)", "0,logspace(-2,1,4)"):
        assert blocks(f"beta={text}")[0].betas.tolist() == [0, 0.01, 0.1, 1, 10]


def test_weights_are_keys(cli):
    assert sweep("out", "pairs=x4:s4", "T=8") == 1
    assert sweep("out", "pairs=x4:s4", "T=8", "energy.pair.p=-1,-2", "energy.pair.x=0,0.5") == 3
    rows = load("out")
    for p, x, E in rows[["energy.pair.p", "energy.pair.x", "E"]].to_numpy():
        assert E == evolve("x4", "s4", T=8, energy={"pair": {"p": p, "x": x}}).E
    for source in ("out", rows, pd.DataFrame(rows.to_dict())):
        means = statistics(source, "energy.pair.x", "energy.pair.p < 0 and `energy.pair.p` > -3")
        assert means[["energy.pair.x", "n"]].to_numpy().tolist() == [[0, 2], [0.5, 2]]
    assert {(row["energy.pair.p"], row["energy.pair.x"]) for row in cli("stats", "out", "--json").json} == {
        (p, x) for p in (-1, -2) for x in (0, 0.5)
    }
    assert cli("path", "x4", "s4", "T=8", "energy.pair.x=0.5", "--json").json["E"] in rows["E"].tolist()
    assert "several values" in cli("path", "x4", "s4", "energy.pair.x=0,0.5").err


def test_a_mapping_is_a_whole_energy(cli):
    energies = [{"length": {1: np.float64(1 / 3)}, "transition": {"x->p": 1}}, {"pair": {"x": {1: 2, "default": 1}}}]
    sweep("out", "pairs=x4:p4", "T=8", energy=[*energies, "uncross"])
    assert sorted(load("out")["E"]) == sorted(evolve("x4", "p4", T=8, energy=one).E for one in (*energies, "uncross"))
    assert sweep("more", "M=3", energy={"pair": {"x": [1, 2]}}) == 2
    assert statistics("more")[["energy.pair.x", "n"]].to_numpy().tolist() == [[1, 210], [2, 210]]


def test_the_config_that_is_printed_composes_again(cli):
    keys = ("energy.length=1,2", "energy.length.1=3", "pairs=random:3", "ends.distance=2")
    Path("again.yaml").write_text(cli("run", *keys, "--cfg", "job").out)
    again = blocks(config_dir=".", config_name="again")
    assert [block.cell.content for block in again] == [block.cell.content for block in blocks(*keys)]


def test_a_swept_setting_is_a_column(cli):
    sweep("out", "pairs=x3:p3", "solver=exact,search", "search.effort=0.05,1", "search.method=simulated_annealing")
    assert statistics("out", where="solver == 'exact'")["search.effort"].isna().all()
    assert sorted(load("out", where="search.effort > 0")["search.effort"]) == [0.05, 1]
    assert set(load("out", where="solver == 'search'")["search.method"]) == {"simulated_annealing"}


def test_a_function_is_called_once_and_told_from_its_edits(cli):
    Path("mine.py").write_text(STIFF)
    keys = ("M=3", "pairs=all,random:9", "energy=mine.py:stiff", "beta=1,inf")
    sweep("out", *keys, size=3)
    assert len(calls := Path("calls").read_text().split()) == len(set(calls)) == 15
    for row in load("out").iloc[::7].itertuples():
        found = evolve(row.source, row.target, beta=row.beta, energy="mine.py:stiff")
        assert (row.E, row.g if row.beta == math.inf else None) == (pytest.approx(found.E), found.g)
    assert sweep("out", *keys) == 0
    Path("mine.py").write_text(STIFF.replace("/ 7", "/ 8"))
    assert sweep("out", *keys) == 20 and len(load("out")) == len(load("out", superseded=True)) == 438


def test_a_function_beside_a_measure_of_ones_own(cli):
    for folder, factor in (("a", 2), ("b", 3)):
        Path(folder).mkdir()
        Path(folder, "helper.py").write_text(f"K = {factor}")
    Path("a/m.py").write_text(
        "def own(p):\n    E = p.evolve().E\n    import helper\n    return {'E': E, 'K': helper.K}"
    )
    Path("b/e.py").write_text("def f(c):\n    import helper\n    return -helper.K * c.counts[0]")
    sweep("out", "pairs=x4:p4,x3:p3", "measure=a/m.py:own", "energy=b/e.py:f")
    assert sorted(load("out", "own")[["E", "K"]].to_numpy().tolist()) == [[-45, 2], [-9, 2]]


def test_objects_that_can_be_called_are_told_apart(cli):
    @dataclass
    class Nesting:
        gain: float

        def __call__(self, configuration):
            return -self.gain * configuration.counts[0]

    assert sweep("out", "pairs=x3:p3", energy=[Nesting(1), Nesting(2)]) == 2
    for gain in (2, 2, 1):
        assert sweep("out", "pairs=x3:p3", energy=Nesting(gain)) == 0 and "outdated" not in counts("out")
        assert sorted(load("out")["E"]) == [-6, -3]
    assert sweep("out", "pairs=x3:p3", energy=[Nesting(1), Nesting(3)]) == 1 and sorted(load("out")["E"]) == [-9, -3]


def test_a_faulty_function_ends_the_sweep(cli):
    with pytest.raises(InputError, match="energy=<lambda> returned nan for ABCCBA"):
        sweep("out", "pairs=x3:p3", energy=lambda c: math.nan if c.counts[0] == 3 else 0)


def test_a_function_travels(on_ray, tmp_path):
    (tmp_path / "mine.py").write_text("def f(c):\n    return -c.counts[0]\ndef g(c):\n    return {}[c.M]\n")
    (tmp_path / "t.csv").write_text("source,target\nx4,p4\nx4,p4\n")
    assert on_ray("run", "pairs=t.csv", "energy=mine.py:f", "out=o", cwd=tmp_path).status == 0
    assert load(tmp_path / "o")["E"].tolist() == [-15, -15]
    reply = on_ray("run", "pairs=t.csv", "energy=mine.py:g", "out=o", cwd=tmp_path)
    assert reply.status == 2 and "raised KeyError for" in reply.err and "(mine.py, line 4)" in reply.err


def test_the_counts_of_the_ends(cli):
    sweep("out", "M=3", "pairs=all,x27:random:1", "solver=exact", "T=1")
    rows = load("out", columns=["source", "target", "source_N_p", "target_N_x", "source_M"])
    for row in rows.itertuples():
        source, target = Configuration.parse(row.source), Configuration.parse(row.target)
        assert (row.source_N_p, row.target_N_x, row.source_M) == (source.counts[0], target.counts[2], source.M)
    by = cli("stats", "out", "--by", "source_N_p", "--where", "target_N_x == 3", "--json").json
    assert {row["source_N_p"]: row["n"] + row["n_no_path"] for row in by} == {0: 4, 1: 6, 2: 3, 3: 1}


def test_infinite_beta_is_the_limit_of_the_finite_ones_in_its_sweep(cli):
    sweep("out", "pairs=x4:p4", "T=20", "beta=1000,inf")
    rows = load("out")
    assert rows["loops"].all() and rows["E"].tolist() == pytest.approx([-92, -92])
    for keys in (["T=20"], ["T=shortest+1", "beta=1,inf"], ["T=20", "beta=1,inf", "loops=false"]):
        assert not any(one.series.dynamics.loops for one in blocks("pairs=x4:p4", *keys) if not one.series.finite)
