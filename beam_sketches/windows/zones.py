"""Time zones by name, and the instant at which a date begins in one."""

import bisect
import datetime
import re
import zoneinfo

DAY = 86_400_000_000
"""In microseconds."""

_EPOCH = datetime.datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=datetime.timezone.utc)
_SECOND = datetime.timedelta(seconds=1)
# Dates and weekdays repeat every 400 years, and so do a zone's rules beyond its recorded history.
_CYCLE_DAYS = 146_097
_FIRST_DAY, _LAST_DAY = (datetime.datetime(year, 1, 1) - _EPOCH for year in (2, 9999))


def find_zone(name: str) -> datetime.tzinfo:
    """Return the zone with an IANA name such as "Europe/Paris", or an offset such as "+05:30"."""
    if name.upper() in ("UTC", "Z"):
        return datetime.timezone.utc
    try:
        if re.fullmatch(r"[+-]\d\d:\d\d", name):
            return datetime.datetime.strptime(name, "%z").tzinfo or datetime.timezone.utc
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f"timezone={name!r} is unknown; give a name such as Europe/Paris, or +05:30"
        ) from None


def start_of_day(day: int, zone: datetime.tzinfo) -> int:
    """Return the first instant at which the zone's clocks show this date or a later one.

    The date is in days since 1970, and the instant in microseconds since 1970.
    """
    cycles = 0
    if day < _FIRST_DAY.days:
        cycles = (day - _FIRST_DAY.days) // _CYCLE_DAYS
    elif day > _LAST_DAY.days:
        cycles = (day - _LAST_DAY.days) // _CYCLE_DAYS + 1
    midnight = _EPOCH + datetime.timedelta(days=day - cycles * _CYCLE_DAYS)
    second, other = (
        (midnight.replace(tzinfo=zone, fold=fold) - _UTC_EPOCH) // _SECOND for fold in (0, 1)
    )
    if other < second:
        # The clocks jumped over midnight, at some second between the two readings of it.
        seconds = range(other, second)
        second = other + bisect.bisect_left(seconds, midnight, key=lambda at: _clock(at, zone))
    return second * 10**6 + cycles * _CYCLE_DAYS * DAY


def _clock(second: int, zone: datetime.tzinfo) -> datetime.datetime:
    return (_UTC_EPOCH + second * _SECOND).astimezone(zone).replace(tzinfo=None)
