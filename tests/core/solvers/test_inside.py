"""Inside the ensemble of paths, against enumeration: the optimal paths, marginals, bottlenecks, and ways round."""

import math
import pickle
import random
from collections import Counter
from itertools import islice, pairwise

import naive
import pytest
from scipy.stats import chisquare

from toposweep.core import Configuration, InputError, Settings, evolve, neighbours, path_energy, read, spectrum
from toposweep.core.model.space import Space

#: M, the moves, and the steps beyond the shortest.
CASES = [(4, "II", 0), (4, "II", 4), (3, "I", 2), (4, "I", 1), (3, "II+Mpm", 2), (3, "Mstar", 1), (4, "coarse", 1)]
TIED = {"pair": {"p": -0.1, "x": 0.2}, "length": {1: 0.3}, "transition": {"x_to_p": 0.1}}


def words(path):
    return tuple(map(str, path))


def weighted_paths(model, ends, T, loops, beta):
    """The chance of each path, as a tuple of words."""
    energies = {tuple(map(naive.word, path)): model.energy(path) for path in model.paths(*ends, T, loops)}
    least = min(energies.values())
    weights = {path: math.exp(-beta * (E - least)) if E > least else 1 for path, E in energies.items()}
    return {path: weight / sum(weights.values()) for path, weight in weights.items() if weight}


def assert_inside(found, chances):
    for t in range(found.T + 1):
        wanted = Counter()
        for path, chance in chances.items():
            wanted[path[t]] += chance
        marginals = found.marginals(t)
        assert {str(one): chance for one, chance in marginals.items()} == pytest.approx(wanted)
        assert all(a >= b - 1e-9 for a, b in pairwise(marginals.values()))
    through = Counter()
    for path, chance in chances.items():
        through.update(dict.fromkeys(set(path) - {path[0], path[-1]}, chance))
    for n in (0, 3, 1000):
        bottlenecks = found.bottlenecks(n)
        assert [share for _, share in bottlenecks] == pytest.approx(sorted(through.values(), reverse=True)[:n])
        assert all(share == pytest.approx(through[str(one)]) for one, share in bottlenecks)


def case(seed, M, moves, spare):
    model = naive.Model(moves, M, [naive.PARALLEL, TIED][seed % 2])
    source = random.Random(seed).choice(naive.configurations(M))
    target = max(naive.configurations(M), key=lambda one: min(model.distances(source)[one], 4))
    return model, (source, target), {"moves": moves, "T": f"shortest+{spare}", "energy": model.weights}


@pytest.mark.parametrize("beta", [math.inf, 0.7, 0])
@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize("seed", range(len(CASES)))
def test_against_enumeration(seed, loops, beta):
    model, ends, options = case(seed, *CASES[seed])
    found = evolve(*map(naive.word, ends), loops=loops, beta=beta, **options)
    chances = weighted_paths(model, ends, found.T, loops, beta)
    assert_inside(found, chances)
    if beta == math.inf:
        assert sorted(map(words, found.optimal_paths())) == sorted(chances) and len(chances) == found.g
        for t in range(found.T):
            origin, destination, share = found.ensemble().flows(t)
            steps = zip(*(words(found.ensemble().states(nodes)) for nodes in (origin, destination)), strict=True)
            wanted = {step: count / found.g for step, count in Counter(path[t : t + 2] for path in chances).items()}
            assert dict(zip(steps, share, strict=True)) == pytest.approx(wanted)


