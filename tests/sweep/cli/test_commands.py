"""`path`, `distance` and `describe`."""

import pytest

from toposweep.analysis.measures.evolution import EvolutionResults
from toposweep.analysis.store.format import AXES

TABLES = {name: [*AXES, *table.columns] for name, table in EvolutionResults.tables.items()}


def test_path(cli, tmp_path):
    lines = cli("path", "x6", "p3x3").out.splitlines()
    assert lines[0].split() == ["t", "configuration", "N_p", "N_s", "N_x", "move"]
    assert lines[13].split()[:7] == ["12", "ABCCBADEFDEF", "3", "9", "3", "II:", "swap"]
    assert lines[-1] == "E = -30, g = 168, Δ = 1"
    answer = cli("path", "x6", "--json", "p3x3", "T=14", "energy=uncross").json
    assert list(answer) == [*TABLES["paths"], "steps"] and list(answer["steps"][0]) == TABLES["steps"]
    assert (answer["E"], answer["g"], answer["gap"], answer["beta"], len(answer["steps"])) == (
        -13,
        6516626,
        None,
        "inf",
        15,
    )
    assert not list(tmp_path.iterdir())


def test_other_outcomes_of_path(cli):
    assert cli("path", "x6", "p3x3", "T=13")[:2] == (
        0,
        "no_path: no path of this length exists (solver = exact, T = 13, distance = 12)\n",
    )
    assert "log_Z = 54.31216" in cli("path", "x6", "p3x3", "T=14", "beta=1").out
    assert "Mpm: remove" in cli("path", "x3", "p2", "moves=II+M±").out
    assert "E = -15 (proved" in cli("path", "x4", "p4", "solver=search").out
    refused = cli("path", "x12", "p12", "T=100", "solver=exact")
    assert refused.status == 1 and "too_large" in refused.err and "solver=search" in refused.err


def test_expanding_a_coarse_path(cli):
    answer = cli("path", "x6", "p3x3", "moves=coarse", "T=7", "--expand", "--json").json
    assert len(answer["fine_steps"]) == answer["fine_T"] + 1
    assert sum(step["N_p"] for step in answer["fine_steps"][1:-1]) == answer["fine_N_p"]


def test_distance(cli):
    answer = cli("distance", "p3x3", "x3p3", "--json").json
    assert [answer[name] for name in ("D_I", "D_II", "D_III", "exact", "lower_bound")] == [
        2,
        6,
        0,
        {"D_II": True, "D_III": True},
        {"D_II": 6, "D_III": 0},
    ]
    assert sorted(answer["assignment"]) == list(range(6))
    unequal = cli("distance", "((..))", "(((.)))", "--json").json
    assert (unequal["D_I"], unequal["D_II"], unequal["D_III"]) == (None, 1, None)
    assert "D_II    = 1  (II+Mpm moves, proved)" in cli("distance", "p2", "p3").out


def test_describe(cli, tmp_path):
    (tmp_path / "folds.dbn").write_text(">[bold]a\x1b[31m\n((..))\n>none\n....\n>one\n(..)\n")
    records = cli("describe", "folds.dbn", "--json").json
    first = {"name": "[bold]a\x1b[31m", "M": 2, "N_p": 1, "N_s": 0, "N_x": 0, "configuration": "ABBA", "f_p": 1}
    assert records[0].items() >= first.items()
    assert [record["M"] for record in records] == [2, 0, 1]
    assert "[bold]a\\x1b[31m" in cli("describe", "folds.dbn").out
    assert "left out 1 duplicate contact" in cli("describe", "1-5 5-1").err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("path x3 p4 moves=II", "moves=II+Mpm"),
        ("path x3 p3 T=3,4", "toposweep run"),
        ("path x3", "required"),
        ("path x3 p3 --expand", "moves=coarse"),
        ("path ... p3", "no contacts"),
        ("path x3 p3 --plot a.doc", ".svg"),
        ("distance folds.dbn p3", "several records"),
        ("distance x3 p4 solver=bethe", "equal M"),
        ("describe nowhere.ct", "no such file"),
        ("describe x3 contacts=stem", "did you mean 'stems'"),
        ("stats .", "not a toposweep store"),
        ("status .", "not a toposweep store"),
        ("report nowhere", "not a toposweep store"),
        ("descibe x3", "did you mean 'describe'"),
    ],
)
def test_bad_input(cli, tmp_path, arguments, cause):
    (tmp_path / "folds.dbn").write_text("(.)\n(.)\n")
    reply = cli(*arguments.split())
    assert (reply.status, reply.out, reply.err.count("\n")) == (2, "", 1) and cause in reply.err


@pytest.mark.parametrize(
    "arguments",
    [
        "path x4 p4",
        "path x3 x3",
        "path x4 p4 beta=1",
        "path x4 p2 moves=I+Mpm",
        "path x4 p4 moves=Mstar",
        "distance x4 p3",
        "distance .. ..",
        "describe p3x3",
        "describe ....",
        "describe x4000",
    ],
)
def test_plots(cli, tmp_path, arguments):
    assert cli(*arguments.split(), "--plot", "picture.PNG").status == 0
    assert (tmp_path / "picture.PNG").read_bytes().startswith(b"\x89PNG")


def test_real_molecules(cli, molecules):
    answer = cli("distance", molecules / "pdb/4pti.pdb", molecules / "pdb/5pti.pdb", "--json").json
    assert 1 <= answer["lower_bound"]["D_II"] <= answer["D_II"] <= 15
    assert (
        cli("distance", molecules / "bpseq/1ET4-A.bpseq", molecules / "dotbracket/1ET4-A.dbn", "--json").json["D_II"]
        == 0
    )
    assert (
        "left out 2 contacts between chains"
        in cli("describe", molecules / "pdb/3i40_insulin.pdb", "contacts=disulfides").err
    )
