"""Before a stream's GroupByKey: holding each shard's sketches in state until they are due."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, cast

import apache_beam as beam
from apache_beam import coders
from apache_beam.transforms import userstate
from apache_beam.transforms.timeutil import TimeDomain
from apache_beam.transforms.userstate import BagRuntimeState, BaseTimer, ReadModifyWriteRuntimeState
from apache_beam.transforms.window import BoundedWindow
from apache_beam.utils.timestamp import Duration, Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from beam_sketches.transforms.routes.annotations import bag_state, value_state
from beam_sketches.transforms.routes.bundles import (
    Entry,
    Sharded,
    UsesFn,
    at_end_of,
    entries_of,
    parcels_of,
)
from beam_sketches.transforms.routes.triggers import Pauses
from beam_sketches.transforms.typed_dofn import WINDOW, TypedDoFn

# Checkpoints hold this state, so its names and coders may not change.
_PARCELS = bag_state("parcels", coders.BytesCoder())
_PROGRESS = value_state(
    "progress", coders.TupleCoder([coders.VarIntCoder()] * 2 + [coders.BooleanCoder()] * 2)
)
_IS_MARKED = value_state("mark", coders.BooleanCoder())

# A shard's parcels are merged when they have grown by this share since the last time.
_GROWTH = 0.25


class _Progress(NamedTuple):
    merged_bytes: int = 0
    added_bytes: int = 0
    is_pausing: bool = False
    is_past_end: bool = False


class _Holds(UsesFn):
    """A DoFn that keeps a shard's parcels in a bag, and merges them as the bag grows."""

    def _store(self, parcel: bytes, parcels: BagRuntimeState, progress: _Progress) -> _Progress:
        parcels.add(parcel)
        added_bytes = progress.added_bytes + len(parcel)
        if not progress.merged_bytes:
            return progress._replace(merged_bytes=added_bytes)
        if added_bytes <= _GROWTH * progress.merged_bytes:
            return progress._replace(added_bytes=added_bytes)
        merged = list(parcels_of(self._take(parcels)))
        for part in merged:
            parcels.add(part)
        return progress._replace(merged_bytes=sum(map(len, merged)), added_bytes=0)

    def _take(self, parcels: BagRuntimeState) -> Iterator[Entry]:
        """Empty the state, and return one entry for each of its keys."""
        by_key = defaultdict(list)
        for parcel in parcels.read():
            for key, partial in entries_of(parcel):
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
    _END = cast(BaseTimer, beam.DoFn.TimerParam(END))

    def process(
        self,
        sharded: Sharded,
        window: BoundedWindow = WINDOW,
        parcels: BagRuntimeState = _PARCELS,
        progress: ReadModifyWriteRuntimeState = _PROGRESS,
        end: BaseTimer = _END,
    ) -> None:
        before = progress.read()
        if before is None:
            end.set(window.max_timestamp())
        progress.write(self._store(sharded[1], parcels, _Progress(*before or ())))

    @userstate.on_timer(END)
    def on_end(
        self,
        window: BoundedWindow = WINDOW,
        parcels: BagRuntimeState = _PARCELS,
        progress: ReadModifyWriteRuntimeState = _PROGRESS,
    ) -> Iterator[WindowedValue]:
        progress.clear()
        yield from map(at_end_of(window).with_value, self._take(parcels))


class HoldForPauses(_Holds):
    """The same, but it also passes on what it holds at the end of each pause.

    It is apart because some runners refuse any DoFn that has a timer in processing time.
    """

    DEADLINE = userstate.TimerSpec("deadline", TimeDomain.WATERMARK)
    PAUSE = userstate.TimerSpec("pause", TimeDomain.REAL_TIME)
    _DEADLINE = cast(BaseTimer, beam.DoFn.TimerParam(DEADLINE))
    _PAUSE = cast(BaseTimer, beam.DoFn.TimerParam(PAUSE))

    def __init__(self, fn: beam.CombineFn, pauses: Pauses, lateness: Duration) -> None:
        super().__init__(fn)
        self._pauses, self._lateness = pauses, lateness

    def process(
        self,
        sharded: Sharded,
        window: BoundedWindow = WINDOW,
        parcels: BagRuntimeState = _PARCELS,
        progress: ReadModifyWriteRuntimeState = _PROGRESS,
        deadline: BaseTimer = _DEADLINE,
        pause: BaseTimer = _PAUSE,
    ) -> Iterable[Entry]:
        before = _Progress(*progress.read() or ())
        seconds = self._pauses.late if before.is_past_end else self._pauses.early
        if not (before.is_pausing or before.is_past_end):
            deadline.set(window.max_timestamp())
        if not before.is_pausing and 0 < seconds < math.inf:
            pause.set(Timestamp(now() + seconds))
        if not seconds:
            progress.write(before)
            return entries_of(sharded[1])
        progress.write(self._store(sharded[1], parcels, before._replace(is_pausing=True)))
        return ()

    @userstate.on_timer(DEADLINE)
    def on_deadline(
        self,
        window: BoundedWindow = WINDOW,
        parcels: BagRuntimeState = _PARCELS,
        progress: ReadModifyWriteRuntimeState = _PROGRESS,
        deadline: BaseTimer = _DEADLINE,
        pause: BaseTimer = _PAUSE,
    ) -> Iterator[WindowedValue]:
        pause.clear()
        if self._lateness > 0 and not _Progress(*progress.read() or ()).is_past_end:
            progress.write(_Progress(is_past_end=True))
            deadline.set(window.max_timestamp() + self._lateness)
        else:
            progress.clear()
        yield from map(at_end_of(window).with_value, self._take(parcels))

    @userstate.on_timer(PAUSE)
    def on_pause(
        self,
        window: BoundedWindow = WINDOW,
        parcels: BagRuntimeState = _PARCELS,
        progress: ReadModifyWriteRuntimeState = _PROGRESS,
    ) -> Iterator[WindowedValue]:
        if before := progress.read():
            progress.write(_Progress(is_past_end=_Progress(*before).is_past_end))
        yield from map(at_end_of(window).with_value, self._take(parcels))


class MarkWindow(TypedDoFn):
    """``(shard, parcel)`` in; an empty parcel out, once for each shard and window."""

    def process(
        self, sharded: Sharded, is_marked: ReadModifyWriteRuntimeState = _IS_MARKED
    ) -> Iterator[Sharded]:
        if not is_marked.read():
            is_marked.write(True)
            yield sharded[0], b""


def now() -> float:
    return time.time()
