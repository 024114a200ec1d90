"""Event time in slices so thin that all rows of one fall in the same windows."""

import math
from typing import Any

import numpy as np
import pyarrow as pa
from apache_beam.transforms.window import FixedWindows, SlidingWindows
from apache_beam.utils.timestamp import MAX_TIMESTAMP, MIN_TIMESTAMP
from numpy.typing import NDArray

from beam_sketches.hashing.arrow import plain
from beam_sketches.hashing.canonical import NANOS

# A week that slides by the minute is half of this.
MAX_WINDOWS_PER_ROW = 20_000


class Slices:
    """Each row is sketched once, in its pane. Beam then merges a pane into each of its windows."""

    def __init__(self, column: str, window: Any) -> None:
        if type(window) not in (FixedWindows, SlidingWindows):
            raise TypeError(
                f"window must be FixedWindows(...) or SlidingWindows(...), not {window!r}; "
                "for other windows, use rows and beam.GroupBy"
            )
        size = window.size.micros
        period = window.period.micros if isinstance(window, SlidingWindows) else size
        if period <= 0:
            raise ValueError("the period of a sliding window must be a microsecond or more")
        if size > period * MAX_WINDOWS_PER_ROW:
            raise ValueError(
                f"these sliding windows would put a row in {-(-size // period):,} of them, and "
                f"the limit is {MAX_WINDOWS_PER_ROW:,}; slide by a longer period"
            )
        self.column = column
        self._width: int = math.gcd(size, period)
        self._offset: int = window.offset.micros % self._width

    def starts(self, table: Any) -> NDArray[np.int64]:
        """Return the start of each row's pane, in microseconds. A time with no zone is UTC."""
        times = plain(table[self.column])
        if times.null_count:
            raise ValueError(
                f"the time column {self.column!r} holds nulls, which fall in no window; "
                "filter those rows out, or fill them in"
            )
        if pa.types.is_date(times.type):
            times = times.cast(pa.timestamp("ms"))
        if not pa.types.is_timestamp(times.type):
            raise TypeError(
                f"the time column {self.column!r} must hold timestamps or dates, not {times.type}; "
                "cast it, for epoch seconds to pyarrow.timestamp('s')"
            )
        ticks, nanos = times.view(pa.int64()).to_numpy(), NANOS[times.type.unit]
        earliest, latest = (int(tick) * nanos // 1000 for tick in (ticks.min(), ticks.max()))
        if earliest < MIN_TIMESTAMP.micros or latest > MAX_TIMESTAMP.micros:
            raise ValueError(
                f"the time column {self.column!r} goes beyond the years that Beam can hold; "
                f"check its unit, which is {times.type.unit!r}"
            )
        micros = ticks // 1000 if nanos == 1 else ticks * (nanos // 1000)
        starts: NDArray[np.int64] = (micros - self._offset) // self._width * self._width
        return starts + self._offset
