import pytest

from toposweep.core import InputError, TooLarge, evolve
from toposweep.core.model.energy import Energy
from toposweep.core.model.energy_sources import load_energy


def test_identity_is_the_weights_alone(tmp_path):
    (tmp_path / "mine.yaml").write_text("pair:\n  p: {default: -1.0, 3: -1}\n  x: 0\nlength: 0\n", "utf-16")
    assert load_energy(str(tmp_path / "mine.yaml")) == load_energy("mine", [tmp_path]) == load_energy("parallel")
    assert (
        Energy.from_weights({"transition": {"x->p": 1, "xs": "1e0"}})
        == load_energy("uncross")
        != load_energy("parallel")
    )


def test_weights_round_trip():
    energy = Energy.from_weights(
        {"length": {1: 0.25, "default": 2}, "pair": {"x": {2: -0.1}}, "transition": {"p_to_x": 3}}
    )
    assert Energy.from_weights(energy.as_weights()) == energy == energy.reversed().reversed() != energy.reversed()


def test_decimal_ties_are_exact():
    tenths, whole = ({"length": {1: scale, 2: 2 * scale, 3: round(3 * scale, 9)}} for scale in (0.1, 1))
    ours, theirs = (evolve("x4", "s4", T=12, energy=weights) for weights in (tenths, whole))
    assert (ours.g, ours.E, ours.gap) == (theirs.g, theirs.E / 10, theirs.gap / 10)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("pairs: {p: 1}", "did you mean 'pair'"),
        ("pair: {q: 1}", "key of pair"),
        ("pair: {p: one}", "must be a number"),
        ("pair: {p: .nan}", "must be a number"),
        ("pair: {p: yes}", "must be a number"),
        ("pair: {p: 1/0}", "must be a number"),
        ("length: {0: 1}", "distance of 1 or more"),
        ("transition: {p_to_p: 1}", "key of transition"),
        ("pair: {p: 1}\npair: {x: 1}", "line 2.*given twice"),
        ("pair: [", "not valid YAML"),
        ("- 1", "mapping"),
        ("", "no weights"),
    ],
)
def test_bad_files(tmp_path, text, cause):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InputError, match=f"bad.yaml.*{cause}"):
        load_energy(str(tmp_path / "bad.yaml"))


def test_energies_that_could_overflow_are_refused():
    with pytest.raises(TooLarge, match="digits"):
        evolve("x4", "p4", energy={"pair": {"p": 1e9, "x": 1e-12}})
