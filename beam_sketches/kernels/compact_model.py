"""The constants of CompactCounter's stored form, which both sets of kernels read.

docs/format-compact.md defines them. They are permanent, and tests recompute each from its formula.
"""

MIN_PRECISION = 4
MAX_PRECISION = 23

# Probabilities are whole numbers of slots, out of 2^SLOT_BITS.
SLOT_BITS = 12
SLOTS = 1 << SLOT_BITS

# In a plane of rarity j, a bit is common with probability 2^(-2^(-j / 8)). These are that
# probability, times 2^16, for the first 16 rarities. Later ones reuse the last 8.
COMMON_CHANCES = (
    *(32768, 34708, 36589, 38402, 40144, 41811, 43400, 44910),
    *(46341, 47693, 48968, 50167, 51292, 52346, 53331, 54251),
)

# The rarity of the zeros in a plane of level L >= 0: -8 log2(-log2(1 - 2^(-2^(L / 8)))), rounded.
ZERO_RARITIES = (
    *(0, 1, 2, 3, 4, 6, 7, 9, 10, 12, 14, 15, 18, 20, 22, 25, 27, 30, 34, 37),
    *(41, 45, 50, 54, 60, 66, 72, 79, 86, 94, 103, 113, 124, 135, 148, 162, 177, 193, 211),
)


def _slot_starts(common_chance: int) -> tuple[int, ...]:
    """Return the first slot of each symbol 0, 1, 2, ... of a geometric law.

    The last symbol takes all that remains, which is under 1/128.
    """
    starts, remaining = [0], SLOTS
    while remaining >= SLOTS // 128:
        remaining = (remaining * common_chance + (1 << 15)) >> 16
        starts.append(SLOTS - remaining)
    return tuple(starts)


SLOT_STARTS = tuple(map(_slot_starts, COMMON_CHANCES))


def sparse_limit(precision: int) -> int:
    """Return the most cells that a payload lists. With more it holds whole planes."""
    return 1 << (precision - 2)


def check_precision(precision: int) -> None:
    if not MIN_PRECISION <= precision <= MAX_PRECISION:
        raise ValueError(f"precision must be from {MIN_PRECISION} to {MAX_PRECISION}")


def bad_payload() -> ValueError:
    return ValueError("these bytes are not the state of a CompactCounter of this precision")
