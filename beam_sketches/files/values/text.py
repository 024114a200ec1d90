"""Text as people save it, made to compare equal when it reads the same."""

import unicodedata
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.files.values.one_by_one import BadValueError, Converted, convert_each


def decode(column: pa.Array) -> Converted:
    try:
        return Converted(column.cast(pa.string()), {})
    except pa.ArrowInvalid:
        return convert_each(column, _decode_one, pa.string())


def _decode_one(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        raise BadValueError(
            "has bytes that are not text in UTF-8, or in the encoding given; name the file's "
            "encoding, such as --encoding cp1252 for Western European Windows"
        ) from None


def compose_accents(column: pa.Array) -> pa.Array:
    """Unicode's form NFC: "e" and a combining accent, as macOS writes them, become one letter."""
    data = column.buffers()[2]
    joined = data.to_pybytes() if data else b""
    # Every piece of a text in NFC is in NFC, so one check covers the column.
    if joined.isascii() or unicodedata.is_normalized("NFC", joined.decode(errors="replace")):
        return column
    return convert_each(column, lambda text: unicodedata.normalize("NFC", text), pa.string()).values


def null_where_in(column: pa.Array, markers: Sequence[str]) -> pa.Array:
    for marker in markers:
        found = pc.equal(column, marker)
        if found.true_count:
            column = pc.if_else(found, pa.scalar(None, column.type), column)
    return column
