"""What an item is to BigQuery and to DataSketches, which have rules of their own.

Both hash an integer as 8 little-endian bytes, a string as UTF-8, and bytes as they are.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches.hashing.arrow import plain
from beam_sketches.hashing.canonical import NAN_BITS, Tag, encode
from beam_sketches.hashing.column import Column, Mask

_types = pa.types


class Rules(NamedTuple):
    system: str
    takes_floats: bool
    skips_empty: bool  # whether "" and b"" count as missing


BIGQUERY = Rules("BigQuery", takes_floats=False, skips_empty=False)
DATASKETCHES = Rules("DataSketches", takes_floats=True, skips_empty=True)

# A BigQuery sketch holds items of one type, and stores its number.
UNTYPED, INT32, INT64, STRING_OR_BYTES = 0, 7, 8, 11
TYPE_NAMES = {INT32: "Java Integer", INT64: "INT64", STRING_OR_BYTES: "STRING or BYTES"}


def plain_item(item: object, rules: Rules) -> int | bytes | None:
    """Return the 64-bit word or the bytes that are hashed, or None if the item is skipped.

    >>> plain_item("é", BIGQUERY), plain_item(np.int8(-1), BIGQUERY), plain_item("", DATASKETCHES)
    (b'\\xc3\\xa9', -1, None)
    """
    if isinstance(item, str):
        item = _utf8(item)
    if isinstance(item, bytes | bytearray | memoryview):
        return bytes(item) or (None if rules.skips_empty else b"")
    if isinstance(item, int):
        if not -(1 << 63) <= item < 1 << 63:
            raise _too_large(rules)
        return int(item)
    if isinstance(item, float) and rules.takes_floats:
        return NAN_BITS if item != item else int(np.float64(item + 0.0).view(np.int64))
    if isinstance(item, np.generic) and item.dtype.kind in "biuf" and item.itemsize <= 8:
        return plain_item(item.item(), rules)
    if isinstance(item, pa.Scalar):
        with suppress(OverflowError, ValueError):  # Python cannot hold it, so it is refused below
            return plain_item(item.as_py(), rules)
    with suppress(TypeError, ValueError):
        if encode(item) is None:
            return None
    raise _unsupported(type(item).__name__, rules)


def plain_column(
    array: NDArray[Any] | pa.Array | pa.ChunkedArray | Column, rules: Rules
) -> tuple[Column, Mask | None]:
    """Return ``plain_item`` of the values that count, and which those are (None for all)."""
    if isinstance(array, Column):
        raise _unsupported("tuple (several columns)", rules)
    if isinstance(array, np.ndarray):
        return _words(array, rules), None
    array = plain(array)
    kind = array.type
    if array.null_count == len(array):  # nulls are skipped, whatever their type
        return Column(Tag.INT, np.empty(0, np.int64)), np.zeros(len(array), np.bool_)
    if _types.is_fixed_size_binary(kind):
        array = array.cast(kind := pa.large_binary())
    is_binary = kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    if not (is_binary or _types.is_integer(kind) or _types.is_floating(kind) or kind == pa.bool_()):
        raise _unsupported(str(kind), rules)
    present = None
    if array.null_count:
        valid = array.is_valid()
        array, present = array.filter(valid), valid.to_numpy(zero_copy_only=False, writable=True)
    if not is_binary:
        return _words(array.to_numpy(zero_copy_only=False), rules), present
    column = Column.of_binary(Tag.BYTES, array)
    return _without_empty(column, present) if rules.skips_empty else (column, present)


def mixed_types(held: int, given: int) -> TypeError:
    return TypeError(
        f"cannot count {TYPE_NAMES[given]} items together with {TYPE_NAMES[held]} items: a "
        "BigQuery sketch holds one type; convert every item to the type of the BigQuery column"
    )


def too_many_items() -> OverflowError:
    return OverflowError(
        "a BigQuery sketch stores how many items it was given, and this would take that beyond "
        "2**63 - 1; check that no sketch is merged in again and again"
    )


def _without_empty(column: Column, present: Mask | None) -> tuple[Column, Mask | None]:
    offsets: Any = column.offsets
    filled = offsets[1:] != offsets[:-1]
    if filled.all():
        return column, present
    column = Column(column.tag, column.data, offsets[np.append(filled, True)])
    if present is None:
        return column, filled
    present[np.flatnonzero(present)] = filled
    return column, present


def _words(values: NDArray[Any], rules: Rules) -> Column:
    if values.dtype.kind == "f":
        if not rules.takes_floats:
            raise _unsupported(str(values.dtype), rules)
        with np.errstate(invalid="ignore"):  # signalling NaNs
            values = values.astype(np.float64) + 0.0  # which turns -0.0 into 0.0
        values = np.where(np.isnan(values), NAN_BITS, values.view(np.int64))
    elif values.dtype.kind == "u" and int(values.max(initial=0)) >= 1 << 63:
        raise _too_large(rules)
    return Column(Tag.INT, np.require(values, np.int64, ["C", "A"]))


def _utf8(text: str) -> bytes:
    try:
        return str.encode(text)
    except UnicodeEncodeError:
        raise ValueError(
            f"cannot count {text!a:.60}: it has a lone surrogate, and so no UTF-8 form; "
            "count the bytes that it was decoded from"
        ) from None


def _unsupported(type_name: str, rules: Rules) -> TypeError:
    numbers = "an int, a float" if rules.takes_floats else "an int"
    return TypeError(
        f"cannot count an item of type {type_name} as {rules.system} does; convert it to "
        f"{numbers}, a str or bytes, the same way on both sides, or use UltraLogLog"
    )


def _too_large(rules: Rules) -> OverflowError:
    return OverflowError(
        f"{rules.system} counts integers from -2**63 to 2**63 - 1 only; count larger ones as "
        "strings, on both sides"
    )
