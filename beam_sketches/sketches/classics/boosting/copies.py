"""The base of the sketches that run independent copies of another."""

import math
import struct
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from beam_sketches.hashing.draws import draw
from beam_sketches.hashing.seeds import checked_seed, derive
from beam_sketches.kernels.common import Words
from beam_sketches.sketches.errors import IncompatibleSketchError
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    check_size,
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.hashed import HashedSketch
from beam_sketches.sketches.framework.linear import LinearSketch
from beam_sketches.sketches.framework.probability import allowed_failure
from beam_sketches.sketches.framework.sketch import Sketch, prototype
from beam_sketches.sketches.framework.traits import Question
from beam_sketches.sketches.production.distinct.bottom_k import BottomK
from beam_sketches.sketches.results import Estimate

MAX_COPIES = 10_000  # in all, counting copies of copies
MAX_NESTING = 3

# The questions that estimate() answers.
_ESTIMATES = Question.DISTINCT_COUNT | Question.TOTAL_WEIGHT | Question.MOMENT
_FRONT = struct.Struct("<IB")  # the number of copies, and their kind
_LENGTH = struct.Struct("<I")

_CopiesT = TypeVar("_CopiesT", bound="Copies")


class Copies(HashedSketch):
    """An item is hashed once. Each copy has its own seed, and gets its own draw from that hash."""

    _copies: list[Any] | None = None  # made when first needed
    _spawned = False

    def __init__(
        self,
        sketch: Sketch,
        *,
        copies: int | None = None,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int | None = None,
    ) -> None:
        name = type(self).__name__
        _check_copyable(name, sketch)
        seed = checked_seed(sketch.seed if seed is None else seed)
        self._template: Any = _with_seed(sketch, seed)
        confidence = checked_confidence(confidence)
        error = None if error is None else checked_error(error, 0.0, copies=copies)
        if copies is None:
            copies = self._copies_for(error, confidence)
        self.copies = checked_integer("copies", copies, 1, MAX_COPIES)
        self._leaves: int = self.copies * getattr(sketch, "_leaves", 1)
        self._nesting: int = 1 + getattr(sketch, "_nesting", 0)
        if self._leaves > MAX_COPIES or self._nesting > MAX_NESTING:
            raise ValueError(
                f"{name} may hold {MAX_COPIES:,} sketches in all, nested {MAX_NESTING} deep; "
                "use fewer copies of a larger sketch"
            )
        self._exact_limit: int = _exact_limit(sketch)
        self._full_size: int = self.copies * (_full_size(sketch) + _LENGTH.size)
        check_size(name, self._full_size)
        self.traits = sketch.traits._replace(answers=sketch.traits.answers & _ESTIMATES)
        self._configure(seed)
        self._headroom = self._template._headroom

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return what the copied sketch estimates.

        Args:
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        confidence = checked_confidence(confidence)
        self._flush()
        if self._copies is None or self.copies == 1:
            only: Estimate = (self._copies or [self._template])[0].estimate(confidence)
            return only
        return self._combine(self._copies, confidence)

    def _combine(self, copies: list[Any], confidence: float) -> Estimate:
        raise NotImplementedError

    def _copies_for(self, error: float | None, confidence: float) -> int:
        raise NotImplementedError

    def _fewest(self, enough: Callable[[int], bool], error: float | None, way_out: str) -> int:
        """Return the least number of copies that is ``enough``."""
        low, high = 0, 1
        while not enough(high):
            if high == MAX_COPIES:
                boosted = f"{type(self).__name__} of {self._template!r}"
                raise ValueError(f"no {boosted} reaches error={error}; {way_out}")
            low, high = high, min(2 * high, MAX_COPIES)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if enough(middle) else (middle, high)
        return high

    def _trial(self) -> Any:
        """Return a copy that has counted far beyond its exact range, to measure its interval."""
        trial = _with_seed(self._template, 0).copy()
        limit = _exact_limit(trial)
        trial.update(np.arange(max(min(64 * limit, 1 << 22), 2 * limit, 1 << 14)))
        return trial

    def _made(self) -> list[Any]:
        if self._copies is None:
            self._copies = [self._new_copy(index) for index in range(self.copies)]
            # A new Morris copy draws fresh randomness, which is right for a pipeline's accumulator.
            # Any other sketch must be repeatable, so its copies go back to their seeded state.
            if not self._spawned:
                empty = self._template._payload()
                for copy in self._copies:
                    copy._load(empty)
        return self._copies

    def _new_copy(self, index: int) -> Any:
        return _empty_copy(self._template._header, index)._spawn()

    def _spawn(self: _CopiesT) -> _CopiesT:
        twin = super()._spawn()
        twin._spawned = True
        return twin

    def _add_hashes(self, hashes: Words, weights: Words | None) -> None:
        words = np.frombuffer(hashes, np.uint64)
        amounts = None if weights is None else np.frombuffer(weights, np.int64)
        if len(words):
            for index, copy in enumerate(self._made()):
                copy._add_prepared(draw(words, index), amounts)

    def _make_room(self, weight: int) -> None:
        self._flush()
        copies = self._copies or [self._template.copy()]
        try:
            for copy in copies:
                copy._make_room(weight)
        finally:
            self._headroom = min(copy._headroom for copy in copies)

    def _merge(self: _CopiesT, other: _CopiesT) -> None:
        self._flush()
        other._flush()
        if other._copies is None:
            return
        # Counts may overflow in a late copy, which must leave the early ones as they were.
        merged = [copy.copy() for copy in self._made()] if self._takes_weights else self._made()
        for mine, theirs in zip(merged, other._copies, strict=True):
            mine.merge(theirs)
        self._adopt(merged)

    def _adopt(self, copies: list[Any] | None) -> None:
        self._copies = copies
        self._headroom = min(copy._headroom for copy in copies or [self._template])

    def size_hint(self) -> int:
        self._flush()
        return 0 if self._copies is None else self.copies * int(self._copies[0].size_hint())

    def _payload(self) -> bytes:
        self._flush()
        payloads = [copy._payload() for copy in self._copies or ()]
        if set(payloads) <= {self._template._payload()}:
            return b""
        return b"".join(_LENGTH.pack(len(payload)) + payload for payload in payloads)

    def _load(self, payload: bytes) -> None:
        self._flush()
        self._spawned = False
        parts = _split(payload, self.copies)
        copies = [self._new_copy(index) for index in range(len(parts))]
        for copy, part in zip(copies, parts, strict=True):
            copy._load(part)
        self._adopt(copies or None)

    def _arguments(self) -> dict[str, Any]:
        return {"sketch": self._template, "copies": self.copies, "seed": self.seed}

    def _pack_parameters(self) -> bytes:
        kind, parameters, _ = wire.unpack_header(self._template._header)
        return _FRONT.pack(self.copies, kind) + parameters

    @classmethod
    def _from_parameters(cls: type[_CopiesT], packed: bytes, seed: int) -> _CopiesT:
        copies, kind = _FRONT.unpack_from(packed)
        return cls(prototype(wire.pack_header(kind, packed[_FRONT.size :], seed)), copies=copies)

    def _check_compatible(self, other: Any, verb: str, except_for: str = "") -> None:
        super()._check_compatible(other, verb, except_for="sketch")
        if other._template != self._template:
            raise IncompatibleSketchError(
                f"cannot {verb} {type(self).__name__} sketches of different sketches "
                f"({self._template!r} and {other._template!r}); build both from the same one"
            )


