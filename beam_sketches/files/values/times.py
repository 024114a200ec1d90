"""Instants from ISO 8601, epoch numbers and access logs. Day and month are never guessed."""

import contextlib
import dataclasses
import datetime
import decimal
import functools
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.files.options import TIME_UNITS, ReadOptions
from beam_sketches.files.values.numbers import plain_integers
from beam_sketches.files.values.one_by_one import BadValueError, Converted, convert_each
from beam_sketches.hashing.canonical import NANOS, UTC_EPOCH
from beam_sketches.windows.zones import find_zone, start_of_day

INSTANT = pa.timestamp("us", "UTC")
MICROSECOND = datetime.timedelta(microseconds=1)

# Far enough inside what `datetime` holds that the windows around a time fit too.
_EARLIEST = (UTC_EPOCH.replace(year=1000) - UTC_EPOCH) // MICROSECOND
_LATEST = (UTC_EPOCH.replace(year=9000) - UTC_EPOCH) // MICROSECOND - 1

# 10^11 is the year 5138 in seconds and 1973 in milliseconds, so size tells the unit.
_UNIT_BELOW = {"s": 10**11, "ms": 10**14, "us": 10**17}
# Numbers that could as well be 20240314, 202403141030 or 20240314103000.
_LIKE_DATES = [(19000101 * shift, 21000000 * shift) for shift in (1, 10**4, 10**6)]
# Numbers that are read as epoch seconds, though a column of nothing else is hardly that.
_UNLIKELY_EPOCHS = {
    (1800, 2200): ("years", "%Y"),
    (10_000, 80_000): ("Excel's day numbers", "excel"),
    (1900_01, 2100_12): ("years and months", "%Y%m"),
    (1900_001, 2100_366): ("years and days of the year", "%Y%j"),
    (2000_01_01_00, 2100_12_31_23): ("dates with an hour", "%Y%m%d%H"),
}
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)
_NUMBER = re.compile(r"-?0*\d{1,20}(\.\d{1,20})?([eE][+-]?\d\d?)?", re.ASCII)
# As Athena and Trino print a zone, and as Java does.
_NAMED_ZONE = re.compile(r"(.*[\dZ]) ?[ \[]([A-Za-z]+(?:/[\w+-]+){1,2}|(?<=\[)UTC)\]?", re.ASCII)

_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_CLOCK = (
    r"(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,12}))?)?)?"
    r" ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?"
)
_SPELLINGS = [
    re.compile(pattern, re.ASCII | re.IGNORECASE)
    for pattern in (
        rf"(?P<year>\d{{4}})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)(?:[T ]{_CLOCK})?",
        rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)T{_CLOCK.replace('(?::(', '(?:(')}",
        rf"\[?(?:[a-z]{{3}}, )?(?P<day>\d\d?)[-/ ](?P<month>{'|'.join(_MONTHS)})[-/ ]"
        rf"(?P<year>\d{{4}})(?:[: ]{_CLOCK})?\]?",
    )
]
_LOG_TIME = r"^\d\d/[A-Z][a-z][a-z]/\d{4}:\d\d:\d\d:\d\d [+-]\d{4}$"


def to_instants(column: pa.Array, options: ReadOptions) -> Converted:
    """Microseconds in UTC, from text, numbers, dates or timestamps."""
    with contextlib.suppress(pa.ArrowInvalid):
        instants = _convert_column(column, options)
        if instants is not None:
            low, high = _extremes(instants.cast(pa.int64()))
            if low >= _EARLIEST and high <= _LATEST:
                return Converted(instants, {})
    if pa.types.is_temporal(column.type):
        return _convert_each_timestamp(column, options)
    parse = functools.partial(parse_time, options=options)
    return convert_each(column.cast(pa.string()), parse, INSTANT)


