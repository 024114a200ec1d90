import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.combiners import TupleCombineFn
from apache_beam.transforms.display import DisplayData
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows
from apache_beam.typehints.schemas import named_tuple_to_schema

import beam_sketches as bs
from tests.support.pipelines import apply, apply_in_windows, run
from tests.support.subjects import ALL

PAIRS = [("x", "a"), ("x", "b"), ("x", "a"), ("y", "c"), ("y", None)]
with_and_without_fanout = pytest.mark.parametrize("fanout", [None, 4])


def exactly(value):
    return bs.Estimate(value, value, value, 0.95)


def ranking(total, *counts):
    return bs.Ranking([bs.Hitter(item, n, n, n) for item, n in counts], total, 0)


@with_and_without_fanout
@pytest.mark.parametrize(
    ("transform", "per_key", "overall", "empty"),
    [
        (bs.DistinctCount, [exactly(2), exactly(1)], exactly(3), exactly(0)),
        (bs.SecondMoment, [exactly(5), exactly(1)], exactly(6), exactly(0)),
        (
            bs.HeavyHitters,
            [ranking(3, ("a", 2), ("b", 1)), ranking(1, ("c", 1))],
            ranking(4, ("a", 2), ("b", 1), ("c", 1)),
            ranking(0),
        ),
    ],
    ids=["distinct", "f2", "top"],
)
def test_answers_per_key_globally_and_for_no_input(transform, per_key, overall, empty, fanout):
    def build(pipeline):
        pairs = pipeline | beam.Create(PAIRS)
        nothing = pipeline | "Nothing" >> beam.Create([])
        branches = {
            "keys": pairs | transform.PerKey(fanout=fanout),
            "all": pairs | beam.Values() | transform.Globally(fanout=fanout),
            "none": nothing | "Empty" >> transform.Globally(fanout=fanout),
        }
        named = [
            branch
            | name >> beam.Map(lambda value, name: (name, value), name).with_output_types(object)
            for name, branch in branches.items()
        ]
        return named | beam.Flatten()

    assert sorted(run(build), key=repr) == [
        ("all", overall),
        ("keys", ("x", per_key[0])),
        ("keys", ("y", per_key[1])),
        ("none", empty),
    ]


@with_and_without_fanout
@pytest.mark.parametrize(
    ("windowing", "events", "totals"),
    [
        (FixedWindows(60), [(1, "a"), (1, "b"), (61, "a")], {(0, 60): 2, (60, 120): 1}),
        (SlidingWindows(10, 5), [(1, "a"), (6, "b")], {(-5, 5): 1, (0, 10): 2, (5, 15): 1}),
        (Sessions(10), [(1, "a"), (8, "a"), (40, "b")], {(1, 18): 2, (40, 50): 1}),
    ],
    ids=["fixed", "sliding", "sessions"],
)
def test_each_window_is_counted_once(windowing, events, totals, fanout):
    results = apply_in_windows(events, windowing, bs.HeavyHitters.Globally(fanout=fanout))
    assert [(span, result.total) for span, result in results] == list(totals.items())
    keyed = [(seconds, ("key", item)) for seconds, item in events]
    results = apply_in_windows(keyed, windowing, bs.HeavyHitters.PerKey(fanout=fanout))
    assert [(span, result.total) for span, (_, result) in results] == list(totals.items())


@with_and_without_fanout
def test_built_sketches_and_their_bytes_merge_to_one_pass(fanout):
    pairs = [(i % 7, i % 300) for i in range(1000)]
    build = bs.Build.PerKey(bs.CountSketch(width=32), fanout=fanout)
    stored = beam.MapTuple(lambda key, sketch: sketch.to_bytes() if key % 2 else sketch)
    (merged,) = apply(pairs, build | stored | bs.Merge.Globally(fanout=fanout))
    assert merged == bs.BuildFn(bs.CountSketch(width=32)).apply([item for _, item in pairs])


