import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms.window import FixedWindows

import beam_sketches as bs
from tests.support.pipelines import apply, apply_in_windows

HllCount = bs.HllCount


def exported(items, precision=15):
    sketch = bs.BigQueryHll(precision=precision)
    sketch.update(items)
    return sketch.export()


@pytest.mark.parametrize("fanout", [None, 3])
def test_init_gives_each_key_the_bytes_of_its_items_and_null_for_none(fanout):
    pairs = [("ids", i % 900) for i in range(1000)] + [("names", "ann"), ("nobody", None)]
    assert dict(apply(pairs, HllCount.Init.PerKey(precision=10, fanout=fanout))) == {
        "ids": exported([i % 900 for i in range(1000)], 10),
        "names": exported(["ann"], 10),
        "nobody": None,
    }


def test_merge_partial_skips_nulls_and_equals_a_rebuild_at_the_lowest_precision():
    fine, finer = exported(range(60), 18), exported(range(40, 100), 20)
    pairs = [("a", None), ("a", finer), ("a", b""), ("a", fine), ("b", None), ("b", b"")]
    assert dict(apply(pairs, HllCount.MergePartial.PerKey(fanout=2))) == {
        "a": exported([*range(60), *range(40, 100)], 18),
        "b": None,
    }


def test_extract_gives_integers_and_zero_for_null():
    pairs = [("a", exported(["x", "y", "x"])), ("b", None), ("c", b"")]
    counts = dict(apply(pairs, HllCount.Extract.PerKey()))
    assert counts == {"a": 2, "b": 0, "c": 0}
    assert {type(count) for count in counts.values()} == {int}


@pytest.mark.parametrize(("items", "count"), [([], 0), ([7, 8, 7], 2)])
def test_the_three_steps_chain_globally(items, count):
    steps = HllCount.Init.Globally() | HllCount.MergePartial.Globally()
    assert apply(items, steps | HllCount.Extract.Globally()) == [count]


def test_each_window_gets_its_own_sketch():
    events = [(1, "a"), (1, "b"), (61, "a")]
    assert apply_in_windows(events, FixedWindows(60), HllCount.Init.Globally()) == [
        ((0, 60), exported(["a", "b"])),
        ((60, 120), exported(["a"])),
    ]


def test_the_type_of_the_key_survives_all_three_steps():
    pairs = beam.Pipeline("FnApiRunner") | beam.Create([("a", 1)])
    counts = pairs | HllCount.Init.PerKey() | HllCount.MergePartial.PerKey()
    assert (counts | HllCount.Extract.PerKey()).element_type == beam.typehints.KV[str, int]


def test_a_wrong_precision_is_refused_when_the_pipeline_is_built():
    with pytest.raises(ValueError, match="from 10 to 24"):
        HllCount.Init.PerKey(precision=9)


@pytest.mark.parametrize("cls", [bs.BigQueryHll, bs.DataSketchesHll, bs.ThetaSketch])
def test_the_table_path_gives_each_group_the_sketch_of_its_rows(cls):
    ids = [None if i % 7 == 0 else i for i in range(900)]
    names = [None if i % 5 == 0 else "n" * (i % 11) for i in range(900)]
    table = pa.table({"key": [i % 3 for i in range(900)], "id": ids, "name": names})
    grouping = (
        bs.GroupTablesBy("key")
        .aggregate_field("id", bs.BuildFn(cls()), "ids")
        .aggregate_field("name", bs.BuildFn(cls()), "names")
        .aggregate_field("name", bs.DistinctCountFn(sketch=cls()), "count")
    )
    rows = apply([table[:500], table[500:]], grouping | beam.Map(tuple))
    build = bs.BuildFn(cls()).apply
    assert sorted(rows, key=lambda row: row[0]) == [
        (key, build(ids[key::3]), build(names[key::3]), build(names[key::3]).estimate())
        for key in range(3)
    ]
