"""Text as people save it, made to compare equal when it reads the same."""

import unicodedata
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.files.lines import byte_values
from beam_sketches.files.options import ReadOptions
from beam_sketches.files.values.one_by_one import BadValueError, Converted, convert_each


def decode(column: pa.Array, options: ReadOptions) -> Converted:
    def decode_one(value: bytes) -> str:
        try:
            return value.decode()
        except UnicodeDecodeError:
            raise BadValueError(
                f"has bytes that are not text in UTF-8, or in the encoding given; name the file's "
                f"encoding, such as {options.spell('encoding', 'cp1252')} for Western European "
                f"Windows"
            ) from None

    if is_ascii(column):
        return Converted(column.view(pa.string()), {})
    try:
        return Converted(column.cast(pa.string()), {})
    except pa.ArrowInvalid:
        return convert_each(column, decode_one, pa.string())


def is_ascii(column: pa.Array) -> bool:
    """One pass over the bytes of all the values, during which other threads can run."""
    return bool(byte_values(column.buffers()[2] or b"").max(initial=0) < 128)


def compose_accents(column: pa.Array) -> pa.Array:
    """Unicode's form NFC: "e" and a combining accent, as macOS writes them, become one letter."""
    # Every piece of a text in NFC is in NFC, so one check covers the column.
    if is_ascii(column) or unicodedata.is_normalized(
        "NFC", str(column.buffers()[2], "utf-8", "replace")
    ):
        return column
    return convert_each(column, lambda text: unicodedata.normalize("NFC", text), pa.string()).values


def one_array(column: pa.ChunkedArray) -> pa.Array:
    """Arrow's `combine_chunks` would copy even a single chunk, and hold the GIL meanwhile."""
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def find_cells(column: pa.Array, text: str) -> pa.Array | None:
    """Which cells of a string or binary column hold exactly this text, or None if none does."""
    # A look at the lengths is several times faster than comparing, and mostly settles it.
    offsets = byte_values(column.buffers()[1] or b"")[4 * column.offset :][: 4 * len(column) + 4]
    if not (np.diff(offsets.view(np.int32)) == len(text.encode())).any():
        return None
    found = pc.equal(column, text)
    return found if found.true_count else None


def null_where_in(column: pa.Array, markers: Sequence[str]) -> pa.Array:
    for marker in markers:
        if (found := find_cells(column, marker)) is not None:
            column = pc.if_else(found, pa.scalar(None, column.type), column)
    return column
