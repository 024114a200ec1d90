"""From canonical forms back to the Arrow column that they came from."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches.hashing.canonical import LENGTH, NANOS, Tag
from beam_sketches.hashing.column import MIXED, Column, Mask
from beam_sketches.hashing.decoding import decode
from beam_sketches.hashing.layouts import lists_of

_types = pa.types
_Positions = NDArray[np.int64]


class _Forms(NamedTuple):
    """Form i is ``data[starts[i]:stops[i]]``. The forms lie in ascending order."""

    data: NDArray[np.uint8]
    starts: _Positions
    stops: _Positions

    def where(self, rows: Mask) -> "_Forms":
        return _Forms(self.data, self.starts[rows], self.stops[rows])

    def read(self, positions: _Positions, code: str) -> _Positions:
        """Return the integer of NumPy type ``code`` that starts at each position."""
        count = max(len(self.data) - np.dtype(code).itemsize + 1, 0)
        at_every_byte = np.ndarray(count, code, self.data, strides=(1,))
        return at_every_byte[positions].astype(np.int64, copy=False)

    def words(self) -> _Positions:
        """Return the first eight bytes of each payload."""
        return self.read(self.starts + 1, "<i8")

    def payloads(self) -> pa.LargeBinaryArray:
        # Every other row of this array is a payload, and the rows between them are the gaps.
        bounds = np.column_stack([self.starts + 1, self.stops]).ravel()
        return Column(MIXED, self.data, bounds).to_arrow().take(np.arange(0, len(bounds), 2))

    def members_at(self, positions: _Positions) -> "_Forms":
        """Return the member of a tuple or dict whose length starts at each position."""
        starts = positions + LENGTH.size
        return _Forms(self.data, starts, starts + self.read(positions, "<u4"))

    def numbers(self) -> list[Fraction]:
        bounds = zip(self.starts.tolist(), self.stops.tolist(), strict=True)
        return [Fraction(decode(self.data[start:stop].tobytes())) for start, stop in bounds]


def decode_array(forms: pa.LargeBinaryArray, type: pa.DataType) -> pa.Array:
    """Return the column whose values have these forms. Only decimals and huge floats cost Python.

    >>> from beam_sketches.hashing.canonical import encode
    >>> decode_array(pa.array([encode(7), b""], pa.large_binary()), pa.int8()).to_pylist()
    [7, None]

    Args:
        forms: whole forms, tag first, that came from a column of this type. An empty one is null.
        type: the type of that column, as ``plain`` gave it. For the forms of ``encode_tuples``, it
            is a struct with a field for each column.
    """
    column = Column.of_binary(MIXED, forms.fill_null(b"") if forms.null_count else forms)
    bounds = np.asarray(column.offsets, np.int64)
    return _with_nulls(_Forms(column.data, bounds[:-1], bounds[1:]), type)


def _with_nulls(forms: _Forms, kind: pa.DataType) -> pa.Array:
    present = forms.stops > forms.starts
    present[present] = forms.data[forms.starts[present]] != Tag.NULL
    if not present.any():
        return pa.nulls(len(present), kind)
    if present.all():
        return _values(forms, kind)
    return _values(forms.where(present), kind).take(pa.array(np.cumsum(present) - 1, mask=~present))


def _values(forms: _Forms, kind: pa.DataType) -> pa.Array:
    if _types.is_string(kind) or _types.is_large_string(kind):
        return forms.payloads().view(pa.large_string()).cast(kind)
    if _types.is_binary(kind) or _types.is_large_binary(kind) or _types.is_fixed_size_binary(kind):
        return forms.payloads().cast(kind)
    if _types.is_boolean(kind):
        return pa.array(forms.words() != 0)
    if _types.is_integer(kind):  # the form of a uint64 beyond int64 also opens with its 8 bytes
        return _of_words(forms.words(), kind)
    if _types.is_floating(kind):
        return pa.array(_floats(forms).astype(f"f{kind.byte_width}"))
    if _types.is_decimal(kind):
        return _decimals(forms, kind)
    if _types.is_temporal(kind):
        return _of_words(_ticks(forms, kind), kind)
    if kind == pa.uuid():
        return pa.ExtensionArray.from_storage(kind, forms.payloads().cast(kind.storage_type))
    if _types.is_struct(kind):
        return _structs(forms, kind)
    return _lists(forms, kind)


def _of_words(words: _Positions, kind: pa.DataType) -> pa.Array:
    return pa.array(words.astype(f"i{kind.byte_width}", copy=False)).view(kind)


def _floats(forms: _Forms) -> NDArray[np.float64]:
    tags, words = forms.data[forms.starts], forms.words()
    values = np.where(tags == Tag.FLOAT, words.view(np.float64), words)
    huge = tags == Tag.BIG_INT
    values[huge] = [float(number) for number in forms.where(huge).numbers()]
    return values


def _decimals(forms: _Forms, kind: pa.DataType) -> pa.Array:
    factor = Fraction(10) ** kind.scale
    unscaled = (int(number * factor) for number in forms.numbers())
    data = b"".join(whole.to_bytes(kind.byte_width, "little", signed=True) for whole in unscaled)
    return pa.Array.from_buffers(kind, len(forms.starts), [None, pa.py_buffer(data)])


def _ticks(forms: _Forms, kind: pa.DataType) -> _Positions:
    words = forms.words()
    if _types.is_date(kind):
        return words * 86_400_000 if _types.is_date64(kind) else words
    nanos = NANOS[kind.unit]
    if _types.is_time(kind):
        return words // nanos
    return words * (10**9 // nanos) + forms.read(forms.starts + 9, "<u4") // nanos


def _structs(forms: _Forms, kind: pa.StructType) -> pa.Array:
    is_dict = forms.data[forms.starts[0]] == Tag.DICT
    order = list(range(kind.num_fields))
    if is_dict:
        order.sort(key=lambda index: kind.field(index).name.encode())
    fields = {}
    positions = forms.starts + 1
    for index in order:
        if is_dict:  # each value follows its name
            positions = forms.members_at(positions).stops
        members = forms.members_at(positions)
        fields[index] = _with_nulls(members, kind.field(index).type)
        positions = members.stops
    children = [fields[index] for index in range(kind.num_fields)]
    return pa.Array.from_buffers(kind, len(positions), [None], children=children)


def _lists(forms: _Forms, kind: pa.DataType) -> pa.Array:
    # Each round steps over one member of every list that has any left.
    found = [np.empty(0, np.int64)]
    positions, stops = forms.starts + 1, forms.stops
    while (unfinished := positions < stops).any():
        found.append(positions[unfinished])
        positions, stops = forms.members_at(found[-1]).stops, stops[unfinished]
    positions = np.sort(np.concatenate(found))
    members = _with_nulls(forms.members_at(positions), kind.field(0).type)
    if _types.is_fixed_size_list(kind):
        return pa.Array.from_buffers(kind, len(forms.starts), [None], children=[members])
    return lists_of(kind, np.append(0, np.searchsorted(positions, forms.stops)), members)
