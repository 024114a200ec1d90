import pickle

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.internal import pickler
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, SlidingWindows

import beam_sketches as bs
from tests.support.pipelines import apply, apply_in_windows
from tests.support.sketches import filled
from tests.support.streams import panes_of, stream

EMPTY = bs.Distribution(0, 0, None, None, [])


def of(values, weights=None):
    return filled(bs.AdaptiveHistogram(), values, weights).distribution()


def exact(rank, value):
    return bs.Quantile(rank, value, value, value)


def events(rows=6000):
    """One key has more different values than the histogram has buckets, and one has none."""
    rng = np.random.default_rng(0)
    keys = np.minimum(rng.zipf(2, rows), 20)
    values = pa.array(rng.lognormal(3, 1.5, rows), mask=(keys == 5) | (rng.random(rows) < 0.05))
    return pa.table({"key": keys, "ms": values, "n": rng.integers(0, 4, rows)})


def by_key(table):
    return {key: table.filter(table["key"].to_numpy() == key) for key in range(1, 21)}


def test_the_default_is_the_median_and_the_90th_and_99th_percentiles():
    quantiles = [exact(0.5, 50), exact(0.9, 90), exact(0.99, 99)]
    assert apply(range(1, 101), bs.Quantiles.Globally()) == [(100, 5050, 1, 100, quantiles)]


def test_no_values_give_an_empty_distribution():
    assert apply([], bs.Quantiles.Globally()) == [EMPTY]
    assert apply([("a", None)], bs.Quantiles.PerKey()) == [("a", EMPTY)]


@pytest.mark.parametrize("fanout", [None, 4])
def test_each_key_gets_the_answer_of_one_pass(fanout):
    table = events()
    pairs = zip(table["key"].to_pylist(), table["ms"].to_pylist(), strict=True)
    found = dict(apply(pairs, bs.Quantiles.PerKey(fanout=fanout)))
    assert found == {key: of(rows["ms"]) for key, rows in by_key(table).items()}


def test_fanout_counts_each_sliding_window_once():
    found = apply_in_windows(
        [(1, 10), (6, 20)], SlidingWindows(10, 5), bs.Quantiles.Globally(fanout=4)
    )
    assert found == [((-5, 5), of([10])), ((0, 10), of([10, 20])), ((5, 15), of([20]))]


def test_each_pane_of_a_stream_answers_for_all_so_far():
    windows = beam.WindowInto(
        FixedWindows(60),
        trigger=trigger.AfterWatermark(late=trigger.AfterCount(1)),
        accumulation_mode=trigger.AccumulationMode.ACCUMULATING,
        allowed_lateness=600,
    )
    script = [[(1, ("a", 5)), (2, ("a", 7))], [(3, ("a", 1))], 61, [(4, ("a", 100))]]
    panes = panes_of(lambda p: {"ms": p | stream(script) | windows | bs.Quantiles.PerKey()})["ms"]
    assert [pane.value for pane in panes] == [("a", of([1, 5, 7])), ("a", of([1, 5, 7, 100]))]


def test_weights_batches_and_another_sketch():
    assert bs.QuantilesFn(weighted=True).apply([(1, 9), (2, 1)]) == of([1] * 9 + [2])
    assert bs.QuantilesFn(input_batched=True).apply([np.arange(3), [3], None]) == of(range(4))
    kll = bs.Quantiles.Globally(ranks=[0.5], sketch=bs.DataSketchesKll())
    assert apply([3, 1, 2], kll) == [(3, None, 1, 3, [exact(0.5, 2)])]


def test_it_aggregates_a_field_of_rows():
    rows = [beam.Row(key="a", ms=1.0), beam.Row(key="a", ms=3.0)]
    (row,) = apply(rows, beam.GroupBy("key").aggregate_field("ms", bs.QuantilesFn(), "latency"))
    assert row.latency == of([1, 3])


def grouped():
    plain = bs.GroupTablesBy("key").aggregate_field("ms", bs.QuantilesFn(), "plain")
    return plain.aggregate_field("ms", bs.QuantilesFn(), "weighted", weight="n")


def test_tables_give_the_answers_of_rows():
    table = events()
    found = {row.key: row[1:] for row in apply(table.to_batches(1000), grouped())}
    assert found == {
        key: (of(rows["ms"]), of(rows["ms"], rows["n"])) for key, rows in by_key(table).items()
    }


def test_the_result_column_has_one_type_even_with_no_values():
    quantile = pa.struct([(name, pa.float64()) for name in bs.Quantile._fields])
    totals = [("count", pa.int64()), *((name, pa.float64()) for name in ("sum", "min", "max"))]
    (found,) = apply([by_key(events())[5]], grouped().as_tables())
    assert found["plain"].type == pa.struct([*totals, ("quantiles", pa.list_(quantile))])
    assert found["plain"].to_pylist() == [EMPTY._asdict()]


def test_a_pickled_fn_names_no_kernel_and_works():
    fn = bs.QuantilesFn(ranks=(rank for rank in [0.25]))
    assert b"kernels" not in pickle.dumps(fn)
    assert pickler.roundtrip(fn).apply([1, 2]).quantiles == [exact(0.25, 1)]


def test_other_ranks_give_another_label():
    assert bs.Quantiles.PerKey(ranks=[0.5]).label != bs.Quantiles.PerKey().label


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"ranks": [50, 99]}, ValueError, "write 0.5"),
        ({"ranks": 0.5}, TypeError, "a list of numbers"),
        ({"sketch": bs.UltraLogLog()}, TypeError, "use AdaptiveHistogram or DataSketchesKll"),
        ({"sketch": bs.DataSketchesKll}, TypeError, r"such as DataSketchesKll\(\)"),
        ({"sketch": filled(bs.AdaptiveHistogram(), [1])}, ValueError, "not empty"),
    ],
)
def test_a_bad_argument_is_refused_when_the_pipeline_is_built(arguments, error, message):
    with pytest.raises(error, match=message):
        bs.Quantiles.PerKey(**arguments)