def doubt(stored: pa.Array, converted: Converted, options: ReadOptions) -> str | None:
    """A warning if numbers were taken for epoch seconds, but all look like another kind of time."""
    if options.time_format is not None or pa.types.is_temporal(stored.type):
        return None
    low, high = (time // 10**6 for time in _extremes(converted.values.cast(pa.int64())))
    for (least, most), (form, pattern) in _UNLIKELY_EPOCHS.items():
        if least <= low and high <= most:
            first = stored[pc.index(converted.values.is_valid(), True).as_py()].as_py()
            if _NUMBER.fullmatch(
                (first.decode() if isinstance(first, bytes) else str(first)).strip()
            ):
                return (
                    f"is read as seconds since 1970, but looks like {form}; give "
                    f"{options.spell('time_format', pattern)} if it is, "
                    f"and {options.spell('time_format', 's')} if not"
                )
    return None


def parse_time(text: str, options: ReadOptions) -> int:
    """Microseconds since 1970. `_convert_column` is a shortcut to the same answers."""
    spell = options.spell
    if options.time_format not in (None, *TIME_UNITS):
        return _parse_by_pattern(text, str(options.time_format), options)
    if _NUMBER.fullmatch(text):
        return _parse_number(decimal.Decimal(text), options)
    if named := _NAMED_ZONE.fullmatch(text):
        try:
            return parse_time(named[1], _in_zone(options, named[2]))
        except ValueError:
            raise BadValueError("names a time zone that is unknown") from None
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(text):
            return _microseconds(_assemble(match), options, is_date=match["hour"] is None)
    if mark := re.match(r"\d\d?([-/.])\d\d?\1\d\d", text):
        day_first, month_first = mark[1].join(["%d", "%m", "%Y"]), mark[1].join(["%m", "%d", "%Y"])
        clock = ["", " %H:%M", " %H:%M:%S"][min(text.count(":"), 2)]
        if text.upper().endswith(("AM", "PM")):
            clock = clock.replace("%H", "%I") + " %p"
        raise BadValueError(
            f"does not say which is the day and which the month; give "
            f"{spell('time_format', day_first + clock)} or "
            f"{spell('time_format', month_first + clock)}"
        )
    raise BadValueError(
        f"is not an ISO 8601, epoch or access-log time; describe it with {spell('time_format')}, "
        f"or name it with {spell('missing')} if it stands for no time"
    )


@functools.lru_cache(maxsize=1000)
def _in_zone(options: ReadOptions, zone: str) -> ReadOptions:
    return dataclasses.replace(options, timezone=zone)


def _parse_by_pattern(text: str, pattern: str, options: ReadOptions) -> int:
    try:
        moment = datetime.datetime.strptime(text, pattern)
    except ValueError:
        raise BadValueError(f"does not match {options.spell('time_format', pattern)}") from None
    if "%Z" in pattern and moment.tzinfo is None:  # strptime takes the name, and drops it.
        if not re.search("UTC|GMT", text, re.IGNORECASE):
            raise BadValueError(
                f"has a zone's abbreviation, which is ambiguous; spell it out in "
                f"{options.spell('time_format')} in place of %Z, "
                f"and give {options.spell('timezone')}"
            )
        moment = moment.replace(tzinfo=datetime.timezone.utc)
    return _microseconds(moment, options, is_date=not re.search("%[HIMScX]", pattern))


def _parse_number(number: decimal.Decimal, options: ReadOptions) -> int:
    unit = options.time_format
    if unit == "excel":
        # Excel counts a 29 February 1900, so its earlier numbers are a day out.
        if not 61 <= number < 2_500_000:
            raise BadValueError("is not one of Excel's day numbers from March 1900 on")
        since = datetime.timedelta(milliseconds=round(number * 86_400_000))
        return _microseconds(_EXCEL_EPOCH + since, options, is_date=number % 1 == 0)
    if unit is None and any(low <= number < high for low, high in _LIKE_DATES):
        raise BadValueError(
            f"could be a date or an epoch time; give a pattern such as "
            f"{options.spell('time_format', '%Y%m%d')}, or a unit such as "
            f"{options.spell('time_format', 's')}"
        )
    numerator, denominator = number.as_integer_ratio()
    nanoseconds = NANOS[unit or _unit_of(abs(numerator) // denominator)]
    return _in_range(numerator * nanoseconds // (denominator * 1000), options)


def _unit_of(magnitude: float) -> str:
    return next((unit for unit, limit in _UNIT_BELOW.items() if magnitude < limit), "ns")


def _assemble(match: re.Match[str]) -> datetime.datetime:
    month, zone = match["month"], match["zone"]
    try:
        tzinfo: datetime.tzinfo | None = None
        if zone:
            offset = "Z" if zone.isalpha() else zone.ljust(5, "0")
            tzinfo = datetime.datetime.strptime(offset, "%z").tzinfo
        return datetime.datetime(
            int(match["year"]),
            int(month) if month.isdigit() else _MONTHS.index(month.title()) + 1,
            int(match["day"]),
            int(match["hour"] or 0),
            int(match["minute"] or 0),
            int(match["second"] or 0),
            int((match["fraction"] or "")[:6].ljust(6, "0")),
            tzinfo,
        )
    except ValueError:
        raise BadValueError("is not a date and time that exists") from None


def _microseconds(moment: datetime.datetime, options: ReadOptions, *, is_date: bool) -> int:
    if moment.tzinfo is not None:
        return _in_range((moment - UTC_EPOCH) // MICROSECOND, options)
    zone, spell = find_zone(options.timezone), options.spell
    first, second = (moment.replace(tzinfo=zone, fold=fold) - UTC_EPOCH for fold in (0, 1))
    if is_date and (first > second or (first < second and options.repeated_hour is None)):
        # A day whose midnight is skipped or repeated still has a beginning.
        return _in_range(start_of_day((moment.date() - UTC_EPOCH.date()).days, zone), options)
    if first > second:
        raise BadValueError(
            f"never happened in {options.timezone}, where the clocks went forward; "
            f"check {spell('timezone')}"
        )
    if first < second and options.repeated_hour is None:
        raise BadValueError(
            f"happened twice in {options.timezone}, where the clocks went back; "
            f"give {spell('repeated_hour', 'first')} or {spell('repeated_hour', 'second')}"
        )
    chosen = second if options.repeated_hour == "second" else first
    return _in_range(chosen // MICROSECOND, options)


def _in_range(microseconds: int, options: ReadOptions) -> int:
    if not _EARLIEST <= microseconds <= _LATEST:
        raise BadValueError(
            f"is outside the years 1000 to 8999; if it stands for no time, "
            f"use {options.spell('missing')}"
        )
    return microseconds


def _convert_each_timestamp(column: pa.Array, options: ReadOptions) -> Converted:
    # Goes by the stored numbers, since Python's own types cannot hold every one of them.
    is_date = pa.types.is_date(column.type)
    column = column.cast(pa.timestamp("ms")) if is_date else column
    nanoseconds, is_local = NANOS[column.type.unit], column.type.tz is None

    def parse(ticks: int) -> int:
        try:
            moment = UTC_EPOCH + _in_range(ticks * nanoseconds // 1000, options) * MICROSECOND
            moment = moment.replace(tzinfo=None) if is_local else moment
            return _microseconds(moment, options, is_date=is_date)
        except BadValueError as error:
            shown = np.datetime_as_string(np.datetime64(ticks, column.type.unit), "auto")
            raise BadValueError(f"({shown}) {error}") from None

    return convert_each(column.cast(pa.int64()), parse, INSTANT)


def _convert_column(column: pa.Array, options: ReadOptions) -> pa.Array | None:
    """The whole column in Arrow, if it is spelt in one common way. May raise ArrowInvalid."""
    if column.null_count == len(column):
        return pa.nulls(len(column), INSTANT)
    if pa.types.is_temporal(column.type):
        return _from_timestamps(column, options)
    if options.time_format not in (None, *NANOS):
        return None
    if not pa.types.is_string(column.type):
        if pa.types.is_integer(column.type):
            return _from_epoch(column.cast(pa.int64()), options.time_format)
        column = column.cast(pa.string())
    first = column[pc.index(column.is_valid(), True).as_py()].as_py()
    if re.match(r"\d{4}-", first):
        has_zone = re.search(r"[T ].*[Z+-]", first[:60])
        zone = "UTC" if has_zone else None
        unit = "ns" if re.search(r"\.\d{7}", first[:60]) else "us"
        return _from_timestamps(column.cast(pa.timestamp(unit, zone)), options)
    if re.match(_LOG_TIME, first):
        return _from_log_times(column)
    if (integers := plain_integers(column)) is not None:
        return _from_epoch(integers, options.time_format)
    if options.time_format in (None, "s"):
        return _from_fractional_seconds(column)
    return None


def _from_timestamps(column: pa.Array, options: ReadOptions) -> pa.Array:
    zone = getattr(column.type, "tz", None)
    if getattr(column.type, "unit", None) == "ns":
        column = _floor_to_microseconds(column.cast(pa.int64()))
    elif pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("s"))
    column = column.cast(pa.timestamp("us", zone))
    if zone is None and find_zone(options.timezone) != datetime.timezone.utc:
        low, high = _extremes(column.cast(pa.int64()))
        if low < 0 or high >= 2**31 * 10**6:
            raise pa.ArrowInvalid("Arrow knows the clock changes of 1970 to 2037 only")
        choice = {None: "raise", "first": "earliest", "second": "latest"}[options.repeated_hour]
        column = pc.assume_timezone(column, options.timezone, ambiguous=choice)
    return column.cast(INSTANT)


def _floor_to_microseconds(nanoseconds: pa.Array) -> pa.Array:
    floored = pc.round_to_multiple(nanoseconds, 1000, round_mode="down")
    return pc.divide(floored, 1000)


def _from_epoch(numbers: pa.Array, unit: str | None) -> pa.Array | None:
    if unit is None:
        low, high = _extremes(numbers)
        unit = _unit_of(high)
        like_dates = any(low < stop and high >= start for start, stop in _LIKE_DATES)
        if low < 0 or _unit_of(low) != unit or like_dates:
            return None
    if unit == "ns":
        return _floor_to_microseconds(numbers).cast(INSTANT)
    return pc.multiply_checked(numbers, NANOS[unit] // 1000).cast(INSTANT)


def _from_fractional_seconds(column: pa.Array) -> pa.Array | None:
    if pc.match_substring_regex(column, r"^[1-9]\d{8,9}(\.\d{1,9})?$").false_count:
        return None
    nanoseconds = column.cast(pa.decimal128(19, 9)).view(pa.decimal128(19, 0)).cast(pa.int64())
    return _floor_to_microseconds(nanoseconds).cast(INSTANT)


def _from_log_times(column: pa.Array) -> pa.Array | None:
    # Rewritten as ISO 8601, because Arrow's strptime follows the locale and takes 31 February.
    encoded = column.dictionary_encode()
    times = encoded.dictionary
    if pc.match_substring_regex(times, _LOG_TIME).false_count:
        return None
    piece = functools.partial(pc.utf8_slice_codeunits, times)
    month = pc.index_in(piece(3, 6), pa.array(_MONTHS))
    if month.null_count:
        return None
    month = pa.array([f"-{number:02}-" for number in range(1, 13)]).take(month)
    iso = pc.binary_join_element_wise(
        piece(7, 11), month, piece(0, 2), "T", piece(12, 20), piece(21, 26), ""
    )
    return iso.cast(INSTANT).take(encoded.indices)


def _extremes(numbers: pa.Array) -> tuple[int, int]:
    extremes = pc.min_max(numbers).as_py()
    return extremes["min"] or 0, extremes["max"] or 0
