from collections import Counter

import numpy as np
import pytest

import beam_sketches as bs
from beam_sketches.sketches.production.distinct.sampled_sets import Sample
from tests.support.sketches import filled
from tests.support.statistics import mean_tolerance, most_misses

QUESTIONS = ("intersection", "difference", "jaccard")


def sketch_of(items, **arguments):
    return filled(bs.BottomK(**arguments), items)


def test_it_keeps_exactly_the_k_smallest_hashes():
    items = np.arange(60_000) % 45_000
    sketch = sketch_of(items, k=50)
    assert sketch._payload() == np.unique(sketch._prepare_items(items)[0])[:50].tobytes()


def test_every_answer_is_exact_below_k_items():
    left, right = sketch_of(range(99), k=100), sketch_of(range(66, 132), k=100)
    answers = [left.estimate(), *(getattr(left, name)(right) for name in QUESTIONS)]
    assert answers == [(n, n, n, 0.95) for n in (99, 33, 66, 0.25)]


def test_an_empty_set_overlaps_exactly_nothing():
    empty, large = bs.BottomK(k=16), sketch_of(range(1000), k=16)
    for answer in (empty.intersection(large), large.jaccard(empty), empty.difference(large)):
        assert answer[:3] == (0, 0, 0)
    assert large.difference(empty).value == large.estimate().value
    assert empty.jaccard(empty)[:3] == (1, 1, 1)


def test_a_small_exact_set_bounds_its_overlap_with_a_large_one():
    few, many = sketch_of(range(5), k=64), sketch_of(range(100_000), k=64)
    assert many.intersection(few).upper == few.difference(many).upper == 5


def test_a_sampled_answer_is_never_called_exact():
    left, right = sketch_of(range(500), k=500), sketch_of(range(500, 1000), k=500)
    answers = [left.estimate(0.5)]
    answers += [getattr(left, name)(other, 0.5) for name in QUESTIONS for other in (left, right)]
    assert all(answer.lower < answer.upper for answer in answers)


@pytest.mark.parametrize(
    ("k", "only_left", "shared", "only_right", "confidence"),
    [
        (3, 40, 20, 40, 0.5),
        (64, 70, 1, 3, 0.95),
        (64, 2, 70, 1, 0.8),
        (64, 3000, 3000, 0, 0.95),
        (64, 20, 20, 4000, 0.9),
    ],
)
def test_overlaps_have_honest_intervals(k, only_left, shared, only_right, confidence):
    trials, total = 200, only_left + shared + only_right
    truths = dict(zip(QUESTIONS, (shared, only_left, shared / total), strict=True))
    misses = Counter()
    for seed in range(trials):
        left = sketch_of(np.arange(only_left + shared), k=k, seed=seed)
        right = sketch_of(np.arange(only_left, total), k=k, seed=seed)
        for name, truth in truths.items():
            answer = getattr(left, name)(right, confidence)
            assert answer.lower <= answer.value <= answer.upper
            misses[name] += not answer.lower <= truth <= answer.upper
    assert max(misses.values()) <= most_misses(trials, confidence)


def test_overlap_intervals_are_as_narrow_as_the_normal_law_allows():
    left, right = (sketch_of(np.arange(start, start + 200_000), k=4096) for start in (0, 100_000))
    for answer, deviation in [
        (left.intersection(right), 100_000 / 2048**0.5),
        (left.jaccard(right), (1 / 3 * 2 / 3 / 6144) ** 0.5),
    ]:
        assert (answer.upper - answer.lower) / 2 == pytest.approx(1.96 * deviation, rel=0.05)


def test_the_count_is_unbiased_where_k_over_the_kth_hash_is_not():
    trials, k, count = 800, 5, 300
    values = [sketch_of(np.arange(count), k=k, seed=s).estimate().value for s in range(trials)]
    assert abs(np.mean(values) / count - 1) < mean_tolerance((k - 2) ** -0.5, trials) < 1 / (k - 1)


def test_sketches_of_unequal_k_compare_and_others_do_not():
    fine, coarse = sketch_of(range(5000), k=512), sketch_of(range(5000), k=32)
    assert fine.intersection(coarse).value == coarse.estimate().value
    with pytest.raises(bs.IncompatibleSketchError, match="seeds"):
        fine.jaccard(bs.BottomK(seed=1))
    with pytest.raises(bs.IncompatibleSketchError, match="kinds"):
        fine.intersection(bs.HyperLogLog())
    with pytest.raises(TypeError, match="not a sketch"):
        fine.difference({1})


def test_samples_of_63_bit_hashes_combine_below_the_lower_threshold():
    def sample(hashes, threshold):
        return Sample(np.array(hashes, np.uint64), threshold, 2**63)

    left, right = sample([1, 2, 2**62 + 1], 2**63), sample([2, 3], 2**62)
    assert left.size(0.9)[:3] == (3, 3, 3)
    assert left.union(right).hashes.tolist() == [1, 2, 3]
    assert left.union(right).size(0.9).value == 6
    assert left.intersection(right).hashes.tolist() == [2]
    assert right.difference(left).hashes.tolist() == [3]
    assert sample([], 5).jaccard(sample([], 9), 0.9)[:3] == (0, 0, 1)
