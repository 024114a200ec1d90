"""The arithmetic of days, weeks, months, quarters and years in a time zone."""

import bisect
import dataclasses
import functools

import numpy as np
from numpy.typing import NDArray

from beam_sketches.windows.zones import DAY, find_zone, start_of_day

UNITS = ("day", "week", "month", "quarter", "year")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_WEEKDAY_OF_EPOCH = WEEKDAYS.index("thursday")
# Rows that span fewer days than this get every period between them, which saves a sort.
_MOST_DAYS_LISTED = 4096

Integers = NDArray[np.int64]


@dataclasses.dataclass(frozen=True)
class Calendar:
    """Cuts time into periods that follow one another with no gap and no overlap.

    A period starts at the first instant at which the zone's clocks reach its first date. Instants
    are microseconds since 1970, dates are days since 1970, and periods are numbered in order.
    """

    unit: str
    timezone: str = "UTC"
    week_starts: str = "monday"

    def __post_init__(self) -> None:
        for name, choices in ("unit", UNITS), ("week_starts", WEEKDAYS):
            if getattr(self, name) not in choices:
                raise ValueError(
                    f"{name} must be one of {', '.join(map(repr, choices))}, "
                    f"not {getattr(self, name)!r}"
                )
        if not isinstance(self.timezone, str):
            raise TypeError(
                f"timezone must be a name such as 'Europe/Paris', not {self.timezone!r}"
            )
        # One spelling for each calendar, so that equal calendars compare equal.
        if str(find_zone(self.timezone)) in ("UTC", "Etc/UTC"):
            object.__setattr__(self, "timezone", "UTC")
        if self.unit != "week":
            object.__setattr__(self, "week_starts", WEEKDAYS[0])

    def bounds(self, micros: Integers) -> tuple[Integers, Integers]:
        """Return the start and the end of the period that holds each instant."""
        if not len(micros):
            return micros, micros
        first, last = int(micros.min()) // DAY, int(micros.max()) // DAY
        if last - first < min(len(micros), _MOST_DAYS_LISTED):
            days = np.arange(first, last + 1)
        else:
            days = np.unique(micros // DAY)
        # No zone is a whole day away from UTC, so the local date is at most one off.
        periods = self._periods_of(np.concatenate([days - 1, days, days + 1]))
        edges = self._starts_of(np.union1d(periods, periods + 1))
        after = np.searchsorted(edges, micros, side="right")
        return edges[after - 1], edges[after]

    def bounds_of_dates(self, days: Integers) -> tuple[Integers, Integers]:
        """Return the start and the end of the period that holds each local date."""
        periods, of_row = np.unique(self._periods_of(days), return_inverse=True)
        return self._starts_of(periods)[of_row], self._starts_of(periods + 1)[of_row]

    def period_at(self, micros: int) -> tuple[int, int]:
        """Return the start and the end of the period that holds one instant."""
        edges = _edges_around(self, micros // DAY)
        after = bisect.bisect_right(edges, micros)
        return edges[after - 1], edges[after]

    def nests_in(self, other: "Calendar") -> bool:
        """Return whether each of these periods lies within one period of the other calendar."""
        if self.timezone != other.timezone:
            return False
        if self.unit in _MONTHS and other.unit in _MONTHS:
            return _MONTHS[self.unit] <= _MONTHS[other.unit]
        return self.unit == "day" or self == other

    def _periods_of(self, days: Integers) -> Integers:
        if self.unit in _MONTHS:
            months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
            return months // _MONTHS[self.unit]
        return (days - self._first_week_start()) // 7 if self.unit == "week" else days

    def _starts_of(self, periods: Integers) -> Integers:
        days = periods
        if self.unit in _MONTHS:
            months = (periods * _MONTHS[self.unit]).astype("datetime64[M]")
            days = months.astype("datetime64[D]").astype(np.int64)
        elif self.unit == "week":
            days = periods * 7 + self._first_week_start()
        return np.array([_start_of_day(day, self.timezone) for day in days.tolist()], np.int64)

    def _first_week_start(self) -> int:
        return WEEKDAYS.index(self.week_starts) - _WEEKDAY_OF_EPOCH


@functools.lru_cache(maxsize=1 << 14)
def _edges_around(calendar: Calendar, utc_day: int) -> list[int]:
    """Return, in order, the edges of all the periods that touch one day of UTC."""
    first, last = calendar._periods_of(np.array([utc_day - 1, utc_day + 1]))
    return calendar._starts_of(np.arange(first, last + 2)).tolist()


@functools.lru_cache(maxsize=1 << 16)
def _start_of_day(day: int, timezone: str) -> int:
    return start_of_day(day, find_zone(timezone))
