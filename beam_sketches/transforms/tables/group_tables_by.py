"""``beam.GroupBy(...).aggregate_field(...)`` for Arrow tables."""

import copy
from collections import namedtuple
from collections.abc import Sequence
from functools import cache
from typing import Any

import apache_beam as beam
from apache_beam import typehints
from apache_beam.transforms.window import GlobalWindows

from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.decoding import decode
from beam_sketches.kernels.switch import kernels_in_use
from beam_sketches.transforms.arguments import checked_flag
from beam_sketches.transforms.routes.choose import combine_per_key
from beam_sketches.transforms.tables.aggregation import Aggregation
from beam_sketches.transforms.tables.partials import FinishFn, SketchTables
from beam_sketches.transforms.tables.slices import Slices


class GroupTablesBy(beam.PTransform):
    """Groups the rows of pyarrow Tables or RecordBatches, with no Python work per row.

    Yields a named tuple for each key and window: the key columns, then each ``dest``. A null key is
    a group of its own.

    Args:
        *keys: the names of the key columns. With none, all rows are one group.
        time: the name of a timestamp column that places each row in ``window``. Without it, rows
            stay in the window of their table.
        window: ``FixedWindows`` or ``SlidingWindows``, or a ``beam.WindowInto`` of one, for a
            trigger and lateness.
    """

    def __init__(
        self, *keys: str, time: str | None = None, window: Any = None, precombine: bool = True
    ) -> None:
        super().__init__()
        if (time is None) != (window is None):
            raise ValueError("give both time= and window=, or neither to keep the tables' windows")
        for name in (*keys, *([] if time is None else [time])):
            if not isinstance(name, str):
                raise TypeError(f"columns are given by name, one argument each, not as {name!r}")
        self._precombine = checked_flag("precombine", precombine)
        self._keys, self._window = keys, window
        self._aggregations: tuple[Aggregation, ...] = ()
        self._slices = None
        if time is not None:
            whole = isinstance(window, beam.WindowInto)
            self._slices = Slices(time, window.windowing.windowfn if whole else window)

    def aggregate_field(
        self, field: str | Sequence[str], fn: Any, dest: str, weight: str | None = None
    ) -> "GroupTablesBy":
        """Return a transform that also combines ``field`` with ``fn`` into ``dest``.

        Args:
            field: a column, or a list of columns whose values make one composite item.
            fn: one of our CombineFns. Any other works too, at Python's speed.
            dest: the name of the result.
            weight: a column of integer weights.
        """
        aggregation = Aggregation(field, fn, dest, weight)
        if dest in self._fields():
            raise ValueError(f"the result already has a field {dest!r}; choose another dest")
        extended = copy.copy(self)
        extended._aggregations = (*self._aggregations, aggregation)
        return extended

    def expand(self, tables: Any) -> Any:
        if not self._aggregations:
            raise ValueError("GroupTablesBy has nothing to compute; call .aggregate_field() on it")
        if self._slices and tables.windowing.windowfn != GlobalWindows():
            tables = tables | "Unwindow" >> beam.WindowInto(GlobalWindows())
        sketch = beam.ParDo(SketchTables(self._keys, self._slices, self._aggregations))
        partials = tables | "Sketch" >> sketch.with_output_types(typehints.KV[bytes, Any])
        if self._slices:
            whole = isinstance(self._window, beam.WindowInto)
            partials |= "Window" >> (self._window if whole else beam.WindowInto(self._window))
        finish = FinishFn([aggregation.fn for aggregation in self._aggregations])
        results = combine_per_key(partials, finish, label="Combine", precombine=self._precombine)
        return results | "Name" >> beam.Map(_as_row, self._fields()).with_output_types(Any)

    def default_label(self) -> str:
        dests = ", ".join(aggregation.dest for aggregation in self._aggregations)
        return f"GroupTablesBy({', '.join(self._keys)})[{dests}]"

    def display_data(self) -> dict[str, Any]:
        fns = {f"field {part.dest}": part.fn.default_label() for part in self._aggregations}
        return {"keys": ", ".join(self._keys), "kernels": kernels_in_use(), **fns}

    def _fields(self) -> tuple[str, ...]:
        return *self._keys, *(aggregation.dest for aggregation in self._aggregations)


def _as_row(pair: Any, fields: tuple[str, ...]) -> Any:
    form, (key, results) = pair
    if key is None:  # an empty pane, in which no partial brought the key's values
        key = decode(bytes([Tag.TUPLE]) + form)
    return _make_row(fields, (*key, *results))


def _make_row(fields: tuple[str, ...], values: tuple[Any, ...]) -> Any:
    return _row_type(fields)._make(values)


@cache
def _row_type(fields: tuple[str, ...]) -> Any:
    """A name that is no identifier, such as "user id", becomes its position: ``_0``."""

    def reduce(row: Any) -> Any:
        return _make_row, (fields, tuple(row))

    base = namedtuple("Result", fields, rename=True)  # type: ignore[misc]
    return type("Result", (base,), {"__slots__": (), "__reduce__": reduce})
