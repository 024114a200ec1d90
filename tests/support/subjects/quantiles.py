import beam_sketches as bs
from tests.support.subjects import Subject

NUMBERS = {"seeded": False, "python_equality": False}

SUBJECTS = [
    Subject("AdaptiveHistogram", lambda seed: bs.AdaptiveHistogram(buckets=100), **NUMBERS),
    Subject("DataSketchesKll", lambda seed: bs.DataSketchesKll(k=32), order_free=False, **NUMBERS),
]
