import random
from collections import Counter

import naive
import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path
from scipy.stats import chisquare
from support import MOVE_SETS

from toposweep import core
from toposweep.core import Configuration, InputError, TooLarge
from toposweep.core.model.words import counts_of_rows, rows_of_words, words_of_rows


def chain(configuration):
    return naive.chain_of(str(configuration))


def test_all_configurations_and_a_random_one():
    assert sorted(map(chain, core.configurations(4))) == naive.configurations(4)
    generator = np.random.default_rng(1)
    drawn = Counter(core.random_configuration(3, generator) for _ in range(3000))
    assert len(drawn) == 15 and chisquare(list(drawn.values())).pvalue > 1e-3
    assert core.random_configuration(200, 5) == core.random_configuration(200, 5) != core.random_configuration(200, 6)


@pytest.mark.parametrize("moves", MOVE_SETS)
def test_neighbours_and_the_graph(moves):
    model, (matrix, nodes) = naive.Model(moves, 4), core.graph(4, moves)
    assert sorted(map(chain, nodes)) == sorted(naive.space(4, moves)) and set(matrix.data) == {1}
    for k, node in enumerate(nodes):
        found = core.neighbours(node, moves, max_links=4)
        assert sorted(map(chain, found)) == sorted(set(model.steps(chain(node))) - {chain(node)})
        assert {nodes[j] for j in matrix[[k]].indices} == set(found)
    assert shortest_path(matrix, indices=len(nodes) - 1).tolist() == [
        model.distances(chain(nodes[-1]))[chain(node)] for node in nodes
    ]


def test_a_link_is_added_unless_there_is_a_cap():
    assert {one.M for one in core.neighbours("x3", "Mpm")} == {2, 4}
    assert core.graph(3)[1] == core.configurations(3)


@pytest.mark.parametrize("moves", MOVE_SETS)
def test_energies(moves):
    chooser = random.Random(moves)
    weights = naive.random_weights(chooser)
    model, path = naive.Model(moves, 4, weights), [chooser.choice(naive.configurations(4))]
    for _ in range(6):
        path.append(chooser.choice(sorted(model.steps(path[-1]))))
    words = list(map(naive.word, path))
    assert core.path_energy(words, weights, moves) == pytest.approx(float(model.energy(path)), abs=1e-12)
    assert core.configuration_energy(words[3], weights) == pytest.approx(float(model.level(path[3])), abs=1e-12)
    crossings = sum(naive.counts(one)[2] for one in path[1:-1])
    assert core.path_energy(words, lambda one: one.counts[2] / 8, moves) == crossings / 8


def test_refusals():
    with pytest.raises(InputError, match="step 2 of the path, ABBA → AABB, is no step of moves=II"):
        core.path_energy(["x2", "p2", "s2"])
    with pytest.raises(InputError, match="no graph"):
        core.neighbours("x3", "direct")
    with pytest.raises(InputError, match="M=2.5"):
        core.configurations(2.5)
    for call in (
        lambda: core.configurations(9),
        lambda: core.graph(8, "Mstar"),
        lambda: core.neighbours("x99", "coarse"),
    ):
        with pytest.raises(TooLarge):
            call()


def test_many_words_at_once():
    chooser = random.Random(0)
    words = ["".join(chooser.sample(2 * chooser.sample("ABCDEFGHIJKLMNOPQRSTUVWXYZ", M), 2 * M)) for M in range(1, 27)]
    texts, found = ["AB", "AAAA", "aa", "x3", "ÄÄ", "", "@@", "[[", *words], {}
    for places, rows in rows_of_words(texts):
        found |= dict(zip(places, zip(words_of_rows(rows), map(tuple, counts_of_rows(rows)), strict=True), strict=True))
    wanted = map(Configuration.parse, words)
    assert found == {k: (str(one).encode(), one.counts) for k, one in enumerate(wanted, 8)}