@pytest.mark.parametrize("loops", [False, True])
@pytest.mark.parametrize("seed", range(len(CASES)))
def test_knocking_bottlenecks_out_one_by_one(seed, loops):
    model, ends, options = case(seed, *CASES[seed])
    spare, avoid, whole = CASES[seed][2] // 2 * 2 % 4, [], model
    options |= {"loops": loops, "T": f"shortest+{spare}"}
    for _ in range(4):
        avoid += evolve(*map(naive.word, ends), avoid=avoid, **options).bottlenecks(1)
        gone, model = {naive.chain_of(str(one)) for one, _ in avoid}, naive.Model(whole.moves, whole.cap, whole.weights)
        model.steps = lambda chain, gone=gone: {one: E for one, E in whole.steps(chain).items() if one not in gone}
        best, warm = (evolve(*map(naive.word, ends), avoid=avoid, beta=beta, **options) for beta in (math.inf, 0.7))
        assert best.distance == warm.distance == model.distances(ends[0]).get(ends[1])
        if best.distance is None:
            assert (best.status, best.T, list(best.optimal_paths()), best.marginals(0)) == ("no_path", None, [], {})
            break
        assert (best.T, (best.E, best.g, best.gap)) == (best.distance + spare, model.optimum(*ends, best.T, loops))
        if best.status == "ok":
            assert (warm.log_Z, warm.E) == pytest.approx(model.ensemble(*ends, best.T, loops, 0.7)[:2])
            assert_inside(best, weighted_paths(model, ends, best.T, loops, math.inf))
            assert spectrum(*map(naive.word, ends), avoid=avoid, **options).count[0] == best.g


def test_a_way_round_is_longer():
    assert evolve("AABB", "ABBA", avoid="ABAB").status == "no_path"
    free = evolve("AABBCC", "ABBACC")
    around = {T: evolve("AABBCC", "ABBACC", T=T, avoid=free.path[1]) for T in ("shortest", "shortest+2", 2, 4)}
    assert (free.T, free.g) == (2, 1) and [one.T for one in around.values()] == [4, 6, 2, 4]
    assert (around[2].status, around[4].distance, around[4].E) == ("no_path", 4, around["shortest"].E)


@pytest.mark.parametrize("side", [0, 1])
def test_an_end_that_is_walled_in_is_told_at_once(side):
    ends = Space(10, 10).random_pair(0, 3)
    assert evolve(*ends, avoid=neighbours(ends[side])).status == "no_path"


@pytest.mark.parametrize(
    ("M", "moves", "T", "method"),
    [
        (8, "II", "shortest", "branch_and_bound"),
        (8, "II", "shortest+2", "branch_and_bound"),
        (5, "coarse", "shortest+2", "branch_and_bound"),
        (8, "I", "shortest", "auto"),
        (8, "II+Mpm", "shortest", "auto"),
    ],
)
def test_every_exact_method(M, moves, T, method):
    """A wall of energy is another way to avoid a configuration, as long as other paths are as short."""
    ends, options = Space(M, M).random_pair(0, 2), {"moves": moves, "T": T}
    settings = Settings.of({"exact.method": method})
    found = evolve(*ends, **options, settings=settings)
    paths = list(islice(found.optimal_paths(), 20_000))
    assert len(set(map(words, paths))) == min(found.g, 20_000)
    assert all(path_energy(path, moves=moves) == found.E for path in paths[:20])
    gone = next(one for one, share in found.bottlenecks(1000) if share < 0.9)
    ours = evolve(*ends, **options, settings=settings, avoid=gone)
    walled = evolve(*ends, **options, energy=lambda one: 1000 * (one == gone) - one.counts[0])
    assert (ours.T, ours.E, ours.g) == (walled.T, walled.E, walled.g) and ours.g < found.g
    assert ours.gap == (walled.gap if (walled.gap or 0) < 500 else None)
    assert ours.marginals(2) == pytest.approx(walled.marginals(2))


def test_optimal_paths_are_drawn_uniformly():
    found = evolve("x4", "p2x2", T="shortest+2", energy="uncross", samples=6000)
    counts = Counter(words(path) for _, path in found.samples)
    assert set(counts) == set(map(words, found.optimal_paths())) and 20 < found.g < 600
    assert {E for E, _ in found.samples} == {found.E} and chisquare(list(counts.values())).pvalue > 1e-3


