"""``beam.GroupBy(...).aggregate_field(...)`` for Arrow tables."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import apache_beam as beam
from apache_beam import typehints
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import (
    GlobalWindows,
    SlidingWindows,
    TimestampCombiner,
    WindowFn,
)

from beam_sketches.kernels.switch import kernels_in_use, warn_if_portable
from beam_sketches.transforms.arguments import checked_flag
from beam_sketches.transforms.blocks.conditions import allows_blocks
from beam_sketches.transforms.blocks.finished import Finished
from beam_sketches.transforms.blocks.merging import MergeBlocks
from beam_sketches.transforms.blocks.packing import SHARDED_BLOCK_TYPE
from beam_sketches.transforms.combine import Transform
from beam_sketches.transforms.routes.calendar import through_shuffle
from beam_sketches.transforms.routes.choose import combine_per_key
from beam_sketches.transforms.tables import outputs, single_keys
from beam_sketches.transforms.tables.aggregation import Aggregation
from beam_sketches.transforms.tables.layout import Layout
from beam_sketches.transforms.tables.sketching import SendBlocks
from beam_sketches.transforms.tables.slices import slices_for

# Rows in the checkpoint of a running job were pickled with this name.
_make_row = outputs.make_row


class GroupTablesBy(Transform):
    """Groups the rows of pyarrow Tables or RecordBatches, with no Python work per row.

    Yields a named tuple for each key and window: the key columns, then each ``dest``. A null key is
    a group of its own.

    Args:
        *keys: the names of the key columns. With none, all rows are one group.
        time: the name of a timestamp column that places each row in ``window``. Without it, rows
            stay in the window of their table.
        window: ``FixedWindows``, ``SlidingWindows`` or ``CalendarWindows``; or a
            ``beam.WindowInto`` of one, for a trigger, lateness or a timestamp combiner.
        precombine: if False, each key goes through Beam's own CombinePerKey and nothing else, which
            is slower. A job that was started with release 0.1 needs it to restore its state.
    """

    def __init__(
        self,
        *keys: str,
        time: str | None = None,
        window: WindowFn | beam.WindowInto | None = None,
        precombine: bool = True,
    ) -> None:
        super().__init__()
        if (time is None) != (window is None):
            raise ValueError("give both time= and window=, or neither to keep the tables' windows")
        for name in (*keys, *([] if time is None else [time])):
            if not isinstance(name, str):
                raise TypeError(f"columns are given by name, one argument each, not as {name!r}")
        self._layout = Layout(keys, ())
        self._precombine = checked_flag("precombine", precombine)
        self._gives_tables = False
        self._window, self._slices = window, None
        if time is not None and window is not None:
            windowfn = window.windowing.windowfn if isinstance(window, beam.WindowInto) else window
            self._slices = slices_for(time, windowfn)

    def aggregate_field(
        self,
        field: str | Sequence[str],
        fn: beam.CombineFn | Callable[..., object],
        dest: str,
        weight: str | None = None,
    ) -> "GroupTablesBy":
        """Return a transform that also combines ``field`` with ``fn`` into ``dest``.

        Args:
            field: a column, or a list of columns whose values make one composite item.
            fn: one of our CombineFns. Any other works too, at Python's speed.
            dest: the name of the result.
            weight: a column of integer weights.
        """
        aggregation = Aggregation(field, fn, dest, weight)
        if dest in self._layout.names:
            raise ValueError(f"the result already has a field {dest!r}; choose another dest")
        extended = copy.copy(self)
        extended._layout = Layout(self._layout.keys, (*self._layout.aggregations, aggregation))
        return extended

    def as_tables(self) -> "GroupTablesBy":
        """Return the same transform, but yielding pyarrow Tables that each hold many results.

        The columns are the keys; ``window_start`` and ``window_end`` if there is a ``time``; and
        each ``dest``. A result is a struct of its fields, and a sketch is its ``to_bytes()``.
        """
        changed = copy.copy(self)
        changed._gives_tables = True
        return changed

    def expand(self, tables: beam.PCollection[object]) -> beam.PCollection[object]:
        self._check(tables)
        warn_if_portable()
        into = self._window
        if into is not None and not isinstance(into, beam.WindowInto):
            into = beam.WindowInto(into)
        if into is not None and tables.windowing.windowfn != GlobalWindows():
            tables = tables | "Unwindow" >> beam.WindowInto(GlobalWindows())
        windowing = tables.windowing if into is None else into.windowing
        if self._precombine and allows_blocks(tables, windowing):
            return self._read(self._in_blocks(tables, windowing, into))
        return self._by_single_keys(tables, windowing, into)

    def default_label(self) -> str:
        dests = ", ".join(aggregation.dest for aggregation in self._layout.aggregations)
        form = ".as_tables()" if self._gives_tables else ""
        return f"GroupTablesBy({', '.join(self._layout.keys)})[{dests}]{form}"

    def display_data(self) -> dict[str, object]:
        fns = {f"field {part.dest}": part.fn.default_label() for part in self._layout.aggregations}
        return {"keys": ", ".join(self._layout.keys), "kernels": kernels_in_use(), **fns}

    def _output_fields(self) -> dict[str, object] | None:
        if self._gives_tables:
            return None
        results = {
            part.dest: part.fn.get_type_hints().simple_output_type(part.dest)
            for part in self._layout.aggregations
        }
        return {**dict.fromkeys(self._layout.keys), **results}

    def _check(self, tables: beam.PCollection[object]) -> None:
        if not self._layout.aggregations:
            raise ValueError("GroupTablesBy has nothing to compute; call .aggregate_field() on it")
        incoming = tables.windowing.windowfn
        if (
            self._slices
            and isinstance(incoming, SlidingWindows)
            and incoming.size > incoming.period
        ):
            raise ValueError(
                "these tables are in sliding windows, so time= would count each row once for every "
                "window of its table; apply GroupTablesBy before that WindowInto, or leave out "
                "time= and window="
            )
        names = [*self._layout.names, *(outputs.WINDOW_COLUMNS if self._slices else ())]
        repeated = [name for name in names if names.count(name) > 1]
        if self._gives_tables and repeated:
            raise ValueError(
                f"as_tables() would give two columns named {repeated[0]!r}; rename one"
            )

    def _in_blocks(
        self, tables: beam.PCollection[object], windowing: Windowing, into: beam.WindowInto | None
    ) -> beam.PCollection[object]:
        send = SendBlocks(self._layout, self._slices, windowing, is_bounded=True)
        blocks = tables | "Pack" >> beam.ParDo(send).with_output_types(SHARDED_BLOCK_TYPE)
        if into is not None:
            # All windows share the blocks, so that a window with few keys costs little. Their
            # results enter their own windows after the merge.
            earliest = TimestampCombiner.OUTPUT_AT_EARLIEST
            blocks |= "Together" >> beam.WindowInto(GlobalWindows(), timestamp_combiner=earliest)
        merge = beam.ParDo(MergeBlocks(self._fns(), len(self._layout.keys), self._slices))
        merge = merge.with_output_types(Finished)
        finished = through_shuffle(
            blocks, lambda some: some | "Shuffle" >> beam.GroupByKey() | "Merge" >> merge, "Shuffle"
        )
        return finished if into is None else finished | "Window" >> into

    def _by_single_keys(
        self, tables: beam.PCollection[object], windowing: Windowing, into: beam.WindowInto | None
    ) -> beam.PCollection[object]:
        sender = single_keys.SendTypedPartials if self._gives_tables else single_keys.SendPartials
        send = beam.ParDo(sender(self._layout, self._slices, windowing, tables.is_bounded))
        partials = tables | "Sketch" >> send.with_output_types(typehints.KV[bytes, Any])
        if into is not None:
            partials |= "Window" >> into
        finish = (single_keys.FinishStatesFn if self._gives_tables else single_keys.FinishFn)(
            self._fns()
        )
        results = combine_per_key(partials, finish, label="Combine", precombine=self._precombine)
        if self._gives_tables:
            gather = beam.ParDo(single_keys.GatherStates()).with_output_types(Finished)
            return self._read(results | "Gather" >> gather)
        return results | "Name" >> beam.Map(outputs.as_row, self._layout.names).with_output_types(
            Any
        )

    def _read(self, finished: beam.PCollection[object]) -> beam.PCollection[object]:
        read: beam.DoFn = outputs.ReadRows(self._layout)
        if self._gives_tables:
            read = outputs.ReadColumns(self._layout, with_windows=self._slices is not None)
        return finished | "Results" >> beam.ParDo(read).with_output_types(Any)

    def _fns(self) -> list[beam.CombineFn]:
        return [aggregation.fn for aggregation in self._layout.aggregations]
