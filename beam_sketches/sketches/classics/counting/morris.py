"""Morris's approximate counter."""

import math
import secrets
import struct
from decimal import Decimal
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from beam_sketches import kernels
from beam_sketches.hashing.draws import draw
from beam_sketches.hashing.seeds import derive
from beam_sketches.kernels.common import MAX_COUNT, Hashes, Words, count_overflow
from beam_sketches.sketches.classics.counting.scale import Exponents, Scale
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.hashed import HashedSketch
from beam_sketches.sketches.framework.probability import allowed_failure
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.skew import deviation_for, log_radius
from beam_sketches.sketches.framework.traits import Question, Traits, Weighting
from beam_sketches.sketches.results import Estimate, exactly

DEFAULT_ERROR = 0.05
MAX_GROUPS = 99
# The limit on copies * groups / (base - 1), to which the work of a large weight is proportional.
MAX_EFFORT = 1 << 20

_MAX_INFLATION = 1e4
_FRONT = struct.Struct("<Qd")


@register(24)
class Morris(HashedSketch):
    """The number of items, or their total weight, to within ``error``, by keeping its logarithm.

    A counter is unbiased, with a relative standard error of at most sqrt((base - 1) / 2), and is
    exact below 1 / (base - 1). The answer is the median of ``groups`` means of ``copies`` counters;
    a mean divides the error by sqrt(copies). ``error`` sets the base, or if that is given, the
    copies. ``Morris(base=2)`` is the original. This is a classic: an exact count is no larger than
    this sketch's envelope.

    >>> requests = Morris(error=0.05)
    >>> requests.update(["home", "cart", "home"])
    >>> requests.estimate().value
    3.0

    The updates are random. The same calls with the same seed give the same bytes, but another
    order of merging gives others, and in a pipeline every accumulator draws its own randomness.
    Merging is unbiased, and the interval holds even if the parts made the very same draws.

    Morris, "Counting large numbers of events in small registers", 1978.

    Args:
        error: the relative error to size for. The default is 0.05.
        confidence: how often the answer is within ``error``. It only sets the size.
        base: how much a counter's value grows with each step: above 1, and at most 2.
        copies: the number of counters in each mean, in place of ``error``.
        groups: the number of means of which the answer is the median.
        seed: the seed of the random draws. Only sketches with the same seed merge.
    """

    traits = Traits(Question.TOTAL_WEIGHT, Weighting.NON_NEGATIVE)

    _PARAMETERS: ClassVar[dict[str, str]] = {"base": "d", "copies": "I", "groups": "B"}

    # New items only add to _waiting. The counters are worked out when needed, by advancing
    # _exponents by that many items with random draws from _stream. That way the draws are the same
    # however the items were batched, and however often the sketch was read.
    _exponents: Exponents | None = None
    _waiting = 0
    _stream: int
    # Merging may raise the variance. This is a bound on its ratio to that of a single pass.
    _inflation = 1.0

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        base: float | None = None,
        copies: int | None = None,
        groups: int = 1,
        seed: int = 0,
    ) -> None:
        self.groups = checked_integer("groups", groups, 1, MAX_GROUPS)
        radius = math.log1p(checked_error(error, DEFAULT_ERROR, copies=copies))
        confidence = self._confidence_of_a_group(checked_confidence(confidence))
        growth = 2 * deviation_for(radius, confidence) ** 2  # what a single counter would need
        if base is None:
            # Rounded down to three digits, so that every platform's maths gives the same base.
            step = float(f"{0.995 * growth:.3g}")
            base = 2.0 if copies is not None else 1 + min(max(step, 0.5 / MAX_EFFORT), 1)
        elif error is not None:
            copies = math.ceil((_checked_base(base) - 1) / growth)
        self.base = _checked_base(base)
        self.copies = checked_integer("copies", 1 if copies is None else copies, 1)
        self._counters = self.copies * self.groups
        if self._counters > MAX_EFFORT * (self.base - 1):
            raise ValueError(
                f"copies * groups / (base - 1) may be {MAX_EFFORT:,} at most; "
                "allow a larger error, or count exactly"
            )
        self._scale = Scale(self.base)
        self._exact_limit = self._scale.exact - 1
        self._stored_type = np.min_scalar_type(self._scale.highest)
        self._full_size = _FRONT.size + self._counters * self._stored_type.itemsize
        self._configure(seed)
        self._stream = derive(self.seed, "stream")

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the total weight.

        Args:
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        confidence = checked_confidence(confidence)
        exponents, _ = self._state()
        if exponents[0] <= self._exact_limit:
            return exactly(int(exponents[0]), confidence)
        means = self._scale.count(exponents).reshape(self.groups, -1).mean(axis=1)
        value = float(np.median(means))
        radius = log_radius(self._deviation(), self._confidence_of_a_group(confidence))
        spread = math.exp(min(radius, 100))
        return Estimate(value, max(value / spread, self._scale.exact), value * spread, confidence)

    def _deviation(self) -> float:
        """Return the relative standard error of a group's mean."""
        return math.sqrt(self._inflation * self._scale.growth / (2 * self.copies))

    def _confidence_of_a_group(self, confidence: float) -> float:
        if self.groups == 1:
            return confidence
        return max(1 - 2 * allowed_failure(self.groups, (1 - confidence) / 2), 0.0)

    def _add_hashes(self, hashes: Words, weights: Words | None) -> None:
        items = len(np.frombuffer(hashes, np.uint64))
        self._waiting += items if weights is None else kernels.magnitude(weights)

    def _state(self) -> tuple[Exponents, int]:
        """Return the counters, and a stream that none of them has drawn from."""
        self._flush()
        exponents = self._exponents
        if exponents is None:
            exponents = np.zeros(self._counters, np.int64)
        if not self._waiting:
            return exponents, self._stream
        if int(exponents[0]) + self._waiting <= self._exact_limit:
            exponents = exponents + self._waiting
        else:
            exponents = self._scale.advance(exponents, self._waiting, self._streams(self._stream))
        return exponents, derive(self._stream, "after", self._waiting)

    def _streams(self, stream: int) -> Hashes:
        return draw(np.array([stream], np.uint64), np.arange(self._counters))

    def _merge(self, other: "Morris") -> None:
        (mine, my_stream), (theirs, their_stream) = self._state(), other._state()
        if not theirs[0]:
            return
        if not mine[0]:
            self._settle(theirs, their_stream, other._inflation)
            return
        counts = self._scale.count(mine), self._scale.count(theirs)
        my_count, their_count = (float(count.mean()) for count in counts)
        if my_count + their_count > MAX_COUNT:
            raise count_overflow()
        stream = derive(my_stream, "merge", their_stream)
        exact, rest = sorted((mine, theirs), key=lambda exponents: int(exponents[0]))
        if exact[0] <= self._exact_limit:  # its items can be counted as if they came now
            self._settle(rest, stream, max(self._inflation, other._inflation), int(exact[0]))
            return
        exponents, variances = self._scale.round(counts[0] + counts[1], self._streams(stream))
        # The parts may have made the same draws, so their deviations add, and not their variances.
        deviation = my_count * self._inflation**0.5 + their_count * other._inflation**0.5
        variance = deviation**2 + float(variances.mean()) * 2 / self._scale.growth
        inflation = min(max(variance / (my_count + their_count) ** 2, 1.0), _MAX_INFLATION)
        self._settle(exponents, derive(stream, "rounded"), inflation)

    def _settle(
        self, exponents: Exponents, stream: int, inflation: float, waiting: int = 0
    ) -> None:
        self._exponents, self._stream, self._inflation = exponents, stream, inflation
        self._waiting = waiting
        self._headroom = max(MAX_COUNT - int(self._scale.count(exponents).mean()) - waiting, 0)

    def _make_room(self, weight: int) -> None:
        if weight > self._headroom:  # the count only grows
            raise count_overflow()

    def _spawn(self) -> "Morris":
        twin = super()._spawn()
        twin._stream = secrets.randbits(64)  # Otherwise all keys and workers would err alike.
        return twin

    def size_hint(self) -> int:
        return self._full_size

    def _payload(self) -> bytes:
        self._flush()
        if self._exponents is None and not self._waiting:
            return b""
        exponents, stream = self._state()
        return _FRONT.pack(stream, self._inflation) + exponents.astype(self._stored_type).tobytes()

    def _load(self, payload: bytes) -> None:
        self._flush()
        if not payload:
            self._exponents, self._waiting, self._inflation = None, 0, 1.0
            self._stream, self._headroom = derive(self.seed, "stream"), MAX_COUNT
            return
        if len(payload) != self._full_size:
            raise wire.corrupt("its payload does not fit its parameters")
        stream, inflation = _FRONT.unpack_from(payload)
        exponents = np.frombuffer(payload, self._stored_type, offset=_FRONT.size).astype(np.int64)
        least, most = int(exponents.min()), int(exponents.max())
        # While the count is exact, all counters are equal.
        in_step = least == most or least > self._exact_limit
        if not (in_step and least and most <= self._scale.highest):
            raise wire.corrupt("it holds a state that no input leads to")
        if not 1 <= inflation <= _MAX_INFLATION:
            raise wire.corrupt("its variance is out of range")
        self._settle(exponents, stream, inflation)


def _checked_base(base: Any) -> float:
    if isinstance(base, bool) or not isinstance(base, Real | Decimal):
        raise TypeError(f"base must be a number above 1 and up to 2, not {base!r}")
    if not 1 < float(base) <= 2:
        raise ValueError(f"base must be above 1 and at most 2, not {base}")
    return float(base)
