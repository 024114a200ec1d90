import random
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.test_stream import TestStream as Stream
from apache_beam.transforms import trigger
from apache_beam.transforms.window import (
    FixedWindows,
    Sessions,
    SlidingWindows,
    TimestampCombiner,
    TimestampedValue,
)

import beam_sketches as bs
from beam_sketches import kernels
from beam_sketches.transforms import second_pass
from tests.support.pipelines import apply, apply_in_windows

# Three heavy items among 300 that occur once.
ITEMS = ["a"] * 90 + ["b"] * 60 + [("c", 1)] * 50 + [*range(300), None]
random.Random(0).shuffle(ITEMS)
HEAVY = [("a", 90), ("b", 60), (("c", 1), 50)]
TWO_PASSES = {
    "exact": {"exact": True, "error": 0.05},
    "CountMin": {"sketch": bs.CountMin(width=64, depth=3)},
    "CountSketch": {"sketch": bs.CountSketch(width=64, depth=5)},
}
each_form = pytest.mark.parametrize("form", TWO_PASSES.values(), ids=TWO_PASSES)


class Shop(NamedTuple):
    name: str


@dataclass(frozen=True)
class Till:
    number: int


def ranking(counts, total, max_error=0):
    return bs.Ranking([bs.Hitter(item, n, n, n) for item, n in counts], total, max_error)


def new_pipeline():
    return beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"]))


def test_min_weight_misses_nothing_or_says_that_it_may():
    found = bs.HeavyHittersFn(min_weight=50, error=0.05).apply(ITEMS)
    assert {hitter.item for hitter in found.hitters} == {item for item, _ in HEAVY}
    assert 0 < found.max_error < 50
    assert bs.HeavyHittersFn(min_weight=1, error=0.05).apply(ITEMS).max_error >= 1
    assert bs.HeavyHittersFn(min_weight=60).apply(ITEMS) == ranking(HEAVY[:2], 500)


def test_majority_runs_in_one_pass_and_can_be_confirmed_in_two():
    votes = [3, 1, 2, 1, 1]
    assert bs.HeavyHittersFn(sketch=bs.Majority()).apply(votes).hitters[0].item == 1
    confirm = bs.HeavyHitters.PerKey(sketch=bs.Majority(), top=1, exact=True)
    pairs = [("won", vote) for vote in votes] + [("split", vote) for vote in (1, 2, 3)]
    assert dict(apply(pairs, confirm)) == {"won": ranking([(1, 3)], 5), "split": ranking([], 3, 1)}


def test_one_pass_keeps_the_kernel_as_its_add_input():
    assert bs.HeavyHitters.PerKey(min_weight=5)._fn.add_input is kernels.add_item


@pytest.mark.parametrize(
    ("form", "question"),
    [("exact", {"share": 0.12}), ("CountMin", {"top": 2}), ("CountSketch", {"min_weight": 51})],
)
def test_two_passes_give_exact_weights_and_an_answer_for_every_key(form, question):
    pairs = [pair for item in ITEMS for pair in ((("k", 1), item), (("k", 2), None))]
    found = apply(pairs, bs.HeavyHitters.PerKey(**question, **TWO_PASSES[form]))
    assert sorted(found) == [(("k", 1), ranking(HEAVY[:2], 500)), (("k", 2), ranking([], 0))]


def test_two_passes_over_nothing_give_an_empty_ranking():
    assert apply([], bs.HeavyHitters.Globally(sketch=bs.CountMin())) == [ranking([], 0)]


@pytest.mark.parametrize(
    ("form", "windowing"), [("CountMin", FixedWindows(60)), ("CountSketch", Sessions(10))]
)
def test_an_item_that_was_deleted_is_not_heavy(form, windowing):
    items = np.arange(300)
    batches = [(1, [("gone", 1000), ("kept", 200)]), (2, (items, items % 2 + 1))]
    batches += [(3, (pa.array(["gone", None, "kept"]), [-999, 5, -50])), (4, None)]
    transform = bs.HeavyHitters.Globally(
        min_weight=100, weighted=True, input_batched=True, **TWO_PASSES[form]
    )
    ((_, found),) = apply_in_windows(batches, windowing, transform)
    assert found == ranking([("kept", 150)], 601)


@pytest.mark.parametrize(
    ("windowing", "spans"),
    [
        (FixedWindows(10), {1: [(0, 10)], 6: [(0, 10)], 31: [(30, 40)]}),
        (
            SlidingWindows(10, 4),
            {1: [(-8, 2), (-4, 6), (0, 10)], 6: [(0, 10), (4, 14)], 31: [(24, 34), (28, 38)]},
        ),
        (Sessions(10), {1: [(1, 16)], 6: [(1, 16)], 31: [(31, 41)]}),
    ],
    ids=["fixed", "sliding", "sessions"],
)
def test_each_key_and_window_is_recounted_against_its_own_candidates(windowing, spans, monkeypatch):
    monkeypatch.setattr(second_pass, "_MAX_GROUPS", 3)
    monkeypatch.setattr(second_pass, "CHUNK_ROWS", 7)
    events = [
        (at, (Shop(shop), pair))
        for at in spans
        for shop in ("x", "y")
        for pair in [(f"{shop}{at}", 20 + at)] * 2 + [(i, 1) for i in range(12)]
    ]
    counts = defaultdict(Counter)
    for at, (key, (item, weight)) in events:
        for span in spans[at]:
            counts[span, key.name][item] += weight
    transform = bs.HeavyHitters.PerKey(top=1, exact=True, error=0.2, weighted=True, fanout=2)
    results = apply_in_windows(events, windowing, transform)
    assert len(results) == len(counts)
    for span, (key, found) in results:
        assert found == ranking(
            counts[span, key.name].most_common(1), counts[span, key.name].total()
        )


