"""CompactCounter, the distinct counter with the fewest stored bytes."""

import math
from typing import ClassVar, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches.kernels import compact, stores
from beam_sketches.kernels.common import Words
from beam_sketches.kernels.compact_model import MAX_PRECISION, MIN_PRECISION
from beam_sketches.kernels.portable.compact import plane_bitmaps
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.answers import Bounds, quick_estimates
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.groups import CompiledGroups, SketchGroups
from beam_sketches.sketches.framework.hashed import SPARSE, HashedSketch
from beam_sketches.sketches.framework.probability import normal_radius
from beam_sketches.sketches.framework.registers import margin
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.traits import Question, Traits
from beam_sketches.sketches.results import Estimate

# This gives precision 12. The other counters' 0.02 is just out of its reach, and would double the
# size, to more than the default UltraLogLog stores.
DEFAULT_ERROR = 0.021

# With Riemann's zeta function, these are sqrt(ln 2 / zeta(2)) and 1.5 ln 2 * zeta(3) / zeta(2)^2.
ERROR_CONSTANT = 0.649140167172004
BIAS_CONSTANT = 0.461896590969828

_Numbers = TypeVar("_Numbers", float, NDArray[np.float64])


@register(52)
class CompactCounter(HashedSketch):
    """The number of different items, to within ``error``, in the fewest stored bytes.

    Store it with ``to_bytes(compress=True)``. That takes 1 to 2 bytes an item at first, and never
    much over 0.59 bytes a bitmap. The relative standard error is at most 0.649 / sqrt(bitmaps), and
    about 0.41 / sqrt(bitmaps) while items are fewer than bitmaps. Unlike UltraLogLog's, small
    counts are estimates too.

    >>> visitors = CompactCounter(precision=12)
    >>> visitors.update(range(1000))
    >>> visitors.estimate().lower < 1000 < visitors.estimate().upper
    True
    >>> len(visitors.to_bytes(compress=True)) < 700
    True

    A hash's top ``precision`` bits pick a bitmap, and the leading zeros of the rest pick the bit to
    set. The estimate is the count that makes the bitmaps likeliest.

    Flajolet and Martin, "Probabilistic counting algorithms for data base applications", 1985.
    Lang, "Back to the future: an even more nearly optimal cardinality estimation algorithm", 2017.

    Args:
        error: the relative error to size for. The default is 0.021, which gives precision 12.
        confidence: how often the answer is within ``error``. It only sets the size.
        precision: the base-2 logarithm of the number of bitmaps, 4 to 23, in place of ``error``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    traits = Traits(Question.DISTINCT_COUNT)

    _PARAMETERS: ClassVar[dict[str, str]] = {"precision": "B"}
    _LOWERABLE: ClassVar[str | None] = "precision"

    _dense: compact.Bitmaps | None  # It is made when the first item comes.

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        precision: int | None = None,
        seed: int = 0,
    ) -> None:
        error = checked_error(error, DEFAULT_ERROR, precision=precision)
        confidence = checked_confidence(confidence)
        if precision is None:
            precision = _precision_for(error, confidence)
        self.precision = checked_integer("precision", precision, MIN_PRECISION, MAX_PRECISION)
        # MeanOf and MedianOf size themselves by the largest exact count and the largest state.
        self._exact_limit = 0
        self._full_size = (65 - self.precision) << (self.precision - 3)
        self._configure(seed)
        fronts = (wire.short_front(self._header, codec) for codec in (wire.OWN_CODER, wire.PLAIN))
        self._sealer = compact.Sealer(self.precision, *fronts)

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the number of different items.

        Args:
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        confidence = checked_confidence(confidence)
        cells, rate, information = compact.fit(self._payload(), self.precision)
        if not cells:
            return Estimate(0.0, 0.0, 0.0, confidence)
        if not information:  # Only every possible hash, or crafted bytes, set every cell.
            return Estimate(math.inf, 2.0**63, math.inf, confidence)
        bounds = _interval(cells, rate, information, 1 << self.precision, confidence)
        value, lower, upper = map(float, bounds)
        return Estimate(value, lower, upper, confidence)

    def grouped(self) -> "SketchGroups[CompactCounter]":
        if not stores.AVAILABLE:
            return super().grouped()
        return CompiledGroups(stores.CompactStore(self.precision))

    def compressed_states(self, states: pa.LargeBinaryArray) -> pa.LargeBinaryArray:
        return self._sealer.seal_each(states)

    def size_hint(self) -> int:
        self._flush()
        return 1 if self._dense is None else self._dense.payload_size()

    def _bitmaps(self) -> compact.Bitmaps:
        if self._dense is None:
            self._dense = compact.Bitmaps(self.precision)
        return self._dense

    def _add_hashes(self, hashes: Words, weights: Words | None) -> None:
        self._bitmaps().add(hashes)

    def _merge(self, other: "CompactCounter") -> None:
        other._flush()
        if other._dense is not None:
            self._bitmaps().merge(other._dense)

    def _lower(self, size: int) -> None:
        payload, rest_bits = self._payload(), 64 - self.precision
        lowered = compact.Bitmaps(size)
        # A cell fixes its hashes up to their first one after the bitmap's number, and the smaller
        # sketch looks no further than that.
        for plane, bitmaps in enumerate(plane_bitmaps(payload, self.precision)):
            first_one = np.uint64(1 << rest_bits >> (plane + 1))
            lowered.add(bitmaps.astype(np.uint64) << np.uint64(rest_bits) | first_one)
        self._resize(size)
        self._dense = lowered

    def _payload(self) -> bytes:
        self._flush()
        return SPARSE if self._dense is None else self._dense.payload()

    def _load(self, payload: bytes) -> None:
        self._flush()
        bitmaps = compact.Bitmaps(self.precision)
        if not bitmaps.merge_payload(payload):
            raise wire.corrupt("it holds a state that no input leads to")
        self._dense = bitmaps

    def _compressed(self) -> bytes:
        self._flush()
        return self._sealer.seal_bitmaps(self._dense)

    def _from_coded(self, coded: bytes) -> "CompactCounter":
        sketch = self._spawn()
        sketch._dense = compact.decode(coded, self.precision)
        if sketch._dense is None:
            raise wire.corrupt("its compressed payload is damaged")
        return sketch


@quick_estimates.register
def _estimates(sketch: CompactCounter, states: pa.LargeBinaryArray, confidence: float) -> Bounds:
    cells, rate, information = compact.fit_each(states, sketch.precision).T
    with np.errstate(all="ignore"):
        bounds = np.array(_interval(cells, rate, information, 1 << sketch.precision, confidence))
    bounds[:, information == 0] = np.nan
    bounds[:, cells == 0] = 0
    return bounds


def _precision_for(error: float, confidence: float) -> int:
    for precision in range(MIN_PRECISION, MAX_PRECISION + 1):
        bitmaps = 1 << precision
        radius = margin(bitmaps) * normal_radius(confidence) * ERROR_CONSTANT / math.sqrt(bitmaps)
        if radius <= math.log1p(error):
            return precision
    raise ValueError(
        f"no CompactCounter reaches error={error:g} at confidence={confidence:g}: "
        f"the largest has an error of {math.expm1(radius):.2g}; allow that much or more"
    )


def _interval(
    cells: _Numbers, rate: _Numbers, information: _Numbers, bitmaps: int, confidence: float
) -> tuple[_Numbers, _Numbers, _Numbers]:
    """Return the estimate and its bounds, for one sketch or for many, from ``compact.fit``."""
    z = normal_radius(confidence)
    count = np.maximum(bitmaps * rate / (1 + BIAS_CONSTANT / bitmaps), cells)
    # The likelihood treats the count as a Poisson variable. It is fixed, so subtract that variance.
    deviation = np.sqrt(abs(1 / information - 1 / rate) / bitmaps)
    factor = np.exp(margin(bitmaps) * z * deviation)
    # Counts are whole numbers, hence half an item on each side. At small counts the error is the
    # Poisson number of items that share a cell, whose skew adds z^2 / 6 (Cornish and Fisher).
    return count, np.maximum(count / factor - 0.5, cells), count * factor + 0.5 + z * z / 6
