"""A discarding trigger closes a window with an empty pane if an early one took all the rows."""

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms.trigger import AccumulationMode, AfterCount, AfterWatermark
from apache_beam.transforms.window import FixedWindows

import beam_sketches as bs
from tests.support.streams import panes_of, stream


@pytest.mark.parametrize("key", [{}, {"country": "fr", "shop": 7, "till": None}])
def test_an_empty_pane_of_tables_has_its_key_and_a_count_of_zero(key):
    table = pa.Table.from_pylist([{**key, "user": "ann"}])
    window = beam.WindowInto(
        FixedWindows(10),
        trigger=AfterWatermark(early=AfterCount(1)),
        accumulation_mode=AccumulationMode.DISCARDING,
    )
    group = bs.GroupTablesBy(*key).aggregate_field("user", bs.DistinctCountFn(), "visitors")

    def build(pipeline):
        return {"rows": pipeline | stream([0, [(1, table)], 5, 100]) | window | group}

    panes = panes_of(build)["rows"]
    assert [(pane.timing, pane.value[:-1], pane.value.visitors.value) for pane in panes] == [
        ("EARLY", tuple(key.values()), 1),
        ("ON_TIME", tuple(key.values()), 0),
    ]
