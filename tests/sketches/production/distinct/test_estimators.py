"""Each estimator's constants and special cases, against theory."""

import math

import numpy as np
import pytest
from scipy import stats

import beam_sketches as bs
from beam_sketches.hashing.polynomial import Polynomial
from beam_sketches.sketches.classics.distinct import flajolet_martin, minimum_hash
from beam_sketches.sketches.production.distinct import hyperloglog
from beam_sketches.sketches.production.distinct.occupancy import estimate_occupancy
from tests.support.statistics import deviation_range, mean_tolerance

RANKS = np.arange(1, 62)
ONE_DOUBLING = 2 ** (20 + np.arange(400) / 400)


def largest_ranks(rng, count, size):
    """Draw the registers of ``count`` items, from P(rank <= k) = exp(-count / size / 2^k)."""
    ranks = np.ceil(np.log2(count / size / rng.exponential(size=size)))
    return np.maximum(ranks, 0).astype(np.uint8)


def with_state(sketch, dense):
    sketch._dense = dense
    return sketch


def mean_and_deviation(at_least):
    """Of a variable on 0, 1, 2, ..., given the probability of at least 1, 2, ..."""
    mean = at_least.sum(axis=-1)
    return mean, np.sqrt((at_least * (2 * RANKS - 1)).sum(axis=-1) - mean**2)


def test_the_constants_of_flajolet_martin_follow_from_the_law_of_a_run():
    seen = -np.expm1(-ONE_DOUBLING[:, None] * 2.0**-RANKS)
    mean, deviation = mean_and_deviation(seen.cumprod(axis=1))
    assert (2**mean / ONE_DOUBLING).mean() == pytest.approx(flajolet_martin.PHI, rel=1e-8)
    assert deviation.mean() * math.log(2) == pytest.approx(bs.FlajoletMartin._ERROR_CONSTANT, 1e-5)


def test_the_error_constants_follow_from_the_law_of_a_largest_rank():
    below = np.exp(-ONE_DOUBLING[:, None] * 2.0 ** (1 - RANKS))
    _, deviation = mean_and_deviation(1 - below)
    assert deviation.mean() * math.log(2) == pytest.approx(bs.LogLog._ERROR_CONSTANT, rel=1e-5)
    # A truncated mean varies as the mean of the values capped at the cut does.
    kept = below < 0.7
    _, deviation = mean_and_deviation((1 - below) * kept)
    slope = (kept * below * ONE_DOUBLING[:, None] * 2.0 ** (1 - RANKS)).sum(axis=1)
    assert (deviation / slope).max() == pytest.approx(bs.SuperLogLog._ERROR_CONSTANT, abs=1e-3)
    load = math.log(9)
    worst = math.sqrt(math.expm1(load)) / load
    assert worst == pytest.approx(bs.KaneNelsonWoodruff._ERROR_CONSTANT, abs=1e-3)


def test_the_error_of_hyperloglog_runs_from_that_of_linear_counting_to_its_constant():
    assert hyperloglog.error_constant_at(1e-9) == pytest.approx(math.sqrt(1 / 2), rel=0.015)
    assert hyperloglog.error_constant_at(9999) == pytest.approx(1.03896, rel=1e-3)


def test_hyperloglog_counts_a_billion_to_two_percent_from_one_and_a_half_kilobytes():
    rng, trials = np.random.default_rng(0), 300
    sketches = [
        with_state(bs.HyperLogLog(precision=12), largest_ranks(rng, 1e9, 4096))
        for _ in range(trials)
    ]
    errors = np.array([sketch.estimate().value / 1e9 - 1 for sketch in sketches])
    assert np.sqrt((errors**2).mean()) < 0.02
    assert np.mean([len(sketch.to_bytes(compress=True)) for sketch in sketches]) <= 1.5 * 1024


def test_full_registers_do_not_bias_hyperloglog():
    rng, trials, count, top = np.random.default_rng(0), 200, 256 * 2**9, 10
    states = [np.minimum(largest_ranks(rng, count, 256), top) for _ in range(trials)]
    assert np.mean(np.array(states) == top) > 0.6
    values = [hyperloglog.estimate_registers(state, 0.95, top)[0] for state in states]
    assert abs(np.mean(values) / count - 1) < mean_tolerance(np.std(values) / count, trials)


