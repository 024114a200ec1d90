"""What a quantile sketch counts: numbers, instants and durations, each as its nearest float.

A value gives the same float from a Python object, a NumPy array and an Arrow column.
"""

import datetime as dt
import math
import sys
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches.hashing import canonical
from beam_sketches.hashing.arrow import plain
from beam_sketches.hashing.canonical import NANOS, Tag
from beam_sketches.hashing.column import Column, Mask
from beam_sketches.kernels.common import Rows
from beam_sketches.kernels.portable.numbers import LARGEST_EXACT_INTEGER, Floats
from beam_sketches.kernels.quantiles import plain_floats
from beam_sketches.sketches.framework.batch import Chunk

Exact: TypeAlias = int | float | Fraction | Decimal

_LARGEST_EXACT_POWER_OF_TEN = 22
_DAY_SECONDS = 86_400
_EPOCH = dt.datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=dt.timezone.utc)
_TIMES = dt.date, dt.time, dt.timedelta, np.datetime64, np.timedelta64
_types = pa.types


@dataclass(frozen=True, slots=True)
class Numbers:
    """Floats, of which none is NaN, and which of them were rounded (None if none was)."""

    values: Floats
    rounded: Mask | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Rows | Mask) -> "Numbers":
        return Numbers(self.values[rows], None if self.rounded is None else self.rounded[rows])

    take = __getitem__


def exact_number(item: object) -> Exact:
    """Return the number that an item stands for, or NaN if it is missing."""
    if isinstance(item, float | int):
        return item
    if item is None:
        return math.nan
    if isinstance(item, Decimal):
        return math.nan if item.is_nan() else item
    if isinstance(item, np.generic) and item.dtype.kind in "biuf":
        if isinstance(item, np.longdouble) and np.isfinite(item):
            return Fraction(*item.as_integer_ratio())
        return float(item) if isinstance(item, np.floating) else int(item)
    if isinstance(item, _TIMES):
        return _seconds(item)
    if isinstance(item, Rational):
        return Fraction(item)
    if isinstance(item, pa.Scalar):
        return _seconds(item) if _is_time(item.type) else exact_number(item.as_py())
    # pandas and Beam are looked up, not imported: their objects exist only once they are loaded.
    if (pandas := sys.modules.get("pandas")) and item is pandas.NA:
        return math.nan
    beam_time = sys.modules.get("apache_beam.utils.timestamp")
    if beam_time and isinstance(item, beam_time.Timestamp | beam_time.Duration):
        return Fraction(item.micros, 10**6)
    raise _not_a_number(type(item).__name__, isinstance(item, str | bytes))


def nearest_float(item: object) -> tuple[float, bool]:
    """Return an item as a float, or NaN if it is missing, and whether that rounded it."""
    if isinstance(item, _TIMES) and (nanos := _nanoseconds(item)) is not None:
        seconds = nanos / 10**9  # This is several times as quick as a Fraction.
        numerator, denominator = seconds.as_integer_ratio()
        return seconds, numerator * 10**9 != nanos * denominator
    number = exact_number(item)
    if isinstance(number, float):
        return float(number), False
    try:
        value = float(number)
    except OverflowError:
        value = math.inf if number > 0 else -math.inf
    return value, value != number


def float_at_or_below(number: Exact) -> float:
    value = nearest_float(number)[0]
    return math.nextafter(value, -math.inf) if value > number else value


def widened(values: Floats, least_rounded: float, toward: float) -> Floats:
    """Move each value that may have been rounded to the next float, so that it bounds the truth."""
    with np.errstate(over="ignore"):
        return np.where(np.abs(values) >= least_rounded, np.nextafter(values, toward), values)


def to_numbers(chunk: Chunk) -> tuple[Numbers, Mask | None]:
    """Return the values that are neither missing nor NaN, and which those are (None for all)."""
    if isinstance(chunk, Column):
        raise _not_a_number("tuple")
    if isinstance(chunk, list):
        numbers = _from_list(chunk)
    elif isinstance(chunk, np.ndarray):
        numbers = _from_numpy(chunk)
    else:
        numbers = _from_arrow(plain(chunk))
    missing = np.isnan(numbers.values)
    return (numbers[~missing], ~missing) if missing.any() else (numbers, None)


def _not_a_number(type_name: str, is_text: bool = False) -> TypeError:
    way_out = (
        "convert text with float(), or cast its column to a number or a timestamp"
        if is_text
        else "pass one numeric field (a (value, weight) pair needs weighted=True, and an array of "
        "values needs update() or input_batched=True)"
    )
    return TypeError(
        f"quantiles need numbers, instants or durations, not a value of type {type_name}; {way_out}"
    )


def _is_time(kind: pa.DataType) -> bool:
    return bool(_types.is_temporal(kind) and not _types.is_interval(kind))


def _seconds(item: object) -> Exact:
    nanos = _nanoseconds(item)
    return math.nan if nanos is None else Fraction(nanos, 10**9)


