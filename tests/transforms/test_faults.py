"""Work that is done twice must be counted once."""

import random
from pathlib import Path

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms.window import FixedWindows

import beam_sketches as bs
from beam_sketches.transforms.combine import CombineGlobally
from tests.support.pipelines import apply, run
from tests.support.streams import STEP_BY_STEP, stream

ITEMS = [number % 700 for number in range(900)]
COUNTS = bs.BuildFn(bs.CountSketch(width=64))


class FailsOnce(bs.BuildFn):
    """Raises when a bundle's work on a sketch is partly done, the first time that it is."""

    def __init__(self, marker):
        super().__init__(bs.CountSketch(width=64))
        self._marker = str(marker)

    def add_input(self, accumulator, item):
        accumulator.add(item)
        if item == 450:
            fail_once(item, self._marker)
        return accumulator

    def add_inputs(self, accumulator, items):
        return beam.CombineFn.add_inputs(self, accumulator, items)


def fail_once(value, marker):
    if not Path(marker).exists():
        Path(marker).touch()
        raise ConnectionError("the worker died")
    return value


@pytest.mark.parametrize("fanout", [None, 3])
@pytest.mark.parametrize("streaming", [False, True], ids=["batch", "stream"])
def test_a_bundle_that_fails_midway_and_is_retried_counts_once(tmp_path, streaming, fanout):
    marker = tmp_path / "failed"
    count = CombineGlobally(FailsOnce(marker), fanout=fanout)

    def build(pipeline):
        if not streaming:
            return pipeline | beam.Create(ITEMS) | count
        events = [(0, item) for item in ITEMS]
        items = pipeline | stream([events[:300], events[300:]])
        window = beam.WindowInto(FixedWindows(10), allowed_lateness=5)
        return items | window | count

    flags = STEP_BY_STEP if streaming else ["--runner=BundleBasedDirectRunner"]
    assert run(build, *flags) == [COUNTS.apply(ITEMS)]
    assert marker.exists()


def test_running_every_bundle_again_changes_no_sketch():
    def build(pipeline):
        items = pipeline | beam.Create(ITEMS)
        parts = items | beam.Map(lambda item: (item % 5, item))
        sketches = parts | bs.Build.PerKey(bs.CountSketch(width=64), fanout=3) | beam.Values()
        tables = items | beam.BatchElements(99, 99) | beam.Map(lambda some: pa.table({"n": some}))
        grouped = tables | bs.GroupTablesBy().aggregate_field("n", COUNTS, "counts")
        return [
            sketches | bs.Merge.Globally(),
            grouped | beam.Map(lambda row: row.counts),
        ] | beam.Flatten()

    # The repeats are run in full, on the same DoFns, and their output is thrown away.
    results = run(build, "--runner=FnApiRunner", "--direct_runner_bundle_repeat=2")
    assert {sketch.to_bytes() for sketch in results} == {COUNTS.apply(ITEMS).to_bytes()}


@pytest.mark.parametrize("fanout", [None, 8])
def test_one_key_with_nine_tenths_of_the_data_gives_the_bytes_of_a_loop(fanout):
    rng = random.Random(0)
    pairs = [(0 if rng.random() < 0.9 else rng.randint(1, 50), n % 999) for n in range(5000)]
    build = bs.Build.PerKey(bs.CountSketch(width=64), fanout=fanout)
    results = apply(pairs, build, "--runner=FnApiRunner", "--direct_num_workers=4")
    expected = {key: COUNTS.apply([n for k, n in pairs if k == key]) for key in range(51)}
    assert sorted(results, key=lambda pair: pair[0]) == list(expected.items())
