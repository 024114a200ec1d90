"""What a weight is: a whole number that fits 64 bits."""

import math
import operator
import sys
from decimal import Decimal
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches.hashing.column import Mask
from beam_sketches.hashing.layouts import plain, plain_type
from beam_sketches.kernels.common import MAX_COUNT, Weights, count_overflow


def as_weight(weight: Any) -> int:
    """Return the weight as an int, or raise an error that says why it is not one."""
    if type(weight) is int and abs(weight) <= MAX_COUNT:
        return weight
    if isinstance(weight, pa.Scalar) and _is_numeric(plain_type(weight.type)):
        weight = weight.as_py()
    if _is_missing(weight):
        raise TypeError("an item's weight is missing; drop such rows, or fill in 0 or 1")
    if isinstance(weight, float | np.floating | Decimal):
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
        weights = _from_arrow(weights)
    if isinstance(weights, np.ndarray):
        weights = weights if present is None else weights[present]
        if _all_fit(weights):
            return np.require(weights, np.int64, ["C", "A"])
        weights = weights.tolist()
    elif present is not None:
        weights = list(compress(weights, present))
    return np.fromiter(map(as_weight, weights), np.int64, len(weights))


def _from_arrow(weights: pa.Array) -> NDArray[Any] | list[Any]:
    if weights.null_count == len(weights):
        return [None] * len(weights)
    if not _is_numeric(weights.type):
        raise TypeError(
            f"a weight must be an integer, not a value of type {weights.type}; "
            "cast the column to int64"
        )
    if weights.null_count or pa.types.is_decimal(weights.type):
        return list(weights.to_pylist())
    return np.asarray(weights.to_numpy(zero_copy_only=False))


def _is_numeric(kind: pa.DataType) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    return any(test(kind) for test in tests)


def _is_missing(weight: object) -> bool:
    if isinstance(weight, Decimal):
        return weight.is_nan()
    if isinstance(weight, float | np.floating):
        return math.isnan(weight)
    pandas = sys.modules.get("pandas")
    return weight is None or weight is np.ma.masked or bool(pandas and weight is pandas.NA)


def _all_fit(weights: NDArray[Any]) -> bool:
    kind = weights.dtype.kind
    if kind == "f":
        return bool(((np.floor(weights) == weights) & (np.abs(weights) < np.float64(2**63))).all())
    return kind in "bi" or (kind == "u" and int(weights.max(initial=0)) <= MAX_COUNT)
