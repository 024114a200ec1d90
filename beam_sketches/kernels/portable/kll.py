"""The state of a DataSketchesKll: levels of values, where each level weighs twice the one below."""

import math
import struct

import numpy as np

from beam_sketches.hashing.column import Mask
from beam_sketches.kernels.common import Weights
from beam_sketches.kernels.portable import kll_format
from beam_sketches.kernels.portable.kll_format import LEAST_CAPACITY, Levels, capacities
from beam_sketches.kernels.portable.numbers import Floats, NumberIntake, checked_total

_GOLDEN = 0x9E37_79B9_7F4A_7C15
_WORD_MASK = (1 << 64) - 1
_TWO_DOUBLES, _TWO_WORDS = struct.Struct("<dd"), struct.Struct("<QQ")


class KllState(NumberIntake):
    """The levels, each in any order. When together they pass their capacity, one is compacted."""

    _limit = LEAST_CAPACITY
    _total = _size = _least_k = 0
    _min, _max = math.inf, -math.inf
    _levels: list[list[float]] | None = None

    def _set_limit(self, limit: int) -> None:
        """Take this k, which is no more than before."""
        self._limit, self._least_k = limit, min(self._least_k, limit)
        if self._levels:
            self._fit(self._levels)

    def _add_number(self, value: float, weight: int, rounded: bool) -> None:
        self._total = checked_total(self._total, weight, None)
        if rounded:
            self._note_rounded(abs(value))
        value += 0.0  # This turns -0 into 0.
        levels = self._reaching(weight.bit_length())
        for level in range(weight.bit_length()):
            if weight >> level & 1:
                levels[level].append(value)
        self._grown(weight.bit_count(), value, value)

    def _add_numbers(self, values: Floats, weights: Weights | None, rounded: Mask | None) -> None:
        """Count values that are not NaN, or raise OverflowError and change nothing."""
        checked_total(self._total, len(values), weights)
        values, weights = self._counted(values, weights, rounded)
        numbers = (values + 0.0).tolist()
        if weights is not None:
            for value, weight in zip(numbers, weights.tolist(), strict=True):
                self._add_number(value, weight, False)
            return
        done = 0
        while done < len(numbers):
            # As many as would be added one at a time before the next compaction.
            levels = self._reaching(1)
            run = numbers[done : done + self._capacity(levels) - self._size + 1]
            levels[0] += run
            done += len(run)
            self._total += len(run)
            self._grown(len(run), min(run), max(run))

    def _merge(self, other: "KllState") -> None:
        self._total = checked_total(self._total, other._total, None)
        if other._levels:
            self._note_rounded(other._rounded)
            self._least_k = min(filter(None, (self._least_k, other._least_k)), default=0)
            for mine, theirs in zip(
                self._reaching(len(other._levels)), other._levels, strict=False
            ):
                mine += theirs
            self._grown(other._size, other._min, other._max)

    def _payload(self) -> bytes:
        if not self._levels:
            return b""
        items = [np.array(sorted(level), np.float64) for level in self._levels]
        return kll_format.write(Levels(items, self._min, self._max, self._least_k, self._rounded))

    def _read(self, payload: bytes) -> None:
        """Replace the state by a payload's, or raise ValueError."""
        empty = Levels([], math.inf, -math.inf, 0, math.nan)
        loaded = kll_format.read(payload, self._limit) if payload else empty
        items, self._min, self._max, self._least_k, self._rounded = loaded
        self._levels = [level.tolist() for level in items] or None
        self._total, self._size = loaded.total, sum(map(len, items))

    def _total_weight(self) -> int:
        return self._total

    def _retained(self) -> int:
        """Return the number of items in all the levels."""
        return self._size

    def _extremes(self) -> tuple[float, float]:
        """Return the minimum and the maximum of a sketch that is not empty."""
        return self._min, self._max

    def _reaching(self, count: int) -> list[list[float]]:
        """Return the levels, of which there are then at least ``count``."""
        if self._levels is None:
            self._levels = []
        while len(self._levels) < count:
            self._levels.append([])
        return self._levels

    def _capacity(self, levels: list[list[float]]) -> int:
        return sum(capacities(self._limit, len(levels)))

    def _grown(self, items: int, least: float, most: float) -> None:
        self._size += items
        self._min, self._max = min(self._min, least), max(self._max, most)
        self._fit(self._reaching(1))

    def _fit(self, levels: list[list[float]]) -> None:
        """While there are too many items, move every other one of the lowest full level up."""
        while self._size > self._capacity(levels):
            limits = capacities(self._limit, len(levels))
            level = next(h for h, limit in enumerate(limits) if len(levels[h]) >= limit)
            items = sorted(levels[level])
            odd = len(items) % 2
            levels[level] = items[:odd]
            self._reaching(level + 2)[level + 1] += items[odd + self._coin(level, items) :: 2]
            self._size -= len(items) // 2
            self._least_k = self._least_k or self._limit

    def _coin(self, level: int, items: list[float]) -> int:
        """Return 0 or 1 by a hash of the state.

        A generator with a fixed seed would toss the same coins in every worker, and their errors
        would add up instead of cancelling.
        """
        mixed = level
        ends = _TWO_WORDS.unpack(_TWO_DOUBLES.pack(items[0], items[len(items) // 2]))
        for word in (self._total, *ends):
            mixed = (mixed ^ word) * _GOLDEN & _WORD_MASK
            mixed ^= mixed >> 32
        return (mixed * _GOLDEN & _WORD_MASK) >> 63
