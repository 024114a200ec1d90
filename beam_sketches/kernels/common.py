"""Types, limits and errors that both sets of kernels share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Hashes: TypeAlias = NDArray[np.uint64]
Weights: TypeAlias = NDArray[np.int64]
Rows: TypeAlias = NDArray[np.int64]  # Row numbers, or a group number for each row.
Registers: TypeAlias = NDArray[np.uint8]

# Little-endian 64-bit integers. Small runs stay bytes, which cost far less to make than arrays.
Words: TypeAlias = bytes | NDArray[Any]

MAX_COUNT = (1 << 63) - 1
BUFFER_ITEMS = 1024
MAX_TALLIED_BYTES = (1 << 16) - 1
# How many keys a PairBuffer keeps beside their encoding. More would not stay in the cache.
REMEMBERED_KEYS = 4096


def count_overflow() -> OverflowError:
    return OverflowError(
        "this would take a count beyond 2**63 - 1; use weights in a coarser unit "
        "(kilobytes for bytes, say)"
    )


def item_too_long(size: int) -> ValueError:
    return ValueError(
        f"an item of {size:,} bytes is too long to rank (the limit is {MAX_TALLIED_BYTES:,}); "
        "shorten it, or rank an id or a digest of it"
    )


def no_add(sketch: object) -> NotImplementedError:
    return NotImplementedError(f"{type(sketch).__name__} must define add(item, weight=1)")


def as_pair(element: Any) -> tuple[Any, Any]:
    """Unpack ``(item, weight)``."""
    if not isinstance(element, str | bytes | dict | set):
        try:
            item, weight = element
        except (TypeError, ValueError):
            pass
        else:
            return item, weight
    raise TypeError(
        f"with weighted=True each value must be an (item, weight) pair, not {element!r:.80}"
    )
