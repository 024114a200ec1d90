"""Before the shuffle: counting tables' rows in their groups, in bounded memory."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from apache_beam.metrics import Metrics
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import BoundedWindow, GlobalWindow, TimestampCombiner
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.column import Column
from beam_sketches.kernels.common import Rows
from beam_sketches.transforms.blocks import partials as held
from beam_sketches.transforms.blocks.keys import KeyColumn, integers_of
from beam_sketches.transforms.blocks.packing import to_blocks
from beam_sketches.transforms.blocks.partials import Partials, UsesFns, groups_for
from beam_sketches.transforms.tables.columns import select, size_in_bytes
from beam_sketches.transforms.tables.layout import Layout
from beam_sketches.transforms.tables.slices import Slices
from beam_sketches.transforms.typed_dofn import TIMESTAMP, WINDOW

# Small tables wait until together they have this many rows.
_MIN_BATCH_ROWS = 1 << 15
# Compiled groups take up to this many rows at once.
_COMPILED_BATCH_ROWS = 1 << 20
# Other groups run Python for each group and batch, so their batch grows with the groups.
_ROWS_PER_GROUP = 1024
_MAX_BATCH_ROWS = 1 << 22
_MAX_BATCH_BYTES = 128 << 20


class Origin(NamedTuple):
    """Tables are counted together if these agree. ``timestamp`` is None unless it matters."""

    window: BoundedWindow
    schema: pa.Schema
    timestamp: Timestamp | None


class TablePartials(Partials):
    """With a time column, a slice's start is the last key column."""

    # The earliest or latest time of each group's rows, where the results' timestamps depend on it.
    times: Rows | None = None


