"""The canonical form of an item: one tag byte, then a payload.

Items that count as equal have the same form, whatever Python, NumPy or Arrow type they came in.
Stored sketches depend on every byte of it, so it never changes. docs/formats/index.md defines it.
"""

import datetime as dt
import math
import struct
import sys
import uuid
from collections.abc import Iterable
from decimal import Decimal
from enum import IntEnum
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa


class Tag(IntEnum):
    NULL = 0  # only inside a tuple or a dict
    INT = 1
    BIG_INT = 2
    FLOAT = 3
    DECIMAL = 4
    STR = 5
    BYTES = 6
    DATE = 7
    TIME = 8
    DATETIME = 9
    INSTANT = 10
    DURATION = 11
    UUID = 12
    TUPLE = 13
    DICT = 14
    ZONED_TIME = 15


MAX_DEPTH = 32
MAX_CONTAINER_BYTES = 16 << 20
MAX_DECIMAL_DIGITS = 10_000

NANOS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
NANOS_PER_DAY = 86_400 * 10**9
NAN_BITS = 0x7FF8_0000_0000_0000
EPOCH = dt.datetime(1970, 1, 1)
UTC_EPOCH = EPOCH.replace(tzinfo=dt.timezone.utc)

WORD = struct.Struct("<Bq")
SECONDS_AND_NANOS = struct.Struct("<BqI")
LENGTH = struct.Struct("<I")
_DOUBLE = struct.Struct("<Bd")

_NULL = bytes([Tag.NULL])
_STR = bytes([Tag.STR])
_DICT = int(Tag.DICT)
_NUMPY_NANOS = NANOS | {"m": 60 * 10**9, "h": 3600 * 10**9, "D": NANOS_PER_DAY}

# Members this deep are remembered, so that one held in many places is encoded once: thirty rounds
# of x = (x, x) make a billion places. Each is kept beside its form, so that its id is not reused.
_REMEMBERED_DEPTH = 3
_Remembered: TypeAlias = dict[tuple[int, int], tuple[Any, bytes]] | None


def encode(item: object, depth: int = 0, known: _Remembered = None) -> bytes | None:
    """Return the canonical form of ``item``, or None if it is a missing value.

    >>> encode(1) == encode(1.0) == encode(True) != encode("1")
    True
    """
    if isinstance(item, str):
        return _STR + str.encode(item, "utf-8", "surrogatepass")
    if isinstance(item, int):
        return _integer(item)
    if item is None:
        return None
    if isinstance(item, float):
        return _float(item)
    if isinstance(item, bytes | bytearray | memoryview):
        return bytes([Tag.BYTES]) + bytes(item)
    if isinstance(item, tuple | list):
        return _container(Tag.TUPLE, (_member(member, depth, known) for member in item))
    if isinstance(item, dict):
        pairs = sorted(
            (_member(key, depth, known), _member(value, depth, known))
            for key, value in item.items()
        )
        if any(key[0] == _DICT for key, _ in pairs):  # a Period, say, which decodes to a dict
            raise unsupported("dict, with a key that counts as a dict")
        return _container(Tag.DICT, (member for pair in pairs for member in pair))
    if isinstance(item, Decimal):
        return _decimal(item)
    if isinstance(item, uuid.UUID):
        return bytes([Tag.UUID]) + item.bytes
    if isinstance(item, np.generic):
        return _numpy_scalar(item, depth)
    if isinstance(item, pa.Scalar):
        return _arrow_scalar(item, depth)
    if isinstance(item, np.ndarray):
        if item is np.ma.masked:
            return None
        if depth and item.ndim:  # a lone array is refused, since it is most likely a batch
            return encode(list(item), depth, known)
    # pandas and Beam are looked up, not imported: their objects exist only once they are loaded.
    if pandas := sys.modules.get("pandas"):
        if item is pandas.NA or item is pandas.NaT:
            return None
        if isinstance(item, pandas.Period):
            return encode(period_bounds(item), depth)
        if isinstance(item, pandas.Interval):
            return encode({"left": item.left, "right": item.right, "closed": item.closed}, depth)
    if isinstance(item, dt.date | dt.time | dt.timedelta):
        return _temporal(item)
    if (pvalue := sys.modules.get("apache_beam.pvalue")) and isinstance(item, pvalue.Row):
        return encode(tuple(item), depth, known)
    raise unsupported(type(item).__name__)


