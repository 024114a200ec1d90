"""The calendar as a Beam WindowFn."""

from typing import Literal

import numpy as np
from apache_beam.coders.coders import IntervalWindowCoder
from apache_beam.transforms.window import IntervalWindow, NonMergingWindowFn, WindowFn
from apache_beam.utils.timestamp import MAX_TIMESTAMP, Timestamp
from numpy.typing import NDArray

from beam_sketches.windows.calendar import Calendar
from beam_sketches.windows.zones import DAY

# Beam's own range, less the room that a window of a year needs.
_FARTHEST_DAY = MAX_TIMESTAMP.micros // DAY - 370


class CalendarWindows(NonMergingWindowFn):
    """Windows of one calendar day, week, month, quarter or year, in a time zone.

    A window runs from one local midnight to another, so a day may last 23 or 25 hours. Where the
    clocks skip midnight, the day starts when they jump. Use it in ``beam.WindowInto``, or as the
    ``window`` of ``GroupTablesBy``.

    >>> CalendarWindows("month", timezone="Europe/Paris")
    CalendarWindows('month', timezone='Europe/Paris')

    Args:
        unit: "day", "week", "month", "quarter" or "year".
        timezone: an IANA name such as "Europe/Paris", or a fixed offset such as "+05:30".
        week_starts: the first day of a week, from "monday" to "sunday". Only weeks use it.
    """

    def __init__(
        self,
        unit: Literal["day", "week", "month", "quarter", "year"],
        timezone: str = "UTC",
        week_starts: Literal[
            "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
        ] = "monday",
    ) -> None:
        self._calendar = Calendar(unit, timezone, week_starts)

    def bounds(self, micros: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the starts and the ends of the windows that hold some instants.

        Args:
            micros: the instants. They and the results are microseconds since 1970.
        """
        return self._calendar.bounds(micros)

    def bounds_of_dates(
        self, days: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the starts and the ends, in microseconds, of the windows that hold some dates.

        Args:
            days: dates of the windows' own time zone, as days since 1970.
        """
        return self._calendar.bounds_of_dates(days)

    def assign(self, assign_context: WindowFn.AssignContext) -> list[IntervalWindow]:
        """Return the one window of an element. Beam calls this.

        Args:
            assign_context: holds the element's timestamp.
        """
        micros = assign_context.timestamp.micros
        if abs(micros // DAY) > _FARTHEST_DAY:
            raise ValueError(
                "CalendarWindows was given an element with no event time; set one first, as in "
                "beam.Map(lambda event: beam.window.TimestampedValue(event, event.seconds))"
            )
        start, end = self._calendar.period_at(micros)
        return [IntervalWindow(Timestamp(micros=start), Timestamp(micros=end))]

    def get_window_coder(self) -> IntervalWindowCoder:
        """Return Beam's standard coder of intervals, which every runner can read."""
        return IntervalWindowCoder()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CalendarWindows) and self._calendar == other._calendar

    def __hash__(self) -> int:
        return hash(self._calendar)

    def __repr__(self) -> str:
        calendar = self._calendar
        week = f", week_starts={calendar.week_starts!r}" if calendar.unit == "week" else ""
        return f"CalendarWindows({calendar.unit!r}, timezone={calendar.timezone!r}{week})"
