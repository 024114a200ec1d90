"""A sketch from outside the package needs only the documented members to work everywhere."""

import struct

import apache_beam as beam
import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches.sketches.framework.registry import KINDS, register
from beam_sketches.sketches.framework.traits import Question, Traits, Weighting
from tests.support.pipelines import apply, run
from tests.support.streams import panes_of, stream

KIND = 201


class Letters(bs.Sketch):
    """The total length of the items."""

    traits = Traits(Question.TOTAL_WEIGHT, Weighting.NON_NEGATIVE)

    def __init__(self, *, seed=0):
        self._configure(seed)
        self.total = 0

    def add(self, item, weight=1):
        self.total += 0 if item is None else len(item) * weight

    def _merge(self, other):
        self.total += other.total

    def _payload(self):
        return struct.pack("<q", self.total)

    def _load(self, payload):
        (self.total,) = struct.unpack("<q", payload)


@pytest.fixture(autouse=True)
def registered():
    register(KIND)(Letters)
    yield
    del KINDS[KIND]  # Other tests go through every registered kind.


def test_it_adds_updates_merges_and_is_stored():
    sketch = Letters()
    sketch.update(pa.array(["ab", None, "c"]), [2, 5, 1])
    with pytest.raises(TypeError):
        sketch.update(["counted first", 5])
    sketch.merge(Letters.from_bytes(sketch.to_bytes(compress=True)))
    assert sketch.total == 10
    assert bs.BuildFn(Letters()).apply(["ab", "c"]).total == 3


def test_it_runs_through_the_transforms():
    def build(pipeline):
        pairs = pipeline | beam.Create([("k", "ab"), ("k", "c"), ("j", "defg")])
        weighted = pairs | beam.MapTuple(lambda key, item: (key, (item, 10)))
        built = [
            pairs | bs.Build.PerKey(Letters()),
            pairs | bs.Build.PerKey(Letters(), fanout=2),
            weighted | bs.Build.PerKey(Letters(), weighted=True),
        ]
        return built | beam.Flatten() | bs.Merge.PerKey()

    assert {key: sketch.total for key, sketch in run(build)} == {"k": 36, "j": 48}


def test_it_runs_on_a_stream():
    def build(pipeline):
        pairs = pipeline | stream([[(1, ("k", "ab"))], [(2, ("k", "c"))]])
        windowed = pairs | beam.WindowInto(beam.window.FixedWindows(10))
        return {"built": windowed | bs.Build.PerKey(Letters())}

    assert [pane.value[1].total for pane in panes_of(build)["built"]] == [3]


@pytest.mark.parametrize("precombine", [True, False])
def test_it_runs_on_the_table_path(precombine):
    table = pa.table({"key": [*"kkjj"], "word": ["ab", "c", "defg", None], "n": [1, 2, 3, 4]})
    grouped = bs.GroupTablesBy("key", precombine=precombine).aggregate_field(
        "word", bs.BuildFn(Letters()), "letters", weight="n"
    )
    rows = pa.concat_tables(apply([table, table], grouped.as_tables())).to_pylist()
    totals = {row["key"]: Letters.from_bytes(row["letters"]).total for row in rows}
    assert totals == {"k": 8, "j": 24}
