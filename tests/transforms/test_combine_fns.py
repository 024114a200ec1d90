"""The CombineFns, called the ways that runners call them."""

import copy
import pickle

import numpy as np
import pyarrow as pa
import pytest
from apache_beam.internal import pickler

import beam_sketches as bs
from tests.support.subjects import for_subjects

FNS = [bs.DistinctCountFn(), bs.HeavyHittersFn(), bs.SecondMomentFn(), bs.BuildFn(bs.UltraLogLog())]
every_fn = pytest.mark.parametrize("fn", FNS, ids=lambda fn: type(fn).__name__)


def accumulate(fn, values):
    accumulator = fn.create_accumulator()
    for value in values:
        accumulator = fn.add_input(accumulator, value)
    return accumulator


@every_fn
def test_extracting_leaves_the_accumulator_whole_and_the_output_alone(fn):
    accumulator = accumulate(fn, "ab")
    first, second = fn.extract_output(accumulator), fn.extract_output(accumulator)
    third = fn.extract_output(fn.add_input(accumulator, "c"))
    assert first == second == fn.apply("ab") != third == fn.apply("abc")


@every_fn
def test_merging_takes_a_one_shot_iterable_and_changes_only_its_first(fn):
    parts = [accumulate(fn, part) for part in ("", "a", "bc")]
    merged = fn.add_input(fn.merge_accumulators(iter(parts)), "d")
    assert fn.extract_output(merged) == fn.apply("abcd")
    assert [fn.extract_output(part) for part in parts[1:]] == [fn.apply("a"), fn.apply("bc")]
    assert fn.extract_output(fn.merge_accumulators(iter([]))) == fn.apply([])


@for_subjects(numeric=True)
def test_the_coder_carries_the_stored_bytes_with_whatever_is_pending(subject):
    fn = bs.BuildFn(subject.make(seed=3))
    coder = fn.get_accumulator_coder()
    accumulator = accumulate(fn, range(5))
    encoded = coder.encode(accumulator)
    assert encoded == accumulator.to_bytes() != fn.create_accumulator().to_bytes()
    assert coder.decode(encoded) == accumulator
    assert len(encoded) / 4 < coder.estimate_size(accumulator) < len(encoded) * 4


@every_fn
def test_a_pickled_fn_names_no_kernel_and_works(fn):
    assert b"kernels" not in pickle.dumps(fn)
    for twin in (pickler.roundtrip(fn), copy.deepcopy(fn)):
        assert twin.apply("aab") == fn.apply("aab")


def test_changing_the_given_sketch_later_does_not_reach_the_fn():
    sketch = bs.UltraLogLog()
    fn = bs.BuildFn(sketch)
    sketch.add("late")
    assert fn.apply([]) == bs.UltraLogLog()


def test_weighted_and_batched_values_count_like_plain_ones():
    expected = bs.HeavyHittersFn().apply("aaab")
    assert bs.HeavyHittersFn(weighted=True).apply([("a", 3), ["b", 1], (None, 9)]) == expected
    batches = [["a"], np.array(["a", "b"]), pa.array(["a", None]), None]
    assert bs.HeavyHittersFn(input_batched=True).apply(batches) == expected
    batches = [[("a", 1)], (pa.array(["a", "b"]), np.array([2, 1]))]
    assert bs.HeavyHittersFn(weighted=True, input_batched=True).apply(batches) == expected


@pytest.mark.parametrize("value", ["ab", 5, ("a", 1, 2)])
def test_a_weighted_value_must_be_a_pair(value):
    with pytest.raises(TypeError, match=r"\(item, weight\) pair"):
        bs.SecondMomentFn(weighted=True).apply([value])


def test_a_batch_with_missing_weights_is_refused_and_not_weighed_as_ones():
    with pytest.raises(TypeError, match="weights are missing"):
        bs.SecondMomentFn(weighted=True, input_batched=True).apply([(["a", "b"], None)])


def test_merging_no_sketches_gives_an_identity():
    fn, sketch = bs.MergeFn(), bs.BuildFn(bs.UltraLogLog(precision=15)).apply("ab")
    nothing = fn.apply([None])
    assert nothing is None
    assert fn.apply([nothing, sketch]) == fn.apply([sketch.to_bytes(), nothing]) == sketch


def test_merge_never_adopts_an_input():
    fn, one = bs.MergeFn(), bs.BuildFn(bs.MisraGries()).apply("a")
    accumulator, totals = fn.create_accumulator(), []
    for _ in range(4):
        accumulator = fn.add_input(accumulator, one)
        totals.append(fn.extract_output(accumulator))
    assert [sketch.top().total for sketch in totals] == [1, 2, 3, 4]


def test_heavy_hitters_get_the_counters_that_the_question_needs():
    def counters(**arguments):
        return bs.HeavyHittersFn(**arguments).create_accumulator().counters

    assert counters() == counters(top=100) == counters(share=0.01) == 1000
    assert counters(top=5000) >= 5000
    assert counters(share=1e-4) >= 10_000
    assert counters(top=50, error=0.1) == 50


def used_sketch():
    return bs.BuildFn(bs.UltraLogLog()).apply("a")


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: bs.DistinctCount.PerKey(0.02), TypeError, "positional"),
        (lambda: bs.DistinctCount.PerKey(eror=0.02), TypeError, "eror"),
        (lambda: bs.DistinctCount.PerKey(error=2), ValueError, "between"),
        (lambda: bs.DistinctCount.PerKey(fanout=0), ValueError, "fanout"),
        (lambda: bs.DistinctCountFn(weighted=True), TypeError, "no weights"),
        (lambda: bs.DistinctCountFn(input_batched="yes"), TypeError, "True or False"),
        (lambda: bs.DistinctCountFn(sketch=bs.CountSketch()), TypeError, "cannot answer"),
        (lambda: bs.DistinctCountFn(sketch=bs.UltraLogLog(), seed=1), ValueError, "not both"),
        (lambda: bs.SecondMomentFn(sketch=bs.UltraLogLog()), TypeError, "cannot answer"),
        (lambda: bs.SecondMomentFn(confidence=1), ValueError, "confidence"),
        (lambda: bs.HeavyHittersFn(top=0), ValueError, "top"),
        (lambda: bs.HeavyHittersFn(top=3, share=0.1), ValueError, "either"),
        (lambda: bs.HeavyHittersFn(share=0.01, error=0.1), ValueError, "can miss"),
        (lambda: bs.Build.Globally(bs.UltraLogLog), TypeError, r"UltraLogLog\(\)"),
        (lambda: bs.Build.Globally(used_sketch()), ValueError, "not empty"),
        (lambda: bs.MergeFn().apply(["item"]), TypeError, "sketches or their bytes"),
    ],
)
def test_a_wrong_argument_fails_when_the_pipeline_is_built(build, error, message):
    with pytest.raises(error, match=message):
        build()
