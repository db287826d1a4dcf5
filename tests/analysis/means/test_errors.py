"""A mean comes with an error that holds, or not at all."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import blocks, sweep

from toposweep.analysis import WithheldWarning, export, load, statistics
from toposweep.analysis.digest import digest
from toposweep.analysis.latex import latex_text
from toposweep.analysis.means.errors import jackknife
from toposweep.analysis.reading.stores import Part
from toposweep.core import InputError, configurations

pytestmark = pytest.mark.filterwarnings("ignore::toposweep.analysis.WithheldWarning")
OF_G = ["mean_g", "std_g", "r_T_g", "r_g_gap", "se_g", "se_r_T_g", "se_r_g_gap"]


def test_g_is_withheld_in_every_form(cli):
    sweep("out", "M=6", "moves=I,II", "pairs=random:100")
    for source in ("out", load("out"), pd.read_parquet("out/paths")):
        with pytest.warns(WithheldWarning, match="withheld in 1 of 2 rows"):
            light, heavy = (row for _, row in statistics(source).iterrows())
        assert light[OF_G].notna().all() and pd.isna(light["g_withheld"])
        assert heavy[OF_G].isna().all() and "heavy tail" in heavy["g_withheld"]
        assert heavy[["mean_log_g", "se_log_g", "r_T_log_g", "se_r_T_log_g"]].notna().all()
    for form, stand_in in (("text", "r_T_log_g"), ("markdown", "r(T, ln g)"), ("latex", r"r(T, \ln g)")):
        text = cli("stats", "out", "--format", form).out
        assert stand_in in text and "withheld" in text
    assert cli("stats", "out", "--json").json[1]["mean_g"] is None
    assert "withheld" in cli("stats", "out", "-o", "t.csv").err and "heavy tail" in Path("t.csv").read_text()
    assert "withheld" not in cli("stats", "out", "--where", "moves == 'I'").out
    assert (
        statistics("out", by=["moves", "draw"])["mean_g"].tolist()
        == load("out").sort_values(["moves", "draw"])["g"].tolist()
    )


@pytest.mark.verify
def test_the_tail_is_foretold_from_the_cell_and_not_from_the_sample(cli):
    sweep("out", "M=5", "moves=II+Mpm,II", "pairs=random:300", "energy.pair.p=-1,0", "energy.pair.x=1")
    given = statistics("out").dropna(subset="mean_g")
    assert given[["moves", "energy.pair.p"]].to_numpy().tolist() == [["II+Mpm", -1]]
    assert statistics(load("out", where="moves == 'II'").assign(g=1.0))["mean_g"].isna().all()


def test_a_table_keeps_its_own_mean_of_g(cli):
    sweep("drawn", "M=6", "pairs=random:20")
    sweep("out", pairs=load("drawn")[["source", "target"]])
    (row,) = statistics("out").to_dict("records")
    assert row["mean_g"] == pytest.approx(load("drawn")["g"].mean()) and np.isnan(row["se_g"])


@pytest.mark.verify
@pytest.mark.parametrize("moves", ["I", "II", "II+Mpm", "I+Mstar"])
def test_the_g_that_are_given_lie_within_two_errors(tmp_path, moves):
    keys = "M=4,5", f"moves={moves}", "energy.length.2=0.5"
    sweep(tmp_path / "all", *keys, "keep_pairs=false")
    sweep(tmp_path / "some", *keys, "pairs=random:300", "seed=range(0,20)")
    found = statistics(tmp_path / "some").merge(statistics(tmp_path / "all"), on="M", suffixes=("", "_true"))
    found = found.dropna(subset="mean_g")
    assert len(found) == (0 if moves == "II" else 40)
    for name, error in (("mean_g", "se_g"), ("r_T_g", "se_r_T_g"), ("r_g_gap", "se_r_g_gap")):
        assert ((found[name] - found[f"{name}_true"]).abs() > 2 * found[error]).sum() <= 6


def test_the_mean_passage_time_of_a_cold_sample_is_withheld(cli):
    sweep("out", "measure=kinetics", "M=5", "pairs=random:20", "beta=0.3,2")
    with pytest.warns(WithheldWarning, match="τ has a heavy tail"):
        warm, cold = statistics("out", table="kinetics").to_dict("records")
    assert warm["se_passage_time"] > 0 and np.isnan(cold["mean_passage_time"]) and cold["se_log_passage_time"] > 0
    assert "mean_log_passage_time" in cli("stats", "out").out


def left_out_by(rows, unit, figure):
    """The jackknife, one draw at a time."""
    apart = [figure(rows[rows[unit] != one]) for one in rows[unit].unique()]
    return np.std(apart) * (len(apart) - 1) ** 0.5


def test_pooled_cells_share_their_draws(cli, monkeypatch):
    sweep("out", "M=4", "pairs=random:30", "energy.pair.x=0,0.5,1", "beta=1,inf")
    rows = load("out")
    for source in ("out", rows, rows.sample(frac=1, random_state=0)):
        warm, cold = statistics(source, by="beta").to_dict("records")
        assert (warm["n"], warm["n_draws"], warm["pooled"]) == (90, 30, "energy.pair.x")
        assert warm["se_T"] == pytest.approx(statistics("out")["se_T"][0])
        assert warm["se_E"] == pytest.approx(rows.query("beta == 1").groupby("draw")["E"].mean().sem())
        gapped = rows.query("beta > 1").dropna(subset="gap")
        assert cold["se_r_T_gap"] == pytest.approx(
            left_out_by(gapped, "draw", lambda rest: rest["T"].corr(rest["gap"]))
        )
    for form in ("text", "markdown", "latex"):
        assert "pooled over energy.pair.x" in " ".join(
            cli("stats", "out", "--by", "beta", "--format", form).out.split()
        )
    assert statistics(rows.drop(columns=["draw", "source", "target"]), by="beta")["se_T"].isna().all()
    monkeypatch.setattr(jackknife, "_MOST_LOTS", 20)
    monkeypatch.setattr(jackknife, "_FEWEST_LOTS", 20)
    in_lots = statistics("out", by="beta").iloc[0]
    assert in_lots["se_T"] == pytest.approx(warm["se_T"], rel=0.5) and in_lots["n_draws"] == 30


@pytest.mark.verify
@pytest.mark.parametrize(
    ("keys", "table", "column"),
    [
        (["measure=distance", "moves=I,II"], "distances", "D_I"),
        (["measure=kinetics", "beta=0,0.1"], "kinetics", "distance"),
        (["measure=spectrum", "energy.pair.x=0,1"], "spectrum", "log_paths"),
        (["measure=mine.py:mine", "+params.k=1,2"], "mine", "crossed"),
    ],
)
def test_so_do_those_of_every_measure(cli, keys, table, column):
    Path("mine.py").write_text("def mine(point): return {'crossed': point.source.counts[2]}")
    sweep("out", "M=4", "pairs=random:12", *keys)
    apart, pooled = statistics("out", table=table), statistics("out", by="M", table=table)
    assert pooled[f"se_{column}"][0] == pytest.approx(apart[f"se_{column}"][0]) and pooled["n_draws"][0] == 12


def weighted_table(weights):
    ends = list(map(str, configurations(4)))
    return pd.DataFrame({"source": ends[: len(weights)], "target": ends[::-1][: len(weights)], "weight": weights})


def test_the_row_of_a_table_is_one_draw_under_any_seeds(cli):
    sweep("out", "solver=search", "search.effort=0.02", "seed=0,1,2", pairs=weighted_table([1, 2, 3, 4, 1, 2]))
    alone, pooled = statistics("out").iloc[0], statistics("out", by="M").iloc[0]
    assert (pooled["n"], pooled["n_draws"], pooled["se_T"]) == pytest.approx((18, 6, alone["se_T"]))


@pytest.mark.verify
def test_the_scale_of_weights_changes_nothing_until_their_sum_overflows(cli):
    weights = np.array([1.0, 2, 3, 4, 1, 2])
    for k, scale in enumerate((1, 1e307, 1e-310)):
        sweep(f"out{k}", pairs=weighted_table(scale * weights))
    plain, *scaled = (statistics(f"out{k}")[["mean_T", "std_T", "se_T", "r_T_log_g"]] for k in range(3))
    for table in scaled:
        pd.testing.assert_frame_equal(table, plain)
    with pytest.raises(InputError, match="overflows"):
        sweep("refused", pairs=weighted_table(4e307 * weights))


def test_an_unknown_error_is_shown_as_such(cli):
    sweep("one", "M=4", "moves=I", "pairs=random:1,random:20,x4:p4")
    sweep("weighted", pairs=weighted_table([1, 0, 0]))
    sweep("mixed", "M=4", "moves=I", "pairs=random:20,x3:p3")
    for form, mark in (("text", "± ?"), ("markdown", "± ?"), ("latex", r"\pm ?")):
        lines = cli("stats", "one", "--columns", "T", "--format", form).out.splitlines()
        assert [mark in line for line in lines if "random" in line or "x4" in line] == [True, False, False]
        assert mark in cli("stats", "weighted", "--columns", "T", "--format", form).out
        assert mark in cli("stats", "mixed", "--by", "moves", "--columns", "T", "--format", form).out


def test_a_sample_with_no_spread_has_no_error_unless_none_is_possible(cli):
    sweep("out", "M=4", "moves=I", "pairs=random:20", "T=5")
    (row,) = statistics(load("out").assign(gap=1.0)).to_dict("records")
    assert row["se_T"] == 0 and np.isnan(row["se_gap"])


@pytest.mark.verify
def test_a_part_of_a_store(cli):
    Path("words.txt").write_text("x3\np4\ns4\n")
    ours = ["M=3", "pairs=all,random:5", "energy.pair.x=1", "beta=1", "seed=1"]
    for keys in (ours, ["measure=describe", "pairs=words.txt"]):
        sweep("out", *keys), sweep("alone", *keys)
    for other in ("energy.pair.x=2", "beta=2", "seed=2", "M=2"):
        sweep("out", *(key for key in ours if key.split("=")[0] != other.split("=")[0]), other, batches=1)
    sweep("out", "measure=describe", "pairs=words.txt@1")
    wanted = [*blocks(*ours), *blocks("measure=describe", "pairs=words.txt")]
    part = Part(Path("out"), [block.request(1.0) for block in wanted])
    for table in ("paths", "descriptors"):
        pd.testing.assert_frame_equal(statistics(part, table=table), statistics("alone", table=table))
        assert len(load(part, table)) == len(load("alone", table)) < len(load("out", table))
    pd.testing.assert_frame_equal(statistics(part, by="M"), statistics("alone", by="M"))


NAMES = ["Δloop", "α-helix", "Müller_5′", "Å² µm", "Лиза", "蛋白", "a--b", "😀 ≤ ½", "[x] & 5% \\input{y}", "ẞǆ\u0301"]


def test_latex_has_only_ascii_and_proper_powers():
    assert all(latex_text(name).isascii() for name in NAMES)
    assert list(map(latex_text, NAMES[:3])) == [r"$\Delta$loop", r"$\alpha$-helix", r"M\"{u}ller\_5$'$"]
    frame = pd.DataFrame({"beta": [1e-7, 2.5e6], "n": [3, 4]})
    assert r"$1 \times 10^{-7}$ & 3" in export.to_latex(digest(frame), "")
    assert "| 2.5 × 10⁶ | 4 |" in export.to_markdown(digest(frame), "")


@pytest.mark.verify
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(cli):
    table = weighted_table([1] * len(NAMES)).assign(**{"Δname": NAMES})
    sweep("named", pairs=table)
    sweep("drawn", "M=5", "pairs=random:1,random:20", "beta=1e-7,inf", "energy.pair.x=0.5")
    parts = [
        cli("stats", "named", "--by", "Δname", "--format", "latex").out,
        cli("stats", "drawn", "--format", "latex").out,
        cli("stats", "drawn", "--format", "latex", "--columns", "all").out,
        latex_text("".join(map(chr, range(0x20, 0x7F))) + " ".join(map(chr, range(0xA0, 0x2300)))),
    ]
    assert r"$\Delta$loop" in parts[0] and "withheld" in parts[1]
    Path("t.tex").write_text("\n\n".join([r"\documentclass{article}\begin{document}", *parts, r"\end{document}"]))
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "t.tex"], capture_output=True, timeout=120)
    assert done.returncode == 0 and b"Missing character" not in Path("t.log").read_bytes(), done.stdout[-2000:]
