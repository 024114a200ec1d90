"""Summing a batch's repeated items, for the sketches that pay dearly for each item."""

import numpy as np

from beam_sketches import kernels
from beam_sketches.kernels.common import Hashes, Weights


def without_repeats(hashes: Hashes, weights: Weights | None) -> tuple[Hashes, Weights]:
    merged = kernels.merge_counts(b"", b"", hashes, weights, len(hashes))
    assert merged is not None
    return np.frombuffer(merged[0], np.uint64), np.frombuffer(merged[1], np.int64)
