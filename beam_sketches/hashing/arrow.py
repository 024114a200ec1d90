"""The canonical forms of an Arrow array's values, with no Python work per row.

Every function here agrees with ``canonical.encode`` on the array's ``to_pylist()``.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from beam_sketches.hashing import canonical
from beam_sketches.hashing.canonical import NANOS, Tag
from beam_sketches.hashing.column import MIXED, Column, Mask

_BINARY = pa.large_binary()
_types = pa.types


def encode_array(array: Any, depth: int = 0) -> tuple[Column, Mask | None]:
    """Return the forms of the values that are not null, and which those are (None for all)."""
    array = plain(array)
    if not array.null_count:
        return _encode_values(array, depth), None
    present = array.is_valid()
    return _encode_values(array.filter(present), depth), present.to_numpy(zero_copy_only=False)


def encode_tuples(arrays: Sequence[Any]) -> Column:
    """Return the form of each row of ``arrays``, read as a tuple."""
    members = [_framed(_member_forms(array, 0)) for array in arrays]
    return _container(Tag.TUPLE, _join(*members))


def plain(array: Any) -> Any:
    """Undo the encodings that hide an array's values or its nulls from Arrow's functions."""
    if isinstance(array, pa.ChunkedArray):
        chunks = [plain(chunk) for chunk in array.chunks] or [plain(pa.nulls(0, array.type))]
        return chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)
    kind = array.type
    if _types.is_dictionary(kind):
        return plain(array.dictionary).take(array.indices)
    if _types.is_run_end_encoded(kind):
        rows = np.arange(array.offset, array.offset + len(array))
        return plain(array.values).take(np.searchsorted(array.run_ends.to_numpy(), rows, "right"))
    if _types.is_string_view(kind):
        return array.cast(pa.large_string())
    if _types.is_binary_view(kind):
        return array.cast(_BINARY)
    if isinstance(kind, pa.BaseExtensionType) and kind != pa.uuid():
        if kind == pa.bool8():
            return pc.not_equal(array.storage, 0)
        if kind.extension_name.startswith("pandas."):  # periods and intervals
            raise canonical.unsupported(kind.extension_name)
        return plain(array.storage)
    if _types.is_union(kind):
        raise canonical.unsupported(str(kind))
    return array


def _encode_values(array: Any, depth: int) -> Column:
    kind = array.type
    if _types.is_string(kind) or _types.is_large_string(kind):
        return Column.of_binary(Tag.STR, array)
    if _types.is_binary(kind) or _types.is_large_binary(kind):
        return Column.of_binary(Tag.BYTES, array)
    if _types.is_integer(kind) or _types.is_boolean(kind):
        return encode_integers(array.to_numpy(zero_copy_only=False))
    if _types.is_floating(kind):
        return encode_floats(array.to_numpy())
    if _types.is_null(kind):
        return Column(Tag.INT, np.empty(0, np.int64))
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


def _decimals(array: Any) -> Column:
    if array.type.bit_width < 128:
        array = array.cast(pa.decimal128(38, array.type.scale))
    try:
        return _words(Tag.INT, array.cast(pa.int64()).to_numpy())  # ids, such as NUMERIC(38, 0)
    except pa.ArrowInvalid:
        return _by_distinct_value(array)


def _by_distinct_value(array: Any) -> Column:
    """The slow way, for values that need big-number arithmetic: Python, once per distinct one."""
    coded = array.dictionary_encode()
    forms = pa.array(map(canonical.encode, coded.dictionary.to_pylist()), _BINARY)
    return Column.of_binary(MIXED, forms.take(coded.indices))


def _temporals(array: Any) -> Column:
    kind = array.type
    storage = pa.int32() if kind.bit_width == 32 else pa.int64()
    ticks = array.view(storage).to_numpy().astype(np.int64, copy=False)
    if _types.is_date(kind):
        return _words(Tag.DATE, ticks // 86_400_000 if _types.is_date64(kind) else ticks)
    nanos = NANOS[kind.unit]
    if _types.is_time(kind):
        return _words(Tag.TIME, ticks * nanos)
    spans = np.empty(len(ticks), [("seconds", "<i8"), ("nanos", "<u4")])
    spans["seconds"], rest = np.divmod(ticks, 10**9 // nanos)
    spans["nanos"] = rest * nanos
    if _types.is_duration(kind):
        return Column.of_records(Tag.DURATION, spans)
    return Column.of_records(Tag.INSTANT if kind.tz else Tag.DATETIME, spans)


def _dicts(array: Any, depth: int) -> Column:
    names = [canonical.encode(field.name) or b"" for field in array.type]
    parts = [pa.repeat(pa.scalar(b"", _BINARY), len(array))]
    for name, values in sorted(zip(names, array.flatten(), strict=True), key=lambda pair: pair[0]):
        parts += [canonical.LENGTH.pack(len(name)) + name, _framed(_member_forms(values, depth))]
    return _container(Tag.DICT, _join(*parts))


def _lists(array: Any, depth: int) -> Column:
    if _types.is_map(array.type):  # a list of (key, value) pairs, as in to_pylist()
        entry = pa.struct([array.type.key_field, array.type.item_field])
        array = array.cast(pa.list_(entry))
        values = encode_tuples(array.flatten().flatten()).to_arrow()
        members = _join(bytes([Tag.TUPLE]), values)
    else:
        members = _member_forms(array.flatten(), depth)
    offsets = np.concatenate([[0], np.cumsum(pc.list_value_length(array).to_numpy())])
    lists = pa.LargeListArray.from_arrays(offsets.astype(np.int64), _framed(members))
    return _container(Tag.TUPLE, pc.binary_join(lists, pa.scalar(b"", _BINARY)))


def _member_forms(array: Any, depth: int) -> Any:
    """Return every value's whole form, tag included, with NULL for the missing ones."""
    if depth >= canonical.MAX_DEPTH:
        raise canonical.too_deep()
    column, present = encode_array(array, depth + 1)
    forms = column.to_arrow()
    if column.tag != MIXED:
        forms = _join(bytes([column.tag]), forms)
    if present is None:
        return forms
    rows = pa.array(np.cumsum(present) - 1, mask=~present)
    return forms.take(rows).fill_null(bytes([Tag.NULL]))


def _framed(forms: Any) -> Any:
    lengths = pc.binary_length(forms).to_numpy().astype("<u4")
    return _join(Column.of_records(MIXED, lengths).to_arrow(), forms)


def _join(*parts: Any) -> Any:
    """Concatenate arrays and constants row by row."""
    arguments = [pa.scalar(part, _BINARY) if isinstance(part, bytes) else part for part in parts]
    return pc.binary_join_element_wise(*arguments, pa.scalar(b"", _BINARY))


def _container(tag: Tag, payloads: Any) -> Column:
    column = Column.of_binary(tag, payloads)
    if column.longest() > canonical.MAX_CONTAINER_BYTES:
        raise canonical.container_too_large()
    return column
