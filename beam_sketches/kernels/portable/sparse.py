"""Exact sets and maps of hashes, kept as ascending little-endian words."""

import struct

import numpy as np

from beam_sketches.kernels.common import Words

# Up to this many bytes, Python's own containers beat the cost of calling NumPy.
_FEW_BYTES = 512


def union(ascending: bytes, hashes: Words, limit: int) -> bytes | None:
    """Return the set of both, ascending, or None if it has more than ``limit`` members."""
    both = ascending + bytes(hashes)
    if len(both) <= _FEW_BYTES:
        members = sorted(set(memoryview(both).cast("Q")))
        merged = struct.pack(f"<{len(members)}Q", *members)
    else:
        words = np.sort(np.frombuffer(both, np.uint64))
        merged = words[np.concatenate([[True], words[1:] != words[:-1]])].tobytes()
    return merged if len(merged) <= 8 * limit else None


def merge_counts(
    ascending: bytes, counts: bytes, hashes: Words, weights: Words | None, limit: int
) -> tuple[bytes, bytes] | None:
    """Add weighted hashes to a map. Return its hashes and counts, or None if over ``limit``.

    A hash whose count comes to zero keeps its place. No sum may overflow.
    """
    words = np.frombuffer(ascending + bytes(hashes), np.uint64)
    amounts = np.ones(len(words), np.int64)
    given = np.frombuffer(counts + (b"" if weights is None else bytes(weights)), "<i8")
    amounts[: len(given)] = given
    if not len(words):
        return b"", b""
    order = words.argsort()
    words = words[order]
    starts = np.concatenate([[True], words[1:] != words[:-1]]).nonzero()[0]
    if len(starts) > limit:
        return None
    return words[starts].tobytes(), np.add.reduceat(amounts[order], starts).tobytes()


def is_ascending(hashes: bytes) -> bool:
    """Whether these are whole words, each above the last."""
    if len(hashes) % 8:
        return False
    if len(hashes) <= _FEW_BYTES:
        few = memoryview(hashes).cast("Q").tolist()
        return few == sorted(set(few))
    words = np.frombuffer(hashes, np.uint64)
    return bool((words[1:] > words[:-1]).all())


def magnitude(weights: Words) -> int:
    """Return the exact sum of the absolute values."""
    sizes = np.abs(np.frombuffer(weights, np.int64)).view(np.uint64)
    high, low = sizes >> np.uint64(32), sizes & np.uint64(0xFFFF_FFFF)
    return (int(high.sum()) << 32) + int(low.sum())
