"""Each sketch that is measured: its shape, its question, and the error that theory gives it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

import beam_sketches as bs
from beam_sketches.sketches.classics.distinct import flajolet_martin
from beam_sketches.sketches.framework.probability import binomial_tail
from beam_sketches.sketches.production.distinct import hyperloglog, ultraloglog
from benchmarks.accuracy.streams import Facts

PRECISION = 10
REGISTERS = 1 << PRECISION
# The standard deviations of the medians of 3 and of 9 standard normal values.
MEDIAN_OF_3, MEDIAN_OF_9 = 0.6698, 0.4075

# (sketch, facts, run) -> the answer, the truth, and what the error is a share of.
Question = Callable[[Any, Facts, int], tuple[bs.Estimate, float, float]]


def moment(k: float, method: str = "estimate") -> Question:
    return lambda sketch, facts, run: (getattr(sketch, method)(), *[facts.moment(k)] * 2)


def frequency(sketch: Any, facts: Facts, run: int) -> tuple[bs.Estimate, float, float]:
    item, total = facts.probes[run % len(facts.probes)]
    return sketch.frequency(item), total, facts.length


@dataclass(frozen=True)
class Case:
    make: Callable[..., Any]  # (seed=) -> an empty sketch
    theory: Callable[[Facts], float] = lambda facts: math.nan
    question: Question = moment(0)  # noqa: RUF009
    about: str = ""
    theory_is_a_limit: bool = False
    # Each stream gets this many items for each length, as far as that makes 1 to 250 runs.
    budget: float = 2.5e8
    # If the error means something on one stream alone, the table shows that. All are checked.
    shown_stream: str | None = None

    @property
    def name(self) -> str:
        shape = repr(self.make(seed=0)).replace(", seed=0", "")
        return f"`{shape}`{self.about}"


def _registers(
    cls: Any, constant: Callable[[float], float], *, light_until: float = 0, **options: Any
) -> Case:
    """``constant`` of the items per register holds from ``light_until`` of them on."""

    def theory(facts: Facts) -> float:
        rate = facts.distinct / REGISTERS
        return constant(rate) / math.sqrt(REGISTERS) if rate > max(light_until, 0.2) else math.nan

    return Case(partial(cls, precision=PRECISION), theory, **options)


def _bottom_k(facts: Facts, k: int = REGISTERS) -> float:
    count = facts.distinct
    return math.sqrt((count - k + 1) / (count * (k - 2))) if count > k else math.nan


def _linear_counting(facts: Facts, bits: int) -> float:
    load = facts.distinct / bits
    return (
        math.sqrt(bits * (math.expm1(load) - load)) / facts.distinct if 0 < load < 7 else math.nan
    )


@lru_cache
def _tidemark(count: int, copies: int) -> float:
    """From the exact law of the median, so it includes the lean of 2^(z + 1/2)."""
    if count < 10:
        return math.nan
    zeros = np.arange(50)
    each = np.exp(count * np.log1p(-(2.0 ** -(zeros + 1)))).clip(1e-300, 1 - 1e-16)
    at_most = [binomial_tail(copies, chance, (copies + 1) // 2) for chance in each]
    chances = np.diff(at_most, prepend=0) * (2.0**zeros < 64 * count)  # beyond is rounding noise
    return math.sqrt(chances @ (2 ** (zeros + 0.5) / count - 1) ** 2)


def _second_moment(facts: Facts, width: int) -> float:
    if facts.distinct < 2:
        return math.nan
    return MEDIAN_OF_3 * math.sqrt(2 * (1 - facts.moment(4) / facts.moment(2) ** 2) / width)


def _from(count: int, error: float) -> Callable[[Facts], float]:
    return lambda facts: error if facts.distinct >= count else math.nan


PRODUCTION = [
    _registers(bs.UltraLogLog, ultraloglog._error_constant_at),
    _registers(bs.HyperLogLog, hyperloglog.error_constant_at),
    _registers(bs.CompactCounter, flajolet_martin.likelihood_constant_at, light_until=1),
    Case(partial(bs.BottomK, k=REGISTERS), _bottom_k),
    Case(partial(bs.LinearCounter, bits=1 << 15), partial(_linear_counting, bits=1 << 15)),
]

CLASSICS = [
    _registers(
        bs.FlajoletMartin,
        lambda rate: (
            0.78
            if rate > 25
            else flajolet_martin.likelihood_constant_at(rate)
            if 2 < rate < 10
            else math.nan
        ),
    ),
    _registers(bs.LogLog, lambda rate: 1.30, light_until=20),
    _registers(bs.SuperLogLog, lambda rate: 1.10, light_until=20),
    _registers(bs.KaneNelsonWoodruff, lambda rate: 1.29, light_until=20, budget=1e8),
    Case(partial(bs.MinimumHash, copies=32), _from(90, 30**-0.5), budget=3e7),
    Case(partial(bs.Tidemark, copies=15), lambda f: _tidemark(f.distinct, 15), budget=3e7),
]


_F2 = moment(2, "second_moment")
_LIMIT = {"theory_is_a_limit": True, "budget": 3e7}

OTHERS = [
    Case(
        lambda seed: bs.MisraGries(counters=255),
        lambda facts: 1 / 256,
        frequency,
        ", frequency",
        theory_is_a_limit=True,
        budget=1e7,
    ),
    Case(lambda seed: bs.Majority(), lambda facts: 1 / 2, frequency, ", frequency", True, 1e7),
    Case(
        partial(bs.CountMin, width=256, depth=3),
        lambda facts: math.e / 256,
        frequency,
        ", frequency",
        **_LIMIT,
    ),
    Case(
        partial(bs.CountSketch, width=256, depth=3),
        lambda f: MEDIAN_OF_3 * math.sqrt(f.moment(2) / 256) / max(f.length, 1),
        frequency,
        ", frequency",
        **_LIMIT,
    ),
    Case(
        partial(bs.CountSketch, width=256, depth=3),
        partial(_second_moment, width=256),
        _F2,
        ", F2",
        **_LIMIT,
    ),
    Case(
        partial(bs.AMS, width=256, depth=3),
        partial(_second_moment, width=256),
        _F2,
        ", F2",
        True,
        1e7,
    ),
    Case(partial(bs.FrequencyMoment, 0, width=64), _from(10**4, 0.649 / 8), budget=3e7),
    Case(
        partial(bs.FrequencyMoment, 1, width=32),
        _from(1000, math.pi / math.sqrt(4 * 32)),
        moment(1),
        budget=3e6,
    ),
    *(
        Case(
            partial(bs.FrequencyMoment, k, width=1024),
            question=moment(k),
            about=", skewed",
            budget=1e7,
            shown_stream="skewed",
        )
        for k in (3, math.inf)
    ),
    Case(partial(bs.Morris, base=1.01), _from(3000, math.sqrt(0.01 / 2)), moment(1), budget=3e7),
    Case(
        lambda seed: bs.MeanOf(bs.UltraLogLog(precision=8, seed=seed), copies=4),
        _from(10**4, 0.761 / 32),
        budget=3e7,
    ),
    Case(
        lambda seed: bs.MedianOf(bs.UltraLogLog(precision=8, seed=seed), copies=9),
        _from(10**4, MEDIAN_OF_9 * 0.761 / 16),
        budget=2e7,
    ),
]
