"""The first step on a stream: one sketch for each key and window of a bundle.

Each access to a runner's state is a round trip, so sketches that will wait in state are filed by
shards of many keys. They travel as parcels: lists of entries, each list as one byte string.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches.transforms.blocks.partials import UsesFns
from beam_sketches.transforms.typed_dofn import WINDOW

# An encoded key and an encoded accumulator.
Entry: TypeAlias = tuple[bytes, bytes]
# A shard's number and a parcel.
Sharded: TypeAlias = tuple[int, bytes]

# Checkpoints hold parcels, so this coder may not change.
_PARCEL_CODER = coders.ListCoder(coders.TupleCoder([coders.BytesCoder()] * 2)).get_impl()
_PARCEL_BYTES = 1 << 20
_MAX_ACCUMULATORS = 10_000


class UsesFn(UsesFns):
    """A DoFn that runs one CombineFn, and moves its accumulators as bytes."""

    def __init__(self, fn: beam.CombineFn) -> None:
        super().__init__([fn])
        self._fn, self._coder = fn, fn.get_accumulator_coder()

    def _encoded(self, accumulator: object) -> bytes:
        return self._coder.encode(self._fn.compact(accumulator))

    def _merged(self, partials: Iterable[bytes]) -> object:
        accumulators = map(self._coder.decode, partials)
        try:
            merged = next(accumulators)
        except StopIteration:
            return self._fn.create_accumulator()
        for accumulator in accumulators:
            merged = self._fn.merge_accumulators([merged, accumulator])
        return merged


class SketchBundle(UsesFn):
    """``(key, value)`` in; an entry for each key and window of the bundle out."""

    def __init__(self, fn: beam.CombineFn, key_coder: coders.Coder) -> None:
        super().__init__(fn)
        self._key_coder = key_coder

    def start_bundle(self) -> None:
        # The shuffle compares encoded keys: to it 1 and True differ, and a list is a key.
        self._encode_key = self._key_coder.get_impl().encode
        self._add = self._fn.add_input
        self._reset()

    def process(
        self, pair: tuple[object, object], window: BoundedWindow = WINDOW
    ) -> Iterable[WindowedValue]:
        given_key, value = pair
        key, accumulators = self._encode_key(given_key), self._windows[window]
        if key in accumulators:
            accumulators[key] = self._add(accumulators[key], value)
            return ()
        accumulators[key] = self._add(self._fn.create_accumulator(), value)
        self._count += 1
        return self.finish_bundle() if self._count >= _MAX_ACCUMULATORS else ()

    def finish_bundle(self) -> Iterator[WindowedValue]:
        windows = self._windows
        self._reset()
        for window, accumulators in windows.items():
            entries = zip(accumulators, map(self._encoded, accumulators.values()), strict=True)
            yield from map(at_end_of(window).with_value, self._outputs(entries))

    def _reset(self) -> None:
        self._windows: dict[BoundedWindow, dict[bytes, object]] = defaultdict(dict)
        self._count = 0

    def _outputs(self, entries: Iterable[Entry]) -> Iterable[Entry | Sharded]:
        return entries


class SketchBundleToShards(SketchBundle):
    """The same, but giving ``(shard, parcel)``."""

    def __init__(self, fn: beam.CombineFn, key_coder: coders.Coder, shards: int) -> None:
        super().__init__(fn, key_coder)
        self._shards = shards

    def _outputs(self, entries: Iterable[Entry]) -> Iterable[Sharded]:
        by_shard = defaultdict(list)
        for entry in entries:
            by_shard[zlib.crc32(entry[0]) % self._shards].append(entry)
        return ((shard, parcel) for shard, some in by_shard.items() for parcel in parcels_of(some))


def at_end_of(window: BoundedWindow) -> WindowedValue:
    return WindowedValue(None, window.max_timestamp(), (window,))


def parcels_of(entries: Iterable[Entry]) -> Iterator[bytes]:
    some: list[Entry] = []
    size = 0
    for entry in entries:
        some.append(entry)
        size += len(entry[0]) + len(entry[1])
        if size >= _PARCEL_BYTES:
            yield _PARCEL_CODER.encode(some)
            some, size = [], 0
    if some:
        yield _PARCEL_CODER.encode(some)


def entries_of(parcel: bytes) -> list[Entry]:
    return _PARCEL_CODER.decode(parcel)
