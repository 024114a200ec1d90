"""Pairs shuffled in blocks give what Beam's own combine gives."""

import dataclasses
import random
from typing import NamedTuple

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import trigger
from apache_beam.transforms.window import (
    FixedWindows,
    GlobalWindows,
    Sessions,
    SlidingWindows,
    TimestampCombiner,
    TimestampedValue,
)

import beam_sketches as bs
from beam_sketches.kernels import stores
from beam_sketches.transforms.blocks import partials
from beam_sketches.transforms.blocks.per_key import combine_in_blocks, suits_blocks
from tests.support.pipelines import ENGINE, apply
from tests.support.streams import panes_of


class Place(NamedTuple):
    country: str
    floor: int


@dataclasses.dataclass(frozen=True)
class Account:
    number: int


FNS = {
    "distinct": bs.DistinctCountFn(sketch=bs.UltraLogLog(precision=7)),
    "compact": bs.BuildFn(bs.CompactCounter(precision=6)),
    "top": bs.HeavyHittersFn(top=3),
    "f2": bs.SecondMomentFn(sketch=bs.CountSketch(width=16)),
    "counts": bs.BuildFn(bs.CountSketch(width=16)),
    "quantiles": bs.QuantilesFn(sketch=bs.AdaptiveHistogram(buckets=64)),
}
COUNTS = {"counts": FNS["counts"]}


def skewed(keys, rows=1500):
    """Returns (seconds, (key, item)). Some keys stay exact and some turn dense."""
    rng = random.Random(0)
    chosen = rng.choices(keys, [2.0**-place for place in range(len(keys))], k=rows)
    items = rng.choices([None, *range(200)], k=rows)
    return [(rng.uniform(-30, 30), pair) for pair in zip([*keys, *chosen], items, strict=False)]


def assert_as_beams_own(events, fns, window=None, hint=None):
    def build(pipeline):
        stamp = beam.MapTuple(lambda at, pair: TimestampedValue(pair, at))
        pairs = (
            pipeline
            | beam.Create(events).with_output_types(object)
            | stamp.with_output_types(hint or tuple[object, object])
            | beam.WindowInto(window or GlobalWindows())
        )
        branches = {}
        for name, fn in fns.items():
            ours = branches[name] = combine_in_blocks(pairs, fn, name)
            beams = branches[f"Beam's {name}"] = pairs | f"Beam's {name}" >> beam.CombinePerKey(fn)
            assert ours.element_type == beams.element_type
            assert ours.windowing == beams.windowing
        return branches

    panes = panes_of(build, *ENGINE)
    for name in fns:
        assert panes[name]
        assert panes[name] == panes[f"Beam's {name}"]
        assert repr(panes[name]) == repr(panes[f"Beam's {name}"])  # The types agree too.


def test_every_compiled_sketch_gives_the_same_results_timestamps_and_panes():
    assert_as_beams_own(skewed(["a", "é", "", "x" * 40, *"bcdefg"]), FNS, hint=tuple[str, object])


@pytest.mark.parametrize(
    "window", [FixedWindows(7), SlidingWindows(20, 8), bs.CalendarWindows("day")], ids=type
)
def test_results_stay_in_their_windows(window):
    assert_as_beams_own(skewed([*"abcdef"], 400), COUNTS, window)


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        (["1", 1, b"1", 1.5, None, (1, "a"), 2**70, Place("fr", 1), Account(1)], object),
        ([Place("fr", 1), Place("fr", 2)], Place),
        ([-1, 0, 2**62], int),
    ],
    ids=["any", "named tuples", "integers"],
)
def test_keys_come_back_in_their_own_types(keys, hint):
    assert_as_beams_own(skewed(keys, 100), COUNTS, hint=tuple[hint, object])


def test_a_key_need_not_be_hashable():
    pairs = beam.Map(lambda item: ([item % 2, "a"], item)).with_output_types(tuple[object, int])
    fn = bs.DistinctCountFn()
    in_blocks = beam.ptransform_fn(lambda pcoll: combine_in_blocks(pcoll, fn, "Count"))
    results = apply(range(5), pairs | in_blocks())
    assert sorted((key, count.value) for key, count in results) == [([0, "a"], 3), ([1, "a"], 2)]


def test_weights_stay_with_their_items_when_some_items_are_missing():
    events = [(at, (key, (item, int(at) + 30))) for at, (key, item) in skewed([*"abc"], 300)]
    fns = {
        "counts": bs.BuildFn(bs.CountSketch(width=16), weighted=True),
        "quantiles": bs.QuantilesFn(weighted=True),
    }
    assert_as_beams_own(events, fns)


def test_a_worker_short_of_memory_counts_every_pair_once(monkeypatch):
    monkeypatch.setattr(partials, "MAX_HELD_BYTES", 30_000)
    pairs = [(0, (number % 300, number % 7)) for number in range(20_000)]
    assert_as_beams_own(pairs, COUNTS, FixedWindows(5))


def test_an_item_that_cannot_be_counted_is_refused_in_our_words():
    with pytest.raises(Exception, match="set"):
        apply([("key", {1})], bs.DistinctCount.PerKey())


@pytest.mark.parametrize(
    ("into", "suits"),
    [
        (beam.WindowInto(FixedWindows(5), allowed_lateness=5), True),
        (beam.WindowInto(Sessions(5)), False),
        (
            beam.WindowInto(FixedWindows(5), timestamp_combiner=TimestampCombiner.OUTPUT_AT_LATEST),
            False,
        ),
        (
            beam.WindowInto(
                FixedWindows(5),
                trigger.AfterWatermark(early=trigger.AfterCount(2)),
                trigger.AccumulationMode.ACCUMULATING,
            ),
            False,
        ),
    ],
    ids=["once", "sessions", "latest", "early"],
)
def test_blocks_are_used_only_where_panes_do_not_depend_on_the_key(into, suits):
    pairs = beam.Pipeline(options=PipelineOptions(ENGINE)) | beam.Create([("a", 1)]) | into
    assert suits_blocks(pairs, FNS["distinct"]) == (suits and stores.AVAILABLE)
