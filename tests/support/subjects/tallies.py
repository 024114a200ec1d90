import beam_sketches as bs
from tests.support.subjects import Subject

SUBJECTS = [
    Subject("MisraGries", lambda seed: bs.MisraGries(counters=16), order_free=False, seeded=False),
]
