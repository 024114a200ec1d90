"""The windows that the flags ask for, and how saved windows merge into them."""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

from apache_beam.transforms.window import FixedWindows, SlidingWindows, WindowFn
from apache_beam.utils.timestamp import Duration

from beam_sketches.cli.arguments import UsageError
from beam_sketches.display import as_text, duration_text
from beam_sketches.files.errors import InputError
from beam_sketches.files.saved import LONGEST_WINDOW
from beam_sketches.files.summary import Window, Windows, moment_at
from beam_sketches.transforms.tables.slices import MAX_WINDOWS_PER_ROW
from beam_sketches.windows.calendar import Calendar
from beam_sketches.windows.calendar_windows import CalendarWindows
from beam_sketches.windows.zones import DAY, find_zone

_UTC_DAYS = Calendar("day")


def windows_asked(arguments: argparse.Namespace, saved: Calendar | None = None) -> Windows:
    """Read the flags. The zone and the first day of the week default to those of ``saved``."""
    size, every = arguments.window, arguments.every
    if arguments.week_starts and size != "week":
        raise UsageError("--week-starts is for --window week")
    if isinstance(size, str):
        if every is not None:
            raise UsageError(
                f"--window {size} follows the calendar, and cannot slide; for rolling windows give "
                "lengths, as in --window 28d --every 1d"
            )
        default = saved or _UTC_DAYS
        zone = arguments.timezone or default.timezone
        try:
            calendar = Calendar(size, zone, arguments.week_starts or default.week_starts)
        except ValueError as refusal:
            raise UsageError(str(refusal).replace("timezone=", "--timezone ")) from None
        # The days of UTC are windows of 1d, which every release can read from a saved file.
        return Windows(DAY, DAY) if calendar == _UTC_DAYS else Windows(calendar=calendar)
    _check_lengths(size, every or size)
    return Windows(size, every or size)


def _check_lengths(size: int | None, every: int) -> None:
    if size is None:
        if every is not None:
            raise UsageError("--every slides the windows of --window; give that too")
    elif size > LONGEST_WINDOW:
        raise UsageError(f"--window may be {duration_text(LONGEST_WINDOW)} at most")
    elif every > size:
        raise UsageError("--every is longer than --window, which would leave rows out; swap them")
    elif size > every * MAX_WINDOWS_PER_ROW:
        raise UsageError(
            f"--window {duration_text(size)} --every {duration_text(every)} puts each row in "
            f"{-(-size // every):,} windows, and the limit is {MAX_WINDOWS_PER_ROW:,}; "
            f"give a longer --every"
        )


def remarks_on_zone(windows: Windows, timezone: str) -> list[str]:
    """Warn a user who names a zone, and may think that it moves windows such as 1d."""
    if not windows.size or windows.size != windows.every or windows.size not in (DAY, 7 * DAY):
        return []
    if str(find_zone(timezone)) in ("UTC", "Etc/UTC"):
        return []
    unit = "day" if windows.size == DAY else "week"
    return [
        f"windows of {windows} begin at midnight UTC; for the {unit}s of {timezone}, "
        f"give --window {unit}"
    ]


def window_fn(windows: Windows) -> WindowFn | None:
    if calendar := windows.calendar:
        return CalendarWindows(calendar.unit, calendar.timezone, calendar.week_starts)  # type: ignore[arg-type]
    if windows.size is None or windows.every is None:
        return None
    size, every = Duration(micros=windows.size), Duration(micros=windows.every)
    return FixedWindows(size) if size == every else SlidingWindows(size, every)


class Regrouping(NamedTuple):
    """How the windows of one saved file merge into those that were asked for."""

    label: str
    saved: Windows
    wanted: Windows
    stride: int = 1
    """Only saved windows that start at a multiple of this are used. They count no row twice."""

    @classmethod
    def checked(cls, label: str, saved: Windows, wanted: Windows) -> "Regrouping":
        if not saved and wanted:
            raise InputError(f"{label}: has no windows; save it with --time and --window")
        if saved.calendar and wanted:
            _check_nesting(label, saved.calendar, wanted)
        if saved.size is None or saved.every is None:
            return cls(label, saved, wanted)
        if wanted.size == saved.size and wanted.every and wanted.every % saved.every == 0:
            return cls(label, saved, wanted, wanted.every)
        size = duration_text(saved.size)
        if saved.size % saved.every:
            raise InputError(
                f"{label}: its windows overlap in a way that would count rows twice; keep them "
                f"with --window {size} --every {duration_text(saved.every)}, or save it without "
                "--every"
            )
        if (wanted.size or 0) % saved.size or (wanted.every or 0) % saved.size:
            raise InputError(
                f"{label}: has windows of {size}, which cannot be cut; --window and --every must "
                f"be multiples of {size}"
            )
        return cls(label, saved, wanted, saved.size)

    def windows_of(self, window: Window | None) -> Iterator[Window | None]:
        """Yield each of the wanted windows into which a saved one goes."""
        size, every, calendar = self.wanted.size, self.wanted.every, self.wanted.calendar
        if window is not None and window.start % self.stride:
            return
        if window is not None and size and every:
            for start in range(window.start // every * every, window.end - size - 1, -every):
                yield Window(start, start + size)
        elif window is not None and calendar:
            period = self.wanted.latest_at(window.start)
            if period.end < window.end:
                raise InputError(f"{self.label}: {self._why_cut(window, calendar)}")
            yield period
        else:
            yield None

    def _why_cut(self, window: Window, calendar: Calendar) -> str:
        cut = f"{self.wanted} would cut the one that starts at {as_text(moment_at(window.start))}"
        if self.saved.calendar:
            return (
                f"has {self.saved}, and {cut}, because this machine has other rules for that zone; "
                "use the same version of the time zone database, or save it again"
            )
        return (
            f"has windows of {self.saved}, counted from midnight UTC, and {cut}; "
            f"save it with --window day --timezone {calendar.timezone}"
        )


def _check_nesting(label: str, saved: Calendar, wanted: Windows) -> None:
    had = f"{label}: has {Windows(calendar=saved)}"
    if wanted.calendar is None:
        raise InputError(
            f"{had}, which windows of {wanted}, counted from midnight UTC, would cut; give "
            f"--window {saved.unit} or a longer unit of the calendar"
        )
    if saved.timezone != wanted.calendar.timezone:
        raise InputError(
            f"{had}, which do not merge into {wanted}, because each zone has its own midnight; "
            "save every file with the --timezone that you want to merge in"
        )
    if not saved.nests_in(wanted.calendar):
        raise InputError(
            f"{had}, which {wanted} would cut; save it with --window day, since days merge into "
            "every longer unit"
        )
