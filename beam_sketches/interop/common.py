"""What the sketches of other systems share."""

import math

from beam_sketches.hashing.column import Mask
from beam_sketches.hashing.foreign import plain_column
from beam_sketches.kernels.common import Hashes
from beam_sketches.kernels.foreign import ForeignHasher
from beam_sketches.sketches.errors import CorruptSketchError
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import (
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.batch import Chunk
from beam_sketches.sketches.framework.probability import normal_radius
from beam_sketches.sketches.production.distinct.hyperloglog import HyperLogLog
from beam_sketches.sketches.results import Estimate


def hash_chunk(hasher: ForeignHasher, chunk: Chunk) -> tuple[Hashes, Mask | None]:
    """Return the hashes of the items that count, and which those are (None for all)."""
    if isinstance(chunk, list):
        return hasher.hash_items(chunk)
    column, present = plain_column(chunk, hasher.rules)
    return hasher.hash_column(column), present


def chosen_precision(
    error: float | None, confidence: float, precision: int | None, default: int, allowed: range
) -> int:
    """Return the precision that was given, or else the least that meets ``error``."""
    confidence = checked_confidence(confidence)
    if error is None:
        precision = default if precision is None else precision
        return checked_integer("precision", precision, allowed[0], allowed[-1])
    error = checked_error(error, 0, precision=precision)
    for precision in allowed:
        if HyperLogLog._radius(1 << precision, confidence) <= math.log1p(error):
            return int(precision)
    raise ValueError(
        f"error={error} needs a precision above {allowed[-1]}, the limit of this format; "
        "allow a larger error"
    )


def estimate_cells(filled: int, cells: int, confidence: float) -> Estimate:
    """Return how many items fill this many of ``cells`` equally likely cells, rounded.

    The items that found their cell taken are a sum of geometric counts, one before each new cell.
    The bounds are its normal quantiles, corrected for skew.

    >>> estimate_cells(3, 1 << 20, 0.95)
    Estimate(value=3.0, lower=3.0, upper=3.5, confidence=0.95)
    """
    if not filled:
        return Estimate(0.0, 0.0, 0.0, confidence)
    value = float(round(-cells * math.log1p(-filled / cells)))
    # The margin is for the terms after the skew. By the exact law of the filled cells, for 2^10 to
    # 2^20 cells and confidences from 0.5 to 0.999, the worst count uses 99.9% of the allowed misses
    # without it and 98.9% with it. tests/interop/test_common.py checks the coverage by that law.
    z = 1.01 * normal_radius(confidence)
    bend = max(z * z - 1, 0) / 6
    mean, deviation, skew = _collisions(filled - 0.5, cells)
    fewest = max(mean - z * deviation + skew * bend - 0.5, 0.0) if deviation > z else 0.0
    mean, deviation, skew = _collisions(filled + 0.5, cells)
    most = 0.5  # only an exact answer may have equal bounds
    if mean > (1 - confidence) / 2:
        most += mean + z * deviation + skew * bend
    return Estimate(value, min(filled + fewest, value), max(filled + most, value), confidence)


def _collisions(filled: float, cells: int) -> tuple[float, float, float]:
    """Return the mean, the deviation and the skew (third cumulant over variance) of collisions."""
    share = filled / cells
    odds, log_free = share / (1 - share), math.log1p(-share)
    spread = odds + log_free
    return -cells * (log_free + share), math.sqrt(cells * spread), odds**2 / spread - 1


def foreign_bytes(data: bytes | bytearray | memoryview, kind: str, limit: int) -> bytes:
    """Check the argument of a ``load``, before copying it."""
    try:
        view = memoryview(data)
    except TypeError:
        hint = "; decode base64 text with base64.b64decode()" if isinstance(data, str) else ""
        raise TypeError(f"load needs bytes, not {type(data).__name__}{hint}") from None
    if view.nbytes > limit:
        raise unreadable(kind, f"there are {view.nbytes:,}, and the limit is {limit:,}")
    whole = data if type(data) is bytes else bytes(view)
    if wire.looks_sealed(whole):
        raise CorruptSketchError(
            f"these bytes come from to_bytes(), and are not {kind}; read them with from_bytes()"
        )
    return whole


def unreadable(kind: str, cause: str) -> CorruptSketchError:
    return CorruptSketchError(
        f"the bytes are not {kind}: {cause}; check that they are whole, not base64, "
        "and of this kind"
    )