@pytest.mark.parametrize(
    "flags",
    [
        ("--runner=BundleBasedDirectRunner",),
        ("--runner=FnApiRunner", "--direct_num_workers=3"),
    ],
    ids=["bundle-based", "three-workers"],
)
def test_every_runner_gives_the_same_short_list_and_says_what_may_be_missing(flags):
    transform = bs.HeavyHitters.Globally(top=5, exact=True, error=0.05)
    assert apply(ITEMS, transform, *flags) == [ranking(HEAVY, 500, 500 // 21)]


@pytest.mark.parametrize(
    ("combiner", "expected"),
    [(TimestampCombiner.OUTPUT_AT_EARLIEST, 2), (TimestampCombiner.OUTPUT_AT_LATEST, 8)],
)
def test_the_result_has_the_timestamp_that_the_windowing_asks_for(combiner, expected):
    stamped = beam.Map(lambda at: TimestampedValue(("key", "a"), at))
    windowed = beam.WindowInto(FixedWindows(10), timestamp_combiner=combiner)
    timestamp = beam.Map(lambda _, at=beam.DoFn.TimestampParam: float(at))
    steps = stamped | windowed | bs.HeavyHitters.PerKey(exact=True) | timestamp
    assert apply([5, 2, 8, 4], steps) == [expected]


@each_form
def test_two_passes_refuse_what_cannot_be_read_twice(form):
    with pytest.raises(ValueError, match=r"HeavyHitters\.Globally or HeavyHitters\.PerKey"):
        bs.HeavyHittersFn(**form)
    with pytest.raises(ValueError, match="unbounded"):
        _ = new_pipeline() | Stream().add_elements(["a"]) | bs.HeavyHitters.Globally(**form)
    for fires in (
        trigger.Repeatedly(trigger.AfterCount(5)),
        trigger.AfterWatermark(early=trigger.AfterCount(5)),
    ):
        windowed = beam.WindowInto(
            FixedWindows(10), fires, accumulation_mode=trigger.AccumulationMode.DISCARDING
        )
        with pytest.raises(ValueError, match="fires once"):
            _ = new_pipeline() | beam.Create([(1, 2)]) | windowed | bs.HeavyHitters.PerKey(**form)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"top": 3, "min_weight": 5}, ValueError, "only one"),
        ({"min_weight": 0}, ValueError, "min_weight"),
        ({"min_weight": 0.5}, TypeError, "integer"),
        ({"exact": "yes"}, TypeError, "True or False"),
        ({"sketch": bs.AMS()}, TypeError, "cannot answer"),
        ({"sketch": bs.Majority(), "share": 0.5}, ValueError, "top=1"),
        ({"sketch": bs.CountMin(error=0.1), "share": 0.05}, ValueError, "can miss"),
    ],
)
def test_bad_arguments_are_refused_when_the_pipeline_is_built(arguments, error, message):
    with pytest.raises(error, match=message):
        bs.HeavyHitters.Globally(**arguments)


def test_every_step_has_a_stable_label_and_the_result_a_type():
    pipeline = new_pipeline()
    pairs = (
        pipeline | beam.Impulse() | "Pairs" >> beam.Map(tuple).with_output_types(tuple[str, int])
    )
    for source in (pairs, pairs | beam.WindowInto(Sessions(5))):
        for form in ({"error": 0.05}, *TWO_PASSES.values()):
            found = source | bs.HeavyHitters.PerKey(top=1 + (source is pairs), **form)
            assert found.element_type == beam.typehints.KV[str, bs.Ranking]
    steps = [step.unique_name for step in pipeline.to_runner_api().components.transforms.values()]
    assert not [step for step in steps if "lambda" in step or ".py" in step]


class OneListChangedEachTime:
    """Beam pickles a sample of the elements to size them, so a generator would not do."""

    def __init__(self):
        self._item, self._numbers = [], iter([1, 2, 1])

    def __iter__(self):
        return self

    def __next__(self):
        self._item[:] = [next(self._numbers)]
        return self._item


BATCHES = {
    False: lambda: [
        map(tuple, [[1], [2], [1]]),
        OneListChangedEachTime(),
        Counter({(1,): 2, (2,): 1}),
    ],
    True: lambda: [
        (iter([(1,), (2,)]), iter([2, 1])),
        zip(OneListChangedEachTime(), [1, 1, 1], strict=True),
        Counter({(1,): 2, (2,): 1}),
    ],
}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("windowing", [FixedWindows(10), Sessions(10)], ids=["fixed", "sessions"])
def test_iterators_and_counters_are_batches_in_one_pass_and_in_two(weighted, windowing):
    arguments = {"weighted": weighted, "input_batched": True}
    expected = ranking([((1,), 6), ((2,), 3)], 9)
    assert bs.HeavyHittersFn(**arguments).apply(BATCHES[weighted]()) == expected
    batches = beam.FlatMap(lambda _: BATCHES[weighted]())
    two_passes = batches | bs.HeavyHitters.Globally(exact=True, **arguments)
    assert apply_in_windows([(0, None)], windowing, two_passes) == [((0, 10), expected)]


def test_two_passes_take_every_key_that_one_pass_takes():
    def pairs(_):
        for item in "aba":
            for key in (float("nan"), (1, float("nan")), Till(1), Shop("x"), None):
                yield key, item

    found = apply([None], beam.FlatMap(pairs) | bs.HeavyHitters.PerKey(exact=True))
    keys = ["(1, nan)", "None", "Shop(name='x')", "Till(number=1)", "nan"]
    assert sorted(repr(key) for key, _ in found) == keys
    assert [result for _, result in found] == [ranking([("a", 2), ("b", 1)], 3)] * 5
