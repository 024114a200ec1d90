"""The bytes of an Apache DataSketches KLL sketch.

    | words | version | family | flags | k | m | 0 |      An empty sketch ends here.
    | n | least k | levels | 0 | each level's start |     A single item replaces all the rest.
    | minimum | maximum | the items of level 0, 1, ... |

The starts index an array with a slot for each unit of capacity, filled at its high end. The type
of the items is not recorded.
"""

import math
import struct
from itertools import accumulate, pairwise
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from beam_sketches.interop.common import unreadable
from beam_sketches.kernels.portable.kll_format import LEAST_CAPACITY, Levels, capacities
from beam_sketches.kernels.portable.numbers import Floats
from beam_sketches.sketches.errors import CorruptSketchError
from beam_sketches.sketches.production.quantiles.values import to_numbers

ItemType: TypeAlias = Literal["float64", "float32", "int64"]

KIND = "a DataSketches KLL sketch"
MAX_K = 65_535
MAX_LEVELS = 61
MAX_BYTES = 36 + 4 * MAX_LEVELS + 8 * sum(capacities(MAX_K, MAX_LEVELS))

_HEADER = struct.Struct("<4BHBx")
_COUNTS = struct.Struct("<QHBx")
_FAMILY = 15
_USUAL_VERSION, _SINGLE_VERSION, _UPDATABLE_VERSION = 1, 2, 3
_SHORT_WORDS, _LONG_WORDS = 2, 5
_EMPTY, _SORTED, _SINGLE = 1, 2, 4
# The bits of every integer from 0 to 2^61 are those of a double below this.
_INTEGERS_AS_DOUBLES = 2.0**-511


def checked_item_type(dtype: ItemType) -> np.dtype[Any]:
    if dtype not in ("float64", "float32", "int64"):
        raise ValueError(f"dtype must be 'float64', 'float32' or 'int64', not {dtype!r}")
    return np.dtype(dtype)


def write(k: int, levels: Levels | None, dtype: np.dtype[Any]) -> bytes:
    def header(words: int, version: int, flags: int) -> bytes:
        return _HEADER.pack(words, version, _FAMILY, flags, k, LEAST_CAPACITY)

    if levels is None:
        return header(_SHORT_WORDS, _USUAL_VERSION, _EMPTY)
    items = _converted(np.concatenate([[levels.min, levels.max], *levels.items]), dtype)
    if levels.total == 1:
        return header(_SHORT_WORDS, _SINGLE_VERSION, _SINGLE) + items[-1:].tobytes()
    count = len(levels.items)
    if count > MAX_LEVELS:
        raise OverflowError(
            f"DataSketches cannot read a sketch with a weight of 2^{MAX_LEVELS} or more; "
            "count in a coarser unit"
        )
    sizes = list(map(len, levels.items))
    starts = accumulate(sizes[:-1], initial=sum(capacities(k, count)) - sum(sizes))
    return (
        header(_LONG_WORDS, _USUAL_VERSION, _SORTED)
        + _COUNTS.pack(levels.total, levels.least_k or k, count)
        + struct.pack(f"<{count}I", *starts)
        + items.tobytes()
    )


def read(data: bytes, dtype: np.dtype[Any] | None) -> tuple[int, Levels | None]:
    """Return k, and the levels unless it is empty. The caller checks their order and range."""
    if len(data) < _HEADER.size:
        raise unreadable(KIND, f"there are only {len(data)}")
    words, version, family, flags, k, least_capacity = _HEADER.unpack_from(data)
    if family != _FAMILY:
        raise unreadable(KIND, f"they name family {family}, not {_FAMILY}")
    if version == _UPDATABLE_VERSION:
        raise unreadable(KIND, "they are the memory of a live sketch, not its toByteArray()")
    form = words, version, flags & (_EMPTY | _SINGLE)
    body = data[_HEADER.size :]
    if k >= LEAST_CAPACITY == least_capacity:
        if form == (_SHORT_WORDS, _USUAL_VERSION, _EMPTY) and not body:
            return k, None
        if form == (_SHORT_WORDS, _SINGLE_VERSION, _SINGLE):
            item, least_rounded = _read_items(body, 1, dtype)
            return k, Levels([item], item[0], item[0], 0, least_rounded)
        if form == (_LONG_WORDS, _USUAL_VERSION, 0):
            return k, _read_levels(body, k, dtype)
    raise unreadable(KIND, "their header is not valid")


def _read_levels(body: bytes, k: int, dtype: np.dtype[Any] | None) -> Levels:
    try:
        total, least_k, count = _COUNTS.unpack_from(body)
        starts = struct.unpack_from(f"<{count}I", body, _COUNTS.size)
    except struct.error:
        raise unreadable(KIND, "they end within their header") from None
    if not (1 <= count <= MAX_LEVELS and LEAST_CAPACITY <= least_k <= k):
        raise unreadable(KIND, "their header is not valid")
    # The minimum and the maximum come before the first level.
    ends = [2 + start - starts[0] for start in (*starts, sum(capacities(k, count)))]
    if ends != sorted(ends):
        raise unreadable(KIND, "their levels overlap")
    values, least_rounded = _read_items(body[_COUNTS.size + 4 * count :], ends[-1], dtype)
    items = [values[start:end] for start, end in pairwise(ends)]
    items[0] = np.sort(items[0])
    levels = Levels(items, values[0], values[1], least_k if count > 1 else 0, least_rounded)
    if levels.total != total:
        raise unreadable(KIND, "their count does not match their levels")
    return levels


def _read_items(data: bytes, count: int, dtype: np.dtype[Any] | None) -> tuple[Floats, float]:
    """Return the items as doubles, and the smallest magnitude that this rounded, or NaN."""
    if len(data) not in (4 * count, 8 * count):
        raise unreadable(KIND, "their length does not match their header")
    width = len(data) // count
    if dtype is not None and dtype.itemsize != width:
        fitting = "'float32'" if width == 4 else "'float64' or 'int64'"
        raise CorruptSketchError(
            f"the items of this KLL sketch take {width} bytes, so they are not {dtype}; "
            f"pass dtype={fitting}"
        )
    items = np.frombuffer(data, f"f{width}" if dtype is None else dtype)
    numbers, present = to_numbers(items)
    values, has_nan = numbers.values, present is not None
    if (
        dtype is None
        and width == 8
        and (has_nan or 0 < np.abs(values).max() < _INTEGERS_AS_DOUBLES)
    ):
        raise CorruptSketchError(
            "the items of this KLL sketch look like integers, and its bytes do not record their "
            "type; pass dtype='int64', or dtype='float64' if they are doubles"
        )
    if has_nan:
        raise unreadable(KIND, "they hold a NaN (for a sketch of integers, pass dtype='int64')")
    if numbers.rounded is None or not numbers.rounded.any():
        return values, math.nan
    return values, float(np.abs(values[numbers.rounded]).min())


def _converted(values: Floats, dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind == "f":
        with np.errstate(over="ignore", under="ignore"):
            items = values.astype(dtype)
        unfit = np.isinf(items) & np.isfinite(values)
    else:
        # The largest integers were rounded up to 2^63 on their way in.
        unfit = (np.floor(values) != values) | (np.abs(values) > 2.0**63)
        is_largest = values == 2.0**63
        items = np.where(unfit | is_largest, 0, values).astype(dtype)
        items[is_largest] = np.iinfo(dtype).max
    if unfit.any():
        raise ValueError(
            f"this sketch holds {values[unfit][0]}, which no {dtype} can stand for; "
            "export it with dtype='float64'"
        )
    return items
