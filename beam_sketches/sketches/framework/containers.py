"""From whatever ``update`` is given to chunks that the kernels can take.

A container counts exactly as its values would, one at a time. So it becomes an Arrow array only
where that is known to keep every value, and is otherwise read in Python.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import zip_longest
from numbers import Number
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.hashing import arrow
from beam_sketches.hashing.canonical import NANOS
from beam_sketches.hashing.column import Column, Mask
from beam_sketches.hashing.decoding import decode
from beam_sketches.kernels.common import Hashes
from beam_sketches.kernels.iterators import next_items
from beam_sketches.sketches.framework.batch import Chunk, object_array
from beam_sketches.sketches.framework.traits import Traits

if TYPE_CHECKING:
    import pandas as pd

# Enough to hide Python's overhead, and few enough that a chunk's hashes stay in the cache.
CHUNK_ROWS = 1 << 16

# What ``chunks`` yields. A NumPy array is always of bools, integers or floats.
Values: TypeAlias = "list[Any] | NDArray[Any] | pa.Array | pa.ChunkedArray"


def paired_chunks(
    items: Iterable[object], weights: Iterable[object] | None, traits: Traits
) -> Iterator[tuple[Values, "Values | None"]]:
    """Yield chunks of items, each with its weights or None. A Counter brings its own weights."""
    if weights is None and traits.takes_weights and isinstance(items, Mapping):
        weights = _counts_of(items)
    if weights is None:
        yield from ((chunk, None) for chunk in chunks(items, "items"))
        return
    if isinstance(weights, Mapping | set | frozenset):
        raise TypeError(
            f"weights must be in the order of the items, not a {type(weights).__name__}; "
            "for a dict of counts, use update(counts.keys(), counts.values())"
        )
    for chunk, amounts in zip_longest(chunks(items, "items"), chunks(weights, "weights")):
        if chunk is None or amounts is None or len(chunk) != len(amounts):
            raise ValueError("items and weights differ in length; give one weight for each item")
        yield chunk, amounts


def chunks(values: Iterable[object], name: str) -> Iterator[Values]:
    """Yield the values, CHUNK_ROWS at a time. ``name`` is what errors call them."""
    if isinstance(values, (list, pa.Array, pa.ChunkedArray)):
        return _slices(values)
    kind = type(values).__name__
    if isinstance(values, str | bytes | bytearray):
        raise TypeError(
            f"{name} must be a collection, not a lone {kind}, which would be counted letter by "
            "letter; use add() for one item, or wrap it in a list"
        )
    if isinstance(values, np.ndarray):
        return _numpy_chunks(values, name)
    if hasattr(type(values), "columns"):
        raise TypeError(f"{name} must be one column, not a {kind}; pass table['name']")
    if pandas := sys.modules.get("pandas"):
        if isinstance(values, pandas.MultiIndex):
            return _iterator_chunks(iter(values))
        if isinstance(values, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray):
            return _pandas_chunks(pandas.Series(values, dtype=values.dtype, copy=False))
    if (polars := sys.modules.get("polars")) and isinstance(values, polars.Series):
        # Polars exports an Object as its address, and 128-bit integers in a format of its own.
        array = None if values.dtype == polars.Object else _exported(values)
        return (part.to_list() for part in _slices(values)) if array is None else _slices(array)
    if (array := _exported(values)) is not None:
        return _slices(array)
    try:
        return _iterator_chunks(iter(values))
    except TypeError:
        raise TypeError(
            f"{name} must be an iterable or an array, not {kind}; use add() for one item"
        ) from None


def to_column(chunk: Chunk) -> tuple[Column, Mask | None]:
    """Return the forms of a chunk's items, and which are present (None if all are)."""
    if isinstance(chunk, Column):
        return chunk, None
    if isinstance(chunk, list):
        return kernels.encode_items(chunk)
    if isinstance(chunk, np.ndarray):
        encode = arrow.encode_floats if chunk.dtype.kind == "f" else arrow.encode_integers
        return encode(chunk), None
    return arrow.encode_array(chunk)


def to_decodable_column(chunk: Chunk) -> tuple[Column, Mask | None]:
    """Do as ``to_column`` does for a sketch that gives items back, refusing what it could not."""
    if isinstance(chunk, pa.Array | pa.ChunkedArray):
        chunk = arrow.plain(chunk)
        arrow.check_text(chunk)
    return to_column(chunk)


def to_hashes(chunk: Chunk, hasher: kernels.ItemHasher) -> tuple[Hashes, Mask | None]:
    """Return the hashes of a chunk's items, and which are present (None if all are)."""
    if isinstance(chunk, pa.Array | pa.ChunkedArray) and (split := arrow.split_dictionary(chunk)):
        entries, rows, present = split
        return hasher.hash_column(entries).take(rows), present
    column, present = to_column(chunk)
    return hasher.hash_column(column), present


