"""What users of Hydra write, and expect to mean what it does in a multirun."""

import datetime
from pathlib import Path

import pytest
from support import blocks

from toposweep.core import InputError
from toposweep.sweep.config.load import load_config


@pytest.fixture
def conf(tmp_path, monkeypatch):
    """Writes a preset or a primary config, and gives the arguments that use it."""
    monkeypatch.chdir(tmp_path)
    Path("conf/experiment").mkdir(parents=True)

    def write(text, kind="preset"):
        if kind == "preset":
            Path("conf/experiment/mine.yaml").write_text(f"# @package _global_\n{text}\n")
            return ["experiment=mine"], {"config_dir": "conf"}
        Path("conf/main.yaml").write_text(f"{text}\n")
        return [], {"config_dir": "conf", "config_name": "main"}

    return write


def cells(config, *overrides):
    found = blocks(*config[0], "pairs=random:1", *overrides, **config[1])
    return sorted(
        (block.series.dynamics.M, str(block.series.dynamics.length), seed) for block in found for seed in block.seeds
    )


@pytest.mark.parametrize("kind", ["preset", "primary"])
@pytest.mark.parametrize(
    ("text", "overrides", "wanted"),
    [
        ("T: ${M}", ["M=3,4"], [(3, "3", 0), (4, "4", 0)]),
        ("T: ${M}\nM: [3, 4]", [], [(3, "3", 0), (4, "4", 0)]),
        ("T: ${M}", ["M=3,4", "T=6"], [(3, "6", 0), (4, "6", 0)]),
        ("T: shortest+${seed}\nseed: ${M}", ["M=range(3,5)"], [(3, "shortest+3", 3), (4, "shortest+4", 4)]),
        ("T: ['${M}', 9]", ["M=3,4"], [(3, "3", 0), (3, "9", 0), (4, "4", 0), (4, "9", 0)]),
        ("M: 3", ["M=3,4", "T=${M}"], [(3, "3", 0), (4, "4", 0)]),
        ("grids: [{M: [3, 4], T: '${M}'}, {M: 6, T: 7}]", [], [(3, "3", 0), (4, "4", 0), (6, "7", 0)]),
        ("T: ${M}\ngrids: [{M: 3}, {M: 4}]", [], [(3, "3", 0), (4, "4", 0)]),
        ("hydra: {sweeper: {params: {M: '3,4', T: 6}}}", [], [(3, "6", 0), (4, "6", 0)]),
        ("hydra: {sweeper: {params: {M: 'range(3,5)'}}}", ["M=6"], [(6, "shortest", 0)]),
        ("T: ${M}\nhydra:\n  mode: MULTIRUN\n  sweeper:\n    params:\n      M: 3, 4", [], [(3, "3", 0), (4, "4", 0)]),
    ],
)
def test_cells(conf, kind, text, overrides, wanted):
    assert cells(conf(text, kind), *overrides) == wanted


def test_out_resolves(conf, monkeypatch):
    monkeypatch.setenv("SCRATCH", "/scratch/me")
    arguments, options = conf("out: ${oc.env:SCRATCH}/${now:%Y}/M${M}")
    year = datetime.date.today().year
    assert load_config(arguments, **options)["out"] == f"/scratch/me/{year}/M5"
    assert load_config(["out=${oc.env:SCRATCH}/${oc.env:UNSET_HERE,x}/${now:%Y}"])["out"] == f"/scratch/me/x/{year}"


def test_a_job_comes_back_to_the_same_dated_folder(cli):
    assert f"out=runs/{datetime.date.today().year}" in cli("slurm", "out=runs/${now:%Y}").out


@pytest.mark.parametrize(
    ("text", "overrides", "cause"),
    [
        ("out: results/${M}", ["M=3,4"], "out depends on M, which is swept"),
        ("out: r/${T}\nT: ${M}", ["M=3,4"], "which is swept"),
        ("out: r/${M}\ngrids: [{M: 3}, {M: 4}]", [], "which is swept"),
        ("out: ${oc.env:UNSET_HERE}", [], "UNSET_HERE"),
        ("T: ${N}", [], "N"),
        ("T: ${M}\nM: ${T}", [], "itself|ecursi|circle"),
        ("hydra: {sweeper: {params: {MM: '3,4'}}}", [], "MM"),
    ],
)
def test_refusals(conf, text, overrides, cause):
    with pytest.raises(InputError, match=cause):
        cells(conf(text), *overrides)


@pytest.mark.parametrize("key", ["hydra.run.dir", "hydra.sweep.dir", "hydra.job.chdir", "hydra.launcher.n_jobs"])
def test_other_settings_of_hydra_are_named(conf, cli, key):
    parts = key.split(".")
    conf(f"{parts[0]}: {{{parts[1]}: {{{parts[2]}: true}}}}")
    for arguments in (["--config-dir", "conf", "experiment=mine"], [f"{key}=true"]):
        reply = cli("run", "M=3", "dry_run=true", *arguments)
        assert key in reply.err and "no effect" in reply.err


@pytest.mark.parametrize("time", ["2:00:00", "02:00:00", "30:00", "1-12:00:00", "90", "010"])
@pytest.mark.parametrize("text", ["slurm:\n  time: {}", "slurm: {{time: {} }}"])
def test_a_time_means_what_it_does_to_sbatch(conf, cli, text, time):
    conf(text.format(time))
    assert f"--time={time}\n" in cli("slurm", "--config-dir", "conf", "experiment=mine").out


@pytest.mark.parametrize("text", ["sort(range(1.3,0,-0.5))", "sort(sweep=range(1.3,0,-0.5),reverse=true)"])
def test_a_sorted_range_keeps_its_values(text):
    (block,) = blocks("pairs=x3:p3", f"beta={text}")
    assert block.betas.tolist() == pytest.approx([0.3, 0.8, 1.3])
