"""The canonical forms of an Arrow array's values, with no Python work per row.

Every function here agrees with ``canonical.encode`` on the array's ``to_pylist()``.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from beam_sketches.hashing import canonical
from beam_sketches.hashing.canonical import NANOS, Tag
from beam_sketches.hashing.column import MIXED, Column, Mask
from beam_sketches.hashing.layouts import list_members, plain, presence

__all__ = [
    "check_text",
    "encode_array",
    "encode_floats",
    "encode_integers",
    "encode_tuples",
    "plain",
    "split_dictionary",
    "whole_forms",
]

_BINARY = pa.large_binary()
_SPAN = np.dtype([("seconds", "<i8"), ("nanos", "<u4")])
_BLOCK_ROWS = 8192
_types = pa.types


def encode_array(array: pa.Array | pa.ChunkedArray, depth: int = 0) -> tuple[Column, Mask | None]:
    """Return the forms of the values that are not null, and which those are (None for all)."""
    if split := split_dictionary(array):
        entries, rows, present = split
        return entries.take(rows), present
    array = plain(array)
    values = array.filter(array.is_valid()) if array.null_count else array
    return _encode_values(values, depth), presence(array)


def encode_tuples(arrays: Sequence[pa.Array | pa.ChunkedArray], depth: int = 0) -> Column:
    """Return the form of each row of ``arrays``, read as a tuple."""
    members = [_framed(_member_forms(array, depth)) for array in arrays]
    return _container(Tag.TUPLE, _join(*members))


def whole_forms(column: Column, present: Mask | None, null: bytes = b"") -> pa.LargeBinaryArray:
    """Return a form for every row, tag first, with ``null`` for the rows that are not present."""
    forms = column.to_arrow()
    if column.tag != MIXED:
        forms = _join(bytes([column.tag]), forms)
    if present is None:
        return forms
    return forms.take(pa.array(np.cumsum(present) - 1, mask=~present)).fill_null(null)


def split_dictionary(
    array: pa.Array | pa.ChunkedArray,
) -> tuple[Column, NDArray[np.integer[Any]], Mask | None] | None:
    """Return a dictionary's forms, the entry of each row that is present, and which those are.

    A caller can then do its work once for each entry. Returns None for any other array, and for a
    dictionary that has nulls, nested values or more entries than rows.
    """
    if not _types.is_dictionary(array.type):
        return None
    if isinstance(array, pa.ChunkedArray):
        return split_dictionary(array.chunk(0)) if array.num_chunks == 1 else None
    if len(array.dictionary) > len(array):
        return None
    entries = plain(array.dictionary)
    if entries.null_count or entries.type.num_fields:
        return None
    rows = array.indices.drop_null().to_numpy()
    if rows.dtype == np.uint64:  # which NumPy refuses as an index
        rows = rows.view(np.int64)
    return _encode_values(entries, 0), rows, presence(array.indices)


def check_text(array: pa.Array | pa.ChunkedArray) -> None:
    """Refuse a plain array with a string, at any depth, that is not UTF-8.

    Arrow takes such strings on trust. They can be hashed, but never given back as Python values.
    """
    kind = array.type
    if isinstance(array, pa.ChunkedArray):
        for chunk in array.chunks:
            check_text(chunk)
    elif _types.is_struct(kind):
        for field in array.flatten():
            check_text(field)
    elif kind.num_fields:
        check_text(list_members(array)[1])
    elif _types.is_string(kind) or _types.is_large_string(kind):
        if Column.of_binary(Tag.STR, array).used_bytes().max(initial=0) < 128:
            return
        try:
            array.validate(full=True)
        except pa.ArrowInvalid:
            raise canonical.not_text() from None


def _encode_values(array: pa.Array, depth: int) -> Column:
    kind = array.type
    if _types.is_string(kind) or _types.is_large_string(kind):
        return Column.of_binary(Tag.STR, array)
    if _types.is_binary(kind) or _types.is_large_binary(kind):
        return Column.of_binary(Tag.BYTES, array)
    if _types.is_integer(kind) or _types.is_boolean(kind):
        return encode_integers(array.to_numpy(zero_copy_only=False))
    if _types.is_floating(kind):
        return encode_floats(array.to_numpy())
    if _types.is_fixed_size_binary(kind):
        return Column.of_binary(Tag.BYTES, array.cast(_BINARY))
    if kind == pa.uuid():
        return Column.of_binary(Tag.UUID, array.storage.cast(_BINARY))
    if _types.is_decimal(kind):
        return _decimals(array)
    if _types.is_temporal(kind) and not _types.is_interval(kind):
        return _temporals(array)
    if _types.is_struct(kind):
        return _dicts(array, depth)
    if _types.is_nested(kind):
        return _lists(array, depth)
    if not len(array):  # nulls are skipped, whatever their type
        return Column(Tag.INT, np.empty(0, np.int64))
    raise canonical.unsupported(str(kind))


def _words(tag: Tag, values: NDArray[Any]) -> Column:
    return Column(tag, np.require(values, np.int64, ["C", "A"]))


def encode_integers(values: NDArray[Any]) -> Column:
    if values.dtype.kind != "u" or values.itemsize < 8 or values.max(initial=0) < 1 << 63:
        return _words(Tag.INT, values)
    big = values >= np.uint64(1 << 63)
    forms = np.zeros(len(values), [("tag", "u1"), ("value", "<u8"), ("sign", "u1")])
    forms["tag"] = np.where(big, Tag.BIG_INT, Tag.INT)
    forms["value"] = values
    keep = np.ones((len(values), forms.itemsize), bool)
    keep[:, -1] = big  # only those beyond int64 need the sign byte
    offsets = np.concatenate([[0], np.cumsum(big + 9)])
    return Column(MIXED, forms.view(np.uint8)[keep.ravel()], offsets)


def encode_floats(values: NDArray[Any]) -> Column:
    with np.errstate(invalid="ignore"):  # signalling NaNs
        values = np.require(values, np.float64, ["C", "A"])
        whole = (np.floor(values) == values) & np.isfinite(values)
        if (whole & (np.abs(values) >= 2.0**63)).any():
            return _by_distinct_value(pa.array(values))
    if whole.all():
        return _words(Tag.INT, values)
    words = np.where(np.isnan(values), canonical.NAN_BITS, values.view(np.int64))
    if not whole.any():
        return _words(Tag.FLOAT, words)
    forms = np.empty(len(values), [("tag", "u1"), ("word", "<i8")])
    forms["tag"] = np.where(whole, Tag.INT, Tag.FLOAT)
    forms["word"] = np.where(whole, np.where(whole, values, 0).astype(np.int64), words)
    return Column.of_records(MIXED, forms)


def _decimals(array: pa.Array) -> Column:
    if array.type.bit_width < 128:
        array = array.cast(pa.decimal128(38, array.type.scale))
    if 0 <= array.type.scale <= 38:  # beyond these, Arrow's cast wraps around
        with suppress(pa.ArrowInvalid):
            return _words(Tag.INT, array.cast(pa.int64()).to_numpy())  # ids, as in NUMERIC(38, 0)
    return _by_distinct_value(array)


def _by_distinct_value(array: pa.Array) -> Column:
    """Encode each different value once in Python, for values that need big-number arithmetic."""
    coded = array.dictionary_encode()
    forms = pa.array(map(canonical.encode, coded.dictionary.to_pylist()), _BINARY)
    return Column.of_binary(MIXED, forms.take(coded.indices))


def _temporals(array: pa.Array) -> Column:
    kind = array.type
    storage = pa.int32() if kind.bit_width == 32 else pa.int64()
    ticks = array.view(storage).to_numpy().astype(np.int64, copy=False)
    if _types.is_date(kind):
        return _words(Tag.DATE, ticks // 86_400_000 if _types.is_date64(kind) else ticks)
    nanos = NANOS[kind.unit]
    if _types.is_time(kind):
        return _words(Tag.TIME, ticks * nanos)
    spans = _spans(ticks, nanos)
    if _types.is_duration(kind):
        return Column.of_records(Tag.DURATION, spans)
    return Column.of_records(Tag.INSTANT if kind.tz else Tag.DATETIME, spans)


def _spans(ticks: NDArray[np.int64], nanos: int) -> NDArray[np.void]:
    """Split ticks, each ``nanos`` long, into whole seconds and nanoseconds."""
    # Page faults would cost more than the arithmetic: malloc returns large blocks to the system.
    # So the result comes from Arrow's pool, and the temporary arrays are kept small.
    spans = np.frombuffer(pa.allocate_buffer(_SPAN.itemsize * len(ticks)), _SPAN)
    per_second = 10**9 // nanos
    for start in range(0, len(ticks), _BLOCK_ROWS):
        source, target = ticks[start : start + _BLOCK_ROWS], spans[start : start + _BLOCK_ROWS]
        target["seconds"] = seconds = source // per_second
        target["nanos"] = (source - seconds * per_second) * nanos
    return spans


def _dicts(array: pa.Array, depth: int) -> Column:
    names = [canonical.encode(field.name) or b"" for field in array.type]
    if len(set(names)) < len(names):
        raise ValueError(
            f"cannot count a {array.type}, since two of its fields have one name; rename one"
        )
    parts = [pa.repeat(pa.scalar(b"", _BINARY), len(array))]
    for name, values in sorted(zip(names, array.flatten(), strict=True), key=lambda pair: pair[0]):
        parts += [canonical.LENGTH.pack(len(name)) + name, _framed(_member_forms(values, depth))]
    return _container(Tag.DICT, _join(*parts))


def _lists(array: pa.Array, depth: int) -> Column:
    offsets, values = list_members(array)
    if _types.is_map(array.type):  # a list of (key, value) pairs, as in to_pylist()
        members: pa.Array = whole_forms(encode_tuples(values.flatten(), depth + 1), None)
    else:
        members = _member_forms(values, depth)
    lists = pa.LargeListArray.from_arrays(offsets, _framed(members))
    return _container(Tag.TUPLE, pc.binary_join(lists, pa.scalar(b"", _BINARY)))


def _member_forms(array: pa.Array | pa.ChunkedArray, depth: int) -> pa.Array:
    if depth >= canonical.MAX_DEPTH and len(array):
        raise canonical.too_deep()
    return whole_forms(*encode_array(array, depth + 1), null=bytes([Tag.NULL]))


def _framed(forms: pa.Array) -> pa.Array:
    lengths = pc.binary_length(forms).to_numpy().astype("<u4")
    return _join(Column.of_records(MIXED, lengths).to_arrow(), forms)


def _join(*parts: pa.Array | bytes) -> pa.LargeBinaryArray:
    """Concatenate arrays and constants row by row."""
    arguments = [pa.scalar(part, _BINARY) if isinstance(part, bytes) else part for part in parts]
    joined: pa.LargeBinaryArray = pc.binary_join_element_wise(*arguments, pa.scalar(b"", _BINARY))
    return joined


def _container(tag: Tag, payloads: pa.Array) -> Column:
    column = Column.of_binary(tag, payloads)
    if column.longest() > canonical.MAX_CONTAINER_BYTES:
        raise canonical.container_too_large()
    return column
