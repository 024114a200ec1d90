"""Seeds, and the independent values drawn from one.

XXH3 under the seeds s and s + 1 gives nearly the same set of hashes for short items, so a seed is
never used as it stands: each use takes a value derived from it by hashing.
"""

import operator
import secrets
import struct

from xxhash import xxh3_64_intdigest

from beam_sketches.hashing.canonical import Tag

_SEED_AND_INDEX = struct.Struct("<QQ")


def random_seed() -> int:
    """Draw an unpredictable seed, for input that an adversary may choose.

    Call it once, while building the pipeline, and keep the value: only sketches with the same
    seed merge.
    """
    return secrets.randbits(63)  # 63, so that it fits the signed integers of schemas and SQL


def checked_seed(seed: int) -> int:
    if isinstance(seed, bool) or not hasattr(seed, "__index__"):
        raise TypeError(f"seed must be an integer, not {seed!r}; use 0 or random_seed()")
    if not 0 <= seed < 1 << 64:
        raise ValueError(f"seed must be from 0 to 2**64 - 1, not {seed}")
    return operator.index(seed)


def derive(seed: int, purpose: str, index: int = 0) -> int:
    """Return a 64-bit value that is unrelated to that of any other seed, purpose or index."""
    return xxh3_64_intdigest(_SEED_AND_INDEX.pack(seed, index) + purpose.encode("ascii"))


def tag_seeds(seed: int) -> tuple[int, ...]:
    """Return the XXH3 seed of each tag. An item's hash is its payload's, under its tag's seed."""
    return tuple(derive(seed, "tag", tag) for tag in Tag)
