"""The loops that touch every counter: compiled, portable and by definition."""

import numpy as np
import pytest

from beam_sketches.hashing.polynomial import Polynomial
from beam_sketches.kernels.portable import moments as portable
from beam_sketches.sketches.framework.rows import row_polynomials
from beam_sketches.sketches.production.moments import stable, variates


@pytest.fixture
def native():
    return pytest.importorskip("beam_sketches.kernels.native.moments")


def batch(size, largest):
    rng = np.random.default_rng(size)
    hashes = rng.integers(0, 2**64, size, np.uint64)
    hashes[:2] = [0, 2**64 - 1][:size]
    return hashes, rng.integers(-largest, largest, size)


def test_a_counter_follows_one_bit_of_its_cubic():
    hashes, weights = batch(20, 1000)
    counters = np.zeros(130, np.int64)
    portable.tug_of_war_add(counters, row_polynomials(4, 5, 3), hashes, weights)
    for index, counter in enumerate(counters.tolist()):
        cubic = Polynomial.draw(4, 5, index // 56)
        signs = [1 - 2 * (cubic(x) >> index % 56 & 1) for x in hashes.tolist()]
        assert counter == weights @ signs


@pytest.mark.parametrize("size", [0, 1, 2049])
@pytest.mark.parametrize("counters", [1, 56, 57, 200])
def test_tug_of_war_twins_agree(native, size, counters):
    cubics = row_polynomials(4, 1, -(-counters // 56))
    tables = np.ones((2, counters), np.int64)
    for kernels, table in zip((native, portable), tables, strict=True):
        kernels.tug_of_war_add(table, cubics, *batch(size, 2**51))
    assert (tables[0] == tables[1]).all()


@pytest.mark.parametrize("k", [1e-9, 0.3, 1, 1.9])
@pytest.mark.parametrize(("size", "width"), [(0, 16), (1, 64), (700, 65)])
def test_stable_twins_agree(native, k, size, width):
    tables = np.ones((2, 3, width), np.int64)  # so few limbs that variates are cut off
    for kernels, table in zip((native, portable), tables, strict=True):
        kernels.stable_add(table, stable._steps(k), variates.mantissas(), *batch(size, 2**36))
    assert (tables[0] == tables[1]).all()


def test_the_compiled_loops_refuse_arrays_that_do_not_fit(native):
    hashes, weights = batch(4, 9)
    table, steps, mantissas = np.zeros((2, 60), np.int64), stable._steps(1), variates.mantissas()
    for refused in (
        lambda: native.tug_of_war_add(table[0], row_polynomials(4, 0, 1), hashes, weights),
        lambda: native.tug_of_war_add(table[0], row_polynomials(4, 0, 2), hashes, weights[1:]),
        lambda: native.stable_add(table, steps[0], mantissas, hashes, weights),
        lambda: native.stable_add(table, steps, mantissas[1:], hashes, weights),
        lambda: native.stable_add(table[:0], steps, mantissas, hashes, weights),
    ):
        with pytest.raises(ValueError, match="must"):
            refused()
