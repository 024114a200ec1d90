"""Before a stream's GroupByKey: sketching each bundle, and holding the sketches until they are due.

Each access to a runner's state is a round trip, so the state is filed by shards of many keys. The
steps here exchange parcels: lists of ``(encoded key, encoded accumulator)``, as one byte string.
"""

import math
import time
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Duration, Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches.transforms.blocks.partials import UsesFns
from beam_sketches.transforms.routes.triggers import Pauses

Entry: TypeAlias = tuple[bytes, bytes]

# Checkpoints hold parcels and progress, so neither coder may change.
_PARCEL_CODER = coders.ListCoder(coders.TupleCoder([coders.BytesCoder()] * 2)).get_impl()
_PROGRESS_CODER = coders.TupleCoder([coders.VarIntCoder()] * 2 + [coders.BooleanCoder()] * 2)

_PARCELS = beam.DoFn.StateParam(userstate.BagStateSpec("parcels", coders.BytesCoder()))
_PROGRESS = beam.DoFn.StateParam(userstate.ReadModifyWriteStateSpec("progress", _PROGRESS_CODER))
_IS_MARKED = beam.DoFn.StateParam(userstate.ReadModifyWriteStateSpec("mark", coders.BooleanCoder()))

_MAX_ACCUMULATORS = 10_000
_PARCEL_BYTES = 1 << 20
# A shard's parcels are merged when they have grown by this share since the last time.
_GROWTH = 0.25


class UsesFn(UsesFns):
    """A DoFn that runs one CombineFn, and moves its accumulators as bytes."""

    def __init__(self, fn: beam.CombineFn) -> None:
        super().__init__([fn])
        self._fn, self._coder = fn, fn.get_accumulator_coder()

    def _encoded(self, accumulator: object) -> bytes:
        return self._coder.encode(self._fn.compact(accumulator))

    def _merged(self, partials: Iterable[bytes]) -> Any:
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

    def process(self, pair: Any, window: Any = beam.DoFn.WindowParam) -> Any:
        key, value = pair
        key, accumulators = self._encode_key(key), self._windows[window]
        if key in accumulators:
            accumulators[key] = self._add(accumulators[key], value)
            return ()
        accumulators[key] = self._add(self._fn.create_accumulator(), value)
        self._count += 1
        return self.finish_bundle() if self._count >= _MAX_ACCUMULATORS else ()

    def finish_bundle(self) -> Any:
        windows = self._windows
        self._reset()
        for window, accumulators in windows.items():
            entries = zip(accumulators, map(self._encoded, accumulators.values()), strict=True)
            yield from map(_at_end_of(window).with_value, self._outputs(entries))

    def _reset(self) -> None:
        self._windows: dict[BoundedWindow, dict[bytes, object]] = defaultdict(dict)
        self._count = 0

    def _outputs(self, entries: Iterable[Entry]) -> Iterable[object]:
        return entries


class SketchBundleToShards(SketchBundle):
    """The same, but giving ``(shard, parcel)``."""

    def __init__(self, fn: beam.CombineFn, key_coder: coders.Coder, shards: int) -> None:
        super().__init__(fn, key_coder)
        self._shards = shards

    def _outputs(self, entries: Iterable[Entry]) -> Iterable[object]:
        by_shard = defaultdict(list)
        for entry in entries:
            by_shard[zlib.crc32(entry[0]) % self._shards].append(entry)
        return ((shard, parcel) for shard, some in by_shard.items() for parcel in _parcels(some))


class _Progress(NamedTuple):
    merged_bytes: int = 0
    added_bytes: int = 0
    is_pausing: bool = False
    is_past_end: bool = False


class _Holds(UsesFn):
    """A DoFn that keeps a shard's parcels in a bag, and merges them as the bag grows."""

    def _store(self, parcel: bytes, parcels: Any, progress: _Progress) -> _Progress:
        parcels.add(parcel)
        added_bytes = progress.added_bytes + len(parcel)
        if not progress.merged_bytes:
            return progress._replace(merged_bytes=added_bytes)
        if added_bytes <= _GROWTH * progress.merged_bytes:
            return progress._replace(added_bytes=added_bytes)
        merged = list(_parcels(self._take(parcels)))
        for part in merged:
            parcels.add(part)
        return progress._replace(merged_bytes=sum(map(len, merged)), added_bytes=0)

    def _take(self, parcels: Any) -> Iterator[Entry]:
        """Empty the state, and return one entry for each of its keys."""
        by_key = defaultdict(list)
        for parcel in parcels.read():
            for key, partial in _PARCEL_CODER.decode(parcel):
                by_key[key].append(partial)
        parcels.clear()
        return (
            (key, partials[0] if len(partials) == 1 else self._encoded(self._merged(partials)))
            for key, partials in by_key.items()
        )


