"""Whole columns as text.

Arrow spells the common values. Each function takes the Python function that defines the spelling,
and calls that for the others, once for each different value.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from beam_sketches import display
from beam_sketches.files.answers import labels
from beam_sketches.files.answers.labels import TEXT
from beam_sketches.files.summary import Column

Spell = Callable[[Any], str]

# Text that no format escapes or quotes, and that no spreadsheet takes for a formula.
_ORDINARY = r"^[\pL\pN/][\pL\pN\pM !#-+\--\[\]-~]*$"


def text(value: str) -> pa.Scalar:
    return pa.scalar(value, TEXT)


def join(*parts: pa.Array | str, between: str = "") -> pa.Array:
    """Concatenate columns and constants, row by row."""
    arguments = [text(part) if isinstance(part, str) else part for part in parts]
    return pc.binary_join_element_wise(*arguments, text(between))


def spell_each(array: pa.Array, spell: Spell, column: Column | None = None) -> pa.Array:
    """Spell each different value in Python. With ``column``, the values are its labels."""

    def convert(different: pa.Array) -> pa.Array:
        values = labels.values_of(different, column) if column else different.to_pylist()
        return pa.array(list(map(spell, values)), TEXT)

    return labels.map_different(array, convert)


def of_labels(array: pa.Array, column: Column, spell: Spell, quote: str = "") -> pa.Array:
    """Spell labels. ``spell`` must do no more to ordinary text than put it between ``quote``."""
    if array.type == TEXT:
        is_ordinary = pc.match_substring_regex(array, _ORDINARY).fill_null(False)
        cells = join(quote, array, quote) if quote else array
    elif array.type == labels.INTEGERS:
        is_ordinary, cells = array.is_valid(), array.cast(TEXT)
    else:
        return spell_each(array, spell, column)
    others = pc.invert(is_ordinary)
    return replace(cells, others, spell_each(array.filter(others), spell))


def of_numbers(array: pa.Array, spell: Spell = str) -> pa.Array:
    """Spell numbers as Python does, but whole ones with no point. ``spell`` gets the rare ones."""
    if array.type == labels.INTEGERS:
        return array.cast(TEXT)
    numbers = array.to_numpy()
    size = np.abs(numbers)
    is_whole = (numbers == np.floor(numbers)) & (size < 2.0**63)
    cells = pa.array(np.where(is_whole, numbers, 0).astype(np.int64)).cast(TEXT)
    # Outside this range, Arrow and Python differ on when to write an exponent.
    is_fraction = ~is_whole & (size >= 1e-4) & (size < 1e9)
    cells = replace(cells, is_fraction, pa.array(numbers[is_fraction]).cast(TEXT))
    is_rare = ~(is_whole | is_fraction)
    rare = spell_each(pa.array(numbers[is_rare]), lambda number: spell(without_point(number)))
    return replace(cells, is_rare, rare)


def without_point(number: float) -> float:
    return int(number) if number.is_integer() else number


def replace(cells: pa.Array, where: pa.Array | NDArray[np.bool_], others: pa.Array) -> pa.Array:
    return pc.replace_with_mask(cells, where, others) if len(others) else cells


def widths(cells: pa.Array) -> NDArray[np.int64]:
    """Return how many columns of a terminal each cell takes."""

    def measure(different: pa.Array) -> pa.Array:
        return pa.array(list(map(display.width_in_terminal, different.to_pylist())), pa.int64())

    others = pc.invert(pc.string_is_ascii(cells))
    measured = labels.map_different(cells.filter(others), measure)
    return replace(pc.binary_length(cells), others, measured).to_numpy()


def spaces(counts: NDArray[np.int64]) -> pa.Array:
    offsets = np.concatenate([[0], np.maximum(counts, 0).cumsum()])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b" " * int(offsets[-1]))]
    return pa.Array.from_buffers(TEXT, len(counts), buffers)


def as_bytes(cells: pa.Array) -> memoryview:
    """Return the cells, one after another, in UTF-8."""
    _, offsets, data = cells.buffers()
    bounds = np.frombuffer(offsets or bytes(8), np.int64)[cells.offset :]
    return memoryview(data or b"")[bounds[0] : bounds[len(cells)]]
