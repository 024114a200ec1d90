"""The payload of a DataSketchesKll. docs/formats/quantiles.md is its definition."""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from beam_sketches.kernels.common import MAX_COUNT
from beam_sketches.kernels.portable.numbers import Floats

LEAST_CAPACITY = 8
_MAX_LEVELS = 63
_FRONT = struct.Struct("<HB8sdd")
_DOUBLE = struct.Struct("<d")
_NOTHING_ROUNDED = b"\xff" * 8  # As a double, this is a NaN.


class Levels(NamedTuple):
    """All that a KLL sketch holds, unless it is empty."""

    items: Sequence[Floats]  # Each level ascends, and an item of level h weighs 2^h.
    min: float
    max: float
    least_k: int  # The least k at which a part of it was compacted, or 0 if none was.
    least_rounded: float  # The smallest magnitude that was rounded on its way in, or NaN.

    @property
    def total(self) -> int:
        return sum(len(items) << level for level, items in enumerate(self.items))


@lru_cache(maxsize=256)
def capacities(k: int, levels: int) -> tuple[int, ...]:
    """Return each level's capacity. The top one has k, and each has 2/3 of the one above it.

    >>> capacities(200, 3)
    (89, 133, 200)
    """
    widths = ((2 * k * 2**depth // 3**depth + 1) >> 1 for depth in reversed(range(levels)))
    return tuple(max(width, LEAST_CAPACITY) for width in widths)


def write(levels: Levels) -> bytes:
    rounded = levels.least_rounded
    mark = _NOTHING_ROUNDED if math.isnan(rounded) else _DOUBLE.pack(rounded)
    front = _FRONT.pack(levels.least_k, len(levels.items), mark, levels.min + 0.0, levels.max + 0.0)
    downward = levels.items[::-1]
    sizes = struct.pack(f"<{len(downward)}I", *map(len, downward))
    return front + sizes + (np.concatenate(downward) + 0.0).tobytes()  # Adding 0 turns -0 into 0.


def unpack(payload: bytes) -> Levels:
    """Return the argument of ``write``, from a payload that is known to be valid."""
    least_k, count, mark, least, most = _FRONT.unpack_from(payload)
    sizes = struct.unpack_from(f"<{count}I", payload, _FRONT.size)
    values = np.frombuffer(payload[_FRONT.size + 4 * count :], np.float64)
    downward = [values[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]
    return Levels(downward[::-1], least, most, least_k, abs(_DOUBLE.unpack(mark)[0]))


def read(payload: bytes, k: int) -> Levels:
    """Do as ``unpack`` does for any bytes, or raise ValueError."""
    try:
        levels = unpack(payload)
    except (ValueError, struct.error):
        levels = None
    # Writing it again checks the length, the sizes and every number's spelling.
    if levels is None or not _is_valid(levels, k) or write(levels) != payload:
        raise ValueError("its contents are not valid")
    return levels


def _is_valid(levels: Levels, k: int) -> bool:
    count = len(levels.items)
    is_compacted = count > 1 and LEAST_CAPACITY <= levels.least_k <= k
    runs = (np.concatenate([[levels.min], items, [levels.max]]) for items in levels.items)
    return (
        1 <= count <= _MAX_LEVELS
        and len(levels.items[-1]) > 0
        and sum(map(len, levels.items)) <= sum(capacities(k, count))
        and levels.total <= MAX_COUNT
        and all((run[:-1] <= run[1:]).all() for run in runs)
        and (is_compacted if levels.least_k else _holds_extremes(levels))
    )


def _holds_extremes(levels: Levels) -> bool:
    """Only a compaction can drop an extreme."""
    values = np.concatenate(levels.items)
    return bool(values.min() == levels.min and values.max() == levels.max)
