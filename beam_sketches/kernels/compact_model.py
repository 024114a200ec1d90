"""The constants of CompactCounter's stored form, which both sets of kernels read.

docs/formats/compact.md defines them. They are permanent, and tests recompute each from its formula.
"""

MIN_PRECISION = 4
MAX_PRECISION = 23

# The first byte of the short envelope: the hexadecimal digits B, as in BSKT, and 2, the version.
SHORT_MARK = 0xB2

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

LONGEST_CODE = 12

# A plane of one of the first 24 rarities is coded a byte at a time. These are the numbers of codes
# of 1, 2, ... 12 bits in the best prefix code for such a byte.
CODES_OF_EACH_LENGTH = (
    (0, 0, 0, 0, 0, 0, 0, 256, 0, 0, 0, 0),
    (0, 0, 0, 0, 0, 0, 4, 244, 8, 0, 0, 0),
    (0, 0, 0, 0, 0, 0, 37, 145, 74, 0, 0, 0),
    (0, 0, 0, 0, 0, 5, 33, 126, 84, 8, 0, 0),
    (0, 0, 0, 0, 0, 9, 28, 126, 59, 34, 0, 0),
    (0, 0, 0, 0, 1, 8, 28, 122, 60, 28, 7, 2),
    (0, 0, 0, 0, 1, 8, 28, 122, 60, 28, 7, 2),
    (0, 0, 0, 1, 8, 5, 24, 55, 70, 56, 27, 10),
    (0, 0, 0, 1, 8, 6, 22, 56, 70, 56, 11, 26),
    (0, 0, 0, 1, 8, 10, 18, 56, 69, 1, 55, 38),
    (0, 0, 1, 0, 8, 10, 18, 56, 5, 65, 55, 38),
    (0, 0, 1, 0, 8, 12, 16, 56, 0, 70, 11, 82),
    (0, 0, 1, 0, 8, 12, 16, 56, 0, 70, 11, 82),
    (0, 0, 1, 0, 8, 13, 15, 54, 2, 67, 4, 92),
    (0, 1, 0, 3, 5, 2, 26, 3, 53, 0, 69, 94),
    (0, 1, 0, 4, 4, 0, 28, 0, 56, 0, 29, 134),
    (0, 1, 0, 4, 4, 0, 28, 0, 56, 0, 29, 134),
    (0, 1, 0, 6, 2, 0, 28, 0, 0, 54, 3, 162),
    (0, 1, 0, 6, 2, 0, 28, 0, 0, 54, 3, 162),
    (0, 1, 0, 6, 2, 0, 28, 0, 0, 54, 3, 162),
    (0, 1, 0, 6, 2, 0, 28, 0, 0, 54, 3, 162),
    (1, 0, 0, 2, 6, 0, 2, 26, 0, 6, 51, 162),
    (1, 0, 0, 2, 6, 0, 3, 25, 0, 0, 53, 166),
    (1, 0, 0, 2, 6, 0, 3, 25, 0, 0, 53, 166),
)


def _byte_codes(counts: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return each byte's code, with its first bit lowest, and the code's length."""
    likeliest_first = iter(sorted(range(256), key=int.bit_count))
    codes, number = [(0, 0)] * 256, 0
    for length, count in enumerate(counts, 1):
        number *= 2
        for _ in range(count):
            codes[next(likeliest_first)] = int(f"{number:0{length}b}"[::-1], 2), length
            number += 1
    return codes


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
BYTE_CODES = tuple(map(_byte_codes, CODES_OF_EACH_LENGTH))


def sparse_limit(precision: int) -> int:
    """Return the most cells that a payload lists. With more it holds whole planes."""
    return 1 << (precision - 2)


def check_precision(precision: int) -> None:
    if not MIN_PRECISION <= precision <= MAX_PRECISION:
        raise ValueError(f"precision must be from {MIN_PRECISION} to {MAX_PRECISION}")


def bad_payload() -> ValueError:
    return ValueError("these bytes are not the state of a CompactCounter of this precision")
