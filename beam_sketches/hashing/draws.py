"""Many random words from one hash."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

_u = np.uint64

# A uniform number in (0, 1) falls in one of 53 octaves, each cut into 128 equal bins.
OCTAVES, BINS_PER_OCTAVE = 53, 128


def draw(hashes: NDArray[np.uint64], index: int | NDArray[np.integer[Any]]) -> NDArray[np.uint64]:
    """Return output ``index`` of the SplitMix64 generator that starts at each hash.

    ``index`` may be an array, which broadcasts. For one index, no two hashes give the same word.

    >>> hex(draw(np.zeros(1, np.uint64), 0)[0])
    '0xe220a8397b1dcdaf'

    Steele, Lea and Flood, "Fast splittable pseudorandom number generators", 2014.
    """
    strides = (np.array(index, _u, ndmin=1) + _u(1)) * _u(0x9E37_79B9_7F4A_7C15)
    words: NDArray[np.uint64] = hashes + strides
    words ^= words >> _u(30)
    words *= _u(0xBF58_476D_1CE4_E5B9)
    words ^= words >> _u(27)
    words *= _u(0x94D0_49BB_1331_11EB)
    words ^= words >> _u(31)
    return words


def uniform(words: NDArray[np.uint64]) -> NDArray[np.float64]:
    """Return each word's top 53 bits, made odd, as an exact fraction in (0, 1)."""
    return ((words >> _u(11)) | _u(1)).view(np.int64).astype(np.float64) * 2.0**-OCTAVES


def bin_of(words: NDArray[np.uint64]) -> NDArray[np.int64]:
    """Return the bin of each word's fraction: its exponent, and the first 7 bits of its mantissa.

    Bins narrow towards 0, so a table over them can follow a heavy tail.
    """
    return (uniform(words).view(np.int64) >> 45) - (1023 - OCTAVES) * BINS_PER_OCTAVE


def bin_middles() -> NDArray[np.float64]:
    octaves, steps = np.divmod(np.arange(OCTAVES * BINS_PER_OCTAVE, dtype=np.intc), BINS_PER_OCTAVE)
    middles: NDArray[np.float64] = np.ldexp(1 + (steps + 0.5) / BINS_PER_OCTAVE, octaves - OCTAVES)
    return middles


def cell_of(words: NDArray[np.uint64], width: int) -> NDArray[np.int64]:
    """Return one of ``width`` cells, by each word's top 32 bits."""
    return (((words >> _u(32)) * _u(width)) >> _u(32)).view(np.int64)


def sign_of(words: NDArray[np.uint64]) -> NDArray[np.int64]:
    """Return -1 for an odd word, else 1."""
    return 1 - 2 * (words.view(np.int64) & 1)
