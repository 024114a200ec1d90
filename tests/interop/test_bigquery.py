import base64
import pickle

import numpy as np
import pyarrow as pa
import pytest
from zetasketch_py import HyperLogLogPlusPlus

import beam_sketches as bs
from beam_sketches.interop import bigquery_format
from beam_sketches.interop.bigquery_state import State
from beam_sketches.kernels.foreign import add_entries
from beam_sketches.sketches.framework import containers
from tests.support.data import vectors

MAKERS = {"long": int, "str": "v{}".format, "bytes": lambda i: b"b%d" % i}


def of(items, precision=10, sparse_precision=None):
    sketch = bs.BigQueryHll(precision=precision, sparse_precision=sparse_precision)
    sketch.update(items)
    return sketch


def merged(*sketches):
    return bs.MergeFn().apply(sketches)


def with_fields(sketch, **fields):
    return bigquery_format.write(bigquery_format.read(sketch.export())._replace(**fields))


def test_export_is_byte_for_byte_what_zetasketch_java_wrote():
    cases = [case for case in vectors("zetasketch_java")["cases"] if case["type"] in MAKERS]
    assert len(cases) > 100
    for case in cases:
        data = base64.b64decode(case["b64"])
        items = list(map(MAKERS[case["type"]], range(case["lo"], case["hi"])))
        # A sketch learns its type from its items, so an empty one must be told by loading.
        sketch = of(items, case["p"], case["sp"]) if items else bs.BigQueryHll.load(data)
        assert sketch.export() == data
        assert sketch == bs.BigQueryHll.load(data)


def test_every_java_vector_survives_loading_and_has_javas_estimate_while_sparse():
    for case in vectors("zetasketch_java")["cases"]:
        data = base64.b64decode(case["b64"])
        sketch = bs.from_bytes(bs.BigQueryHll.load(data).to_bytes())
        assert sketch.export() == data
        if bigquery_format.read(data).registers:
            assert sketch.estimate().lower <= case["estimate"] <= sketch.estimate().upper
        else:
            assert sketch.estimate().value == case["estimate"]


def test_export_is_byte_for_byte_what_bigquery_was_seen_to_write():
    published = vectors("bigquery")
    for case in published["full"] + published["dense_partial"]:
        sketch = of(case.get("items") or np.arange(*case["range"]), case["p"])
        text = base64.b64encode(sketch.export()).decode()
        if "b64" in case:
            assert text == case["b64"]
        else:
            assert text.startswith(case["b64_prefix"])
            assert text.endswith(case["b64_suffix"])


