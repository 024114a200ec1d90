"""What a weight is: a whole number that fits 64 bits."""

import math
import operator
from decimal import Decimal
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa

from beam_sketches.hashing.arrow import plain
from beam_sketches.hashing.column import Mask
from beam_sketches.kernels.common import MAX_COUNT, Weights, count_overflow


def as_weight(weight: Any) -> int:
    if weight is None or (isinstance(weight, float) and math.isnan(weight)):
        raise TypeError("an item's weight is missing; drop such rows, or fill in 0 or 1")
    if isinstance(weight, float | np.floating | Decimal) and not math.isnan(weight):
        if abs(float(weight)) > 2.0**63:
            raise count_overflow()
        if weight != int(weight):
            raise TypeError(
                f"a weight must be a whole number, not {weight}; "
                "scale it first (count cents, say, with round(100 * dollars))"
            )
        weight = int(weight)
    try:
        whole = operator.index(bool(weight) if isinstance(weight, np.bool_) else weight)
    except TypeError:
        raise TypeError(
            f"a weight must be an integer, not the {type(weight).__name__} {weight!r:.40}; "
            "convert it with int()"
        ) from None
    if abs(whole) > MAX_COUNT:
        raise count_overflow()
    return whole


def as_weights(weights: Any, present: Mask | None) -> Weights:
    """Check the weights, a list or an array, of the items that are present."""
    if isinstance(weights, pa.Array | pa.ChunkedArray):
        weights = plain(weights)
        if present is not None:
            weights, present = weights.filter(present), None
        numeric = pa.types.is_integer(weights.type) or pa.types.is_floating(weights.type)
        weights = weights.to_numpy() if numeric and not weights.null_count else weights.to_pylist()
    if isinstance(weights, np.ndarray):
        weights = weights if present is None else weights[present]
        if _all_fit(weights):
            return np.require(weights, np.int64, ["C", "A"])
        weights = weights.tolist()
    elif present is not None:
        weights = list(compress(weights, present))
    return np.fromiter(map(as_weight, weights), np.int64, len(weights))


def _all_fit(weights: Any) -> bool:
    kind = weights.dtype.kind
    if kind == "f":
        return bool(((np.floor(weights) == weights) & (np.abs(weights) < np.float64(2**63))).all())
    return kind in "bi" or (kind == "u" and int(weights.max(initial=0)) <= MAX_COUNT)
