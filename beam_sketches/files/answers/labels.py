"""Keys and items as columns.

A column of labels is text, 64-bit integers, or binary that holds the canonical forms of any other
values. So equal values have one spelling, and files whose types differ can share a column. Text and
integers cost no Python; other labels cost some for each different value.
"""

import contextlib
import datetime
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.files.summary import Column
from beam_sketches.hashing.arrow import encode_tuples, plain
from beam_sketches.hashing.arrow_decoding import decode_array
from beam_sketches.hashing.canonical import LENGTH, Tag, encode
from beam_sketches.hashing.decoding import decode

TEXT, INTEGERS, FORMS = pa.large_string(), pa.int64(), pa.large_binary()

_GROUPED_AS_FORMS = ("bool", "decimal", "float", None)
_WIDER_TYPES = (
    pa.decimal128(38, 0),
    pa.timestamp("ns"),
    pa.timestamp("ns", "UTC"),
    pa.duration("ns"),
)


def for_grouping(array: pa.ChunkedArray, column: Column) -> pa.Array | pa.ChunkedArray:
    """Return a key column that shares an Arrow type with that of every other file.

    Numbers of different types can be one key, so unless all are integers they are grouped as forms.
    """
    if column.type in _GROUPED_AS_FORMS:
        return _forms(plain(array))
    if column.type == "int" and array.type in (pa.uint64(), pa.bool_()):
        fits = (pc.max(array).as_py() or 0) < 2**63
        return array.cast(INTEGERS if fits else pa.decimal128(20, 0))
    return array


def of_grouped(array: pa.ChunkedArray, column: Column) -> pa.Array:
    """Return the labels of the keys that came from ``for_grouping``."""
    return plain(array).cast(FORMS) if column.type in _GROUPED_AS_FORMS else of_array(array, column)


def of_items(forms: pa.LargeBinaryArray, columns: Sequence[Column]) -> list[pa.Array]:
    """Return a column of labels for each part of the items that have these canonical forms."""
    if len(columns) > 1:
        encoded = forms.dictionary_encode()
        items = [_parts(decode(form), len(columns)) for form in encoded.dictionary.to_pylist()]
        return [
            of_values([item[place] for item in items], column).take(encoded.indices)
            for place, column in enumerate(columns)
        ]
    tag, type = (Tag.INT, INTEGERS) if columns[0].type == "int" else (Tag.STR, TEXT)
    if pc.all(pc.equal(pc.binary_slice(forms, 0, 1), bytes([tag])), min_count=0).as_py():
        with contextlib.suppress(pa.ArrowInvalid):  # Python's text need not be valid UTF-8.
            (values := decode_array(forms, type)).validate(full=True)
            return [values]
    return [forms]


def _parts(item: object, count: int) -> tuple[object, ...]:
    """Return a value for each --column, even if a saved sketch holds an item of another shape."""
    return item if isinstance(item, tuple) and len(item) == count else (item, *[None] * (count - 1))


def of_array(array: pa.Array | pa.ChunkedArray, column: Column) -> pa.Array:
    values = plain(array)
    if values.null_count == len(values):
        return pa.nulls(len(values), INTEGERS if column.type == "int" else TEXT)
    if pa.types.is_string(values.type) or values.type == TEXT:
        return values.cast(TEXT)
    if pa.types.is_integer(values.type) and column.type == "int":
        with contextlib.suppress(pa.ArrowInvalid):
            return values.cast(INTEGERS)
    return _forms(values)


def of_values(values: Sequence[object], column: Column) -> pa.Array:
    types = set(map(type, values)) - {type(None)}
    if types <= {str} or types == {int}:
        with contextlib.suppress(OverflowError, UnicodeError):
            return of_array(pa.array(values, INTEGERS if types == {int} else TEXT), column)
    return pa.array(list(map(encode, values)), FORMS)


def _forms(values: pa.Array) -> pa.Array:
    framed = encode_tuples([values]).to_arrow()
    forms = pc.binary_replace_slice(framed, 0, LENGTH.size, b"")
    return pc.if_else(values.is_valid(), forms, pa.scalar(None, FORMS))


def concatenate(parts: Sequence[pa.Array]) -> pa.Array:
    if len({part.type for part in parts}) > 1:
        parts = [part if part.type == FORMS else _forms(part) for part in parts]
    return pa.concat_arrays(parts)


def values_of(labels: pa.Array, column: Column) -> list[Any]:
    values = labels.to_pylist()
    if labels.type != FORMS:
        return values
    return [None if form is None else column.restore(decode(form)) for form in values]


def map_different(array: pa.Array, convert: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Return ``convert(array)``, having given it each different value only once."""
    encoded = array.dictionary_encode(null_encoding="encode")
    return convert(encoded.dictionary).take(encoded.indices)


def sort_keys(labels: pa.Array, column: Column) -> list[pa.Array]:
    """Return columns that sort as the labels should.

    Text of digits comes first and goes by its number, so that the months of a CSV file run 1, 2,
    10. NaN comes after every other value, and nulls are last.
    """

    def ranks(different: pa.Array) -> pa.Array:
        orders = list(map(_order, values_of(different, column)))
        return pa.array(np.argsort(sorted(range(len(orders)), key=orders.__getitem__)))

    if labels.type == FORMS:
        return [map_different(labels, ranks)]
    if labels.type != TEXT or not pc.any(is_digits := pc.ascii_is_decimal(labels)).as_py():
        return [labels]
    digits = pc.if_else(is_digits, pc.ascii_ltrim(labels, "0"), pa.scalar(None, TEXT))
    return [pc.binary_length(digits), digits, labels]


def _order(value: Any) -> tuple[int, object]:
    if value is None or value != value:
        return 2, value is None
    if isinstance(value, str) and value.isascii() and value.isdigit():
        return 0, (len(value.lstrip("0")), value.lstrip("0"), value)
    if isinstance(value, pa.Scalar):  # It is a time that Python's own types cannot hold.
        return 1, (str(value.type), value.value)
    kinds = (numbers.Number, datetime.datetime, datetime.timedelta, type(value))
    return 1, (next(kind for kind in kinds if isinstance(value, kind)).__name__, value)


def as_typed(labels: pa.Array, column: Column) -> pa.Array | None:
    """Return the values in an ordinary Arrow type, or None if no one type holds them all."""
    if labels.type != FORMS:
        return labels
    encoded = labels.dictionary_encode()
    forms, values = encoded.dictionary.to_pylist(), values_of(encoded.dictionary, column)
    # The type that Arrow infers may be too narrow, or drop nanoseconds without a word.
    for type in (pa.float64() if column.type == "float" else None, *_WIDER_TYPES):
        with contextlib.suppress(pa.ArrowException, OverflowError, TypeError, ValueError):
            # A large float comes back from its form as an int, which Arrow would not convert.
            is_float = type == pa.float64()
            array = pa.array(
                [each and float(each) for each in values] if is_float else values, type
            )
            if _forms(array).to_pylist() == forms:
                return array.take(encoded.indices)
    return None