@pytest.mark.parametrize("size", [10, 600, 5000])
@pytest.mark.parametrize("kind", [int, str])
def test_their_sketch_merged_with_ours_is_their_sketch_of_the_union(kind, size):
    def theirs(items):
        sketch = HyperLogLogPlusPlus(kind, 10, 15)
        for item in items:
            sketch.add(item)
        return sketch

    a, b = list(map(kind, range(size))), list(map(kind, range(size // 2, 2 * size)))
    union = theirs(a + b).to_bytes()
    assert merged(bs.BigQueryHll.load(theirs(a).to_bytes()), of(b)).export() == union
    on_their_side = theirs(a)
    on_their_side.merge(HyperLogLogPlusPlus.from_bytes(of(b).export()))
    assert on_their_side.to_bytes() == union


@pytest.mark.parametrize("size", [0, 90, 1500, 30_000])
@pytest.mark.parametrize(
    "shapes",
    [
        [(11, 16), (13, 18), (10, 15)],
        [(10, 25), (15, 20), (24, 25)],
        [(12, 0), (10, 15), (15, 20)],
    ],
)
def test_mixed_precisions_equal_a_rebuild_at_the_lowest(shapes, size):
    parts = [np.arange(size // 3 * i, size // 3 * (i + 2)) for i in range(3)]
    sketches = [of(part, *shape) for part, shape in zip(parts, shapes, strict=True)]
    before = [sketch.to_bytes() for sketch in sketches]
    expected = of(np.concatenate(parts), *map(min, *shapes))
    assert merged(*sketches).to_bytes() == expected.to_bytes()
    assert merged(*reversed(sketches)).to_bytes() == expected.to_bytes()
    assert [sketch.to_bytes() for sketch in sketches] == before


def test_the_state_is_free_of_order_even_where_zetasketchs_switch_is_not():
    def flagged(register, rank):
        return register << 54 | 1 << (49 - rank)

    def state(*batches):
        result = State(10, 15)
        for hashes in batches:
            result.add(np.array(hashes, np.uint64))
            result.settle()
        return result

    # The gap between these two takes two bytes, and only one once the first has a higher rank.
    low, raised = [flagged(1, 1), flagged(3, 1)], [flagged(1, 2)]
    plain = [top << 49 for top in range(800) if top % 32][:763]
    assert state(plain + low).as_exported().registers is not None
    assert state(plain + low + raised).as_exported().registers is None
    assert state(plain + low, raised) == state(plain + raised + low)


def test_the_bytes_are_the_same_however_items_arrive_around_the_switch():
    sketch = of(range(22_600), 15)
    for size in range(22_601, 22_700):
        sketch.add(size - 1)
        if size % 3 == 0:
            assert sketch.to_bytes() == of(np.arange(size), 15).to_bytes()
            assert bs.BigQueryHll.load(sketch.export()) == sketch


@pytest.mark.parametrize("null", [None, b""])
def test_null_loads_as_an_empty_sketch_that_lowers_nothing(null):
    empty = bs.BigQueryHll.load(null)
    assert empty == bs.BigQueryHll()
    assert empty.export() is None
    assert empty.estimate()[:3] == (0, 0, 0)
    for precision in (10, 20):
        sketch, carried = of(["a", "b"], precision), pickle.loads(pickle.dumps(empty))
        assert merged(carried, sketch) == merged(sketch, carried) == sketch
    empty.add("a")
    assert merged(empty, of(["b"], 20)) == of(["a", "b"], 15)


def test_an_empty_sketch_made_by_hand_lowers_like_any_other():
    assert merged(of([]), of([1, 2], 20)) == of([1, 2])


@pytest.mark.parametrize(("first", "second"), [(1, "a"), (b"a", 1)])
def test_mixed_types_are_refused_on_every_way_in(first, second, monkeypatch):
    monkeypatch.setattr(containers, "CHUNK_ROWS", 2)
    sketch = bs.BigQueryHll(precision=10)
    for mixed in ([first, second], [first, first, second]):
        with pytest.raises(TypeError, match="one type"):
            sketch.update(mixed)
    with pytest.raises(TypeError, match="no weights"):
        sketch.add(second, 2)
    assert sketch.export() is None
    sketch.add(first)
    for holder in (sketch, sketch.copy(), bs.BigQueryHll.load(of([first]).export())):
        with pytest.raises(TypeError, match="one type"):
            holder.add(second)
        with pytest.raises(TypeError, match="one type"):
            holder.update(pa.array([second]))
        with pytest.raises(bs.IncompatibleSketchError, match="different item types"):
            holder.merge(of([second], 12))
        holder.update(pa.array([second]).filter([False]))
        assert holder == of([first])


def test_accumulators_share_neither_their_type_nor_their_items():
    fn = pickle.loads(pickle.dumps(bs.BuildFn(bs.BigQueryHll(precision=10))))
    assert [fn.apply([1]), fn.apply(["a"]), fn.apply([])] == [of([1]), of(["a"]), of([])]


def test_sketches_of_java_integers_merge_but_take_no_python_integers():
    data = with_fields(of([1]), value_type=7)
    sketch = merged(bs.BigQueryHll.load(data), bs.BigQueryHll.load(data))
    assert sketch.export() == with_fields(of([1, 1]), value_type=7)
    with pytest.raises(TypeError, match="Java Integer"):
        sketch.add(1)


def test_the_number_of_items_never_wraps_around():
    sketch = bs.BigQueryHll.load(with_fields(of([1]), items=2**63 - 2))
    sketch.add(2)
    for refused, value in ((sketch.add, 3), (sketch.update, [3]), (sketch.merge, of([3]))):
        with pytest.raises(OverflowError, match=r"2\*\*63 - 1"):
            refused(value)
    assert sketch.export() == with_fields(of([1, 2]), items=2**63 - 1)


def test_the_answer_is_called_exact_only_when_no_item_can_be_hidden():
    assert of(["a", "b", "c"]).estimate()[:3] == (3, 3, 3)
    assert of(["a", "b", "c", "c"]).estimate()[:3] == (3, 3, 3.5)


def test_entries_that_were_left_sparse_past_the_switch_load_as_registers():
    hashes = bs.BigQueryHll()._prepare_items(np.arange(800))[0].hashes
    data = with_fields(of([0]), items=800, entries=add_entries(b"", hashes, 10, 15))
    assert bs.BigQueryHll.load(data).to_bytes() == of(range(800)).to_bytes()


def test_fields_are_read_in_any_order_and_unknown_ones_are_skipped():
    data = of([1, 2, 3]).export()
    unknown = b"\x28\x01" + b"\x31" + bytes(8) + b"\x3a\x02hi" + b"\x45" + bytes(4)
    assert bs.BigQueryHll.load(data[8:] + unknown + data[:8]).export() == data


@pytest.mark.parametrize(
    ("size", "fields"),
    [
        (3, {"precision": 9}),
        (3, {"precision": 25, "sparse_precision": 25}),
        (3, {"sparse_precision": 9}),
        (3, {"sparse_precision": 0}),
        (3, {"value_type": 4}),
        (3, {"items": 2}),
        (3, {"items": 2**63}),
        (3, {"entries": b"\x01\x00"}),  # a repeat
        (3, {"entries": b"\x20"}),  # it tells no rank, and has no flag
        (3, {"entries": b"\x80\x80\x04"}),  # flagged, with rank 0
        (3, {"entries": b"\x01\x80"}),
        (3000, {"precision": 11}),
        (3000, {"registers": bytes([56]) * 1024}),
    ],
)
def test_states_that_no_input_leads_to_are_refused(size, fields):
    with pytest.raises(bs.CorruptSketchError, match="not a BigQuery"):
        bs.BigQueryHll.load(with_fields(of(range(size)), **fields))


def test_sizes_follow_bigquerys_limits():
    assert repr(bs.BigQueryHll()) == "BigQueryHll(precision=15, sparse_precision=20)"
    assert bs.BigQueryHll(precision=22).sparse_precision == 25
    assert bs.BigQueryHll(error=0.5).precision == 10
    assert bs.BigQueryHll(error=0.01).precision == bs.HyperLogLog(error=0.01).precision
    for arguments in ({"precision": 9}, {"precision": 25}, {"sparse_precision": 14}):
        with pytest.raises(ValueError, match="precision must be from"):
            bs.BigQueryHll(**arguments)
    with pytest.raises(ValueError, match="allow a larger error"):
        bs.BigQueryHll(error=1e-4)