def unsupported(type_name: str) -> TypeError:
    return TypeError(
        f"cannot count an item of type {type_name}; convert it to a str, bytes, number, date, "
        "time, datetime, timedelta or UUID, or to a tuple, list or dict of these "
        "(to count each value of an array, use update() or input_batched=True)"
    )


def not_text() -> ValueError:
    return ValueError(
        "cannot give back an Arrow string that is not UTF-8; cast the column to binary, "
        "or decode it with its real encoding"
    )


def period_bounds(periods: Any) -> dict[str, Any]:
    """Return when a pandas Period, or each in a PeriodArray, starts and when the next one does."""
    try:
        return {"start": periods.start_time, "end": (periods + 1).start_time}
    except (OverflowError, ValueError):
        raise ValueError(
            "cannot count a Period beyond the range of pandas' timestamps; count it as a str"
        ) from None


def _integer(value: int) -> bytes:
    if -(1 << 63) <= value < 1 << 63:
        return WORD.pack(Tag.INT, value)
    size = value.bit_length() // 8 + 1
    return bytes([Tag.BIG_INT]) + value.to_bytes(size, "little", signed=True)


def _float(value: float) -> bytes:
    if value.is_integer():
        return _integer(int(value))
    if math.isnan(value):
        return WORD.pack(Tag.FLOAT, NAN_BITS)
    return _DOUBLE.pack(Tag.FLOAT, value)


def _decimal(value: Decimal) -> bytes:
    sign, digits, exponent = value.as_tuple()
    if not isinstance(exponent, int):
        return _float(math.nan if value.is_nan() else float(value))
    if not value:
        return _integer(0)
    if max(len(digits), len(digits) + exponent) > MAX_DECIMAL_DIGITS:
        raise ValueError(
            f"cannot count a Decimal of more than {MAX_DECIMAL_DIGITS:,} digits; count str(item)"
        )
    significant = "".join(map(str, digits)).rstrip("0")
    exponent += len(digits) - len(significant)
    if exponent >= 0:
        return _integer(int(value))
    if Decimal.from_float(float(value)) == value:
        return _float(float(value))
    return bytes([Tag.DECIMAL]) + f"{'-' * sign}{significant}e{exponent}".encode()


def _member(item: object, depth: int, known: _Remembered) -> bytes:
    if depth < _REMEMBERED_DEPTH:
        return encode(item, depth + 1) or _NULL
    if depth >= MAX_DEPTH:
        raise too_deep()
    known = {} if known is None else known
    place = id(item), depth
    if place not in known:
        known[place] = item, encode(item, depth + 1, known) or _NULL
    return known[place][1]


def too_deep() -> ValueError:
    return ValueError(
        f"cannot count an item that contains itself or nests more than {MAX_DEPTH} deep; "
        "count an id or a flat tuple of its fields"
    )


def _container(tag: Tag, members: Iterable[bytes]) -> bytes:
    form = bytearray([tag])
    for member in members:
        if len(form) + LENGTH.size + len(member) > MAX_CONTAINER_BYTES:
            raise container_too_large()
        form += LENGTH.pack(len(member))
        form += member
    return bytes(form)


def container_too_large() -> ValueError:
    return ValueError(
        f"cannot count a tuple, list or dict of more than {MAX_CONTAINER_BYTES >> 20} MiB; "
        "count an id or a hash of it"
    )


def _span(tag: Tag, nanos: int) -> bytes:
    seconds, rest = divmod(nanos, 10**9)
    if not -(1 << 63) <= seconds < 1 << 63:
        raise ValueError("cannot count a time beyond 2**63 seconds; count its integer value")
    return SECONDS_AND_NANOS.pack(tag, seconds, rest)


def _nanos(delta: dt.timedelta) -> int:
    return delta.days * NANOS_PER_DAY + delta.seconds * 10**9 + delta.microseconds * 1000


