"""From a canonical form back to an item, for the sketches that report items."""

import datetime as dt
import struct
import uuid
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from beam_sketches.hashing.canonical import (
    EPOCH,
    LENGTH,
    MAX_DEPTH,
    NANOS,
    NANOS_PER_DAY,
    SECONDS_AND_NANOS,
    UTC_EPOCH,
    WORD,
    Tag,
    encode,
)


def decode(form: bytes, depth: int = 0) -> Any:
    """Return the plainest item with this form: 1 for True and 1.0, a tuple for a list.

    >>> decode(encode([1.0, "a"]))
    (1, 'a')
    """
    tag = form[0]
    if tag not in (Tag.TUPLE, Tag.DICT):
        return _DECODERS[tag](form)
    if depth > MAX_DEPTH:
        raise ValueError("the item nests too deeply")
    members = []
    position = 1
    while position < len(form):
        start = position + LENGTH.size
        position = start + LENGTH.unpack_from(form, position)[0]
        members.append(decode(form[start:position], depth + 1))
    if tag == Tag.TUPLE:
        return tuple(members)
    return dict(zip(members[::2], members[1::2], strict=True))


def is_canonical(form: bytes) -> bool:
    """Whether some item has exactly this form."""
    try:
        return encode(decode(form)) == form
    except (ArithmeticError, LookupError, TypeError, ValueError, struct.error):
        return False


def _date(form: bytes) -> Any:
    days = WORD.unpack(form)[1]
    try:
        return EPOCH.date() + dt.timedelta(days)
    except OverflowError:
        return np.datetime64(days, "D")


def _time(form: bytes) -> Any:
    nanos = WORD.unpack(form)[1]
    if nanos % 1000 or not 0 <= nanos < NANOS_PER_DAY:
        return pa.scalar(nanos, pa.time64("ns"))
    return (EPOCH + dt.timedelta(microseconds=nanos // 1000)).time()


def _zoned_time(form: bytes) -> dt.time:
    utc = dt.timedelta(microseconds=WORD.unpack(form)[1] // 1000)
    # Python does not wrap zoned times around midnight, so one may lie outside the UTC day.
    minutes = utc // dt.timedelta(minutes=1)
    offset = dt.timedelta(minutes=min(max(minutes, 0), 24 * 60 - 1) - minutes)
    return (EPOCH + utc + offset).time().replace(tzinfo=dt.timezone(offset))


def _span(form: bytes, origin: Any, arrow_type: Callable[[str], Any]) -> Any:
    _, seconds, rest = SECONDS_AND_NANOS.unpack(form)
    if rest % 1000 == 0:
        with suppress(OverflowError):
            return origin + dt.timedelta(seconds=seconds, microseconds=rest // 1000)
    # The datetime module has no nanoseconds, and only the years 1 to 9999.
    unit = next(unit for unit, nanos in NANOS.items() if rest % nanos == 0)
    scalar = pa.scalar((seconds * 10**9 + rest) // NANOS[unit], arrow_type(unit))
    with suppress(OverflowError, ValueError):
        value = scalar.as_py()  # a pandas value, where pandas is installed
        if encode(value) == form:  # pandas reads the least int64 as NaT
            return value
    return scalar


_DECODERS: dict[int, Callable[[bytes], Any]] = {
    Tag.NULL: lambda form: None,
    Tag.INT: lambda form: WORD.unpack(form)[1],
    Tag.BIG_INT: lambda form: int.from_bytes(form[1:], "little", signed=True),
    Tag.FLOAT: lambda form: struct.unpack("<d", form[1:])[0],
    Tag.DECIMAL: lambda form: Decimal(form[1:].decode("ascii")),
    Tag.STR: lambda form: form[1:].decode("utf-8", "surrogatepass"),
    Tag.BYTES: lambda form: form[1:],
    Tag.DATE: _date,
    Tag.TIME: _time,
    Tag.DATETIME: lambda form: _span(form, EPOCH, pa.timestamp),
    Tag.INSTANT: lambda form: _span(form, UTC_EPOCH, lambda unit: pa.timestamp(unit, "UTC")),
    Tag.DURATION: lambda form: _span(form, dt.timedelta(), pa.duration),
    Tag.UUID: lambda form: uuid.UUID(bytes=form[1:]),
    Tag.ZONED_TIME: _zoned_time,
}