def to_objects(chunk: Chunk) -> tuple[NDArray[np.object_], Mask | None]:
    """Return a chunk's items as Python values, and which are present (None if all are)."""
    column, present = to_decodable_column(chunk)
    # to_pylist() rounds a time of day in nanoseconds, and fails on years that Python lacks.
    if isinstance(chunk, pa.Array | pa.ChunkedArray) and "time64[ns]" not in str(chunk.type):
        with suppress(OverflowError, ValueError):
            chunk = arrow.plain(chunk).to_pylist()
    if not isinstance(chunk, list | np.ndarray):
        forms = arrow.whole_forms(column, None).to_pylist()
        return object_array([decode(form) for form in forms]), present
    values = object_array(chunk if isinstance(chunk, list) else chunk.tolist())
    return values if present is None else values[present], present


def _counts_of(items: Mapping[Any, object]) -> Iterable[object] | None:
    if isinstance(items, Counter):
        return items.values()
    if items and all(isinstance(value, Number) for value in items.values()):
        warnings.warn(
            f"each key of this {type(items).__name__} is counted once, and its values are ignored; "
            "pass Counter(items) to use them as weights, or items.keys() if this is what you meant",
            stacklevel=4,
        )
    return None


def _slices(values: Any) -> Iterator[Any]:
    return (values[start : start + CHUNK_ROWS] for start in range(0, len(values), CHUNK_ROWS))


def _iterator_chunks(values: Iterator[object]) -> Iterator[list[Any]]:
    while chunk := next_items(values, CHUNK_ROWS):
        yield chunk


def _exported(values: object) -> "pa.Array | pa.ChunkedArray | None":
    """Return the values through Arrow's C interface, or None if they do not come that way."""
    with suppress(pa.ArrowException):
        if hasattr(values, "__arrow_c_stream__"):
            return pa.chunked_array(values)
        if hasattr(values, "__arrow_c_array__"):
            return pa.array(values)
    return None


def _numpy_chunks(values: NDArray[Any], name: str) -> Iterator[Values]:
    if values.ndim != 1:
        raise TypeError(
            f"{name} must have one dimension, not {values.ndim}; "
            "use ravel() to count cells, or tolist() to count rows"
        )
    return map(_from_masked if np.ma.isMaskedArray(values) else _from_numpy, _slices(values))


def _from_numpy(values: NDArray[Any]) -> Values:
    kind = values.dtype.kind
    if kind in "biuf" and values.itemsize <= 8:
        return values
    if kind in "mM" and values.dtype.isnative:
        unit, step = np.datetime_data(values.dtype)
        if unit in NANOS and step == 1:
            return pa.array(values)
    if kind == "O":
        return _with_arrays_as_lists(values.tolist())
    # tolist() is faster than iterating, but would turn some times into plain integers.
    return values.tolist() if kind in "SUT" else list(values)


def _from_masked(values: "np.ma.MaskedArray[Any, Any]") -> Values:
    if names := values.dtype.names:  # each field has a mask of its own
        return list(zip(*(values[name] for name in names), strict=True))
    data, hidden = _from_numpy(values.data), np.ma.getmaskarray(values)
    if isinstance(data, list):
        return _without(data, hidden)
    if isinstance(data, np.ndarray):
        return pa.array(data.astype(data.dtype.newbyteorder("=")), mask=hidden)
    return data.take(pa.array(np.arange(len(data)), mask=hidden))


def _pandas_chunks(series: "pd.Series[Any]") -> Iterator[Values]:
    if (array := _pandas_to_arrow(series)) is not None:
        return _slices(array)
    parts = _slices(series.reset_index(drop=True))
    return (_without(_with_arrays_as_lists(p.tolist()), p.isna().to_numpy()) for p in parts)


def _pandas_to_arrow(series: "pd.Series[Any]") -> "pa.Array | pa.ChunkedArray | None":
    """Return None for Python objects, which Arrow would force into one type, and if Arrow fails."""
    if series.dtype.name == "category":
        entries = _pandas_to_arrow(series.cat.categories.to_series())
        if entries is None:
            return None
        codes = series.cat.codes.to_numpy()
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), arrow.plain(entries))
    if isinstance(series.dtype, sys.modules["pandas"].DatetimeTZDtype):  # Arrow lacks some zones
        return pa.array(series.dt.tz_convert(None)).cast(pa.timestamp(series.dtype.unit, "UTC"))
    if series.dtype.kind in "biufmM" or hasattr(series.array, "__arrow_array__"):
        with suppress(pa.ArrowException, OverflowError, TypeError, ValueError):
            return pa.array(series, from_pandas=True)
    return None


def _with_arrays_as_lists(cells: list[Any]) -> list[Any]:
    """Arrow gives pandas each cell of a list column as a NumPy array."""
    if np.ndarray not in set(map(type, cells)):
        return cells
    return [list(cell) if type(cell) is np.ndarray and cell.ndim else cell for cell in cells]


def _without(cells: list[Any], missing: Mask) -> list[Any]:
    for row in np.flatnonzero(missing).tolist():
        cells[row] = None
    return cells
