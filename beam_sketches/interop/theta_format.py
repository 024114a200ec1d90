"""The bytes of an Apache DataSketches compact Theta sketch.

| preamble words | version | family | bits in a gap | bytes in the count | flags | seed hash |

Version 3 lists the values. Version 4 packs the gaps between them, and is the only one to use the
two fields in the middle.
"""

import struct

import numpy as np

from beam_sketches.interop.common import unreadable
from beam_sketches.kernels.common import Hashes
from beam_sketches.sketches.production.distinct.bottom_k import MAX_K

KIND = "a DataSketches compact Theta sketch"
MAX_THETA = (1 << 63) - 1  # the theta of a sketch that has dropped nothing
MAX_BYTES = 24 + 8 * MAX_K

_HEADER = struct.Struct("<6BH")
_WORD = struct.Struct("<Q")
_FAMILY = 3
_LISTED, _PACKED = 3, 4
_READ_ONLY, _EMPTY, _COMPACT, _SORTED = 2, 4, 8, 16
_SEED_HASH = 0x93CC  # the hash of the default seed, 9001


def write(theta: int, values: bytes) -> bytes:
    """Write version 3, which every release of DataSketches reads."""
    count, flags = len(values) // 8, _READ_ONLY | _COMPACT | _SORTED
    words = [count, theta] if theta < MAX_THETA else [count] if count > 1 else []
    if not words and not count:
        flags |= _EMPTY
    header = _HEADER.pack(1 + len(words), _LISTED, _FAMILY, 0, 0, flags, _SEED_HASH)
    return header + b"".join(map(_WORD.pack, words)) + values


def read(data: bytes) -> tuple[int, bytes]:
    """Return theta and the values, ascending. The caller checks their range."""
    if len(data) < _HEADER.size:
        raise unreadable(KIND, f"there are only {len(data)}")
    first, version, family, width, count_size, flags, seed_hash = _HEADER.unpack_from(data)
    words = first & 63
    if family != _FAMILY or version not in (_LISTED, _PACKED):
        raise unreadable(
            KIND,
            f"they name family {family} and version {version}, not 3 and 3 or 4 "
            "(an updatable sketch needs compact() first)",
        )
    if not (1 <= words <= (3 if version == _LISTED else 2) and flags & _COMPACT):
        raise unreadable(KIND, "their header is not valid")
    if len(data) < 8 * words:
        raise unreadable(KIND, "they end within their header")
    body = data[8 * words :]
    if flags & _EMPTY:  # Java writes no seed hash in an empty sketch
        _check_length(body, 0)
        return MAX_THETA, b""
    if seed_hash != _SEED_HASH:
        raise unreadable(KIND, "they were not hashed with the default seed, 9001")
    has_theta = words == (3 if version == _LISTED else 2)
    theta = _WORD.unpack_from(data, 8 * words - 8)[0] if has_theta else MAX_THETA
    if version == _PACKED:
        return theta, _unpack(body, width, count_size).tobytes()
    _check_length(body, 8 * (int.from_bytes(data[8:12], "little") if words > 1 else 1))
    return theta, body if flags & _SORTED else np.sort(np.frombuffer(body, np.uint64)).tobytes()


def _check_length(body: bytes, size: int) -> None:
    if len(body) != size:
        raise unreadable(KIND, "their length does not match their header")


def _unpack(body: bytes, width: int, count_size: int) -> Hashes:
    if not (1 <= width <= 63 and count_size <= 4):
        raise unreadable(KIND, "their header is not valid")
    count = int.from_bytes(body[:count_size], "little")
    _check_length(body, count_size + (count * width + 7) // 8)
    if count > MAX_K:
        raise unreadable(KIND, f"they hold {count:,} values, and the limit is {MAX_K:,}")
    packed = np.frombuffer(body, np.uint8)[count_size:]
    gaps = np.zeros(count, np.uint64)
    for bit in np.unpackbits(packed, count=count * width).reshape(count, width).T:
        gaps += gaps + bit
    return np.cumsum(gaps)
