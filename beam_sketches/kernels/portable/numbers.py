"""The way in for single numbers, which the quantile sketches share."""

import math
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from beam_sketches.hashing.column import Mask
from beam_sketches.kernels.common import MAX_COUNT, Weights, count_overflow
from beam_sketches.kernels.portable.intake import Intake

Floats: TypeAlias = NDArray[np.float64]
# A rank as a numerator and a denominator, so that no rounding moves it to the next value.
Ratio: TypeAlias = tuple[int, int]

LARGEST_EXACT_INTEGER = 1 << 53


class NumberIntake(Intake):
    """The base of a sketch whose items are numbers."""

    # The smallest magnitude that was rounded on its way in, or NaN if none was.
    _rounded = math.nan

    def add(self, item: object, weight: int = 1) -> None:
        """Count one number.

        Args:
            item: the number, instant or duration. NaN and missing values are skipped.
            weight: a whole number, 0 or more.
        """
        value, rounded = (item, False) if type(item) is float else self._checked_number(item)
        if not math.isnan(value):
            if type(weight) is not int or not 0 <= weight <= MAX_COUNT:
                weight = self._checked_weight(weight)
            if weight:
                self._add_number(value, weight, rounded)

    if TYPE_CHECKING:  # The sketch supplies it from a later base class, which this would hide.

        def _checked_number(self, item: object) -> tuple[float, bool]:
            """Return the nearest float, or NaN if it is missing, and whether it was rounded."""
            raise NotImplementedError

    def _add_number(self, value: float, weight: int, rounded: bool) -> None:
        raise NotImplementedError

    def _note_rounded(self, magnitude: float) -> None:
        if math.isnan(self._rounded) or magnitude < self._rounded:
            self._rounded = magnitude

    def _counted(
        self, values: Floats, weights: Weights | None, rounded: Mask | None
    ) -> tuple[Floats, Weights | None]:
        """Return the rows whose weight is not 0, and note those of them that were rounded."""
        if weights is not None:
            counted = weights > 0
            values, weights = values[counted], weights[counted]
            rounded = None if rounded is None else rounded[counted]
        if rounded is not None and rounded.any():
            self._note_rounded(float(np.abs(values[rounded]).min()))
        return values, weights


def plain_floats(items: list[object]) -> Floats | None:
    """Return floats and small integers as an array, with NaN for None.

    Returns None if some item needs more care: it is of another type, or may have to be rounded.
    """
    kinds = set(map(type, items)) - {type(None)}
    if not all(kind in (int, bool) or issubclass(kind, float) for kind in kinds):
        return None
    if int in kinds and any(type(x) is int and abs(x) > LARGEST_EXACT_INTEGER for x in items):
        return None
    return np.array(items, np.float64)


def place_of(rank: Ratio, total: int) -> int:
    """Return which of ``total`` ascending values is the quantile at a rank, counting from 1."""
    numerator, denominator = rank
    return max(-(-total * numerator // denominator), 1)


def checked_total(total: int, rows: int, weights: Weights | None) -> int:
    """Return the total weight after adding these rows, or raise OverflowError."""
    total += rows if weights is None else sum(weights.tolist())
    if total > MAX_COUNT:
        raise count_overflow()
    return total
