"""What a run asked."""

import dataclasses
import datetime
import decimal
import fractions
from typing import NamedTuple

from beam_sketches import display
from beam_sketches.files.values.times import MICROSECOND
from beam_sketches.hashing.canonical import UTC_EPOCH
from beam_sketches.windows.calendar import Calendar
from beam_sketches.windows.zones import find_zone

QUESTIONS = ("distinct", "top", "f2", "quantiles")
EDGES = ("window_start", "window_end")


class Column(NamedTuple):
    name: str
    type: str | None
    """None if it held nothing but nulls."""

    def restore(self, value: object) -> object:
        """Undo the canonical form, in which True is 1 and Decimal("1.5") is 1.5."""
        if self.type == "bool" and value in (0, 1):
            return bool(value)
        if self.type == "decimal" and isinstance(value, int | float):
            return decimal.Decimal(value)
        return value


class Window(NamedTuple):
    """In microseconds since 1970. It holds its start and not its end."""

    start: int
    end: int


def moment_at(microseconds: int) -> datetime.datetime:
    return UTC_EPOCH + microseconds * MICROSECOND


def moment_at_seconds(seconds: float) -> datetime.datetime | float:
    """Return the time to the nearest microsecond, or the number itself if no date is that far."""
    try:
        return moment_at(round(fractions.Fraction(seconds) * 10**6))
    except OverflowError:
        return seconds


@dataclasses.dataclass(frozen=True)
class Windows:
    """How time is cut: into windows of one size, by a calendar, or not at all, which is false."""

    size: int | None = None
    """In microseconds."""
    every: int | None = None
    """How far apart the windows start: their size, unless they slide."""
    calendar: Calendar | None = None

    def __bool__(self) -> bool:
        return self.size is not None or self.calendar is not None

    def __str__(self) -> str:
        """Return words such as "1h every 10m" or "months in Europe/Paris"."""
        if calendar := self.calendar:
            first_day = f" from {calendar.week_starts.title()}" * (calendar.unit == "week")
            return f"{calendar.unit}s{first_day} in {calendar.timezone}"
        sizes = filter(None, dict.fromkeys([self.size, self.every]))
        return " every ".join(map(display.duration_text, sizes)) or "none"

    def latest_at(self, microseconds: int) -> Window:
        """Return the last window to have started by this time."""
        if self.calendar:
            return Window(*self.calendar.period_at(microseconds))
        assert self.size and self.every
        start = microseconds // self.every * self.every
        return Window(start, start + self.size)

    @property
    def timezone(self) -> str:
        return self.calendar.timezone if self.calendar else "UTC"

    def local_moment(self, microseconds: int) -> datetime.datetime:
        return moment_at(microseconds).astimezone(find_zone(self.timezone))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Subject:
    """What was sketched. A saved file keeps it, so that `merge` can tell what belongs together."""

    question: str
    sketch_format: str
    items: tuple[Column, ...]
    keys: tuple[Column, ...]
    weight: str | None = None
    weight_scale: int = 1
    windows: Windows = Windows()

    @property
    def named_keys(self) -> dict[str, Column]:
        """The keys, by the names of their columns inside the pipeline."""
        return {f"key{place}": key for place, key in enumerate(self.keys)}

    @property
    def listed_items(self) -> dict[str, Column]:
        """The items likewise, if the answers list items."""
        items = self.items if self.question == "top" else ()
        return {f"item{place}": item for place, item in enumerate(items)}

    @property
    def answers_in_times(self) -> bool:
        """Whether the answers are instants, as seconds since 1970."""
        return self.question == "quantiles" and self.items[0].type in ("timestamp", "date")
