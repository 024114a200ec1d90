"""After the shuffle: merging a shard's blocks, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import Protocol, TypeAlias

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import BoundedWindow, IntervalWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo, WindowedValue

from beam_sketches.hashing.arrow import whole_forms
from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.column import MIXED, Column, Mask
from beam_sketches.kernels.common import Rows
from beam_sketches.transforms.blocks import partials as held
from beam_sketches.transforms.blocks.finished import Finished, Run
from beam_sketches.transforms.blocks.keys import integers_of, key_hashes
from beam_sketches.transforms.blocks.packing import Block, block_bytes, unpack
from beam_sketches.transforms.blocks.partials import Partials, UsesFns
from beam_sketches.transforms.typed_dofn import PANE, TIMESTAMP, WINDOW

# Blocks are unpacked this many bytes at a time. Small shards wait until together they reach it.
_BATCH_BYTES = 8 << 20
# Groups that do not fit in memory are split into this many parts by the top bits of their hash.
_SPLIT_BITS = 2
_MAX_SPLIT_BITS = 48

# Where a shard came from the shuffle, and so where its results go.
_Place: TypeAlias = tuple[BoundedWindow, Timestamp, PaneInfo]
# A block, after the number of its place.
_Arrival: TypeAlias = tuple[int, Block]


class SliceWindows(Protocol):
    """Tells which windows hold a slice of time. All times are microseconds since 1970."""

    def windows_of(self, slices: Rows) -> Iterator[tuple[Rows, Mask]]:
        """Yield, as often as needed, a window's start for each slice, and where that holds."""

    def ends_of(self, starts: Rows) -> Rows:
        """Return the end of each of these windows."""


class MergeBlocks(UsesFns):
    """``(shard, blocks)`` in; Finished groups out.

    Args:
        fns: the CombineFns whose states the blocks hold.
        key_columns: how many columns a key has.
        slices: if given, a row has one more cell after its key: the start of its slice of time,
            which decides its windows. Otherwise a row stays in the window of its block.
    """

    def __init__(
        self, fns: Sequence[beam.CombineFn], key_columns: int, slices: SliceWindows | None = None
    ) -> None:
        super().__init__(fns)
        self._key_columns, self._slices = key_columns, slices

    def start_bundle(self) -> None:
        self._places: dict[_Place, int] = {}
        self._waiting: list[_Arrival] = []
        self._waiting_bytes = 0

    def process(
        self,
        shard: tuple[int, Iterable[Block]],
        window: BoundedWindow = WINDOW,
        at: Timestamp = TIMESTAMP,
        pane: PaneInfo = PANE,
    ) -> Iterable[WindowedValue]:
        place = self._places.setdefault((window, at, pane), len(self._places))
        blocks, size, arrivals = shard[1], 0, []
        for block in blocks:
            arrivals.append((place, block))
            size += block_bytes(block)
            if size > _BATCH_BYTES:
                # The shard may be larger than memory, so it is read as a stream, and alone.
                return self._finish(partial(zip, repeat(place), blocks), has_one_place=True)
        self._waiting += arrivals
        self._waiting_bytes += size
        return self._finish_waiting() if self._waiting_bytes >= _BATCH_BYTES else ()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        return self._finish_waiting()

    def _finish_waiting(self) -> Iterator[WindowedValue]:
        waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
        if waiting:
            yield from self._finish(lambda: waiting, has_one_place=len(self._places) == 1)
        self._places = {}

    def _finish(
        self, read: Callable[[], Iterable[_Arrival]], *, has_one_place: bool
    ) -> Iterator[WindowedValue]:
        """Merge all that ``read`` gives. If the groups must be split, each part calls it again."""
        parts = [(0, 0)]
        while parts:
            bits, prefix = parts.pop()
            merge = _Merge(self._fns, self._key_columns, self._slices, has_one_place, bits, prefix)
            if all(map(merge.add, _batches(read()))):
                for finished in merge.finish(list(self._places)):
                    yield finished.carrier.with_value(finished)
            else:
                finer = range(prefix << _SPLIT_BITS, (prefix + 1) << _SPLIT_BITS)
                parts += [(bits + _SPLIT_BITS, each) for each in finer]


def _batches(arrivals: Iterable[_Arrival]) -> Iterator[list[_Arrival]]:
    batch, size = [], 0
    for arrival in arrivals:
        batch.append(arrival)
        size += block_bytes(arrival[1])
        if size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