def _temporal(item: Any) -> bytes:
    if isinstance(item, dt.timedelta):
        if hasattr(item, "to_timedelta64"):  # pandas, which keeps nanoseconds
            return _span(Tag.DURATION, _numpy_nanos(item.to_timedelta64()))
        return _span(Tag.DURATION, _nanos(item))
    if isinstance(item, dt.datetime):
        naive = item.utcoffset() is None
        tag = Tag.DATETIME if naive else Tag.INSTANT
        if hasattr(item, "to_datetime64"):
            return _span(tag, _numpy_nanos(item.to_datetime64()))
        return _span(tag, _nanos(item - (EPOCH if naive else UTC_EPOCH)))
    if isinstance(item, dt.date):
        return WORD.pack(Tag.DATE, item.toordinal() - EPOCH.toordinal())
    nanos = _nanos(dt.datetime.combine(EPOCH, item, tzinfo=None) - EPOCH)
    offset = item.utcoffset()
    if offset is None:
        return WORD.pack(Tag.TIME, nanos)
    return WORD.pack(Tag.ZONED_TIME, nanos - _nanos(offset))


def _numpy_nanos(value: Any) -> int:
    unit, step = np.datetime_data(value.dtype)
    ticks = int(value.astype(np.int64)) * step
    if unit == "W":
        return ticks * 7 * NANOS_PER_DAY
    if unit not in _NUMPY_NANOS:
        raise unsupported(str(value.dtype))
    return ticks * _NUMPY_NANOS[unit]


def _numpy_scalar(item: Any, depth: int) -> bytes | None:
    kind = item.dtype.kind
    if kind in "mM":
        if np.isnat(item):
            return None
        if kind == "m":
            return _span(Tag.DURATION, _numpy_nanos(item))
        if np.datetime_data(item.dtype)[0] in ("Y", "M", "W", "D"):
            return WORD.pack(Tag.DATE, int(item.astype("datetime64[D]").astype(np.int64)))
        return _span(Tag.DATETIME, _numpy_nanos(item))
    if item.dtype.names:
        return encode([item[name] for name in item.dtype.names], depth)
    if kind in "biu" or (kind == "f" and item.itemsize <= 8):
        return encode(item.item())
    raise unsupported(str(item.dtype))


def _arrow_scalar(item: Any, depth: int) -> bytes | None:
    kind = item.type
    if not item.is_valid:
        return None
    # as_py() drops nanoseconds, and fails outside the years that datetime knows.
    if pa.types.is_timestamp(kind):
        return _span(Tag.INSTANT if kind.tz else Tag.DATETIME, item.value * NANOS[kind.unit])
    if pa.types.is_duration(kind):
        return _span(Tag.DURATION, item.value * NANOS[kind.unit])
    if pa.types.is_time(kind):
        return WORD.pack(Tag.TIME, item.value * NANOS[kind.unit])
    if pa.types.is_date(kind):
        return WORD.pack(Tag.DATE, item.value // (86_400_000 if pa.types.is_date64(kind) else 1))
    if pa.types.is_interval(kind):
        raise unsupported(str(kind))
    return encode(_unwrapped(item), depth)


def _unwrapped(item: pa.Scalar) -> object:
    """Return the value of an Arrow scalar, leaving any members as scalars so that none changes."""
    kind = item.type
    if pa.types.is_struct(kind):
        return {field.name: item[index] for index, field in enumerate(kind)}
    if pa.types.is_map(kind):
        return [(pair[0], pair[1]) for pair in item.values]
    if isinstance(item, pa.ListScalar):
        return list(item.values)
    if isinstance(item, pa.DictionaryScalar | pa.RunEndEncodedScalar | pa.UnionScalar):
        return item.value
    if isinstance(item, pa.ExtensionScalar):
        if kind.extension_name.startswith("pandas."):
            storage = pa.repeat(item.value, 1)
            return kind.to_pandas_dtype().__from_arrow__(kind.wrap_array(storage))[0]
        if kind.extension_name not in ("arrow.uuid", "arrow.bool8"):
            return item.value
    try:
        return item.as_py()
    except UnicodeDecodeError:
        raise not_text() from None
