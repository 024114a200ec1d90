import numpy as np
import pytest
from scipy import stats

from beam_sketches.hashing import draws
from beam_sketches.sketches.production.moments import stable, variates
from tests.support.statistics import mean_tolerance


def test_the_portable_functions_agree_with_the_platforms():
    x = draws.bin_middles()
    assert variates.log2(x) == pytest.approx(np.log2(x), rel=1e-13)
    assert variates.sine(2 * x) == pytest.approx(np.sin(np.pi * x), rel=1e-13)
    assert (variates.mantissas() == np.rint(2 ** (6 + np.arange(1024) * 10 / 1024))).all()


def test_a_word_falls_in_the_bin_around_its_fraction():
    words = draws.draw(np.arange(4096, dtype=np.uint64), 0) >> (
        np.arange(4096, dtype=np.uint64) % 44
    )
    middles = draws.bin_middles()[draws.bin_of(words)]
    assert middles == pytest.approx(draws.uniform(words), rel=1 / 256)


@pytest.mark.parametrize("k", [0.3, 1, 1.7])
def test_the_variates_are_stable(k):
    method = stable.StableProjections(k, 50_000, 0)
    table = np.zeros((method.rows, method.width), np.int64)
    method.add(table, np.array([1], np.uint64), None)
    sizes = 2 ** (method._logarithms(table) / k)
    for point in (0.2, 1, 3, 20):
        chance = 2 * stats.levy_stable.sf(point, k, 0)
        deviation = (chance * (1 - chance)) ** 0.5
        assert abs((sizes > point).mean() - chance) < mean_tolerance(deviation, len(sizes))


@pytest.mark.parametrize("k", [1e-6, 0.05, 0.5, 1, 1.5, 1.999])
def test_the_tables_mean_logarithm_is_off_by_less_than_the_interval_allows(k):
    chances = np.repeat(2.0 ** np.arange(-draws.OCTAVES, 0), 128) / 128
    steps = (stable._steps(k) @ chances).sum()
    mean = (stable._lowest(k) + steps * stable._span(k) / 1024) * np.log(2)
    assert abs(mean - np.euler_gamma * (1 - k)) < stable.ROUNDING
