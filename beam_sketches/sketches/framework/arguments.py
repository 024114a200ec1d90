"""Checks of the arguments that size and query sketches."""

import operator
from decimal import Decimal
from numbers import Real
from typing import Any

DEFAULT_CONFIDENCE = 0.95
MIN_ERROR = 1e-12

# Under the 80 MB that Dataflow allows one value.
MAX_SKETCH_BYTES = 64 << 20


def checked_fraction(name: str, value: Any, *, up_to_one: bool = False) -> float:
    if type(value) is float and MIN_ERROR <= value < 1:
        return value
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise TypeError(f"{name} must be a number between 0 and 1, not {value!r}")
    fraction = float(value)
    if not (MIN_ERROR <= fraction < 1 or (up_to_one and fraction == 1)):
        hint = f"; for {value}%, write {fraction / 100:g}" if 1 <= fraction < 100 else ""
        raise ValueError(f"{name} must be between {MIN_ERROR:g} and 1, not {value}{hint}")
    return fraction


def checked_confidence(confidence: Any) -> float:
    return checked_fraction("confidence", confidence)


def checked_integer(name: str, value: Any, lowest: int, highest: int | None = None) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < lowest or (highest is not None and value > highest):
        span = f"{lowest:,} or more" if highest is None else f"from {lowest:,} to {highest:,}"
        raise ValueError(f"{name} must be {span}, not {value}")
    return operator.index(value)


def checked_error(error: Any, default: float, **sizes: Any) -> float:
    """Return the error to size for. It may not be given together with one of ``sizes``."""
    if error is None:
        return default
    for name, size in sizes.items():
        if size is not None:
            raise ValueError(f"give either error= or {name}=, not both: each sets the size")
    return checked_fraction("error", error)


def check_size(kind: str, size: int) -> None:
    """Refuse a sketch that would grow to ``size`` bytes, if that is too many."""
    if size > MAX_SKETCH_BYTES:
        raise ValueError(
            f"this {kind} would need {size:,} bytes, and the limit is {MAX_SKETCH_BYTES:,}; "
            "allow a larger error, or choose a smaller size"
        )
