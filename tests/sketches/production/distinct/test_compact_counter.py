import math
import tracemalloc

import numpy as np
import pyarrow as pa
import pytest
from scipy import special

import beam_sketches as bs
from beam_sketches.sketches.framework import answers
from beam_sketches.sketches.production.distinct import compact_counter
from tests.support.sketches import filled
from tests.support.statistics import deviation_range, mean_tolerance, most_misses


def counter(items, precision, seed=0):
    return filled(bs.CompactCounter(precision=precision, seed=seed), items)


def drawn_payload(rng, count, precision):
    """Draw the bitmaps of a count that is too large to feed."""
    loads = count * 2.0 ** -np.arange(precision + 1, 65)
    planes = rng.random((len(loads), 1 << precision)) < -np.expm1(-loads)[:, None]
    used = np.flatnonzero(planes.any(axis=1))[-1] + 1
    return b"\x01" + np.packbits(planes[:used], bitorder="little").tobytes()


def test_the_constants_follow_from_the_zeta_function():
    two, three = special.zeta([2, 3])
    assert math.isclose(compact_counter.ERROR_CONSTANT, math.sqrt(math.log(2) / two))
    assert math.isclose(compact_counter.BIAS_CONSTANT, 1.5 * math.log(2) * three / two**2)


@pytest.mark.parametrize(
    ("precision", "count"), [(4, 2), (4, 9), (4, 300), (8, 10), (8, 40), (8, 300), (12, 100)]
)
def test_intervals_hold_at_small_counts_where_a_collision_is_a_whole_item(precision, count):
    trials = 1000
    empty = bs.CompactCounter(precision=precision)
    groups, items = empty.grouped(), np.arange(trials * count)
    groups.add(empty.prepare(items), items // count, trials)
    states = groups.states(np.arange(trials))
    for confidence in (0.5, 0.95, 0.999):
        _, lower, upper = answers.quick_estimates(empty, states, confidence)
        assert (lower < upper).all()
        assert trials - ((lower <= count) & (count <= upper)).sum() <= most_misses(
            trials, confidence
        )


@pytest.mark.parametrize("count", [10**6, 10**9, 10**12])
def test_it_is_unbiased_with_the_error_of_theory_and_an_interval_to_match(count):
    trials, precision, rng = 600, 8, np.random.default_rng(count)
    empty = bs.CompactCounter(precision=precision)
    found = [
        empty.with_state(drawn_payload(rng, count, precision)).estimate() for _ in range(trials)
    ]
    value, lower, upper, _ = np.array(found).T / count
    theory, (low, high) = 0.649 / 16, deviation_range(trials)
    assert abs(value.mean() - 1) < mean_tolerance(theory, trials)
    assert low < value.std() / theory < high
    assert ((lower > 1) | (upper < 1)).sum() <= most_misses(trials, 0.95)
    assert (upper - lower).mean() / 2 < 1.05 * 1.96 * theory


@pytest.mark.parametrize(("error", "confidence"), [(0.02, 0.95), (0.2, 0.99), (0.05, 0.5)])
def test_the_interval_is_within_the_error_that_was_asked_for(error, confidence):
    sketch = filled(bs.CompactCounter(error=error, confidence=confidence), np.arange(10**6))
    value, lower, upper, _ = sketch.estimate(confidence)
    assert (1 - error) * value <= lower < upper <= (1 + error) * value


@pytest.mark.parametrize("count", [1, 1000, 10**6])
def test_by_default_it_stores_less_than_the_default_counter(count):
    compact, usual = (
        filled(cls(), np.arange(count)) for cls in (bs.CompactCounter, bs.UltraLogLog)
    )
    assert compact.precision == 12
    assert len(compact.to_bytes(compress=True)) < len(usual.to_bytes(compress=True))


def test_an_error_out_of_reach_names_the_least_one():
    with pytest.raises(ValueError, match=r"the largest has an error of 0\.00045"):
        bs.CompactCounter(error=1e-4)


@pytest.mark.parametrize("count", [1, 10, 100, 1000, 3000, 30_000])
def test_it_stores_no_more_bytes_than_cpc_on_average(count):
    datasketches = pytest.importorskip("datasketches")
    ours = theirs = 0
    for start in range(0, 8 * count, count):
        cpc, union = datasketches.cpc_sketch(12), datasketches.cpc_union(12)
        for item in range(start, start + count):
            cpc.update(item)
        union.update(cpc)
        theirs += len(union.get_result().serialize())
        ours += len(counter(range(start, start + count), 12).to_bytes(compress=True))
    assert ours <= theirs


@pytest.mark.parametrize("count", [2**20, 1.3 * 2**30, 1.7 * 2**39])
def test_the_memory_variance_product_is_at_most_2_05(count):
    rng, empty = np.random.default_rng(0), bs.CompactCounter(precision=12)
    sketches = [empty.with_state(drawn_payload(rng, count, 12)) for _ in range(20)]
    bits = 8 * np.mean([len(sketch.to_bytes(compress=True)) for sketch in sketches])
    assert bits * compact_counter.ERROR_CONSTANT**2 / 4096 <= 2.05
    assert bs.from_bytes(sketches[0].to_bytes(compress=True)) == sketches[0]


@pytest.mark.parametrize(("fine", "coarse"), [(5, 4), (12, 6), (23, 11)])
@pytest.mark.parametrize("count", [0, 3, 200, 20_000])
def test_unequal_sizes_merge_to_one_pass_at_the_smaller(fine, coarse, count):
    for precisions in ((fine, coarse), (coarse, fine)):
        merged = counter(range(count), precisions[0])
        merged.merge(counter(range(count // 2, count + 2), precisions[1]))
        assert merged.to_bytes(True) == counter(range(count + 2), coarse).to_bytes(True)


def test_a_small_sketch_is_small_at_any_precision():
    tracemalloc.start()
    sketch = counter(range(3), 23)
    copy = bs.from_bytes(sketch.to_bytes(compress=True))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert copy == sketch
    assert sketch.size_hint() == 13
    assert peak < 2**23 // 8 // 10  # That is a tenth of one plane.


def test_a_saturated_sketch_has_no_upper_bound():
    sketch = bs.CompactCounter(precision=4).with_state(b"\x01" + b"\xff" * 122)
    assert sketch.estimate()[:3] == (math.inf, 2.0**63, math.inf)
    assert bs.from_bytes(sketch.to_bytes(compress=True)) == sketch


def test_many_keys_give_what_their_own_sketches_would():
    empty, rng = bs.CompactCounter(precision=7, seed=3), np.random.default_rng(0)
    keys, items = np.minimum(rng.zipf(1.5, 9000), 40), rng.integers(0, 5000, 9000)
    merged, everyone = empty.grouped(), np.arange(42)
    for half in (slice(None, 6000), slice(3000, None)):
        groups = empty.grouped()
        groups.add(empty.prepare(items[half]), keys[half], 42)
        merged.merge(groups.states(everyone), everyone, 42)
    states, singles = merged.states(everyone), [counter(items[keys == k], 7, 3) for k in everyone]
    assert states.to_pylist() == [single.state() for single in singles]
    assert empty.compressed_states(states).to_pylist() == [s.to_bytes(True) for s in singles]
    bounds = answers.quick_estimates(empty, states, 0.9)
    assert bounds.T.tolist() == [list(single.estimate(0.9)[:3]) for single in singles]


def test_a_column_with_no_states_gives_no_answers():
    empty, states = bs.CompactCounter(), pa.array([], pa.large_binary())
    assert answers.quick_estimates(empty, states, 0.95).shape == (3, 0)
    assert len(empty.compressed_states(states)) == 0


@pytest.mark.parametrize("boost", [bs.MeanOf, bs.MedianOf])
def test_copies_of_it_count_and_are_stored(boost):
    sketch = filled(boost(bs.CompactCounter(precision=6), copies=5), range(5000))
    _, lower, upper, _ = bs.from_bytes(sketch.to_bytes(compress=True)).estimate(0.9999)
    assert 2500 < lower < 5000 < upper < 10_000