@with_and_without_fanout
def test_merging_nothing_gives_none(fanout):
    assert apply([], bs.Merge.Globally(fanout=fanout)) == [None]
    assert apply([("key", None)], bs.Merge.PerKey(fanout=fanout)) == [("key", None)]


@pytest.mark.parametrize("arguments", [{}, {"fanout": 4}, {"exact": True}], ids=str)
def test_without_defaults_drops_only_the_result_for_empty_input(arguments):
    top = bs.HeavyHitters.Globally(**arguments)
    assert apply([], top.without_defaults()) == []
    assert apply(["a"], top.without_defaults()) == [ranking(1, ("a", 1))]
    assert apply([], top) == [ranking(0)]


def test_the_fns_work_in_aggregate_field():
    rows = [beam.Row(country=key, user=user) for key, user in PAIRS[:4]]
    grouped = (
        beam.GroupBy("country")
        .aggregate_field("user", bs.DistinctCountFn(), "visitors")
        .aggregate_field("user", bs.HeavyHittersFn(top=1), "top")
        .aggregate_field("user", bs.SecondMomentFn(), "f2")
    )
    assert sorted(apply(rows, grouped | beam.Map(tuple))) == [
        ("x", exactly(2), ranking(3, ("a", 2)), exactly(5)),
        ("y", exactly(1), ranking(1, ("c", 1)), exactly(1)),
    ]


@pytest.mark.parametrize(
    "flags",
    [
        (),
        ("--runner=BundleBasedDirectRunner",),
        (
            "--runner=FnApiRunner",
            "--direct_num_workers=2",
            "--direct_running_mode=multi_processing",
        ),
    ],
    ids=["default", "bundle-based", "two-processes"],
)
def test_workers_give_the_bytes_of_one_loop_for_every_sketch(flags):
    subjects = [subject for subject in ALL if subject.order_free]
    items = [f"user{i % 900}" for i in range(2000)]
    fn = TupleCombineFn(*(bs.BuildFn(subject.make(seed=1)) for subject in subjects))
    (sketches,) = apply(items, beam.CombineGlobally(fn.with_common_input()), *flags)
    expected = [subject.of(items, seed=1).to_bytes() for subject in subjects]
    assert [sketch.to_bytes() for sketch in sketches] == expected


def test_results_have_types_and_schemas():
    pairs = beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"])) | beam.Create(
        PAIRS[:4]
    )
    for fanout in (None, 2):
        counted = pairs | bs.DistinctCount.PerKey(fanout=fanout)
        assert counted.element_type == beam.typehints.KV[str, bs.Estimate]
    for result in (bs.Estimate, bs.Ranking, bs.Hitter):
        assert tuple(f.name for f in named_tuple_to_schema(result).fields) == result._fields
    selected = bs.DistinctCount.Globally() | beam.Select("value") | beam.Map(tuple)
    assert apply(["a"], selected) == [(1,)]


def test_results_keep_their_types_through_a_shuffle():
    top = bs.HeavyHitters.PerKey() | beam.Reshuffle()
    ((_, result),) = apply([("key", ("a", 1))], top)
    assert result.hitters[0].item == ("a", 1)
    ((_, result),) = apply([("key", "a")], bs.DistinctCount.PerKey() | beam.Reshuffle())
    assert isinstance(result, bs.Estimate)


def test_labels_tell_arguments_apart_and_name_no_line():
    pipeline = beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"]))
    items = pipeline | beam.Impulse()
    for transform in (bs.DistinctCount, bs.HeavyHitters, bs.SecondMoment):
        for arguments in ({}, {"error": 0.3}, {"fanout": 2}):
            _ = items | transform.Globally(**arguments)
    steps = [step.unique_name for step in pipeline.to_runner_api().components.transforms.values()]
    assert not [step for step in steps if "lambda" in step or ".py" in step]


def test_display_data_names_the_sketch_and_the_kernels():
    items = DisplayData.create_from(bs.DistinctCount.PerKey(seed=4)).items
    shown = {item.key: item.value for item in items}
    assert shown["sketch"] == "UltraLogLog(precision=13, seed=4)"
    assert shown["kernels"] == bs.kernels_in_use()
