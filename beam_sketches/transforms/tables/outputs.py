"""What GroupTablesBy gives: a named tuple for each group, or tables of many groups."""

from collections import namedtuple
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pyarrow as pa
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.decoding import decode
from beam_sketches.transforms.blocks.finished import Finished, ReadResults
from beam_sketches.transforms.blocks.results import results_of
from beam_sketches.transforms.tables.layout import Layout, common_types, key_columns, read_types
from beam_sketches.transforms.tables.result_columns import result_column

WINDOW_COLUMNS = ("window_start", "window_end")
_INSTANT = pa.timestamp("us", "UTC")


class ReadRows(ReadResults):
    def __init__(self, layout: Layout) -> None:
        super().__init__([aggregation.fn for aggregation in layout.aggregations])
        self._names = layout.names

    def read(self, finished: Finished) -> Iterator[WindowedValue]:
        keys = key_columns(finished.keys, read_types(finished.types))
        results = map(results_of, self._fns, finished.states)
        rows = zip(*(key.to_pylist() for key in keys), *results, strict=True)
        return finished.placed(map(partial(tuple.__new__, _row_type(self._names)), rows))


class ReadColumns(ReadResults):
    """Yields a table for each window of the groups."""

    def __init__(self, layout: Layout, *, with_windows: bool) -> None:
        super().__init__([aggregation.fn for aggregation in layout.aggregations])
        self._layout, self._with_windows = layout, with_windows

    def read(self, finished: Finished) -> Iterator[WindowedValue]:
        types, keys = common_types(finished.all_types), self._layout.keys
        columns = dict(zip(keys, key_columns(finished.keys, types), strict=True))
        places, lengths = zip(*finished.runs, strict=True)
        if self._with_windows:
            bounds = [(place.windows[0].start, place.windows[0].end) for place in places]
            for name, times in zip(WINDOW_COLUMNS, zip(*bounds, strict=True), strict=True):
                micros = np.repeat([time.micros for time in times], lengths)
                columns[name] = pa.array(micros, _INSTANT)
        results = map(result_column, self._fns, finished.states, types.types[len(keys) :])
        columns.update(zip(self._layout.names[len(keys) :], results, strict=True))
        table, start = pa.table(columns), 0
        for place, rows in finished.runs:
            # A mere slice would carry all the other windows' rows with it when it is pickled.
            own = table if rows == len(table) else table.take(np.arange(start, start + rows))
            yield place.with_value(own)
            start += rows


def as_row(pair: Any, fields: tuple[str, ...]) -> Any:
    """Make the row of one key's ``(form, (values, results))``."""
    form, (key, results) = pair
    if key is None:  # The pane is empty, so no partial brought the key's values.
        key = decode(bytes([Tag.TUPLE]) + form)
    return make_row(fields, (*key, *results))


def make_row(fields: tuple[str, ...], values: tuple[object, ...]) -> tuple[object, ...]:
    return tuple.__new__(_row_type(fields), values)


@cache
def _row_type(fields: tuple[str, ...]) -> type[tuple[object, ...]]:
    """A name that is no identifier, such as "user id", becomes its position: ``_0``."""

    def reduce(row: tuple[object, ...]) -> tuple[object, ...]:
        return make_row, (fields, tuple(row))

    base = namedtuple("Result", fields, rename=True)  # type: ignore[misc]
    return type("Result", (base,), {"__slots__": (), "__reduce__": reduce})
