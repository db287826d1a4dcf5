import math
import random
from collections import Counter

import naive
import pytest

from toposweep.core import InputError, Settings, TooLarge, evolve, read
from toposweep.core.model.structure import Structure

SEQUENCE = "AACUAAAACAAUUUUUGAAGAACAGUUUCUGUACUUCAUUGGUAUGUAGAGACUUC"
LEADER = (
    "..((...((((((..(((((.((((...)))).)))))..))).)))..)).....",
    ".......................((((((((((((.....)))))..)))))))..",
)


def two_structures(chooser, plain):
    """With at most 7 differences."""
    while True:
        sites = [
            chooser.sample(range(1, 13), 2 * chooser.randint(0, 4)) if plain else chooser.choices(range(1, 9), k=8)
            for _ in "ab"
        ]
        common = [(0, 20), (14, 22)][: chooser.randint(0, 2)]
        ends = [Structure.from_contacts("end", [*zip(some[::2], some[1::2], strict=True), *common]) for some in sites]
        if len(set(ends[0].contacts) ^ set(ends[1].contacts)) <= 7:
            return ends


@pytest.mark.parametrize("seed", range(40))
def test_against_every_order(seed):
    chooser = random.Random(seed)
    ends, weights = two_structures(chooser, seed % 2), naive.random_weights(chooser) if seed % 3 else naive.PARALLEL
    paths = naive.direct_paths(ends[0].contacts, ends[1].contacts, weights)
    (best, g), *rest = sorted(Counter(paths.values()).items())
    exact, search = (evolve(*ends, moves="direct", energy=weights, solver=name) for name in ("exact", "search"))
    assert (exact.E, exact.g, exact.gap) == (float(best), g, float(rest[0][0] - best) if rest else None)
    for found in (exact, search):
        assert paths[tuple(frozenset(one.contacts) for one in found.structures)] == best
        assert found.E_lower <= found.E == float(best) and found.path == [one.configuration for one in found.structures]
    warm = evolve(*ends, moves="direct", energy=weights, beta=0.4, samples=3)
    weight = {path: math.exp(-0.4 * energy) for path, energy in paths.items()}
    Z = sum(weight.values())
    assert (warm.log_Z, warm.E) == pytest.approx((math.log(Z), sum(w * paths[path] for path, w in weight.items()) / Z))
    for t in range(warm.T + 1):
        chances = Counter()
        for path, w in weight.items():
            chances[path[t]] += w / Z
        assert warm.curves["N_x"][t] == pytest.approx(sum(p * naive.descriptors(one)[3] for one, p in chances.items()))
        if (M := max(end.M for end in ends)) > 1:
            assert warm.curves["S"][t] == pytest.approx(naive.entropy(chances.values(), M))
    assert all(float(paths[tuple(frozenset(one.contacts) for one in path)]) == E for E, path in warm.samples)


def test_a_count_past_64_bits():
    ends = ("." * 66, "(.)" * 22)
    assert evolve(*ends, moves="direct").g == math.factorial(22)
    with pytest.raises(TooLarge, match="solver=search"):
        evolve(*ends, moves="direct", solver="exact", settings=Settings.of({"exact.memory": 0.01}))
    assert evolve(*ends, moves="direct", T=23).status == "no_path"


def test_folds_that_read_back(cli, tmp_path):
    (tmp_path / "sl.dbn").write_text("\n".join([">SL", SEQUENCE, *LEADER]))
    (tmp_path / "path.dbn").write_text(
        cli("path", "sl.dbn@1", "sl.dbn@2", "moves=direct", "--dbn", "--plot", "p.svg").out
    )
    steps, ends = read(tmp_path / "path.dbn"), read(tmp_path / "sl.dbn")
    assert len(steps) == 30 and [steps[0].contacts, steps[-1].contacts] == [end.contacts for end in ends]
    assert all(len(set(a.contacts) ^ set(b.contacts)) == 1 for a, b in zip(steps, steps[1:], strict=False))
    assert {step.sequence for step in steps} == {SEQUENCE}
    stems = cli("path", "sl.dbn@1", "sl.dbn@2", "moves=direct", "contacts=stems", "--json").json
    assert (stems["T"], stems["exact"]) == (sum(end.stems().M for end in ends), True)


def test_unequal_ends_are_told_by_their_sites(cli):
    reply = cli("path", "(((...))).(..)", ".((...))......", "--json")
    assert reply.json["moves"] == "II+Mpm" and "unequal M take moves=II+Mpm" in reply.err
    assert "remove 11-14" in [step["contacts"] for step in reply.json["steps"]]
    assert cli("path", "p3", "p2", "moves=II").status == 2 and evolve("p3", "p2").T == 1
    found = cli("distance", "1-20 2-19 5-9 30-40", "1-20 2-19 6-10 11-15 41-44 50-60", "--json").json
    assert (found["kept"], found["lost"], len(found["matched"]), len(found["gained"])) == (["1-20", "2-19"], [], 2, 2)
    assert found["D_normalised"] == 0.2 and cli("distance", "p4", "s4", "--json").json["D_normalised"] == 1


@pytest.mark.parametrize("moves", ["I", "II", "coarse", "Mstar", "II+Mpm"])
def test_every_move_names_its_contacts(cli, moves):
    steps = cli("path", "10-40 20-50 30-60", "11-61 21-51 31-41", f"moves={moves}", "--json").json["steps"]
    assert all(step["contacts"].split()[0] in ("swap", "exchange", "remove", "add") for step in steps[1:])
    assert moves != "II" or {word for step in steps[1:] for word in step["contacts"].split()[1::2]} == {
        "10-40",
        "20-50",
        "30-60",
    }


@pytest.mark.parametrize(
    ("other", "cause"), [(f"C{SEQUENCE[1:]}\n{LEADER[1]}", "first at 1"), ("GGAAACC\n((...))", "56 and 7 bases")]
)
def test_ends_of_different_chains(tmp_path, other, cause):
    (tmp_path / "two.dbn").write_text(f">a\n{SEQUENCE}\n{LEADER[0]}\n>b\n{other}\n")
    with pytest.raises(InputError, match=f"different chains: .*{cause}"):
        evolve(*read(tmp_path / "two.dbn"), moves="direct")
