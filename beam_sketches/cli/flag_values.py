"""The kinds of value that flags take, as types for argparse."""

import argparse
import re
from collections.abc import Callable

# These repeat the names in windows/calendar.py, which is too slow to import for --help.
CALENDAR_UNITS = ("day", "week", "month", "quarter", "year")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_MICROSECONDS = {"ms": 10**3, "s": 10**6, "m": 60 * 10**6, "h": 3600 * 10**6}
_MICROSECONDS |= {"d": 24 * _MICROSECONDS["h"], "w": 168 * _MICROSECONDS["h"]}


def duration(text: str) -> int:
    """Return a length of time in microseconds."""
    term = r"(\d{1,12})(ms|[smhdw])"
    total = sum(int(count) * _MICROSECONDS[unit] for count, unit in re.findall(term, text))
    if not re.fullmatch(f"(?:{term})+", text) or not total:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a length of time; give a whole number with ms, s, m, h, d or w, "
            f"such as 10m or 1h30m"
        )
    return total


def window(text: str) -> int | str:
    """Return a length of time in microseconds, or the name of a unit of the calendar."""
    if text.lower() in CALENDAR_UNITS:
        return text.lower()
    try:
        return duration(text)
    except argparse.ArgumentTypeError as refusal:
        units = ", ".join(CALENDAR_UNITS)
        raise argparse.ArgumentTypeError(f"{refusal}, or one of {units}") from None


def _number(
    parse: Callable[[str], float], is_valid: Callable[[float], bool], wanted: str
) -> Callable[[str], float]:
    def checked(text: str) -> float:
        try:
            if is_valid(number := parse(text)):
                return number
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}")

    return checked


positive = _number(int, lambda number: number > 0, "a whole number above 0")
fraction = _number(float, lambda number: 0 < number < 1, "between 0 and 1, such as 0.01 for 1%")
rank = _number(float, lambda number: 0 <= number <= 1, "from 0 to 1, such as 0.99 for p99")
