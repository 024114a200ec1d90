"""One ``aggregate_field``: from a table's columns to each group's accumulator."""

from collections.abc import Callable, Sequence
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow.compute as pc

from beam_sketches import kernels
from beam_sketches.hashing.arrow import encode_tuples, plain
from beam_sketches.transforms.sketch_fn import SketchFn
from beam_sketches.transforms.tables.groups import Groups, Rows

# (accumulator, group number) -> accumulator
Adder = Callable[[Any, int], Any]


class Aggregation:
    def __init__(self, field: str | Sequence[str], fn: Any, dest: str, weight: str | None) -> None:
        self._composite = isinstance(field, list | tuple)
        self._fields: list[Any] = list(field) if isinstance(field, list | tuple) else [field]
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
        if isinstance(fn, SketchFn):
            if weight is not None:
                fn.sketch.require_weights()
            if weight is None and fn.weighted:
                raise ValueError("with weighted=True, name the column of weights with weight=")
            if fn.input_batched and (self._composite or weight is not None):
                raise ValueError("with input_batched=True, give one list column and no weight=")
        elif weight is not None:
            raise TypeError("weight= needs a CombineFn of beam_sketches that takes weights")

    def prepare(self, table: Any, groups: Groups) -> Adder:
        """Do the work for all rows, and return what adds one group's rows to its accumulator."""
        if isinstance(self.fn, SketchFn):
            return self._prepare_sketches(table, groups)
        # Any other CombineFn can only be given Python values.
        order, bounds = _deal(np.arange(len(table)), groups.of_row, len(groups.first_rows))
        columns = [plain(table[name]).take(order).to_pylist() for name in self._fields]
        values = list(zip(*columns, strict=True)) if self._composite else columns[0]
        return lambda accumulator, group: self.fn.add_inputs(
            accumulator, values[bounds[group] : bounds[group + 1]]
        )

    def _prepare_sketches(self, table: Any, groups: Groups) -> Adder:
        empty, of_row = self.fn.sketch, groups.of_row
        items = table[self._fields[0]]
        if self._composite:
            items = encode_tuples([table[name] for name in self._fields])
        elif self.fn.input_batched:
            lists = plain(items)
            of_row = of_row.repeat(pc.list_value_length(lists).fill_null(0).to_numpy())
            items = lists.flatten()
        digest, present = empty._prepare_items(items)
        weights = None if self._weight is None else table[self._weight]
        weights = empty._checked_weights(weights, present)
        of_row = of_row if present is None else of_row[present]
        digest, bounds = _deal(digest, of_row, len(groups.first_rows))
        if weights is not None:
            weights, _ = _deal(weights, of_row, len(groups.first_rows))

        def add(sketch: Any, group: int) -> Any:
            rows = slice(bounds[group], bounds[group + 1])
            sketch._add_prepared(digest[rows], None if weights is None else weights[rows])
            return sketch

        return add


def _deal(values: Any, groups: Rows, count: int) -> tuple[Any, list[int]]:
    """Return the values in the order of their groups, and the bounds of the groups."""
    if count == 1:
        return values, [0, len(values)]
    if type(values) is np.ndarray and values.itemsize == 8:
        dealt, bounds = kernels.sort_by_group(values, groups, count)
        return dealt, bounds.tolist()
    order, bounds = kernels.sort_by_group(np.arange(len(values)), groups, count)
    return values.take(order), bounds.tolist()