def _nanoseconds(item: object) -> int | None:
    """A date is its midnight, and a time with no zone is read as UTC."""
    if type(item) is dt.datetime:
        item -= _EPOCH if item.utcoffset() is None else _UTC_EPOCH
    if type(item) is dt.timedelta:
        return (item.days * _DAY_SECONDS + item.seconds) * 10**9 + item.microseconds * 1000
    form = canonical.encode(item)
    if form is None:
        return None
    if len(form) == canonical.SECONDS_AND_NANOS.size:
        _, seconds, nanos = canonical.SECONDS_AND_NANOS.unpack(form)
        return int(seconds * 10**9 + nanos)
    tag, ticks = canonical.WORD.unpack(form)
    return int(ticks) * (_DAY_SECONDS * 10**9 if tag == Tag.DATE else 1)


def _from_list(items: list[object]) -> Numbers:
    if (values := plain_floats(items)) is not None:
        return Numbers(values)
    floats, rounded = zip(*map(nearest_float, items), strict=True)
    return Numbers(np.array(floats), np.array(rounded))


def _from_numpy(array: NDArray[np.generic]) -> Numbers:
    with np.errstate(invalid="ignore"):  # Signalling NaNs would warn.
        values = np.require(array, np.float64, ["C", "A"])
    if array.dtype.kind == "f" or np.abs(values).max(initial=0) < LARGEST_EXACT_INTEGER:
        return Numbers(values)
    # The largest integers round up to a float that their own type cannot hold.
    beyond = values >= (2.0**64 if array.dtype.kind == "u" else 2.0**63)
    return Numbers(values, np.where(beyond, 0, values).astype(array.dtype) != array)


def _from_arrow(array: pa.Array) -> Numbers:
    """A null becomes NaN."""
    kind = array.type
    if array.null_count == len(array):
        return Numbers(np.full(len(array), math.nan))
    if _types.is_floating(kind):
        return _from_numpy(array.to_numpy(zero_copy_only=False))
    if array.null_count:
        valid = array.is_valid().to_numpy(zero_copy_only=False)
        numbers = _from_arrow(array.drop_null())[np.maximum(np.cumsum(valid) - 1, 0)]
        numbers.values[~valid] = math.nan
        return numbers
    if _types.is_integer(kind) or _types.is_boolean(kind):
        return _from_numpy(array.to_numpy(zero_copy_only=False))
    if _types.is_decimal(kind):
        return _from_decimals(array)
    if _is_time(kind):
        return _from_times(array)
    is_text = "string" in str(kind) or "binary" in str(kind)
    raise _not_a_number(str(kind), is_text and not _types.is_nested(kind))


def _from_times(array: pa.Array) -> Numbers:
    kind = array.type
    storage = pa.int32() if kind.bit_width == 32 else pa.int64()
    ticks = array.view(storage).to_numpy().astype(np.int64, copy=False)
    if _types.is_date(kind):
        days = ticks // (1000 * _DAY_SECONDS) if _types.is_date64(kind) else ticks
        return _from_numpy(days * _DAY_SECONDS)
    digits = round(math.log10(10**9 // NANOS[kind.unit]))
    if _fit_floats(ticks):
        return _scaled(ticks, digits)
    if not _fit_floats(ticks // 10**digits):
        return _by_distinct_value(array)
    # These are 2^23 seconds or more, where the fraction's own rounding cannot change the sum's.
    seconds, rest = np.divmod(ticks, 10**digits)
    large = seconds + rest / 10.0**digits
    rounded = (rest % 5**digits != 0) | (large - seconds != rest / 10.0**digits)
    is_small = (ticks > -LARGEST_EXACT_INTEGER) & (ticks < LARGEST_EXACT_INTEGER)
    return Numbers(np.where(is_small, ticks / 10.0**digits, large), rounded)


def _from_decimals(array: pa.Array) -> Numbers:
    scale = array.type.scale
    if 0 <= scale <= _LARGEST_EXACT_POWER_OF_TEN:
        try:
            unscaled = array.cast(pa.decimal128(38, scale)).view(pa.decimal128(38, 0))
            ticks = unscaled.cast(pa.int64()).to_numpy()
            if _fit_floats(ticks):
                return _scaled(ticks, scale)
        except pa.ArrowInvalid:
            pass
    return _by_distinct_value(array.cast(pa.decimal256(76, scale)))


def _fit_floats(ticks: NDArray[np.int64]) -> bool:
    return bool(ticks.min() > -LARGEST_EXACT_INTEGER and ticks.max() < LARGEST_EXACT_INTEGER)


def _scaled(ticks: NDArray[np.int64], digits: int) -> Numbers:
    """Return ticks / 10^digits. Both are exact as floats, so the division rounds only once."""
    return Numbers(ticks / 10.0**digits, ticks % 5**digits != 0 if digits else None)


def _by_distinct_value(array: pa.Array) -> Numbers:
    """The slow way, for values that need big-number arithmetic: Python, once per distinct one."""
    coded = array.dictionary_encode()
    return _from_list(list(coded.dictionary))[coded.indices.to_numpy()]
