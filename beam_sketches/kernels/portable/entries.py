"""The sparse form of BigQuery's sketch.

With precision p and sparse precision sp, a hash's entry is its top sp bits, if those past the first
p hold a one and so tell its rank. Otherwise it is

    | flag | top p bits | rank of the bits after the top sp: 6 bits |

and of the flagged entries of one register only the largest is kept. Entries are packed in ascending
order, each as the varint of its gap to the last.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_sketches.kernels.common import Words

_GROUPS = 7 * np.arange(5)  # where the 7-bit groups of a 32-bit varint begin


def add_entries(packed: bytes, hashes: Words, precision: int, sparse_precision: int) -> bytes:
    """Return the packed entries, with those of ``hashes`` among them."""
    words = np.frombuffer(hashes, np.uint64)
    if not len(words):
        return packed
    flag, extra_bits = 1 << max(sparse_precision, precision + 6), sparse_precision - precision
    rest_bits = 64 - sparse_precision
    tops = (words >> np.uint64(rest_bits)).astype(np.int64)
    # With no two ones in a row a float cannot round up, so its exponent is the bit length.
    rests = words & np.uint64((1 << rest_bits) - 1)
    ranks = rest_bits + 1 - np.frexp((rests & ~(rests >> np.uint64(1))).astype(np.float64))[1]
    fresh = np.where(tops & ((1 << extra_bits) - 1), tops, flag | tops >> extra_bits << 6 | ranks)
    entries = np.sort(np.concatenate([unpack_entries(packed), fresh]))
    keys = np.where(entries >= flag, entries | 63, entries)
    gaps = np.diff(entries[np.append(keys[:-1] != keys[1:], True)], prepend=0)
    groups = gaps[:, None] >> _GROUPS
    needed = groups > 0
    needed[:, 0] = True
    return bytes(((groups & 127) | (groups > 127) << 7)[needed].astype(np.uint8))


def unpack_entries(packed: bytes) -> NDArray[np.uint32]:
    """Return the entries. Damaged bytes give meaningless numbers, but never an error."""
    data = np.frombuffer(packed, np.uint8)
    ends = np.flatnonzero(data < 128)
    sizes = np.diff(ends, prepend=-1)
    gaps = np.zeros(len(ends), np.uint32)
    for index in range(min(5, sizes.max(initial=0))):
        groups = data[np.minimum(ends - sizes + 1 + index, ends)].astype(np.uint32) & 127
        gaps |= groups * (index < sizes) << np.uint32(7 * index)
    return np.cumsum(gaps, dtype=np.uint32)


def entry_hashes(packed: bytes, precision: int, sparse_precision: int) -> bytes:
    """Return a hash for each entry that would rebuild it, at these precisions or any lower."""
    entries: NDArray[Any] = unpack_entries(packed).astype(np.uint64)
    flag, rest_bits = np.uint64(1 << max(sparse_precision, precision + 6)), 64 - sparse_precision
    registers = (entries ^ flag) >> np.uint64(6) << np.uint64(64 - precision)
    first_ones = np.uint64(1 << rest_bits) >> (entries & np.uint64(63))
    plain = entries << np.uint64(rest_bits)
    return bytes(np.where(entries >= flag, registers | first_ones, plain))
