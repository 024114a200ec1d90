import beam_sketches as bs
from tests.support.subjects import Subject

SUBJECTS = [
    Subject("AdaptiveHistogram", lambda seed: bs.AdaptiveHistogram(buckets=100), seeded=False),
    Subject(
        "DataSketchesKll", lambda seed: bs.DataSketchesKll(k=32), order_free=False, seeded=False
    ),
]
