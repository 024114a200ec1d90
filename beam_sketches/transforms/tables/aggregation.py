"""One ``aggregate_field``: from a table's columns to the rows that its groups count."""

from collections.abc import Callable, Sequence
from typing import cast

import apache_beam as beam
import numpy as np
import pyarrow as pa

from beam_sketches.hashing.arrow import check_text, encode_tuples
from beam_sketches.hashing.layouts import list_members, plain, plain_type
from beam_sketches.kernels.common import Rows
from beam_sketches.sketches.framework.batch import Batch, Chunk, object_array
from beam_sketches.sketches.framework.traits import Question
from beam_sketches.transforms.heavy_hitters import HeavyHittersFn
from beam_sketches.transforms.sketch_fn import SketchFn


class Aggregation:
    def __init__(
        self,
        field: str | Sequence[str],
        fn: beam.CombineFn | Callable[..., object],
        dest: str,
        weight: str | None,
    ) -> None:
        self._composite = isinstance(field, list | tuple)
        self._fields = list(field) if isinstance(field, list | tuple) else [cast(str, field)]
        self._weight = weight
        self.columns: list[str] = [*self._fields, *([] if weight is None else [weight])]
        self.dest = dest
        if not self._fields or not all(isinstance(name, str) for name in (*self.columns, dest)):
            raise TypeError(
                "aggregate_field takes column names: a field (or a list of them, for a composite "
                f"item), a CombineFn, a dest and maybe a weight, not {field!r} and {dest!r}"
            )
        if isinstance(fn, type) and issubclass(fn, beam.CombineFn):
            raise TypeError(f"pass an instance, {fn.__name__}(), not the class")
        self.fn = beam.CombineFn.maybe_from_callable(fn, has_side_inputs=False)
        self._batched = self._lists_items = False
        if isinstance(fn, SketchFn):
            self._batched = fn.input_batched
            self._lists_items = Question.HEAVY_HITTERS in fn.sketch.traits.answers
            if weight is not None:
                fn.sketch.require_weights()
            if weight is None and fn.weighted:
                raise ValueError("with weighted=True, name the column of weights with weight=")
            if fn.input_batched and (self._composite or weight is not None):
                raise ValueError("with input_batched=True, give one list column and no weight=")
        elif weight is not None:
            raise TypeError("weight= needs a CombineFn of beam_sketches that takes weights")

    def prepare(self, table: pa.Table, groups: Rows) -> tuple[Batch, Rows]:
        """Given the group of each of the table's rows, return the items and the group of each."""
        columns = [table[name] for name in self._fields]
        if not isinstance(self.fn, SketchFn):
            # Any other CombineFn can only be given Python values.
            cells = [plain(column).to_pylist() for column in columns]
            values = list(zip(*cells, strict=True)) if self._composite else cells[0]
            return Batch(object_array(values)), groups
        items: Chunk = columns[0]
        if self._composite:
            for column in columns if self._lists_items else ():
                check_text(plain(column))
            items = encode_tuples(columns)
        elif self._batched:
            lengths, items = self._members(plain(columns[0]))
            groups = groups.repeat(lengths)
        batch = self.fn.sketch.prepare(items, None if self._weight is None else table[self._weight])
        return batch, batch.select(groups)

    def item_type(self, schema: pa.Schema) -> pa.DataType:
        """Return the type of the items in a result, or the null type if results hold none."""
        if not isinstance(self.fn, HeavyHittersFn):
            return pa.null()
        types = [plain_type(schema.field(name).type) for name in self._fields]
        if self._composite:
            return pa.struct(zip(self._fields, types, strict=True))
        return types[0].field(0).type if self._batched and _is_list(types[0]) else types[0]

    def _members(self, lists: pa.Array) -> tuple[Rows, pa.Array]:
        if lists.null_count == len(lists):
            return np.zeros(len(lists), np.int64), pa.nulls(0)
        if not _is_list(lists.type):
            raise TypeError(
                f"with input_batched=True the column {self._fields[0]!r} must hold lists, not "
                f"{lists.type}; leave input_batched out to count its cells"
            )
        offsets, members = list_members(lists)
        return np.diff(offsets), members


def _is_list(kind: pa.DataType) -> bool:
    return bool(kind.num_fields) and not pa.types.is_struct(kind)