def median_estimate(copies: list[Any], confidence: float) -> Estimate:
    """If most of the copies' intervals hold the truth, so do the medians of their bounds."""
    each = confidence_of_each(len(copies), confidence)
    columns = zip(*(copy.estimate(each)[:3] for copy in copies), strict=True)
    value, lower, upper = (sorted(column) for column in columns)
    low, high = (len(copies) - 1) // 2, len(copies) // 2
    return Estimate(value[low] / 2 + value[high] / 2, lower[low], upper[high], confidence)


def confidence_of_each(copies: int, confidence: float) -> float:
    """Return how sure each copy must be, for their median to have this confidence."""
    # Counting at most 999 copies loses little, and keeps the binomial tail quick to sum.
    return min(max(1 - allowed_failure(min(copies, 999), 1 - confidence), 0.01), 1 - 1e-15)


def relative_error(estimate: Estimate) -> float:
    value, lower, upper, _ = estimate
    return max(upper - value, value - lower) / value if 0 < value < math.inf else math.inf


def _check_copyable(name: str, sketch: Any) -> None:
    if not isinstance(sketch, Sketch):
        raise TypeError(f"{name} needs an empty sketch, such as UltraLogLog(), not {sketch!r}")
    kind = type(sketch).__name__
    if not sketch.traits.answers & _ESTIMATES:
        raise TypeError(
            f"{name} needs a sketch with estimate(), which {kind} lacks; "
            f"give {kind} a smaller error or a higher confidence instead"
        )
    if not (isinstance(sketch, HashedSketch) and sketch._SEEDED):
        raise TypeError(f"{kind} takes no seed, so its copies would all be alike; use a larger one")
    if sketch != sketch.empty():
        raise ValueError(f"this {kind} is not empty; pass a new one, and add the items to {name}")


def _with_seed(sketch: Sketch, seed: int) -> Any:
    kind, parameters, _ = wire.unpack_header(sketch._header)
    return prototype(wire.pack_header(kind, parameters, seed))


@lru_cache(maxsize=2 * MAX_COPIES)
def _empty_copy(header: bytes, index: int) -> Any:
    template = prototype(header)
    return _with_seed(template, derive(template.seed, "copy", index))


def _exact_limit(sketch: Any) -> int:
    return int(sketch.k - 1 if isinstance(sketch, BottomK) else sketch._exact_limit)


def _full_size(sketch: Any) -> int:
    """Return about how large a sketch can grow. Most leave their exact form at that size."""
    entry = 16 if isinstance(sketch, LinearSketch) else 8
    return int(getattr(sketch, "_full_size", entry * (_exact_limit(sketch) + 1)))


def _split(payload: bytes, copies: int) -> list[bytes]:
    """Return each copy's payload, or none if the whole is empty."""
    parts: list[bytes] = []
    position = 0
    while position + _LENGTH.size <= len(payload) and len(parts) < copies:
        start = position + _LENGTH.size
        position = start + _LENGTH.unpack_from(payload, position)[0]
        parts.append(payload[start:position])
    if position != len(payload) or len(parts) not in (0, copies):
        raise wire.corrupt("its payload does not fit its parameters")
    return parts
