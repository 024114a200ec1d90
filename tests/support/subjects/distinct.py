from functools import partial

import beam_sketches as bs
from tests.support.subjects import Subject

SUBJECTS = [
    Subject("LinearCounter", partial(bs.LinearCounter, bits=4001)),
    Subject("Tidemark", partial(bs.Tidemark, copies=25)),
    Subject("MinimumHash", partial(bs.MinimumHash, copies=12)),
]
