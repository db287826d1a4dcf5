"""`measure=work` in a sweep: its keys, its tables, their means and their figures."""

import math
import re

import pandas as pd
import pytest
from support import blocks, counts, sweep

from toposweep.analysis import IncompleteWarning, load, plot_force, plot_work, statistics
from toposweep.core import InputError, work
from toposweep.sweep.config.load import load_config

PULL = ("measure=work", "M=3", "beta=1", "drive.extension=-2")


def test_the_tables_are_those_of_one_call(tmp_path):
    assert sweep(tmp_path, *PULL, "drive.time=1,10", "drive.reverse=false,true", "drive.pair.x=null,0.5") == 8
    table, laws, stages = (pd.read_parquet(tmp_path / name) for name in ("work", "work_distribution", "work_by_stage"))
    assert set(table["drive.stages"]) == {20} and table["drive.pair.x"].isna().sum() == 4
    for row in table.to_dict("records"):
        drive = {key.removeprefix("drive."): row[key] for key in row if "drive." in key and not pd.isna(row[key])}
        wanted = work(3, drive)
        assert [row[name] for name in ("mean_W", "var_W", "delta_F")] == [wanted.mean_W, wanted.var_W, wanted.delta_F]
        law, by_stage = (rows[rows["_cell"] == row["_cell"]] for rows in (laws, stages))
        assert law["probability"].tolist() == wanted.distribution.probability.tolist()
        assert by_stage["end_to_end"].tolist() == wanted.stages["end_to_end"].tolist()
        assert by_stage["force"].tolist()[:: -20 if row["drive.reverse"] else 20] == [0, 2]
    assert sweep(tmp_path, *PULL, "drive.time=1.0,10,100", "drive.stages=20") == 1


def test_every_way_to_give_a_drive_is_one_cell(tmp_path):
    (tmp_path / "mine.yaml").write_text("defaults: [config]\nmeasure: work\nM: 3\nbeta: 1\ndrive: {extension: -2}\n")
    (plain,) = blocks(*PULL)
    others = [
        blocks(config_dir=tmp_path, config_name="mine"),
        blocks(keywords={"measure": "work", "M": 3, "beta": 1, "drive": {"extension": -2.0, "time": 10}}),
        blocks(*PULL[:3], "+params.f=-2", "drive.extension=${params.f}", "pairs=random:5"),
        blocks(keywords=load_config(PULL).resolved()),
    ]
    assert [[block.cell.id for block in found] for found in others] == [[plain.cell.id]] * 4


def test_means_of_exact_and_simulated_cells(tmp_path):
    sweep(tmp_path, *PULL, "drive.time=1,3", "solver=exact,sample", "seed=0,1", "sample.effort=0.1")
    means = statistics(tmp_path, by=["solver", "drive.time"], table="work").set_index(["solver", "drive.time"])
    rows = load(tmp_path, "work", where="solver == 'sample' and `drive.time` == 1")
    assert means["n"].tolist() == [1, 1, 2, 2] and means.loc["exact", "se_W"].isna().all()
    assert means.loc[("sample", 1), "se_delta_F"] == pytest.approx(math.hypot(*rows["delta_F_error"]) / 2)
    with pytest.warns(IncompleteWarning, match="several solvers"):
        pooled = statistics(tmp_path, by="drive.time", table="work")
    assert pooled["mean_W"].tolist() == means.loc["exact", "mean_W"].tolist()
    slower = statistics(tmp_path, where="solver == 'exact'", table="work", versus="drive.time=1")
    assert set(slower["mean_delta_F"]) == {0} and slower["mean_dissipation"].min() < 0


def test_a_mean_that_lacks_a_free_energy_says_so(tmp_path):
    sweep(tmp_path, "measure=work", "M=6", "beta=3", "drive.extension=-6", "drive.time=0.1", "solver=sample")
    with pytest.warns(IncompleteWarning, match="overlap too little"):
        (row,) = statistics(tmp_path, table="work").to_dict("records")
    assert math.isnan(row["mean_delta_F"]) and row["n_no_overlap"] == 1 and row["se_W"] > 0


def test_beside_another_measure(tmp_path):
    told = []
    assert sweep(tmp_path, *PULL[1:], "measure=work,evolution", "pairs=random:2", "ends.beta=1", told=told) == 3
    assert not any("no effect" in line for line in told)
    sweep(tmp_path, *PULL, "pairs=x3:p3", told=told), sweep(tmp_path, "pairs=x3:p3", "drive.extension=1", told=told)
    assert [re.match(r"note: (\S+)", line)[1] for line in told if "no effect" in line] == ["pairs", "drive.extension"]


def test_a_point_that_fails(tmp_path):
    sweep(tmp_path, *PULL, "M=6", "exact.memory=0.001")
    (failure,) = load(tmp_path, "failures").to_dict("records")
    assert counts(tmp_path)["failed"] == 1 and "exact.memory" in failure["message"] and pd.isna(failure["source"])


def test_the_report(cli):
    sweep("out", *PULL, "drive.time=1,10,100", "solver=exact,sample", "sample.effort=0.05")
    sweep("out", *PULL[:3], "drive.pair.p=1")
    code, _, err = cli("report", "out")
    assert code == 0, err
    with open("out/report.html") as page:
        names = re.findall(r"figures/\d+-([\w-]+)\.pdf", page.read())
    assert names == ["dissipation", "work-distributions", "force-extension", "counts-by-stage"]
    one = "solver == 'exact' and `drive.time` == 1"
    law, stages = (load("out", name, where=one) for name in ("work_distribution", "work_by_stage"))
    there, back, crossing = plot_work(law, work(3, {"extension": -2}).delta_F).lines
    is_left = there.get_xdata() < crossing.get_xdata()[0]
    assert (is_left == (there.get_ydata() < back.get_ydata())).all()
    rising, falling = plot_force(stages).lines
    assert (rising.get_xdata() < falling.get_xdata()).all()
    with pytest.raises(InputError, match="one protocol"):
        plot_force(load("out", "work_by_stage"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["beta=1"], "needs the final value of a weight"),
        (["beta=1", "drive.time=5"], "needs the final value of a weight"),
        (["drive.extension=-2"], "needs a finite beta"),
        ([*PULL, "moves=coarse"], "moves=coarse has no kinetics"),
        ([*PULL, "moves=direct"], "takes moves such as II"),
        ([*PULL, "drive.tme=3"], "drive.tme is no weight"),
        ([*PULL, "drive.time=inf"], "drive.time=inf is not allowed"),
        ([*PULL, "drive.stages=2.5"], "whole number from 1 to 10,000"),
        ([*PULL, "M=101"], "work reaches M=100"),
    ],
)
def test_one_clear_message(cli, keys, words):
    code, out, err = cli("run", "measure=work", *keys)
    assert (code, out, len(err.splitlines())) == (2, "", 1) and words in err
