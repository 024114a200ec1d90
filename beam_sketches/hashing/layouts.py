"""Arrow has many layouts for the same values. This module reduces them to the plain ones."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches.hashing import canonical
from beam_sketches.hashing.column import Mask

_types = pa.types
_LARGE = {pa.string(): pa.large_string(), pa.binary(): pa.large_binary()}


def plain(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return the same values as one array with no dictionary, run end or view at any depth.

    Extension types other than UUID are replaced too. An array that is already plain is not copied.
    """
    if isinstance(array, pa.ChunkedArray):
        chunks = [plain(chunk) for chunk in array.chunks]
        return _concatenated(chunks) if chunks else pa.nulls(0, plain_type(array.type))
    kind = array.type
    if _is_plain(kind):
        return array
    if _types.is_dictionary(kind):
        return _taken(plain(array.dictionary), array.indices)
    if _types.is_run_end_encoded(kind):
        rows = np.arange(array.offset, array.offset + len(array))
        runs = np.searchsorted(array.run_ends.to_numpy(), rows, "right")
        return _taken(plain(array.values), pa.array(runs))
    if _types.is_string_view(kind):
        return array.cast(pa.large_string())
    if _types.is_binary_view(kind):
        return array.cast(pa.large_binary())
    if isinstance(kind, pa.BaseExtensionType):
        return _plain_extension(array)
    if _types.is_union(kind):
        raise canonical.unsupported(str(kind))
    if _types.is_struct(kind):
        fields = [plain(array.field(index)) for index in range(kind.num_fields)]
        return _struct([field.name for field in kind], fields, presence(array))
    return _plain_lists(array)


def plain_type(kind: pa.DataType) -> pa.DataType:
    """Return the type that ``plain`` gives a column of this type."""
    if _is_plain(kind):
        return kind
    if _types.is_dictionary(kind) or _types.is_run_end_encoded(kind):
        return plain_type(kind.value_type)
    if _types.is_union(kind):
        raise canonical.unsupported(str(kind))
    if _types.is_struct(kind):
        return pa.struct([(field.name, plain_type(field.type)) for field in kind])
    if _types.is_map(kind):
        return pa.map_(plain_type(kind.key_type), plain_type(kind.item_type))
    if kind.num_fields:
        return (pa.list_ if _types.is_list(kind) else pa.large_list)(plain_type(kind.value_type))
    if isinstance(kind, pa.BaseExtensionType) and not _is_plain(kind.storage_type):
        return plain_type(kind.storage_type)
    return plain(pa.nulls(0, kind)).type  # a view of strings, or an extension type


def presence(array: pa.Array) -> Mask | None:
    """Return which rows are not null, or None if none is null."""
    return array.is_valid().to_numpy(zero_copy_only=False) if array.null_count else None


def list_members(array: pa.Array) -> tuple[NDArray[np.int64], pa.Array]:
    """Return offsets from 0 and the plain members of any kind of lists. A null list has none."""
    kind = array.type
    if not len(array):
        return np.zeros(1, np.int64), plain(array.values[:0])
    if _types.is_fixed_size_list(kind):
        starts = (np.arange(len(array)) + array.offset) * kind.list_size
        sizes = np.full(len(array), kind.list_size)
    elif _is_list_view(kind):
        starts, sizes = _integers(array.offsets), _integers(array.sizes)
    else:
        bounds = _integers(array.offsets)
        starts, sizes = bounds[:-1], np.diff(bounds)
    if (present := presence(array)) is not None:
        sizes = sizes * present
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    shifts = starts - offsets[:-1]
    if (shifts == shifts[0]).all():  # the members already lie one after another
        return offsets, plain(array.values[shifts[0] : shifts[0] + offsets[-1]])
    rows = np.repeat(shifts, sizes) + np.arange(offsets[-1])
    return offsets, _taken(plain(array.values), pa.array(rows))


def lists_of(
    kind: pa.DataType, offsets: NDArray[np.int64], members: pa.Array, present: Mask | None = None
) -> pa.Array:
    """Return a list, large list or map array: the inverse of ``list_members``."""
    bounds = pa.array(offsets, pa.int64() if _types.is_large_list(kind) else pa.int32())
    buffers = [_bitmap(present), bounds.buffers()[1]]
    return pa.Array.from_buffers(kind, len(offsets) - 1, buffers, children=[members])


def _is_plain(kind: pa.DataType) -> bool:
    if isinstance(kind, pa.BaseExtensionType):
        return bool(kind.extension_name == "arrow.uuid")
    if not kind.num_fields:
        is_view = _types.is_string_view(kind) or _types.is_binary_view(kind)
        return not (is_view or _types.is_dictionary(kind))
    if _types.is_run_end_encoded(kind) or _types.is_union(kind) or _is_list_view(kind):
        return False
    return all(_is_plain(kind.field(index).type) for index in range(kind.num_fields))


def _is_list_view(kind: pa.DataType) -> bool:
    return bool(_types.is_list_view(kind) or _types.is_large_list_view(kind))


def _plain_lists(array: pa.Array) -> pa.Array:
    offsets, members = list_members(array)
    kind = plain_type(array.type)
    if _types.is_map(kind):  # whose type says that no key is null
        members = pa.StructArray.from_arrays(members.flatten(), fields=list(kind.field(0).type))
    return lists_of(kind, offsets, members, presence(array))


def _plain_extension(array: pa.ExtensionArray) -> pa.Array:
    """Periods and intervals become the structs that ``canonical`` makes of them one at a time."""
    kind, storage = array.type, plain(array.storage)
    if kind.extension_name == "arrow.bool8":
        return storage.cast(pa.bool_())
    if kind.extension_name == "pandas.period":
        bounds = canonical.period_bounds(kind.to_pandas_dtype().__from_arrow__(array))
        fields = [pa.array(times.to_numpy()) for times in bounds.values()]
        return _struct(list(bounds), fields, presence(storage))
    if kind.extension_name == "pandas.interval":
        fields = [storage.field(0), storage.field(1), pa.repeat(kind.closed, len(array))]
        return _struct(["left", "right", "closed"], fields, presence(storage))
    return storage


def _struct(names: list[str], fields: list[pa.Array], present: Mask | None) -> pa.Array:
    mask = None if present is None else pa.array(~present)
    return pa.StructArray.from_arrays(fields, names, mask=mask)


def _concatenated(chunks: list[pa.Array]) -> pa.Array:
    if len(chunks) == 1:
        return chunks[0]
    try:
        return pa.concat_arrays(chunks)
    except pa.ArrowInvalid:  # more than 2 GiB behind 32-bit offsets
        return pa.concat_arrays([_widened(chunk) for chunk in chunks])


def _taken(values: pa.Array, rows: pa.Array) -> pa.Array:
    try:
        return values.take(rows)
    except (pa.ArrowInvalid, pa.ArrowCapacityError):  # likewise
        return _widened(values).take(rows)


def _widened(array: pa.Array) -> pa.Array:
    if array.type not in _LARGE:
        raise ValueError(
            f"cannot read more than 2 GiB of {array.type} values at once; pass fewer rows at a "
            "time, or cast the column to Arrow's large types"
        )
    return array.cast(_LARGE[array.type])


def _integers(array: pa.Array) -> NDArray[np.int64]:
    """Read offsets or sizes from their buffer, since Arrow may mark those of null lists null."""
    values = np.frombuffer(array.buffers()[1], str(array.type), array.offset + len(array))
    return values[array.offset :].astype(np.int64)


def _bitmap(present: Mask | None) -> pa.Buffer | None:
    return None if present is None else pa.py_buffer(np.packbits(present, bitorder="little"))
