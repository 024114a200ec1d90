from collections import Counter
from itertools import combinations, product

import pytest

from beam_sketches.hashing.affine import Affine


def tables(bits_in, bits_out):
    """The values of every member of the family, at every point."""
    family = (Affine(c[1:], c[0]) for c in product(range(1 << bits_out), repeat=bits_in + 1))
    return [[member(x) for x in range(1 << bits_in)] for member in family]


@pytest.mark.parametrize(("bits_in", "bits_out"), [(3, 3), (4, 2), (2, 3)])
def test_any_two_points_take_every_pair_of_values_equally_often(bits_in, bits_out):
    values = tables(bits_in, bits_out)
    for x, y in combinations(range(1 << bits_in), 2):
        outcomes = Counter((table[x], table[y]) for table in values)
        assert len(outcomes) == 4**bits_out
        assert len(set(outcomes.values())) == 1


def test_it_is_not_four_wise_independent():
    assert {table[0] ^ table[1] ^ table[2] ^ table[3] for table in tables(2, 2)} == {0}


def test_members_drawn_from_other_seeds_or_indices_share_nothing():
    members = [Affine.draw(seed, index) for seed in (0, 1) for index in (0, 1)]
    assert len({word for member in members for word in (*member.columns, member.offset)}) == 4 * 65
