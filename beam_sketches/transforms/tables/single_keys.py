"""The table path where blocks will not do: each key goes through a combine per key on its own."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import TypeAlias

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam import coders
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import PaneInfo, WindowedValue

from beam_sketches.hashing.canonical import LENGTH
from beam_sketches.transforms.blocks.finished import Finished, Run
from beam_sketches.transforms.blocks.keys import integers_of
from beam_sketches.transforms.blocks.partials import accumulators_of, state_of
from beam_sketches.transforms.tables.layout import key_columns, read_types
from beam_sketches.transforms.tables.sketching import Origin, SketchTables, TablePartials
from beam_sketches.transforms.typed_dofn import PANE, TIMESTAMP, WINDOW, TypedDoFn

# A label, and then an accumulator for each aggregation. For rows, the label is the key's values.
# For tables, it is the notes of the types. An empty pane has None.
Label: TypeAlias = tuple[object, ...] | None
Partial: TypeAlias = tuple[Label, list[object]]

# A bundle's results become tables when their states reach this size.
_GATHERED_BYTES = 16 << 20
_GATHERED_ROWS = 1 << 16


class SendPartials(SketchTables):
    """Yields ``(the key's canonical form, partial)``, labelled with the key's values.

    The canonical form is the shuffle key because it is deterministic for every type, and makes
    one group of equal values that come in different types.
    """

    def send(self, origin: Origin, partials: TablePartials) -> Iterator[WindowedValue]:
        keys, count = partials.keys.forms(), len(partials.keys)
        times = integers_of(keys.pop()) if self._slices else None
        times = times if partials.times is None else partials.times
        default = origin.window.max_timestamp() if origin.timestamp is None else origin.timestamp
        note = self._layout.types_note(origin.schema)
        for groups, states in partials.pieces(np.arange(count)):
            forms = [key.take(groups) for key in keys]
            rows = (
                zip(*(column.to_pylist() for column in forms), strict=True)
                if forms
                else [()] * len(groups)
            )
            accumulators = zip(*map(accumulators_of, self._fns, states), strict=True)
            stamps = repeat(default) if times is None else map(_timestamp, times[groups].tolist())
            for row, label, parts, stamp in zip(
                rows, self._labels(forms, note), accumulators, stamps, strict=False
            ):
                yield WindowedValue((_joined(row), (label, list(parts))), stamp, (origin.window,))

    def _labels(self, forms: Sequence[pa.LargeBinaryArray], note: bytes) -> Iterable[object]:
        columns = [column.to_pylist() for column in key_columns(forms, read_types(note))]
        return zip(*columns, strict=True) if columns else repeat(())


class SendTypedPartials(SendPartials):
    """The same, but labelled with the types that the key and the items came in."""

    def _labels(self, forms: Sequence[pa.LargeBinaryArray], note: bytes) -> Iterable[object]:
        return repeat((note,))


def _timestamp(micros: int) -> Timestamp:
    return Timestamp(micros=micros)


def _joined(forms: Iterable[bytes]) -> bytes:
    """Return the payload of the tuple whose members have these forms."""
    return b"".join(LENGTH.pack(len(form)) + form for form in forms)


def _split(payload: bytes) -> Iterator[bytes]:
    end = 0
    while end < len(payload):
        start = end + LENGTH.size
        end = start + LENGTH.unpack_from(payload, end)[0]
        yield payload[start:end]


class FinishFn(beam.CombineFn):
    """Partials in; the key's values (None for an empty pane) and the results out."""

    def __init__(self, fns: Sequence[beam.CombineFn]) -> None:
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
        label = self._label(accumulator[0], partial[0])
        return label, [fn.merge_accumulators([mine, theirs]) for fn, mine, theirs in pairs]

    def merge_accumulators(self, accumulators: Iterable[Partial]) -> Partial:
        remaining = iter(accumulators)
        merged = next(remaining, None) or self.create_accumulator()
        for accumulator in remaining:
            merged = self.add_input(merged, accumulator)
        return merged

    def compact(self, accumulator: Partial) -> Partial:
        label, parts = accumulator
        return label, [fn.compact(part) for fn, part in zip(self._fns, parts, strict=True)]

    def extract_output(self, accumulator: Partial) -> Partial:
        key, parts = accumulator
        return key, [fn.extract_output(part) for fn, part in zip(self._fns, parts, strict=True)]

    def get_accumulator_coder(self) -> coders.Coder:
        parts = coders.TupleCoder([fn.get_accumulator_coder() for fn in self._fns])
        return coders.TupleCoder([coders.FastPrimitivesCoder(), parts])

    def _label(self, mine: Label, theirs: Label) -> Label:
        return mine if theirs is None else theirs


class FinishStatesFn(FinishFn):
    """Typed partials in; every note of their types, and the states, out."""

    def extract_output(self, accumulator: Partial) -> Partial:
        notes, parts = accumulator
        return notes, list(map(state_of, self._fns, parts))

    def _label(self, mine: Label, theirs: Label) -> Label:
        return tuple(dict.fromkeys([*(mine or ()), *(theirs or ())])) or None


class GatherStates(TypedDoFn):
    """``(form, (notes, states))`` in; Finished groups that share a bundle and a pane out."""

    def start_bundle(self) -> None:
        self._rows: dict[
            tuple[BoundedWindow, Timestamp, PaneInfo, int], list[tuple[bytes, ...]]
        ] = {}
        self._notes: dict[bytes, None] = {}
        self._count = self._bytes = 0

    def process(
        self,
        result: tuple[bytes, tuple[Sequence[bytes] | None, list[bytes]]],
        window: BoundedWindow = WINDOW,
        at: Timestamp = TIMESTAMP,
        pane: PaneInfo = PANE,
    ) -> Iterable[WindowedValue]:
        form, (notes, states) = result
        if notes is None:  # No row reached this pane, so not even the key's type is known.
            return ()
        self._notes |= dict.fromkeys(notes)
        self._rows.setdefault((window, at, pane, len(states)), []).append((*_split(form), *states))
        self._count += 1
        self._bytes += len(form) + sum(map(len, states))
        is_full = self._count >= _GATHERED_ROWS or self._bytes >= _GATHERED_BYTES
        return self.finish_bundle() if is_full else ()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        gathered, notes = self._rows, list(self._notes)
        self.start_bundle()
        for (window, at, pane, fns), rows in gathered.items():
            columns = [pa.array(cells, pa.large_binary()) for cells in zip(*rows, strict=True)]
            place = WindowedValue(None, at, (window,), pane)
            runs = [Run(place, len(rows))]
            yield place.with_value(Finished(columns[:-fns], columns[-fns:], runs, notes[0], notes))
