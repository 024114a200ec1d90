"""A column of states in; the CombineFn's result for each out, as an Arrow column."""

from functools import singledispatch

import apache_beam as beam
import numpy as np
import pyarrow as pa

from beam_sketches.hashing.arrow_decoding import decode_array
from beam_sketches.sketches.framework.answers import stored_forms
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.production.frequency.ranking_columns import ranking_columns
from beam_sketches.sketches.results import Estimate, Hitter, Ranking
from beam_sketches.transforms.blocks.results import estimate_bounds, has_our_output, results_of
from beam_sketches.transforms.build import BuildFn
from beam_sketches.transforms.estimate_fn import EstimateFn
from beam_sketches.transforms.heavy_hitters import HeavyHittersFn
from beam_sketches.transforms.hll_count import HllInitFn
from beam_sketches.transforms.merge import MergeFn


def result_column(
    fn: beam.CombineFn, states: pa.LargeBinaryArray, item_type: pa.DataType
) -> pa.Array:
    """Return a struct for each result that is a named tuple, and the bytes of each sketch."""
    return (typed_column if has_our_output(fn) else _inferred_column)(fn, states, item_type)


def _inferred_column(
    fn: beam.CombineFn, states: pa.LargeBinaryArray, item_type: pa.DataType
) -> pa.Array:
    cells = [_as_cell(result) for result in results_of(fn, states)]
    try:
        return pa.array(cells)
    except (pa.ArrowException, OverflowError) as error:
        raise TypeError(
            f"as_tables() cannot make a column of the results of {fn.default_label()} ({error}); "
            "leave as_tables() out to get rows"
        ) from None


def _as_cell(result: object) -> object:
    if isinstance(result, Sketch):
        return result.to_bytes()
    if not isinstance(result, list | tuple):
        return result
    cells, names = map(_as_cell, result), getattr(result, "_fields", None)
    return list(cells) if names is None else dict(zip(names, cells, strict=True))


# Each of our CombineFns registers here, so that its column has one type whatever the results are.
typed_column = singledispatch(_inferred_column)


@typed_column.register
def _estimates(fn: EstimateFn, states: pa.LargeBinaryArray, item_type: pa.DataType) -> pa.Array:
    fields = [*estimate_bounds(fn, states), np.full(len(states), fn.confidence)]
    return pa.StructArray.from_arrays(fields, Estimate._fields)


@typed_column.register
def _rankings(fn: HeavyHittersFn, states: pa.LargeBinaryArray, item_type: pa.DataType) -> pa.Array:
    found = ranking_columns(states, top=fn.top, share=fn.share, min_weight=fn.min_weight)
    fields = [decode_array(found.forms, item_type), found.lowers, found.lowers, found.uppers]
    offsets = np.concatenate([[0], found.lengths.cumsum()]).astype(np.int32)
    hitters = pa.ListArray.from_arrays(offsets, pa.StructArray.from_arrays(fields, Hitter._fields))
    return pa.StructArray.from_arrays([hitters, found.totals, found.max_errors], Ranking._fields)


@typed_column.register
def _sketches(fn: BuildFn, states: pa.LargeBinaryArray, item_type: pa.DataType) -> pa.Array:
    return stored_forms(fn.sketch, states).cast(pa.binary())


@typed_column.register(MergeFn)
@typed_column.register(HllInitFn)
def _bytes(fn: beam.CombineFn, states: pa.LargeBinaryArray, item_type: pa.DataType) -> pa.Array:
    return _inferred_column(fn, states, item_type).cast(pa.binary())
