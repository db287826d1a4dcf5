import math
import subprocess
import sys

import pytest
import yaml
from support import blocks

from toposweep.sweep.config.composer import presets
from toposweep.sweep.config.load import load_config


@pytest.mark.parametrize("text", ["4,5,6", "[4,5,6]", "range(4,7)", "choice(4,5,6)", "4, 5,6,6", "sort(6,4,5)"])
def test_sweep_grammar(text):
    assert load_config([f"M={text}"])["M"] == [4, 5, 6]


def test_values_are_normalised():
    config = load_config(
        ["beta=range(0.1,0.4,0.1)", "moves=M±+II,II+Mpm,I+M*", "T=shortest+0,014", "out=007,b", "+seed=3"]
    )
    assert (config["beta"], config["moves"], config["T"]) == (
        [0.1, 0.2, 0.3],
        ["II+Mpm", "I+Mstar"],
        ["shortest", "14"],
    )
    assert (config["out"], config["seed"]) == ("007,b", [3])
    assert load_config([])["beta"] == load_config(["beta=inf,'inf'"])["beta"] == [math.inf]
    assert load_config(["M=4", "out=runs/M${M}"])["out"] == "runs/M4"


@pytest.mark.parametrize("pairs", ["x3:p3", "ABCABC:ABCCBA", "([{)]}:((()))", "1-4 2-5 3-6:p3", "'1-4,2-5,3-6:p3'"])
def test_a_pair_is_its_configurations(pairs):
    (block,) = blocks(f"pairs={pairs}", "M=4,5,6")
    assert block.cell.content == blocks("pairs=x3:p3")[0].cell.content and block.size == 1


def test_equal_points_are_one():
    assert len(blocks("M=3", "solver=auto,exact", "loops=null,false", "search.effort=1,2", "max_links=3,4")) == 1
    assert len(blocks("M=3", "solver=search", "search.effort=1,2", "bethe.damping=0.1,0.2")) == 2


def test_the_costliest_come_first():
    assert [block.series.dynamics.M for block in blocks("M=4,6,5", "pairs=random:5")] == [6, 5, 4]


@pytest.mark.parametrize("name", presets())
def test_presets_compose_and_round_trip(name, tmp_path):
    config = load_config([f"experiment={name}"])
    assert config["out"] == f"results/{name}"
    (tmp_path / "again.yaml").write_text(yaml.safe_dump(config.resolved()))
    again = blocks(config_dir=tmp_path, config_name="again")
    assert [(block.cell.content, block.size) for block in again] == [
        (block.cell.content, block.size) for block in blocks(f"experiment={name}")
    ]


def test_the_users_own_configs(tmp_path):
    for folder in ("experiment", "energy"):
        (tmp_path / folder).mkdir()
    (tmp_path / "energy" / "mine.yaml").write_text("length: {1: 2}\n")
    (tmp_path / "experiment" / "small.yaml").write_text("# @package _global_\nM: 3\nenergy: mine\nseed: range(2,5)\n")
    (tmp_path / "partial.yaml").write_text("M: [2, 4]\nT: 3\nout: at/${T}\n")
    (tmp_path / "derived.yaml").write_text("defaults:\n  - config\n  - override experiment: table1\n  - _self_\nM: 3\n")
    (block,) = blocks("experiment=small", config_dir=tmp_path)
    assert (block.series.dynamics.energy.name, block.seeds.tolist()) == ("mine", [2, 3, 4])
    partial = load_config(["moves=I"], tmp_path, "partial")
    assert (partial["M"], partial["moves"], partial["out"]) == ([2, 4], ["I"], "at/3")
    assert load_config(["experiment=small"], tmp_path, "partial")["M"] == [3]
    derived = load_config([], tmp_path, "derived.yaml")
    assert (derived["M"], len(derived["moves"])) == ([3], 6)


def test_overrides_reach_every_grid():
    assert {block.series.dynamics.M for block in blocks("experiment=table1,assignment", "M=3")} == {3}