class SketchTables(UsesFns):
    """Tables in; whatever a subclass's ``send`` makes of their groups out.

    Args:
        layout: the keys and the aggregations.
        slices: the time column, if there is one.
        windowing: that of the results.
        is_bounded: whether the input is. If it is not, rows can be late.
    """

    def __init__(
        self, layout: Layout, slices: Slices | None, windowing: Windowing, is_bounded: bool
    ) -> None:
        super().__init__([aggregation.fn for aggregation in layout.aggregations])
        self._layout, self._slices = layout, slices
        self._columns = [*layout.keys, *(n for part in layout.aggregations for n in part.columns)]
        self._columns += [slices.column] if slices else []
        self._combiner = windowing.timestamp_combiner
        self._keeps_times = self._combiner != TimestampCombiner.OUTPUT_AT_EOW
        self._lateness: int | None = None if is_bounded else windowing.allowed_lateness.micros
        self._late_rows = Metrics.counter("beam_sketches", "late_rows")

    def send(self, origin: Origin, partials: TablePartials) -> Iterator[WindowedValue]:
        raise NotImplementedError

    def setup(self) -> None:
        super().setup()
        self._is_compiled = all(groups_for(fn).is_compiled for fn in self._fns)
        self._batch_rows = _MIN_BATCH_ROWS

    def start_bundle(self) -> None:
        self._waiting: dict[Origin, list[pa.Table]] = {}
        self._waiting_rows = self._waiting_bytes = 0
        self._partials: dict[Origin, TablePartials] = {}
        self._held_bytes = 0

    def process(
        self, element: object, window: BoundedWindow = WINDOW, at: Timestamp = TIMESTAMP
    ) -> Iterable[WindowedValue]:
        table = select(element, self._columns)
        if not table.num_rows:
            return ()
        self._count_late_rows(table, at)
        timestamp = at if self._keeps_times and not self._slices else None
        self._wait(table, Origin(window, table.schema, timestamp))
        if self._waiting_rows >= self._batch_rows or self._waiting_bytes >= _MAX_BATCH_BYTES:
            return self._sketch_waiting(more_to_come=True)
        return ()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        yield from self._sketch_waiting(more_to_come=False)
        yield from self._drain()

    def _count_late_rows(self, table: pa.Table, at: Timestamp) -> None:
        """A DoFn cannot see the watermark, so the table's own timestamp stands in for it."""
        if self._slices is None or self._lateness is None or at >= GlobalWindow().max_timestamp():
            return
        starts = self._slices.starts_of(self._slices.times(table))
        latest, is_in_window = next(self._slices.windows_of(starts))
        has_expired = self._slices.ends_of(latest) <= at.micros - self._lateness
        if late := int(np.count_nonzero(has_expired & is_in_window)):
            self._late_rows.inc(late)

    def _wait(self, table: pa.Table, origin: Origin) -> None:
        self._waiting.setdefault(origin, []).append(table)
        self._waiting_rows += table.num_rows
        self._waiting_bytes += size_in_bytes(table)

    def _sketch_waiting(self, *, more_to_come: bool) -> Iterator[WindowedValue]:
        waiting, self._waiting = self._waiting, {}
        self._waiting_rows = self._waiting_bytes = 0
        for origin, tables in waiting.items():
            rest = pa.concat_tables(tables)
            fitting_rows = 1 + _MAX_BATCH_BYTES * rest.num_rows // (size_in_bytes(rest) or 1)
            while rest.num_rows:
                rows = min(self._next_batch_rows(rest), fitting_rows, rest.num_rows)
                self._sketch(rest.slice(0, rows), origin)
                if self._held_bytes > held.MAX_HELD_BYTES:
                    yield from self._drain()
                rest = rest.slice(rows)
                if more_to_come and 0 < rest.num_rows < min(self._batch_rows, fitting_rows) // 2:
                    self._wait(rest, origin)  # These rows are too few to pay for a batch.
                    break

    def _next_batch_rows(self, table: pa.Table) -> int:
        if not self._is_compiled:
            return min(2 * self._batch_rows, _MAX_BATCH_ROWS)
        # A batch that is one chunk of each column is not copied, and keeps its dictionaries.
        chunk_rows = min(len(next(filter(len, column.chunks))) for column in table.columns)
        return min(max(chunk_rows, _MIN_BATCH_ROWS), _COMPILED_BATCH_ROWS)

    def _sketch(self, table: pa.Table, origin: Origin) -> None:
        columns: list[KeyColumn] = [table[name] for name in self._layout.keys]
        if self._slices:
            times = self._slices.times(table)
            columns.append(Column(Tag.INT, self._slices.starts_of(times)))
        partials = self._partials.get(origin)
        if partials is None:
            partials = self._partials[origin] = TablePartials(len(columns), self._fns)
        else:
            self._held_bytes -= partials.nbytes()
        numbers = partials.keys.number(columns, table.num_rows)
        count = len(partials.keys)
        for aggregation, groups in zip(self._layout.aggregations, partials.groups, strict=True):
            groups.add(*aggregation.prepare(table, numbers), count)
        if self._slices and self._keeps_times:
            partials.times = self._combined_times(partials.times, times, numbers, count)
        self._held_bytes += partials.nbytes()
        if not self._is_compiled:
            self._batch_rows = min(
                max(_ROWS_PER_GROUP * count, 4 * _MIN_BATCH_ROWS), _MAX_BATCH_ROWS
            )

    def _combined_times(self, known: Rows | None, times: Rows, groups: Rows, count: int) -> Rows:
        combined = np.empty(count, np.int64)
        combined[groups] = times
        if known is not None:
            combined[: len(known)] = known
        is_latest = self._combiner == TimestampCombiner.OUTPUT_AT_LATEST
        (np.maximum if is_latest else np.minimum).at(combined, groups, times)
        return combined

    def _drain(self) -> Iterator[WindowedValue]:
        self._held_bytes = 0
        while self._partials:
            yield from self.send(*self._partials.popitem())


class SendBlocks(SketchTables):
    """Yields ``(shard, block)``."""

    def send(self, origin: Origin, partials: TablePartials) -> Iterator[WindowedValue]:
        keys, timestamp = partials.keys.forms(), origin.window.max_timestamp()
        if self._slices:
            # This holds the watermark back, so that no window closes before its results come.
            timestamp = Timestamp(micros=int(integers_of(keys[-1]).min()))
        place = WindowedValue(None, timestamp, (origin.window,))
        types = self._layout.types_note(origin.schema)
        shard_by = keys[: len(self._layout.keys)]
        for _, block in to_blocks(partials, keys, shard_by=shard_by, types=types):
            yield place.with_value(block)
