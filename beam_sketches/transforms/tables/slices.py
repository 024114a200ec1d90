"""Event time in slices so thin that all rows of one fall in the same windows.

Each row is sketched once, in its slice, and the slice is then merged into each of its windows. All
times here are microseconds since 1970.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import FixedWindows, SlidingWindows, WindowFn
from apache_beam.utils.timestamp import MAX_TIMESTAMP, MIN_TIMESTAMP

from beam_sketches.hashing.arrow import plain
from beam_sketches.hashing.canonical import NANOS
from beam_sketches.hashing.column import Mask
from beam_sketches.kernels.common import Rows
from beam_sketches.windows.calendar_windows import CalendarWindows
from beam_sketches.windows.zones import DAY

# A week that slides by the minute is half of this.
MAX_WINDOWS_PER_ROW = 20_000


class Slices(ABC):
    """The slices of one column of times, under one WindowFn."""

    def __init__(self, column: str) -> None:
        self.column = column

    def times(self, table: pa.Table) -> Rows:
        """Return each row's time. A time with no zone is UTC."""
        times = plain(table[self.column])
        if times.null_count:
            raise ValueError(
                f"the time column {self.column!r} holds nulls, which fall in no window; "
                "filter those rows out, or fill them in"
            )
        if pa.types.is_date(times.type):
            return self._times_of_dates(self._micros(times.cast(pa.timestamp("ms"))) // DAY)
        if not pa.types.is_timestamp(times.type):
            raise TypeError(
                f"the time column {self.column!r} must hold timestamps or dates, not {times.type}; "
                "cast it, for epoch seconds to pyarrow.timestamp('s')"
            )
        return self._micros(times)

    @abstractmethod
    def starts_of(self, times: Rows) -> Rows:
        """Return the start of the slice of each of these times."""

    @abstractmethod
    def windows_of(self, slices: Rows) -> Iterator[tuple[Rows, Mask]]:
        """Yield the start of each slice's latest window, then of the one before, and so on.

        Beside the starts is which of those windows really hold their slice.
        """

    @abstractmethod
    def ends_of(self, starts: Rows) -> Rows:
        """Return the end of each of these windows."""

    def _times_of_dates(self, days: Rows) -> Rows:
        return days * DAY

    def _micros(self, times: pa.Array) -> Rows:
        ticks, nanos = times.view(pa.int64()).to_numpy(), NANOS[times.type.unit]
        earliest, latest = (int(tick) * nanos // 1000 for tick in (ticks.min(), ticks.max()))
        if earliest < MIN_TIMESTAMP.micros or latest > MAX_TIMESTAMP.micros:
            raise ValueError(
                f"the time column {self.column!r} goes beyond the years that Beam can hold; "
                f"check its unit, which is {times.type.unit!r}"
            )
        return ticks // 1000 if nanos == 1 else ticks * (nanos // 1000)


class _EvenSlices(Slices):
    def __init__(self, column: str, window: FixedWindows | SlidingWindows) -> None:
        super().__init__(column)
        self._size: int = window.size.micros
        self._period = window.period.micros if isinstance(window, SlidingWindows) else self._size
        if self._period <= 0:
            raise ValueError("the period of a sliding window must be a microsecond or more")
        if self._size > self._period * MAX_WINDOWS_PER_ROW:
            raise ValueError(
                f"these sliding windows would put a row in {-(-self._size // self._period):,} of "
                f"them, and the limit is {MAX_WINDOWS_PER_ROW:,}; slide by a longer period"
            )
        self._offset: int = window.offset.micros

    def starts_of(self, times: Rows) -> Rows:
        return self._floor(times, math.gcd(self._size, self._period))

    def windows_of(self, slices: Rows) -> Iterator[tuple[Rows, Mask]]:
        latest = self._floor(slices, self._period)
        for earlier in range(0, self._size, self._period):
            yield latest - earlier, slices < latest - earlier + self._size

    def ends_of(self, starts: Rows) -> Rows:
        return starts + self._size

    def _floor(self, times: Rows, step: int) -> Rows:
        offset = self._offset % step
        return (times - offset) // step * step + offset


class _CalendarSlices(Slices):
    def __init__(self, column: str, window: CalendarWindows) -> None:
        super().__init__(column)
        self._window = window

    def starts_of(self, times: Rows) -> Rows:
        return self._window.bounds(times)[0]

    def windows_of(self, slices: Rows) -> Iterator[tuple[Rows, Mask]]:
        yield slices, np.ones(len(slices), np.bool_)

    def ends_of(self, starts: Rows) -> Rows:
        return self._window.bounds(starts)[1]

    def _times_of_dates(self, days: Rows) -> Rows:
        # A date is a day of the windows' own zone, whose midnight is not that of UTC.
        return self._window.bounds_of_dates(days)[0]


def slices_for(column: str, window: WindowFn) -> Slices:
    if type(window) is CalendarWindows:
        return _CalendarSlices(column, window)
    if type(window) is FixedWindows or type(window) is SlidingWindows:
        return _EvenSlices(column, window)
    raise TypeError(
        f"window must be FixedWindows(...), SlidingWindows(...) or CalendarWindows(...), not "
        f"{window!r}; for other windows, use rows and beam.GroupBy"
    )
