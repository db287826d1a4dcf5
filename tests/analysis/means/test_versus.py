import numpy as np
import pytest
from support import sweep

from toposweep.analysis import IncompleteWarning, load, statistics
from toposweep.core import InputError

pytestmark = pytest.mark.filterwarnings("ignore::toposweep.analysis.WithheldWarning")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    out = tmp_path_factory.mktemp("versus") / "out"
    sweep(out, "M=3,4", "moves=I", "pairs=all,random:30", "energy.pair.x=0,0.5", "seed=0,1")
    return out


def row(table, condition):
    (found,) = table.query(condition).to_dict("records")
    return found


def test_the_errors_are_those_of_paired_differences(store):
    cell = "M == 4 and pairs == 'random:30' and seed == 1"
    found = row(statistics(store, versus="energy.pair.x=0"), f"{cell} and `energy.pair.x` == 0.5")
    ours, theirs = (load(store, where=f"{cell} and energy.pair.x == {x}").set_index("draw") for x in (0.5, 0))
    for name in ("T", "g", "E"):
        difference = ours[name] - theirs[name]
        assert [found[f"mean_{name}"], found[f"se_{name}"]] == pytest.approx([difference.mean(), difference.sem()])
    for name, figure in (
        ("r_T_g", lambda rows: rows["T"].corr(rows["g"])),
        ("std_log_g", lambda rows: np.log(rows["g"]).std(ddof=0)),
    ):
        left_out = [figure(ours.drop(draw)) - figure(theirs.drop(draw)) for draw in range(30)]
        expected = [figure(ours) - figure(theirs), np.std(left_out) * 29**0.5]
        assert [found[name], found[f"se_{name}"]] == pytest.approx(expected)
    assert found["n"] == 30 and found["versus"] == "energy.pair.x=0"


@pytest.mark.parametrize(("versus", "other"), [("seed=0", "seed == 0 and M == 4"), ("M=3", "seed == 1 and M == 3")])
def test_the_errors_of_independent_samples_add_in_quadrature(store, versus, other):
    where, cell = "pairs != 'all' and energy.pair.x == 0", "seed == 1 and M == 4"
    means, found = statistics(store, where=where), row(statistics(store, where=where, versus=versus), cell)
    ours, theirs = row(means, cell), row(means, other)
    expected = [ours["mean_T"] - theirs["mean_T"], np.hypot(ours["se_T"], theirs["se_T"])]
    assert [found["mean_T"], found["se_T"]] == pytest.approx(expected)


def test_an_exact_cell_adds_no_error(store):
    where = "M == 4 and seed == 0 and energy.pair.x == 0"
    (exact, drawn), found = (
        statistics(store, where=where).itertuples(),
        statistics(store, None, where, None, "pairs=all"),
    )
    assert found["mean_g"].tolist() == [0, drawn.mean_g - exact.mean_g]
    assert np.isnan(found["se_g"][0]) and found["se_g"][1] == pytest.approx(drawn.se_g)


def test_pooled_cells_given_rows_and_the_command(store, cli):
    where = "M == 4 and pairs != 'all'"
    found = statistics(store, by="M", where=where, versus="energy.pair.x=0.5")
    energies = load(store, where=where).pivot(index=["seed", "draw"], columns="energy.pair.x", values="E")
    difference = energies[0] - energies[0.5]
    assert found.loc[0, ["mean_E", "se_E", "n_draws"]].tolist() == pytest.approx(
        [difference.mean(), difference.sem(), 60]
    )
    given = statistics(load(store, where=where), by="M", versus="energy.pair.x=0.5")
    assert given["se_E"].tolist() == pytest.approx(found["se_E"].tolist())
    asked = ("stats", store, "--by", "M", "--where", where, "--versus", "energy.pair.x=0.5")
    assert cli(*asked, "--json").json[0]["se_E"] == pytest.approx(difference.sem())
    assert "differences from energy.pair.x=0.5" in cli(*asked).out


@pytest.mark.verify
def test_keys_that_others_follow(tmp_path):
    sweep(tmp_path, "M=2,3", "moves=II+Mpm", "pairs=random:5", "energy=parallel,uncross", "T=4,5", "beta=0,1")
    for versus in ("M=2", "energy=uncross", "T=5", "beta=0"):
        found = statistics(tmp_path, versus=versus)
        assert len(found) == 16 and (found["mean_log_Z"] == 0).sum() >= 8
    sweep(tmp_path, "M=3", "pairs=random:5", "moves=I", "beta=1")
    with pytest.warns(IncompleteWarning, match="1 of 17 rows have no matching cell"):
        assert len(statistics(tmp_path, versus="beta=0")) == 16


@pytest.mark.parametrize(
    ("versus", "cause"),
    [
        ("energy.pair.x=7", "no cell has energy.pair.x=7; they have 0, 0.5"),
        ("energy.pair.x", "a key and one value"),
        ("seeed=0", "seed"),
        ("moves=I", "there is no other value"),
        ("energy.pair.s=0", "do not differ in energy.pair.s"),
    ],
)
def test_bad_input(store, versus, cause):
    with pytest.raises(InputError, match=cause):
        statistics(store, versus=versus)
