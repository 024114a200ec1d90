import beam_sketches as bs
from tests.support.subjects import Subject

SUBJECTS = [
    Subject(name, make, seeded=False, python_equality=False)
    for name, make in {
        "BigQueryHll": lambda seed: bs.BigQueryHll(precision=10),
        "DataSketchesHll": lambda seed: bs.DataSketchesHll(precision=8),
        "ThetaSketch": lambda seed: bs.ThetaSketch(k=64),
    }.items()
]
