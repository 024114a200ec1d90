from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest

from beam_sketches import kernels
from beam_sketches.hashing.polynomial import Polynomial
from beam_sketches.sketches.framework.rows import locate, row_polynomials
from tests.support.statistics import mean_tolerance


@pytest.mark.parametrize(("independence", "prime"), [(2, 11), (3, 7), (4, 5), (4, 7)])
def test_any_k_points_take_every_tuple_of_values_equally_often(independence, prime):
    family = [Polynomial(c, prime) for c in product(range(prime), repeat=independence)]
    tables = [[member(x) for x in range(prime)] for member in family]
    for points in combinations(range(prime), independence):
        outcomes = Counter(tuple(table[x] for x in points) for table in tables)
        assert len(outcomes) == prime**independence
        assert set(outcomes.values()) == {1}


def test_items_that_collide_in_one_row_collide_in_the_next_only_by_chance():
    width, pairs = 8, 40_000
    hasher = kernels.ItemHasher(0)
    hashes = hasher.hash_column(kernels.encode_items(range(2 * pairs))[0])
    for independence in (2, 4):
        cells, _ = locate(row_polynomials(independence, 0, 2), hashes, width)
        collide = cells[:, ::2] == cells[:, 1::2]
        again = collide[1][collide[0]]
        deviation = np.sqrt(1 / width * (1 - 1 / width))
        assert abs(again.mean() - 1 / width) < mean_tolerance(deviation, len(again))


def test_neighbouring_seeds_share_no_hashes_of_short_items():
    codes = kernels.encode_items(["".join(c) for c in product("ABCDEFGHIJKLMNOP", repeat=3)])[0]
    first, second = (set(kernels.ItemHasher(seed).hash_column(codes).tolist()) for seed in (0, 1))
    assert not first & second
