"""One cell as each sink needs it."""

import base64
import datetime as dt
import json
import math
from collections.abc import Mapping
from decimal import Decimal
from typing import TypeAlias

import apache_beam as beam
import numpy as np
import pyarrow as pa
from apache_beam.utils.timestamp import Timestamp

from beam_sketches import display
from beam_sketches.kernels.common import MAX_COUNT

Json: TypeAlias = "bool | int | float | str | list[Json] | dict[str, Json] | None"

# BigQuery's API reads a JSON number as a float64, so a larger integer must go as text.
_LARGEST_SAFE_INTEGER = 2**53 - 1

_ARROW_TYPES: dict[object, pa.DataType] = {
    bool: pa.bool_(),
    int: pa.int64(),
    float: pa.float64(),
    bytes: pa.binary(),
    dt.date: pa.date32(),
    dt.time: pa.time64("us"),
    dt.datetime: pa.timestamp("us", "UTC"),
    Timestamp: pa.timestamp("us", "UTC"),
    dt.timedelta: pa.duration("us"),
}


def as_json(cell: object) -> Json:
    """Return bytes as base64, and as text whatever else JSON has no type for."""
    if isinstance(cell, np.number | np.bool_):
        cell = cell.item()
    if isinstance(cell, float) and not math.isfinite(cell):
        return json.dumps(cell)  # NaN, Infinity or -Infinity
    if cell is None or isinstance(cell, str | int | float):
        return cell
    if isinstance(cell, bytes):
        return base64.b64encode(cell).decode("ascii")
    if isinstance(cell, tuple | list | beam.Row):
        return [as_json(member) for member in cell]
    if isinstance(cell, Mapping):
        return {as_text(key): as_json(member) for key, member in cell.items()}
    return format(cell, "f") if _is_short_decimal(cell) else display.as_text(cell)


def json_text(value: Json) -> str:
    return display.safe_json(json.dumps(value, ensure_ascii=False))


def as_text(cell: object) -> str:
    value = as_json(cell)
    return value if isinstance(value, str) else json_text(value)


def for_bigquery(cell: object) -> Json:
    value = as_json(cell)
    is_large = isinstance(value, int) and abs(value) > _LARGEST_SAFE_INTEGER
    return json_text(value) if is_large or isinstance(value, list | dict) else value


def for_csv(cell: object) -> str:
    if cell is None:
        return ""
    return as_text(cell) if isinstance(cell, float) else display.for_spreadsheet(as_text(cell))


def arrow_type(kind: object) -> pa.DataType:
    """Return the Arrow type of a column. It is text where no other is known."""
    if isinstance(kind, pa.DataType):
        return kind
    if isinstance(kind, type) and issubclass(kind, np.number):
        return pa.from_numpy_dtype(kind)
    return _ARROW_TYPES.get(kind, pa.string())


def for_parquet(cell: object, column: pa.Field) -> object:
    """Return the cell as its column holds it. Refuse one that Arrow would change or not take."""
    kind = column.type
    if cell is None or (type(cell) is float and kind == _ARROW_TYPES[float]):
        return cell
    if type(cell) is int and kind == _ARROW_TYPES[int] and abs(cell) <= MAX_COUNT:
        return cell
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return as_text(cell)
    value = cell
    try:
        # A ranking gives back the plainest of equal numbers: 1 for True, and 0.5 for a Decimal.
        if isinstance(cell, int | float) and pa.types.is_decimal(kind):
            value = Decimal(cell)
        elif isinstance(cell, int) and pa.types.is_boolean(kind):
            value = bool(cell)
        elif isinstance(cell, int) and pa.types.is_floating(kind):
            value = float(cell)
        elif isinstance(cell, dt.datetime) and pa.types.is_timestamp(kind):
            return cell  # One with no zone is taken to be in UTC.
        stored = pa.scalar(value, kind).as_py()
        if stored == cell or cell != cell or pa.types.is_nested(kind):
            return value
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        pass
    raise TypeError(
        f"the column {column.name!r} is {kind}, which cannot hold {cell!r:.80}; give it another "
        f"type, such as types={{{column.name!r}: str}}"
    )


def _is_short_decimal(cell: object) -> bool:
    """Return whether this is a Decimal that can be written out with no exponent."""
    return isinstance(cell, Decimal) and cell.is_finite() and abs(cell.adjusted()) < 100
