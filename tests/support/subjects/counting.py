import math
from functools import partial

import beam_sketches as bs
from tests.support.subjects import Subject


def moment(k, counts):
    sizes = [abs(count) for count in counts.values() if count]
    return max(sizes, default=0) if k == math.inf else math.fsum(size**k for size in sizes)


def total(counts):
    return sum(counts.values())


def _moment_subject(k, width):
    make = partial(bs.FrequencyMoment, k, width=width)
    return Subject(f"FrequencyMoment({k})", make, partial(moment, k))


SUBJECTS = [
    Subject("Majority", lambda seed: bs.Majority(), order_free=False, seeded=False),
    Subject("CountMin", partial(bs.CountMin, width=40, depth=3)),
    Subject("AMS", partial(bs.AMS, width=36, depth=3)),
    _moment_subject(0, 16),
    _moment_subject(0.5, 16),
    _moment_subject(3, 600),
    _moment_subject(math.inf, 300),
    Subject("Morris", partial(bs.Morris, base=1.01), total, order_free=False),
    Subject("MeanOf", lambda seed: bs.MeanOf(bs.UltraLogLog(precision=6, seed=seed), copies=3)),
    Subject(
        "MedianOf",
        lambda seed: bs.MedianOf(bs.FrequencyMoment(2, width=64), copies=3, seed=seed),
        partial(moment, 2),
    ),
]
