"""From whatever ``update`` is given to chunks that the kernels can take."""

import sys
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.hashing.arrow import encode_array, encode_floats, encode_integers
from beam_sketches.hashing.canonical import NANOS
from beam_sketches.hashing.column import MIXED, Column, Mask
from beam_sketches.hashing.decoding import decode
from beam_sketches.sketches.framework.batch import object_array
from beam_sketches.sketches.framework.traits import Traits

# Enough to hide Python's overhead, and few enough that a chunk's hashes stay in the cache.
CHUNK_ROWS = 1 << 16


def paired_chunks(items: Any, weights: Any, traits: Traits) -> Iterator[tuple[Any, Any]]:
    """Yield chunks of items, each with its weights or None."""
    if weights is None:
        yield from ((chunk, None) for chunk in chunks(items, "items"))
        return
    for chunk, amounts in zip_longest(chunks(items, "items"), chunks(weights, "weights")):
        if chunk is None or amounts is None or len(chunk) != len(amounts):
            raise ValueError("items and weights differ in length; give one weight for each item")
        yield chunk, amounts


def chunks(values: Any, name: str) -> Iterator[Any]:
    """Yield lists, numeric NumPy arrays or Arrow arrays of at most CHUNK_ROWS values."""
    if type(values) is not list:
        values = _normalised(values, name)
    if isinstance(values, list | np.ndarray | pa.Array | pa.ChunkedArray):
        for start in range(0, len(values), CHUNK_ROWS):
            yield values[start : start + CHUNK_ROWS]
    else:
        while chunk := list(islice(values, CHUNK_ROWS)):
            yield chunk


def to_column(chunk: Any) -> tuple[Column, Mask | None]:
    """Return the forms of a chunk's items, and which are present (None if all are)."""
    if isinstance(chunk, Column):
        return chunk, None
    if isinstance(chunk, list):
        return kernels.encode_items(chunk)
    if isinstance(chunk, np.ndarray):
        return (encode_floats if chunk.dtype.kind == "f" else encode_integers)(chunk), None
    return encode_array(chunk)


def to_objects(chunk: Any) -> tuple[NDArray[np.object_], Mask | None]:
    """Return a chunk's items as Python values, and which are present (None if all are)."""
    column, present = to_column(chunk)
    if isinstance(chunk, Column):
        tag = b"" if column.tag == MIXED else bytes([column.tag])
        return object_array([decode(tag + piece) for piece in column.slices()]), None
    if not isinstance(chunk, list):
        chunk = chunk.tolist() if isinstance(chunk, np.ndarray) else chunk.to_pylist()
    values = object_array(chunk)
    return values if present is None else values[present], present


def _normalised(values: Any, name: str) -> Any:
    kind = type(values).__name__
    if isinstance(values, str | bytes | bytearray):
        raise TypeError(
            f"{name} must be a collection, not a lone {kind}, which would be counted letter by "
            "letter; use add() for one item, or wrap it in a list"
        )
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if isinstance(values, np.ndarray):
        return _from_numpy(values, name)
    if hasattr(type(values), "columns"):
        raise TypeError(f"{name} must be one column, not a {kind}; pass table['name']")
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(
        values, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray
    ):
        return _from_pandas(values, pandas)
    if hasattr(values, "__arrow_c_stream__"):  # a Polars Series, for one
        return pa.chunked_array(values)
    try:
        return iter(values)
    except TypeError:
        raise TypeError(
            f"{name} must be an iterable or an array, not {kind}; use add() for one item"
        ) from None


def _from_numpy(values: Any, name: str) -> Any:
    if values.ndim != 1:
        raise TypeError(
            f"{name} must have one dimension, not {values.ndim}; "
            "use ravel() to count cells, or tolist() to count rows"
        )
    kind = values.dtype.kind
    if np.ma.isMaskedArray(values):
        hidden = np.ma.getmaskarray(values).tolist()
        return (None if mask else value for value, mask in zip(values.data, hidden, strict=True))
    if kind in "biuf" and values.itemsize <= 8:
        return values
    if kind in "mM" and values.dtype.isnative:
        unit, step = np.datetime_data(values.dtype)
        if unit in NANOS and step == 1:
            return pa.array(values)
    if kind in "OSU":  # tolist() is faster than iterating, and loses nothing for these
        starts = range(0, len(values), CHUNK_ROWS)
        return (item for start in starts for item in values[start : start + CHUNK_ROWS].tolist())
    return iter(values)


def _from_pandas(values: Any, pandas: Any) -> Any:
    if isinstance(values, pandas.MultiIndex):
        return iter(values)
    if values.dtype != object:  # Arrow would coerce mixed objects to one type
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, UnicodeError):
            pass
    missing = pandas.isna(values)
    return (None if absent else value for value, absent in zip(values, missing, strict=True))