class _Merge:
    """One pass over some blocks, for the groups whose hash opens with ``prefix``."""

    def __init__(
        self,
        fns: Sequence[beam.CombineFn],
        key_columns: int,
        slices: SliceWindows | None,
        has_one_place: bool,
        bits: int,
        prefix: int,
    ) -> None:
        self._key_columns, self._slices = key_columns, slices
        self._bits, self._prefix = bits, prefix
        # A group's window is its last key column: a start in time, or else a place's number.
        self._has_windows = slices is not None or not has_one_place
        self._partials = Partials(key_columns + self._has_windows, fns)
        self._place = 0
        self._types: dict[bytes, int] = {}
        self._types_of_groups: list[Rows] = []

    def add(self, batch: Sequence[_Arrival]) -> bool:
        """Return False if the groups have outgrown the memory, and must be split."""
        places, blocks = zip(*batch, strict=True)
        self._place = places[0]
        columns, rows = unpack(blocks)
        numbers = [self._types.setdefault(block[0], len(self._types)) for block in blocks]
        types = np.repeat(numbers, rows)
        keys, states = columns[: self._key_columns], columns[-len(self._partials.groups) :]
        placements: Iterable[tuple[Rows, Mask]]
        if self._slices is None:
            placements = [(np.repeat(places, rows), np.ones(len(types), np.bool_))]
        else:
            placements = self._slices.windows_of(integers_of(columns[self._key_columns]))
        for windows, wanted in placements:
            window_forms = (
                [whole_forms(Column(Tag.INT, windows), None)] if self._has_windows else []
            )
            self._add_rows([*keys, *window_forms], states, types, wanted)
            can_split = len(self._partials.keys) > 1 and self._bits < _MAX_SPLIT_BITS
            if can_split and self._partials.nbytes() > held.MAX_HELD_BYTES:
                return False
        return True

    def _add_rows(
        self,
        keys: list[pa.LargeBinaryArray],
        states: list[pa.LargeBinaryArray],
        types: Rows,
        wanted: Mask,
    ) -> None:
        if self._bits:
            top_bits = key_hashes(keys, len(types)) >> np.uint64(64 - self._bits)
            wanted = wanted & (top_bits == self._prefix)
        if not wanted.all():
            keys, states = ([each.filter(wanted) for each in some] for some in (keys, states))
            types = types[wanted]
        index, known = self._partials.keys, len(self._partials.keys)
        groups = index.number([Column.of_binary(MIXED, key) for key in keys], len(types))
        # A key comes back in the type of any one of the rows that brought it.
        new_types, is_new = np.zeros(len(index) - known, np.int64), groups >= known
        new_types[groups[is_new] - known] = types[is_new]
        self._types_of_groups.append(new_types)
        for target, column in zip(self._partials.groups, states, strict=True):
            target.merge(column, groups, len(index))

    def finish(self, places: Sequence[_Place]) -> Iterator[Finished]:
        if not len(self._partials.keys):
            return
        keys, types = self._partials.keys.forms(), np.concatenate(self._types_of_groups)
        windows = integers_of(keys.pop()) if self._has_windows else np.full(len(types), self._place)
        for note, number in self._types.items():
            alike = np.flatnonzero(types == number)
            for groups, states in self._partials.pieces(
                alike[windows[alike].argsort(kind="stable")]
            ):
                different, rows = np.unique(windows[groups], return_counts=True)
                runs = [
                    Run(WindowedValue(None, at, (window,), pane), count)
                    for (window, at, pane), count in zip(
                        self._places_of(different, places), rows.tolist(), strict=True
                    )
                ]
                yield Finished(
                    [key.take(groups) for key in keys], states, runs, note, [*self._types]
                )

    def _places_of(self, windows: Rows, places: Sequence[_Place]) -> list[_Place]:
        if self._slices is None:
            return [places[number] for number in windows.tolist()]
        pane, ends = places[self._place][-1], self._slices.ends_of(windows)
        # A runner's own shuffle would stamp a result with the last millisecond of its window.
        lasts = np.maximum(windows, (ends - 1) // 1000 * 1000)
        return [
            (
                IntervalWindow(Timestamp(micros=start), Timestamp(micros=end)),
                Timestamp(micros=at),
                pane,
            )
            for start, end, at in zip(windows.tolist(), ends.tolist(), lasts.tolist(), strict=True)
        ]