class Hold(_Holds):
    """``(shard, parcel)`` in; an entry for each key out, just before the window's end.

    A timer that is set in the past fires at once, so late parcels pass straight through.
    """

    END = userstate.TimerSpec("end", TimeDomain.WATERMARK)
    _END = beam.DoFn.TimerParam(END)

    def process(
        self,
        sharded: Any,
        window: Any = beam.DoFn.WindowParam,
        parcels: Any = _PARCELS,
        progress: Any = _PROGRESS,
        end: Any = _END,
    ) -> None:
        before = progress.read()
        if before is None:
            end.set(window.max_timestamp())
        progress.write(self._store(sharded[1], parcels, _Progress(*before or ())))

    @userstate.on_timer(END)
    def on_end(
        self,
        window: Any = beam.DoFn.WindowParam,
        parcels: Any = _PARCELS,
        progress: Any = _PROGRESS,
    ) -> Any:
        progress.clear()
        yield from map(_at_end_of(window).with_value, self._take(parcels))


class HoldForPauses(_Holds):
    """The same, but it also passes on what it holds at the end of each pause.

    It is apart because some runners refuse any DoFn that has a timer in processing time.
    """

    DEADLINE = userstate.TimerSpec("deadline", TimeDomain.WATERMARK)
    PAUSE = userstate.TimerSpec("pause", TimeDomain.REAL_TIME)
    _DEADLINE, _PAUSE = beam.DoFn.TimerParam(DEADLINE), beam.DoFn.TimerParam(PAUSE)

    def __init__(self, fn: beam.CombineFn, pauses: Pauses, lateness: Duration) -> None:
        super().__init__(fn)
        self._pauses, self._lateness = pauses, lateness

    def process(
        self,
        sharded: Any,
        window: Any = beam.DoFn.WindowParam,
        parcels: Any = _PARCELS,
        progress: Any = _PROGRESS,
        deadline: Any = _DEADLINE,
        pause: Any = _PAUSE,
    ) -> Any:
        before = _Progress(*progress.read() or ())
        seconds = self._pauses.late if before.is_past_end else self._pauses.early
        if not (before.is_pausing or before.is_past_end):
            deadline.set(window.max_timestamp())
        if not before.is_pausing and 0 < seconds < math.inf:
            pause.set(Timestamp(now() + seconds))
        if not seconds:
            progress.write(before)
            return _PARCEL_CODER.decode(sharded[1])
        progress.write(self._store(sharded[1], parcels, before._replace(is_pausing=True)))
        return ()

    @userstate.on_timer(DEADLINE)
    def on_deadline(
        self,
        window: Any = beam.DoFn.WindowParam,
        parcels: Any = _PARCELS,
        progress: Any = _PROGRESS,
        deadline: Any = _DEADLINE,
        pause: Any = _PAUSE,
    ) -> Any:
        pause.clear()
        if self._lateness > 0 and not _Progress(*progress.read() or ()).is_past_end:
            progress.write(_Progress(is_past_end=True))
            deadline.set(window.max_timestamp() + self._lateness)
        else:
            progress.clear()
        yield from map(_at_end_of(window).with_value, self._take(parcels))

    @userstate.on_timer(PAUSE)
    def on_pause(
        self,
        window: Any = beam.DoFn.WindowParam,
        parcels: Any = _PARCELS,
        progress: Any = _PROGRESS,
    ) -> Any:
        if before := progress.read():
            progress.write(_Progress(is_past_end=_Progress(*before).is_past_end))
        yield from map(_at_end_of(window).with_value, self._take(parcels))


class MarkWindow(beam.DoFn):
    """``(shard, parcel)`` in; an empty parcel out, once for each shard and window."""

    def process(self, sharded: Any, is_marked: Any = _IS_MARKED) -> Any:
        if not is_marked.read():
            is_marked.write(True)
            yield sharded[0], b""


def now() -> float:
    return time.time()


def _at_end_of(window: BoundedWindow) -> WindowedValue:
    return WindowedValue(None, window.max_timestamp(), (window,))


def _parcels(entries: Iterable[Entry]) -> Iterator[bytes]:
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
