"""What a program can do with Beam's own combiners, it can do with ours."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.window import FixedWindows, TimestampedValue
from apache_beam.typehints import TypeCheckError
from apache_beam.typehints.schemas import named_fields_from_element_type, schema_from_element_type

import beam_sketches as bs
from tests.support.pipelines import ENGINE, apply, run

PAIRS = [("x", "a"), ("x", "b"), ("y", "a")]


def taking(hint):
    def same(value):
        return value

    same.__annotations__ = {"value": hint}
    return beam.Map(same)


def pairs():
    return beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"])) | beam.Create(PAIRS)


@pytest.mark.parametrize("fanout", [None, 2])
def test_a_hint_may_leave_out_none_and_may_name_the_class_of_a_merged_sketch(fanout):
    source = pairs()
    built = source | bs.Build.PerKey(bs.UltraLogLog())
    initialized = source | bs.HllCount.Init.PerKey(fanout=fanout)
    sketch_hints = [
        object,
        bs.Sketch | int | None,
        bs.Sketch,
        bs.Sketch | None,
        bs.UltraLogLog,
        bs.UltraLogLog | None,
    ]
    bytes_hints = [bytes, bytes | None]
    for keyed, merge, hints in [
        (built, bs.Merge, sketch_hints),
        (initialized, bs.HllCount.MergePartial, bytes_hints),
    ]:
        per_key = keyed | merge.PerKey(fanout=fanout)
        values = per_key | f"{merge} values" >> beam.Values()
        overall = values | merge.Globally(fanout=fanout).without_defaults()
        for hint in hints:
            _ = per_key | f"{hint} per key" >> taking(tuple[str, hint])
            _ = values | f"{hint} values" >> taking(hint)
            _ = overall | f"{hint} overall" >> taking(hint)
        with pytest.raises(TypeCheckError):
            _ = overall | f"{merge} wrong" >> taking(int)


def test_a_hint_without_none_runs_and_none_still_crosses_a_shuffle():
    def size(pair: tuple[str, bytes]) -> tuple[str, int]:
        return pair[0], bs.BigQueryHll.load(pair[1]).estimate().value

    steps = bs.HllCount.Init.PerKey() | beam.Reshuffle() | beam.Map(size)
    assert sorted(apply([*PAIRS, ("z", None)], steps)) == [("x", 2), ("y", 1), ("z", 0)]


def test_the_hints_hold_when_beam_checks_every_element():
    steps = (
        bs.Build.PerKey(bs.UltraLogLog()) | bs.Merge.PerKey() | beam.Values() | taking(bs.Sketch)
    )
    merged = apply(PAIRS, steps, *ENGINE, "--runtime_type_check")
    assert sorted(sketch.estimate().value for sketch in merged) == [1, 2]


def test_bytes_that_may_be_none_are_a_nullable_field_of_a_schema():
    rows = pairs() | bs.HllCount.Init.PerKey() | beam.Map(lambda pair: beam.Row(sketch=pair[1]))
    (field,) = schema_from_element_type(rows.element_type).fields
    assert field.type.nullable
    assert named_fields_from_element_type(rows.element_type) == [("sketch", bytes | None)]


@pytest.mark.parametrize("arguments", [{}, {"fanout": 2}, {"exact": True}], ids=str)
def test_a_singleton_view_gives_each_window_its_result_or_that_of_no_input(arguments):
    def in_windows(pipeline, label, events):
        stamped = beam.Create(events) | beam.MapTuple(TimestampedValue)
        return pipeline | label >> (stamped | beam.WindowInto(FixedWindows(10)))

    def build(pipeline):
        items = in_windows(pipeline, "Items", [("a", 1), ("b", 2), ("a", 11)])
        view = items | bs.HeavyHitters.Globally(**arguments).as_singleton_view()
        probes = in_windows(pipeline, "Probes", [(at, at) for at in (5, 15, 25)])
        return probes | beam.Map(lambda at, ranking: (at, ranking.total), view)

    assert sorted(run(build)) == [(5, 2), (15, 1), (25, 0)]


def test_our_transforms_have_every_method_of_beams():
    for ours, theirs in [
        (bs.DistinctCount.Globally, beam.CombineGlobally),
        (bs.DistinctCount.PerKey, beam.CombinePerKey),
    ]:
        chaining = {name for name in dir(theirs) if name.startswith(("with", "as_singleton"))}
        assert chaining and chaining <= set(dir(ours))


def test_the_methods_change_a_copy():
    plain = bs.DistinctCount.Globally()
    assert plain.with_fanout(3).label == bs.DistinctCount.Globally(fanout=3).label != plain.label
    assert plain.with_fanout(0).label == plain.with_fanout(None).label == plain.label
    assert apply([], plain.with_defaults(False)) == []
    assert apply([], plain.without_defaults().with_defaults()) == [bs.Estimate(0, 0, 0, 0.95)]


@pytest.mark.parametrize("exact", [False, True])
def test_a_hot_key_fanout_may_be_a_function_of_the_key(exact):
    def only_for_x(key):
        return {"x": 8, "y": 0}[key]

    top = bs.HeavyHitters.PerKey(exact=exact).with_hot_key_fanout(only_for_x)
    assert top.label.endswith("[fanout=by key]")
    totals = top | beam.MapTuple(lambda key, ranking: (key, ranking.total))
    assert sorted(apply(PAIRS, totals)) == [("x", 2), ("y", 1)]
    with pytest.raises((KeyError, RuntimeError), match="unknown"):
        apply([("unknown", "a")], top)


class Shop(NamedTuple):
    name: str


@dataclass(frozen=True)
class Till:
    number: int


class Colour(Enum):
    RED = 1


@pytest.mark.parametrize("fanout", [None, 2], ids=str)
def test_every_key_that_beam_takes_comes_back_as_beam_gives_it(fanout):
    keys = [None, 2, 2.5, 2**70, "2", b"2", (2, "a"), Shop("a"), Till(2), Colour.RED]

    def build(pipeline):
        keyed = pipeline | beam.Create([(key, item) for key in keys for item in "aba"])
        ours = keyed | bs.DistinctCount.PerKey().with_hot_key_fanout(fanout)
        theirs = keyed | beam.CombinePerKey(bs.DistinctCountFn())
        return (ours, theirs) | beam.Flatten() | beam.Map(repr)

    expected = [repr((key, bs.Estimate(2.0, 2.0, 2.0, 0.95))) for key in keys]
    assert sorted(run(build)) == sorted(2 * expected)
