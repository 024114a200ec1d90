"""Unbounded input, step by step. Counting sketches show what a distinct count would hide."""

from datetime import timedelta

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms.trigger import (
    AccumulationMode,
    AfterCount,
    AfterWatermark,
    Repeatedly,
)
from apache_beam.transforms.window import (
    FixedWindows,
    GlobalWindows,
    SlidingWindows,
)

import beam_sketches as bs
from tests.support.streams import panes_of, stream

SCRIPT = [
    [(1, "a"), (2, "b"), (2, "a")],
    timedelta(seconds=10),
    [(7, "a"), (13, "c")],
    14,
    [(3, "d"), (3, "a"), (12, "c")],  # the first two are late, and within 20 seconds
    60,
    [(4, "too late"), (61, "e")],
]
ACCUMULATING = {"accumulation_mode": AccumulationMode.ACCUMULATING, "allowed_lateness": 20}
DISCARDING = {"accumulation_mode": AccumulationMode.DISCARDING, "allowed_lateness": 20}
EARLY_AND_LATE = AfterWatermark(early=AfterCount(1), late=AfterCount(1))
COUNTS = bs.BuildFn(bs.CountSketch())


@pytest.mark.parametrize(
    ("mode", "distinct", "totals", "f2"),
    [
        (ACCUMULATING, [2, 2, 2, 3], [3, 4, 4, 6], [5, 10, 10, 18]),
        (DISCARDING, [2, 1, 0, 2], [3, 1, 0, 2], [5, 1, 0, 2]),
    ],
    ids=["accumulating", "discarding"],
)
def test_global_answers_come_early_on_time_and_late(mode, distinct, totals, f2):
    def build(pipeline):
        window = beam.WindowInto(FixedWindows(10), trigger=EARLY_AND_LATE, **mode)
        items = pipeline | stream(SCRIPT) | window
        return {
            "distinct": items | bs.DistinctCount.Globally(),
            "top": items | bs.HeavyHitters.Globally(fanout=2),
            "f2": items | bs.SecondMoment.Globally(),
        }

    first = {
        name: [pane for pane in panes if pane.span == (0, 10)]
        for name, panes in panes_of(build).items()
    }
    assert [pane.timing for pane in first["top"]] == ["EARLY", "EARLY", "ON_TIME", "LATE"]
    assert [pane.value.value for pane in first["distinct"]] == distinct
    assert [pane.value.total for pane in first["top"]] == totals
    assert [pane.value.value for pane in first["f2"]] == f2


@pytest.mark.parametrize("fanout", [None, 3])
def test_a_running_total_in_the_global_window_leaves_its_input_sketches_alone(fanout):
    def build(pipeline):
        window = beam.WindowInto(GlobalWindows(), trigger=Repeatedly(AfterCount(1)), **ACCUMULATING)
        sketches = pipeline | stream([[(at, COUNTS.apply("a"))] for at in range(4)]) | window
        return {"merged": sketches | bs.Merge.Globally(fanout=fanout)}

    early = [pane.value for pane in panes_of(build)["merged"] if pane.timing == "EARLY"]
    assert early == [COUNTS.apply("a" * count) for count in (1, 2, 3, 4)]


def test_tables_on_a_stream_give_the_panes_of_their_rows():
    def as_table(bundle):
        times = pa.array([at for at, _ in bundle], pa.timestamp("s"))
        table = pa.table({"at": times, "item": [item for _, item in bundle]})
        return [(min(at for at, _ in bundle), table)]

    def window():
        return beam.WindowInto(SlidingWindows(10, 5), trigger=EARLY_AND_LATE, **ACCUMULATING)

    def from_tables(pipeline):
        script = [as_table(step) if isinstance(step, list) else step for step in SCRIPT]
        group = bs.GroupTablesBy(time="at", window=window()).aggregate_field("item", COUNTS, "n")
        return {"counts": pipeline | stream(script) | group | beam.Map(lambda row: row.n)}

    def from_rows(pipeline):
        items = pipeline | stream(SCRIPT) | window()
        return {"counts": items | bs.Build.Globally(bs.CountSketch())}

    expected = panes_of(from_rows)
    assert {pane.timing for pane in expected["counts"]} == {"EARLY", "ON_TIME", "LATE"}
    assert panes_of(from_tables) == expected
