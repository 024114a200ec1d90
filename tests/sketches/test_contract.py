"""What every sketch in the registry promises."""

import copy
import inspect
import pickle
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import beam_sketches as bs
from beam_sketches.sketches.framework import containers
from beam_sketches.sketches.framework.registry import KINDS
from beam_sketches.sketches.framework.traits import Weighting
from tests.support.statistics import most_misses
from tests.support.subjects import ALL, for_subjects

every = for_subjects(numeric=True)
order_free = for_subjects(lambda subject: subject.order_free, numeric=True)
repeatable = for_subjects(lambda subject: subject.repeatable, numeric=True)
weighted = for_subjects(lambda subject: subject.weighted, numeric=True)

# Runs of ids, from none to enough that every subject has left its exact form.
streams = st.builds(
    lambda start, size, repeats: [start + i // repeats for i in range(size)],
    st.integers(0, 300),
    st.sampled_from([0, 1, 3, 9, 40, 150, 700, 2500]),
    st.integers(1, 3),
)


def merged(*sketches):
    result = sketches[0].copy()
    for sketch in sketches[1:]:
        result.merge(sketch)
    return result


@pytest.mark.parametrize("cls", KINDS.values(), ids=lambda cls: cls.__name__)
def test_every_kind_is_public_and_has_a_working_example(cls):
    assert getattr(bs, cls.__name__) is cls
    assert cls.__name__ in bs.__all__
    assert ">>>" in inspect.getdoc(cls)


@order_free
@settings(max_examples=12)
@given(streams, streams, streams)
def test_any_merge_tree_gives_the_bytes_of_one_pass(subject, xs, ys, zs):
    a, b, c = map(subject.of, (xs, ys, zs))
    expected = subject.of(xs + ys + zs).to_bytes()
    assert merged(a, b, c).to_bytes() == expected
    assert merged(c, merged(b, a)).to_bytes() == expected
    assert merged(subject.make(seed=0), b, merged(a, c)).to_bytes() == expected


@order_free
@settings(max_examples=12)
@given(streams, st.integers(0, 2**32), st.integers(1, 6))
def test_any_order_and_batching_gives_the_same_bytes(subject, items, shuffle, parts):
    sketch = subject.make(seed=0)
    shuffled = np.random.default_rng(shuffle).permutation(np.array(items, np.int64))
    for index, part in enumerate(np.array_split(shuffled, parts)):
        if index % 2:
            sketch.update(part)
        else:
            for item in part.tolist():
                sketch.add(item)
    assert sketch.to_bytes() == subject.of(items).to_bytes()


@order_free
def test_overlapping_halves_merge_to_one_pass_at_every_size_around_the_switch(subject):
    limit = getattr(subject.make(seed=0), "_exact_limit", 100)
    for size in {100, *range(max(limit - 1, 1), limit + 3)}:
        left, right = list(range(size * 6 // 10)), list(range(size * 4 // 10, size))
        assert merged(subject.of(left), subject.of(right)) == subject.of(left + right)


@every
@pytest.mark.parametrize("size", [0, 1, 30, 3000])
def test_bytes_pickles_and_copies_give_an_equal_sketch_with_the_same_answers(subject, size):
    items = [subject.item(i % 2000) for i in range(size)]
    sketch = subject.make(seed=7)
    for item in items:
        sketch.add(item)
    twins = [
        pickle.loads(pickle.dumps(sketch)),
        bs.from_bytes(sketch.to_bytes()),
        bs.from_bytes(memoryview(sketch.to_bytes(compress=True))),
        sketch.copy(),
        copy.copy(sketch),
        copy.deepcopy(sketch),
    ]
    answers = subject.answers(sketch, Counter(items))
    for twin in twins:
        assert type(twin) is type(sketch)
        assert twin == sketch
        assert twin.to_bytes() == sketch.to_bytes()
        assert subject.answers(twin, Counter(items)) == answers
    assert sketch.to_bytes() in pickle.dumps(sketch)
    assert len(sketch.to_bytes(compress=True)) <= len(sketch.to_bytes())


@every
def test_repr_makes_an_empty_sketch_of_the_same_shape(subject):
    names = {cls.__name__: cls for cls in KINDS.values()} | {"inf": float("inf")}
    assert eval(repr(subject.of([1], seed=5)), names) == subject.make(seed=5)


@every
@pytest.mark.parametrize("size", [1, 3000])
def test_copies_and_merges_share_no_state(subject, size):
    source = subject.of(range(size))
    before = source.to_bytes()
    for other in (source.copy(), merged(subject.make(seed=0), source)):
        other.update(range(10_000, 30_000))
        assert other != source
    assert source.to_bytes() == before


@repeatable
def test_reading_an_answer_changes_nothing(subject):
    read, unread = subject.make(seed=0), subject.make(seed=0)
    for start in range(0, 600, 25):
        for sketch in (read, unread):
            sketch.update(range(start, start + 25))
        assert subject.answers(read, Counter()) == subject.answers(read, Counter())
        read.to_bytes()
    assert read == unread


@every
def test_an_answer_follows_a_merge(subject):
    sketch = subject.of([0])
    before = subject.answers(sketch, Counter([0]))
    sketch.merge(subject.of([0] * 5000 + list(range(5000))))
    for question, (after, _) in subject.answers(sketch, Counter([0])).items():
        assert after.value > before[question][0].value


@order_free
def test_merging_a_sketch_with_itself_is_like_merging_its_copy(subject):
    sketch = subject.of(range(500))
    expected = merged(sketch, sketch.copy())
    sketch.merge(sketch)
    assert sketch == expected


@for_subjects()
def test_an_empty_sketch_answers_exactly_zero(subject):
    for estimate, _ in subject.answers(subject.make(seed=0), Counter()).values():
        assert estimate[:3] == (0, 0, 0)


@every
def test_three_items_take_a_few_hundred_bytes(subject):
    assert len(subject.of(map(subject.item, range(3))).to_bytes()) < 500


@every
@pytest.mark.parametrize("size", [2, 20, 200, 4000])
def test_intervals_hold_the_truth_as_often_as_they_say(subject, size):
    trials, confidence = 150, 0.9
    misses = Counter()
    for seed in range(trials):
        # New items too, for the sketches that have no seed.
        ids = np.arange(size) + seed * size
        items = np.concatenate([ids, ids[: size // 4], np.full(size // 8, ids[0])])
        answers = subject.answers(subject.of(items, seed), Counter(items.tolist()), confidence)
        assert answers
        for question, (estimate, truth) in answers.items():
            assert estimate.lower <= estimate.value <= estimate.upper
            assert estimate.confidence == confidence
            misses[question] += not estimate.lower <= truth <= estimate.upper
    assert max(misses.values()) <= most_misses(trials, confidence)


@repeatable
@pytest.mark.parametrize("items", [[-1, 0, 7, 7] * 9, ["é", "日本", "😀", "é"], list(range(2000))])
def test_every_way_in_gives_the_same_bytes(subject, items):
    if subject.numeric and isinstance(items[0], str):
        items = [0.1, -2.5, 1e300, 0.1]
    one_by_one = subject.make(seed=0)
    for item in items:
        one_by_one.add(item)
    holed = [None, *items[:2], None, *items[2:]]
    for source in (
        items,
        iter(holed),
        np.array(items),
        np.array(holed, object),
        pa.array(holed),
        pa.array(holed).dictionary_encode(),
        pa.chunked_array([pa.array(items + holed)[len(items) :][:3], pa.array(holed)[3:]]),
        pd.Series(items),
        pd.Series(holed, dtype=object),
    ):
        assert subject.of(source) == one_by_one, type(source)


@for_subjects(lambda subject: subject.python_equality and subject.repeatable)
def test_items_that_python_calls_equal_are_one_item(subject):
    ones = [1, 1.0, True, np.int8(1), Decimal("1.00")]
    assert subject.of([*ones, 0.0, -0.0]) == subject.of([1] * 5 + [0, 0])


@every
def test_missing_values_are_skipped(subject):
    sketch = subject.of([None, pd.NA, pd.NaT, np.datetime64("NaT")])
    sketch.add(None)
    sketch.update(pa.nulls(3))
    sketch.update(pd.Series([np.nan, np.nan]))
    assert sketch == subject.make(seed=0)


@every
@pytest.mark.parametrize("size", [3, 3000])
def test_refused_input_leaves_the_sketch_as_it_was(subject, size, monkeypatch):
    monkeypatch.setattr(containers, "CHUNK_ROWS", 500)
    sketch = subject.of(range(size))
    sketch.add(-1)
    before = sketch.to_bytes()
    refusals = [
        ("type object", lambda: sketch.add(object())),
        ("type set", lambda: sketch.update([5, {6}])),
        ("type complex", lambda: sketch.update([*range(9000, 11_000), 1j])),
        ("lone str", lambda: sketch.update("abc")),
        ("lone bytes", lambda: sketch.update(b"abc")),
        ("not int", lambda: sketch.update(7)),
        ("one column", lambda: sketch.update(pd.DataFrame({"a": [1]}))),
        ("one dimension", lambda: sketch.update(np.zeros((2, 2), np.int64))),
        ("whole number", lambda: sketch.add(5, 1.5)),
        ("integer", lambda: sketch.add(5, "2")),
        ("from_bytes", lambda: sketch.merge(before)),
    ]
    for message, refused in refusals:
        with pytest.raises(TypeError, match=message):
            refused()
        assert sketch.to_bytes() == before


@for_subjects(lambda subject: not subject.weighted)
def test_distinct_counters_take_no_weights(subject):
    sketch = subject.make(seed=0)
    with pytest.raises(TypeError, match="no weights"):
        sketch.add(1, 2)
    with pytest.raises(TypeError, match="no weights"):
        sketch.update([1], [2])
    assert sketch == subject.make(seed=0)


@for_subjects(lambda subject: subject.weighted and subject.order_free, numeric=True)
@pytest.mark.parametrize("size", [4, 1500])
def test_a_weight_counts_as_that_many_repeats(subject, size):
    items, weights = [None, *range(size)], [None] + [i % 3 + 1 for i in range(size)]
    expected = subject.of(np.repeat(items[1:], weights[1:]))
    one_by_one = subject.make(seed=0)
    for pair in zip(items, weights, strict=True):
        one_by_one.add(*pair)
    assert one_by_one == expected
    for amounts in (weights, pa.array(weights), pd.Series(weights), np.array(weights, float)):
        sketch = subject.make(seed=0)
        sketch.update(items, amounts)
        assert sketch == expected


@weighted
def test_refused_weights_leave_the_sketch_as_it_was(subject):
    sketch = subject.of(range(5))
    before = sketch.to_bytes()
    refusals = [
        (ValueError, "differ in length", [1]),
        (TypeError, "whole number", np.array([1, 0.5])),
        (TypeError, "missing", pa.array([1, None])),
        (OverflowError, "coarser unit", [1, 2**63]),
        (OverflowError, "coarser unit", np.array([1, 2**63], np.uint64)),
    ]
    if sketch.traits.weights is not Weighting.SIGNED:
        refusals.append((ValueError, "negative", np.array([1, -1])))
    for error, message, weights in refusals:
        with pytest.raises(error, match=message):
            sketch.update([1, 2], weights)
        assert sketch.to_bytes() == before


@for_subjects(lambda subject: subject.seeded)
def test_different_seeds_never_merge(subject):
    mine, theirs = subject.of([1], seed=0), subject.of([2], seed=7)
    with pytest.raises(bs.IncompatibleSketchError, match=r"seeds \(0 and 7\)"):
        mine.merge(theirs)
    assert (mine, theirs) == (subject.of([1], seed=0), subject.of([2], seed=7))


@every
def test_different_kinds_never_merge(subject):
    sketch = subject.make(seed=0)
    for other in (other.make(seed=0) for other in ALL):
        if type(other) is not type(sketch):
            with pytest.raises(bs.IncompatibleSketchError, match=type(other).__name__):
                sketch.merge(other)
            assert sketch != other


@every
@pytest.mark.parametrize("compress", [False, True])
def test_damaged_bytes_are_refused(subject, compress):
    data = subject.of(range(400)).to_bytes(compress)
    for position in {*range(30), *range(0, len(data), 1 + len(data) // 20), len(data) - 1}:
        if position < len(data):
            flipped = data[:position] + bytes([data[position] ^ 0x10]) + data[position + 1 :]
            for damaged in (flipped, data[:position], data + b"\0"):
                with pytest.raises(bs.CorruptSketchError):
                    bs.from_bytes(damaged)
