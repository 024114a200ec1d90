"""Tables in, one partial result per key and window out; and the CombineFn that finishes them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam import coders
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches.hashing.arrow import encode_tuples, plain
from beam_sketches.transforms.tables.aggregation import Aggregation
from beam_sketches.transforms.tables.columns import select, size_in_bytes
from beam_sketches.transforms.tables.groups import group_rows
from beam_sketches.transforms.tables.slices import Slices

# Python works once per group and batch. So with few groups a batch is small enough to stay in the
# cache, and with many it grows until each group has many rows.
_ROWS_PER_GROUP = 1024
_MIN_BATCH_ROWS = 1 << 17
_MAX_BATCH_ROWS = 1 << 22
_MAX_BATCH_BYTES = 128 << 20

# As many as Beam's own table before the shuffle holds.
_MAX_PARTIALS = 100_000

# The key's values, then an accumulator for each aggregation.
Partial = tuple[Any, list[Any]]


class SketchTables(beam.DoFn):
    """Yields ``(the key's canonical form, partial)``.

    The canonical form is the shuffle key because it is deterministic for every type, and makes
    one group of equal values that come in different types.
    """

    def __init__(
        self, keys: Sequence[str], panes: Slices | None, aggregations: Sequence[Aggregation]
    ) -> None:
        self._keys, self._slices, self._aggregations = keys, panes, aggregations
        self._columns = [*keys, *(name for part in aggregations for name in part.columns)]
        self._columns += [panes.column] if panes else []

    def setup(self) -> None:
        self._batch_rows = _MIN_BATCH_ROWS
        for aggregation in self._aggregations:
            aggregation.fn.setup()

    def teardown(self) -> None:
        for aggregation in self._aggregations:
            aggregation.fn.teardown()

    def start_bundle(self) -> None:
        self._waiting: dict[Any, list[Any]] = {}
        self._waiting_rows = self._waiting_bytes = 0
        self._partials: dict[Any, dict[tuple[int | None, bytes], Partial]] = {}
        self._held = 0

    def process(self, table: Any, window: Any = beam.DoFn.WindowParam) -> Iterator[Any]:
        table = select(table, self._columns)
        if not table.num_rows:
            return
        self._wait(table, window)
        if self._waiting_rows >= self._batch_rows or self._waiting_bytes >= _MAX_BATCH_BYTES:
            yield from self._sketch_waiting(more_to_come=True)

    def finish_bundle(self) -> Iterator[Any]:
        yield from self._sketch_waiting(more_to_come=False)
        yield from self._drain()

    def _wait(self, table: Any, window: Any) -> None:
        self._waiting.setdefault((window, table.schema), []).append(table)
        self._waiting_rows += table.num_rows
        self._waiting_bytes += size_in_bytes(table)

    def _sketch_waiting(self, *, more_to_come: bool) -> Iterator[Any]:
        waiting, self._waiting = self._waiting, {}
        self._waiting_rows = self._waiting_bytes = 0
        for (window, _), tables in waiting.items():
            rest = pa.concat_tables(tables)
            fitting_rows = 1 + _MAX_BATCH_BYTES * rest.num_rows // (size_in_bytes(rest) or 1)
            while rest.num_rows:
                rows = min(2 * self._batch_rows, _MAX_BATCH_ROWS, fitting_rows)
                yield from self._sketch(rest.slice(0, rows), window)
                rest = rest.slice(min(rows, rest.num_rows))
                if more_to_come and 0 < rest.num_rows < min(self._batch_rows, fitting_rows) // 2:
                    self._wait(rest, window)  # too few rows to pay for a visit to every group
                    break

    def _sketch(self, table: Any, window: Any) -> Iterator[Any]:
        columns = [table[name] for name in self._keys]
        starts = self._slices.starts(table) if self._slices else None
        groups = group_rows(columns + ([] if starts is None else [pa.array(starts)]), len(table))
        wanted_rows = _ROWS_PER_GROUP * len(groups.first_rows)
        self._batch_rows = min(max(wanted_rows, _MIN_BATCH_ROWS), _MAX_BATCH_ROWS)
        adders = [aggregation.prepare(table, groups) for aggregation in self._aggregations]
        panes = repeat(None) if starts is None else starts[groups.first_rows].tolist()
        keys = _keys_at(columns, groups.first_rows)

        held = self._partials.setdefault(window, {})
        for group, (pane, (form, key)) in enumerate(zip(panes, keys, strict=False)):
            partial = held.get((pane, form))
            if partial is None:
                if self._held >= _MAX_PARTIALS:
                    yield from self._drain()
                    held = self._partials.setdefault(window, {})
                partial = key, [part.fn.create_accumulator() for part in self._aggregations]
                held[pane, form] = partial
                self._held += 1
            accumulators = partial[1]
            for index, add in enumerate(adders):
                accumulators[index] = add(accumulators[index], group)

    def _drain(self) -> Iterator[Any]:
        for window, partials in self._partials.items():
            end = window.max_timestamp()
            while partials:
                (pane, form), partial = partials.popitem()
                time = end if pane is None else Timestamp(micros=pane)
                yield WindowedValue((form, partial), time, (window,))
        self._partials, self._held = {}, 0


def _keys_at(columns: Sequence[Any], rows: Any) -> Iterator[tuple[bytes, tuple[Any, ...]]]:
    """Yield the canonical form and the values of the key in each of these rows."""
    if not columns:
        yield from repeat((b"", ()), len(rows))
        return
    arrays = [_take(column, rows) for column in columns]
    for start in range(0, len(rows), _MAX_PARTIALS):  # so that few are Python objects at once
        some = [array.slice(start, _MAX_PARTIALS) for array in arrays]
        values = zip(*(array.to_pylist() for array in some), strict=True)
        yield from zip(encode_tuples(some).slices(), values, strict=True)


def _take(column: Any, rows: Any) -> Any:
    try:
        return plain(column.take(rows))
    except pa.ArrowNotImplementedError:  # views and run-end encoding
        return plain(column).take(rows)


class FinishFn(beam.CombineFn):
    """Partials in; the key's values (None for an empty pane) and the results out."""

    def __init__(self, fns: Sequence[Any]) -> None:
        super().__init__()
        self._fns = fns

    def setup(self) -> None:
        for fn in self._fns:
            fn.setup()

    def teardown(self) -> None:
        for fn in self._fns:
            fn.teardown()

    def create_accumulator(self) -> Partial:
        return None, [fn.create_accumulator() for fn in self._fns]

    def add_input(self, accumulator: Partial, partial: Partial) -> Partial:
        pairs = zip(self._fns, accumulator[1], partial[1], strict=True)
        key = accumulator[0] if partial[0] is None else partial[0]
        return key, [fn.merge_accumulators([mine, theirs]) for fn, mine, theirs in pairs]

    def merge_accumulators(self, accumulators: Iterable[Partial]) -> Partial:
        remaining = iter(accumulators)
        merged = next(remaining, None) or self.create_accumulator()
        for accumulator in remaining:
            merged = self.add_input(merged, accumulator)
        return merged

    def extract_output(self, accumulator: Partial) -> tuple[Any, list[Any]]:
        key, parts = accumulator
        return key, [fn.extract_output(part) for fn, part in zip(self._fns, parts, strict=True)]

    def get_accumulator_coder(self) -> Any:
        parts = coders.TupleCoder([fn.get_accumulator_coder() for fn in self._fns])
        return coders.TupleCoder([coders.FastPrimitivesCoder(), parts])