@pytest.mark.parametrize("count", [2**32, 2**32.5])
def test_superloglog_does_not_swing_as_the_count_doubles(count):
    rng, trials, size = np.random.default_rng(0), 30, 1 << 16
    sketch = bs.SuperLogLog(precision=16)
    values = [
        with_state(sketch, largest_ranks(rng, count, size)).estimate().value for _ in range(trials)
    ]
    assert abs(np.mean(values) / count - 1) < mean_tolerance(1.118 / 256, trials) < 0.01


@pytest.mark.parametrize("count", [1e4, 1e8, 1e14])
def test_kane_nelson_woodruff_stores_under_four_bits_a_counter_at_any_count(count):
    ranks = largest_ranks(np.random.default_rng(0), count, 4096)
    sketch = with_state(bs.KaneNelsonWoodruff(precision=12), ranks)
    assert len(sketch.to_bytes()) < 4096 * 4 / 8
    assert bs.from_bytes(sketch.to_bytes()).estimate() == sketch.estimate()


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
def test_linear_counting_is_honest_at_every_count_by_the_exact_law(confidence):
    bits = 200
    filled = np.arange(bits + 1)
    _, lower, upper = np.array(
        [estimate_occupancy(j, bits, (1 - confidence) / 2) for j in range(bits + 1)]
    ).T
    law, misses = (filled == 0).astype(float), []
    for count in range(1, 15 * bits):
        law = law * filled / bits + np.roll(law * (1 - filled / bits), 1)
        misses.append(law[(lower > count) | (upper < count)].sum())
    assert (1 - confidence) / 2 < max(misses) <= 1 - confidence


def test_a_full_linear_counter_gives_no_finite_guess():
    sketch = bs.LinearCounter(bits=100)
    sketch.update(np.arange(5000))
    value, lower, upper, _ = sketch.estimate()
    assert 100 < lower < 5000 < value == upper == math.inf


@pytest.mark.parametrize("copies", [1, 2, 400])
def test_the_interval_of_minimum_hash_is_that_of_the_gamma_law(copies):
    expected = stats.gamma(copies).ppf([0.025, 0.975])
    assert minimum_hash._gamma_range(copies, 0.95) == pytest.approx(expected, abs=copies**0.5 / 500)


def test_tidemark_is_within_a_factor_of_three_and_its_interval_says_so():
    sketch = bs.Tidemark()
    sketch.update(np.arange(3000))
    value, lower, upper, _ = sketch.estimate()
    assert value / 3 <= lower < value / 2
    assert value <= upper <= value * 5 / 3
    assert bs.Tidemark(confidence=0.999).copies > sketch.copies > bs.Tidemark(error=0.8).copies


def test_the_copies_of_tidemark_are_independent():
    sketch = bs.Tidemark(copies=1023)
    sketch.update(np.arange(1000))
    mean, deviation = mean_and_deviation(1 - (1 - 2.0**-RANKS) ** 1000)
    assert abs(sketch._dense.mean() - mean) < mean_tolerance(deviation, 1023)
    # Largest ranks have a longer tail than the normal law: this halves the degrees of freedom.
    low, high = deviation_range(1023 // 2)
    assert low < sketch._dense.std() / deviation < high


def test_kane_nelson_woodruff_stores_unary_offsets_of_its_polynomial():
    sketch, items = bs.KaneNelsonWoodruff(precision=5, seed=3), np.arange(900)
    sketch.update(items)
    registers = [0] * 32
    for value in map(Polynomial.draw(6, 3, 0), sketch._prepare_items(items)[0].tolist()):
        index, rest = divmod(value << 3, 1 << 59)
        registers[index] = max(registers[index], 60 - rest.bit_length())
    base = sorted(registers)[math.ceil(32 / 9) - 1]
    bits = "".join("0" * max(register - base, 0) + "1" for register in registers)
    packed = int(bits[::-1], 2).to_bytes(math.ceil(len(bits) / 8), "little")
    assert sketch._payload() == bytes([1, base]) + packed