def test_cfg_and_dry_run_write_nothing(cli, tmp_path):
    assert yaml.safe_load(cli("run", "-m", "M=4,5", "--cfg", "job").out)["M"] == [4, 5]
    reply = cli("run", "M=6", "moves=I,coarse", "solver=exact,bethe", "pairs=random:7", "T=7", "dry_run=true")
    assert reply.status == 0 and "3 cells, 21 points, 21 to do" in reply.out and "of disk" in reply.out
    assert "skipped (1): solver=bethe serves only moves=coarse" in reply.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("pairs=ABA:p2", "B is unpaired"),
        ("moves=III", "unknown move 'III'"),
        ("move=I", "did you mean 'moves'"),
        ("bta=1", "did you mean 'beta'"),
        ("damping=0.1", "did you mean 'bethe.damping'"),
        ("bethe.damping=2", "from 0 to 0.99"),
        ("M=0", "from 1 to"),
        ("M=4.5", "whole number"),
        ("M=true", "whole number"),
        ("M=null", "needs a value"),
        ("M=", "whole number"),
        ("M=[]", "needs a value"),
        ("M=1", "no pair"),
        ("M=range(5,4)", "0 values"),
        ("M=range(1,4,0)", "step"),
        ("M=(4", "cannot read"),
        ("seed=range(0,99999999999)", "an axis takes"),
        ("beta=-1", "beta=-1"),
        ("beta=nan", "beta=nan"),
        ("beta=interval(0,1)", "listed values"),
        ("T=-3", "not a length"),
        ("T=shortest-1", "not a length"),
        ("loops=maybe", "true or false"),
        ("pairs=x3:p4 moves=II", "use moves=II+Mpm"),
        ("pairs=x3:p4 moves=II+Mpm max_links=3", "max_links=3"),
        ("pairs=x3", "needs two"),
        ("pairs=random:0", "random:N"),
        ("pairs=random:999999999999", "too large"),
        ("T=range(1,100000) M=range(3,30)", "combinations of M, T"),
        ("pairs=missing.dbn", "no such file"),
        ("pairs=alll", "pairs takes all"),
        ("M=12 pairs=all", "pairs=random"),
        ("M=5000 pairs=all", "pairs=random"),
        ("M=7 T=20", "pair by pair"),
        ("M=8", "keep_pairs=false"),
        ("M=9 measure=shells", "whole graph"),
        ("solver=bethe", "moves=coarse"),
        ("solver=exakt", "did you mean 'exact'"),
        ("energy=paralel", "did you mean 'parallel'"),
        ("experiment=tabel1", "did you mean 'table1'"),
        ("measure=distance moves=I", "moves=II or II+Mpm"),
        ("timeout=1,2", "cannot be swept"),
        ("timeout=0", "above 0"),
        ("cluster.address=head", "HOST:PORT"),
        ("hydra/launcher=ray", "no effect"),
        ("table1", "key=value"),
        ("--config-name nowhere", "no nowhere.yaml"),
        ("--frobnicate", "unrecognized"),
        ("out=theirs", "not a toposweep store"),
        ("out=theirs/notes.txt", "choose another out="),
        ("out=theirs/notes.txt/below", "choose another out="),
        ("out=newer", "newer than this toposweep"),
    ],
)
def test_bad_input(cli, tmp_path, arguments, cause):
    for name, text in (("theirs/notes.txt", "mine"), ("newer/toposweep.json", '{"format": 99}')):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    reply = cli("run", *arguments.split())
    assert (reply.status, reply.out, reply.err.count("\n")) == (2, "", 1) and cause in reply.err
    assert len(list(tmp_path.rglob("*"))) == 4


def test_help_imports_nothing_heavy():
    program = "import sys; from toposweep.sweep.cli import main; main(['--help']); print(*sys.modules)"
    text = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert "describe" in text and not {"numpy", "numba", "pandas", "ray", "hydra"} & set(text.split())


def test_a_printed_config_keeps_the_default_moves_of_records(cli, tmp_path):
    (tmp_path / "f.dbn").write_text("((..))..\n(.)..(.)\n")
    (tmp_path / "saved.yaml").write_text(cli("run", "pairs=f.dbn", "measure=distance", "--cfg", "job").out)
    assert "II+Mpm" in cli("run", "--config-dir", ".", "--config-name", "saved", "dry_run=true").out
