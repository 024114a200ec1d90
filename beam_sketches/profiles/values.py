"""Getting a column's values ready for the sketches: repeats counted once, long ones cut short."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xxhash import xxh3_64_hexdigest

from beam_sketches.hashing.arrow import plain
from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.column import MIXED, Column
from beam_sketches.kernels.common import Weights

_ROWS_PROBED = 4096
# The ranking keeps whole values, so a column of documents or images would otherwise fill memory.
_LONGEST_RANKED, _CHARACTERS_KEPT = 400, 80


class Counted(NamedTuple):
    """Values, none missing, with how often each occurs. Without ``counts``, each occurs once."""

    values: pa.Array
    counts: Weights | None

    @property
    def total(self) -> int:
        return len(self.values) if self.counts is None else int(self.counts.sum())


def counted(values: pa.Array) -> Counted:
    """Count repeats first where there are many: Arrow does that faster than five sketches can."""
    counts = None
    if not pa.types.is_dictionary(values.type):
        values = plain(values)  # Arrow would count the nulls of a string view as empty strings.
    if _is_repetitive(values):
        values, occurrences = pc.value_counts(values).flatten()
        counts = occurrences.to_numpy()
    values = plain(values)
    if values.null_count:
        present = values.is_valid().to_numpy(zero_copy_only=False)
        values, counts = values.filter(present), None if counts is None else counts[present]
    return Counted(values, counts)


def _is_repetitive(values: pa.Array) -> bool:
    if len(values) < _ROWS_PROBED or isinstance(values, pa.ExtensionArray):
        return False
    probed = values.indices if pa.types.is_dictionary(values.type) else values
    try:
        return len(probed[:_ROWS_PROBED].unique()) < 0.75 * _ROWS_PROBED
    except pa.ArrowNotImplementedError:
        return False


def abridged(items: Column) -> Column:
    """Replace each long item with a text that holds its start, its size and its hash."""
    if items.longest() <= _LONGEST_RANKED:
        return items
    forms = items.to_arrow()
    if items.tag != MIXED:
        tag, nothing = (pa.scalar(part, forms.type) for part in (bytes([items.tag]), b""))
        forms = pc.binary_join_element_wise(tag, forms, nothing)
    is_long = np.asarray(pc.binary_length(forms)) > _LONGEST_RANKED
    short = pa.array((_abridge(form.as_py()) for form in forms.filter(is_long)), forms.type)
    return Column.of_binary(MIXED, pc.replace_with_mask(forms, pa.array(is_long), short))


def _abridge(form: bytes) -> bytes:
    start = form[1:_LONGEST_RANKED].decode(errors="ignore") if form[0] == Tag.STR else ""
    text = f"{start[:_CHARACTERS_KEPT]}… ({len(form) - 1} bytes, hash {xxh3_64_hexdigest(form)})"
    return bytes([Tag.STR]) + text.encode()