def test_more_optimal_paths_than_could_be_listed():
    found = evolve("x4", "p4", T=600, loops=True, energy="zero", samples=2)
    assert found.g > 10**308 and sum(found.marginals(300).values()) == pytest.approx(1)
    assert len(set(map(words, islice(found.optimal_paths(), 3)))) == 3 and len(found.samples[1].path) == 601


def test_weights_that_are_rounded_keep_their_ties():
    weights = {"pair": {"p": math.log(2), "s": math.log(3), "x": math.log(6)}, "length": {1: -math.log(2)}}
    found = evolve("x4", "s4", T="shortest+2", energy=weights)
    assert len(list(found.optimal_paths())) == found.g


def test_a_solution_keeps_the_values_that_its_function_had():
    found = [evolve("x4", "p2x2", T=8, energy=lambda one: sign * one.counts[0]) for sign in (-1, 1)]  # noqa: B023
    for one, sign in zip(pickle.loads(pickle.dumps(found)), (-1, 1), strict=True):
        assert one.marginals(4) == evolve("x4", "p2x2", T=8, energy={"pair": {"p": sign}}).marginals(4)
        assert len(pickle.dumps(one)) < 10_000


def test_paths_of_no_steps():
    found = evolve("x3", "x3", samples=1)
    assert list(found.optimal_paths()) == [found.path] == [found.samples[0].path] and found.bottlenecks() == []
    assert found.marginals(0) == {Configuration.parse("x3"): 1}


@pytest.mark.parametrize("beta", [math.inf, 0.5])
def test_direct_paths(beta):
    (source,), (target,) = read("1-8 2-7 9-12 3-5"), read("1-8 2-4 5-11 6-10")
    found = evolve(source, target, moves="direct", beta=beta, samples=30)
    energies = naive.direct_paths(source.contacts, target.contacts, naive.PARALLEL)
    least = min(energies.values())
    weights = {path: math.exp(-beta * (E - least)) if E > least else 1 for path, E in energies.items()}
    for t in range(found.T + 1):
        wanted = Counter()
        for path, weight in weights.items():
            wanted[path[t]] += weight / sum(weights.values())
        assert {frozenset(one.contacts): chance for one, chance in found.marginals(t).items()} == pytest.approx(+wanted)
    assert all(weights[tuple(frozenset(one.contacts) for one in path)] for _, path in found.samples)
    if beta == math.inf:
        listed = [tuple(frozenset(one.contacts) for one in path) for path in found.optimal_paths()]
        assert len(listed) == found.g and set(listed) == {path for path in weights if weights[path]}


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: evolve("x4", "p4", beta=1).optimal_paths(), "those of beta=inf"),
        (lambda: evolve("x4", "p4", solver="search").marginals(1), "solver=exact"),
        (lambda: evolve("x4", "p4").marginals(7), "from 0 to 6"),
        (lambda: evolve("x4", "p4").bottlenecks(-1), "n=-1"),
        (lambda: evolve("x4", "p4", solver="search", samples=2), "needs solver=exact"),
        (lambda: evolve("x4", "p4", solver="search", avoid="s4"), "avoid needs solver=exact"),
        (lambda: evolve("x30", "p30", avoid="s30"), "avoid needs solver=exact"),
        (lambda: evolve("x4", "p4", avoid=["s4", "p4"]), "an end of the paths"),
        (lambda: evolve("x4", "p4", avoid="s5"), "of 5 links, and these paths have 4"),
        (lambda: evolve("x4", "p4", avoid=[3]), "avoid takes configurations"),
        (lambda: evolve("((..))", ".(..).", moves="direct", avoid="AA"), "not for moves=direct"),
        (lambda: evolve("((..))", ".(..).", objective="barrier", samples=1), "objective=barrier"),
        (lambda: evolve("((..))", ".(..).", objective="barrier").bottlenecks(), "objective=total"),
    ],
)
def test_refusals(ask, words):
    with pytest.raises(InputError, match=words):
        ask()
