import apache_beam as beam
import pytest
from apache_beam.transforms.userstate import CombiningValueStateSpec

import beam_sketches as bs
from tests.support.pipelines import ENGINE, run
from tests.support.streams import STEP_BY_STEP, stream

COUNTS = bs.BuildFn(bs.CountSketch())
FNS = [bs.DistinctCountFn(), bs.HeavyHittersFn(), bs.SecondMomentFn(), COUNTS]


class ReadAroundEachAdd(beam.DoFn):
    """Yields (item, what each state held before it, what each holds with it)."""

    DISTINCT, TOP, F2, SKETCH, MERGED = (
        beam.DoFn.StateParam(CombiningValueStateSpec(type(fn).__name__, combine_fn=fn))
        for fn in (*FNS, bs.MergeFn())
    )

    def process(self, pair, distinct=DISTINCT, top=TOP, f2=F2, counts=SKETCH, merged=MERGED):
        _, item = pair
        states = [distinct, top, f2, counts]
        before = [state.read() for state in (*states, merged)]
        for state in states:
            state.add(item)
        merged.add(COUNTS.apply([item]))
        yield item, before, [state.read() for state in (*states, merged)]


def answers(items):
    return [*(fn.apply(items) for fn in FNS), COUNTS.apply(items) if items else None]


@pytest.mark.parametrize(
    ("source", "flags"),
    [
        (lambda pairs: stream([[(0, pair)] for pair in pairs]), STEP_BY_STEP),
        (beam.Create, ENGINE),
    ],
    ids=["stream", "batch"],
)
def test_state_answers_for_all_that_was_added_so_far(source, flags):
    def build(pipeline):
        pairs = pipeline | source([("key", item) for item in "abac"])
        typed = pairs | "Type" >> beam.Map(tuple).with_output_types(tuple[str, str])
        return typed | beam.ParDo(ReadAroundEachAdd())

    seen = []
    for item, before, after in sorted(run(build, *flags), key=lambda step: step[1][1].total):
        assert (before, after) == (answers(seen), answers([*seen, item]))
        seen.append(item)
    assert sorted(seen) == sorted("abac")
