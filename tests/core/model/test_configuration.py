from collections import Counter
from xml.etree import ElementTree

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from toposweep.core import Configuration, InputError
from toposweep.core.compiled.rows import number, numbered_rows, relation_counts
from toposweep.core.model.space import Space

chains = st.integers(1, 30).flatmap(lambda M: st.permutations(list(range(M)) * 2))


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("p3x3", "ABCCBADEFDEF"),
        ("sp3", "AABCDDCB"),
        ("s2x", "AABBCC"),
        ("BAABCC", "ABBACC"),
        ("5-55 14-38 30-51", "ABCBCA"),
        ("55-5,14-38, 30-51", "ABCBCA"),
        ("((..[[..))..]]", "ABCDBADC"),
        ("(.A.).a", "ABAB"),
        ("(.a.).A", "ABAB"),
        ("<{>}", "ABAB"),
        ("....", ""),
        ("1-5 1-9", "ABBA"),
        ("1-9 5-9", "ABBA"),
        ("1-5 5-9", "AABB"),
        ("1-5 1-5", "AA"),
    ],
)
def test_notations(text, word):
    assert str(Configuration.parse(text)) == word


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ABA", "B is unpaired"),
        ("AAAA", "4 times"),
        ("p0", "at least one link"),
        ("x99999999", "at most"),
        ("1-2 3", "not a pair"),
        ("3-3", "itself"),
        ("((.)", "never closed"),
        ("(.))", "closes nothing"),
        ("q3", "not a configuration"),
        ("", "not a configuration"),
    ],
)
def test_bad_notation_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Configuration.parse(text)


@given(chains)
def test_counts_relations_and_text(chain):
    one = Configuration.from_labels(chain)
    assert one.counts == naive.counts(chain) == tuple(relation_counts(one.row()[None])[0]) == one.mirrored().counts
    assert tuple((one.relations() == q).sum() // 2 for q in range(3)) == one.counts
    assert Configuration.parse(str(one)) == one == one.mirrored().mirrored()
    assert naive.chain_of(str(one)) == naive.canonical(chain)
    assert ("-" in str(one)) == (one.M > 26)


@pytest.mark.parametrize("space", [Space(1, 1), Space(4, 4), Space(1, 5)])
def test_numbering(space):
    rows = numbered_rows(np.arange(space.size, dtype=np.int32), space.least, space.most)
    listed = [space.configuration(k) for k in range(space.size)]
    assert listed == [Configuration.from_row(row) for row in rows]
    assert [number(row, space.least) for row in rows] == list(range(space.size))
    wanted = [naive.word(chain) for M in range(space.least, space.most + 1) for chain in naive.configurations(M)]
    assert sorted(map(str, listed)) == sorted(wanted)


def test_numbering_at_ten_links():
    space, numbers = Space(10, 10), np.random.default_rng(0).integers(0, 654_729_075, 200, np.int32)
    for k, row in zip(numbers.tolist(), numbered_rows(numbers, 10, 10), strict=True):
        assert Configuration.from_row(row) == space.configuration(k) and number(row, 10) == k


def test_random_pairs_cover_the_space_before_they_repeat():
    lap = [Space(3, 3).random_pair(7, draw) for draw in range(210)]
    assert len(set(lap)) == 210 and all(source != target for source, target in lap)
    assert lap != [Space(3, 3).random_pair(8, draw) for draw in range(210)]


def test_random_pairs_are_uniform():
    firsts = Counter(Space(3, 3).random_pair(seed, 0) for seed in range(8400))
    assert 140 < sum((count - 40) ** 2 / 40 for count in firsts.values()) < 290  # χ² with 209 degrees of freedom
    crossed = np.mean([end.counts[2] for draw in range(200) for end in Space(30, 30).random_pair(0, draw)])
    assert crossed == pytest.approx(435 / 3, abs=5)


def test_notebooks_get_a_diagram():
    svg = ElementTree.fromstring(Configuration.parse("p3x3")._repr_svg_())
    assert len(svg.findall(".//{*}path")) == 6 + 1
