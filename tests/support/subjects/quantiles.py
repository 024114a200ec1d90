import beam_sketches as bs
from tests.support.subjects import Subject

SUBJECTS = [
    Subject("AdaptiveHistogram", lambda seed: bs.AdaptiveHistogram(buckets=100), seeded=False),
]
