import random
from collections import Counter

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.trigger import AccumulationMode, AfterCount, Repeatedly
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows

import beam_sketches as bs
from beam_sketches.transforms.routes import fanout
from tests.support.pipelines import apply_in_windows
from tests.support.streams import panes_of, stream


def random_events(count):
    rng = random.Random(count)
    return [(rng.randrange(200), (rng.choice("xy"), rng.randrange(5))) for _ in range(count)]


@pytest.mark.parametrize("shards", [4, {"hot": 4}.get], ids=["number", "function"])
def test_bundles_spread_over_every_shard_and_each_keeps_to_one(shards):
    shard, used = fanout._Shard(shards), set()
    for _ in range(200):  # a shard stays unused once in 10^24 runs
        shard.start_bundle()
        (key,) = {key for item in "ab" for key, _ in shard.process(("hot", item))}
        used.add(key)
    assert used == {("hot", number) for number in range(4)}


def test_sessions_of_bounded_input_are_those_of_no_fanout():
    events, sessions = random_events(150), Sessions(3)
    spread, plain = (
        as_bytes(apply_in_windows(events, sessions, bs.Build.PerKey(bs.CountSketch(), fanout=n)))
        for n in (2, 1)
    )
    assert 2 < len(plain) < len(events)
    assert spread == plain


def as_bytes(results):
    return Counter((span, key, sketch.to_bytes()) for span, (key, sketch) in results)


def with_and_without_fanout(script, window):
    def build(pipeline):
        pairs = pipeline | stream(script) | beam.WindowInto(window, allowed_lateness=5)
        return {n: pairs | bs.HeavyHitters.PerKey(fanout=n, precombine=False) for n in (1, 2)}

    panes = panes_of(build)
    return panes[2], panes[1]


def test_a_full_table_of_partials_is_emptied_into_the_right_windows(monkeypatch):
    monkeypatch.setattr(fanout, "_MAX_PARTIALS", 3)
    spread, plain = with_and_without_fanout([random_events(30)], SlidingWindows(100, 50))
    assert sum(pane.value[1].total for pane in spread) == 60
    assert spread == plain


def test_keys_are_told_apart_as_the_shuffle_does():
    keys = [1, True, 1.0, [1], [1], (1,), (True,)]
    spread, plain = with_and_without_fanout([[(0, (key, "a")) for key in keys]], FixedWindows(1))
    assert sorted(pane.value[1].total for pane in spread) == [1, 1, 1, 1, 1, 2]
    assert repr(spread) == repr(plain)


@pytest.mark.parametrize(("count", "warned"), [(1, False), (2, True)])
def test_a_fanout_that_cannot_be_used_is_reported(caplog, count, warned):
    window = beam.WindowInto(
        FixedWindows(1),
        trigger=Repeatedly(AfterCount(count)),
        accumulation_mode=AccumulationMode.DISCARDING,
    )
    pipeline = beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner"]))
    _ = pipeline | beam.Impulse() | window | bs.DistinctCount.Globally(fanout=8)
    assert ("fanout=8 has no effect with a trigger that counts" in caplog.text) == warned
