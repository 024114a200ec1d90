"""How much wider than the normal law says an interval must be, beside the margin that it has."""

import math
from typing import Any

import numpy as np

import beam_sketches as bs
from beam_sketches.sketches.framework.probability import normal_radius
from beam_sketches.sketches.framework.registers import margin
from beam_sketches.sketches.production.distinct import compact_counter, occupancy
from beam_sketches.sketches.production.distinct.binomial import tails
from benchmarks.accuracy.scores import FALSE_ALARM, print_table

CONFIDENCES = (0.5, 0.8, 0.95, 0.99, 0.999)
LEVELS = [f"{100 * confidence:g}%" for confidence in CONFIDENCES]
RUNS = 40_000
ERROR_CONSTANTS = {
    bs.UltraLogLog: bs.UltraLogLog._ERROR_CONSTANT,
    bs.HyperLogLog: bs.HyperLogLog._ERROR_CONSTANT,
    bs.CompactCounter: compact_counter.ERROR_CONSTANT,
}


def deviations(cls: Any, precision: int, runs: int) -> Any:
    """Return the size of each run's error in the logarithm, in theory's standard errors.

    The counts are spread over one doubling, and so large that the error no longer grows with them.
    """
    counts = (2 ** (precision + 8 + np.arange(runs) / runs)).astype(np.int64)
    ratios = []
    for run, count in enumerate(counts.tolist()):
        sketch = cls(precision=precision)
        sketch.update(np.arange(run << 32, (run << 32) + count))
        ratios.append(sketch.estimate().value / count)
    return np.abs(np.log(ratios)) * math.sqrt(1 << precision) / ERROR_CONSTANTS[cls]


def registers(runs: int) -> list[str]:
    rows, faults = [], []
    for precision in (4, 6, 8):
        given = margin(1 << precision)
        for cls in ERROR_CONSTANTS:
            found, name = deviations(cls, precision, runs), f"`{cls.__name__}({precision=})`"
            needed = [np.quantile(found, c) / normal_radius(c) for c in CONFIDENCES]
            rows.append([name, *(f"{each:.3f}" for each in [*needed, given])])
            for confidence in CONFIDENCES:
                misses = int((found > given * normal_radius(confidence)).sum())
                if tails(runs, 1 - confidence, misses)[1] < FALSE_ALARM:
                    faults.append(f"the margin of {name} is too small at {confidence}")
    print_table("The margin that is needed, and that is given", ["sketch", *LEVELS, "given"], rows)
    return faults


def worst_miss(bits: int, confidence: float) -> float:
    """Return linear counting's largest chance of a miss at any count, by the exact law."""
    filled, tail = np.arange(bits + 1), (1 - confidence) / 2
    estimate = occupancy.estimate_occupancy.__wrapped__  # The cache would ignore a changed margin.
    _, lower, upper = np.array([estimate(each, bits, tail) for each in filled.tolist()]).T
    law, worst = (filled == 0).astype(float), 0.0
    for count in range(1, 12 * bits):
        law = law * filled / bits + np.roll(law * (1 - filled / bits), 1)
        worst = max(worst, law[(lower > count) | (upper < count)].sum())
    return worst


def linear_counting() -> list[str]:
    rows, faults, given = [], [], occupancy.MARGIN
    try:
        for occupancy.MARGIN in (1.0, given):
            for bits in (64, 200, 1000, 4000):
                shares = [worst_miss(bits, c) / (1 - c) for c in CONFIDENCES]
                rows.append([f"{occupancy.MARGIN}", f"{bits:,}", *(f"{s:.3f}" for s in shares)])
                if given == occupancy.MARGIN and max(shares) > 1:
                    faults.append(f"the margin of linear counting is too small at {bits} bits")
    finally:
        occupancy.MARGIN = given
    print_table("Linear counting's misses over those allowed", ["margin", "bits", *LEVELS], rows)
    return faults


def main(runs: int = RUNS) -> list[str]:
    return registers(runs) + linear_counting()
