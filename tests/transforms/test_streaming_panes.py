"""Every pane against that of Beam's own combine, on random streams.

The sketch counts, so an element that is lost or counted twice shows. STREAM_SEEDS=20 tries more.
"""

import os
from datetime import timedelta

import apache_beam as beam
import pytest
from apache_beam.runners.direct import clock
from apache_beam.runners.direct.evaluation_context import EvaluationContext
from apache_beam.transforms.trigger import (
    AccumulationMode,
    AfterAll,
    AfterAny,
    AfterCount,
    AfterProcessingTime,
    AfterWatermark,
    Always,
    Repeatedly,
)
from apache_beam.transforms.window import (
    FixedWindows,
    GlobalWindows,
    Sessions,
    SlidingWindows,
    TimestampCombiner,
)

import beam_sketches as bs
from beam_sketches.transforms.routes import bundles, holding, streams
from tests.support.streams import panes_of, random_script, stream
from tests.transforms.released.steps import local_pipeline

SEEDS = range(int(os.environ.get("STREAM_SEEDS", "1")))
SKETCH = bs.CountSketch(width=64)
FIXED, SLIDING, GLOBAL = FixedWindows(10), SlidingWindows(10, 5), GlobalWindows()
EACH, THREE, DELAY = AfterCount(1), AfterCount(3), AfterProcessingTime(8)


def accumulating(trigger=None, lateness=15):
    mode = AccumulationMode.ACCUMULATING
    return {"trigger": trigger, "accumulation_mode": mode, "allowed_lateness": lateness}


def discarding(trigger=None, lateness=15):
    return {**accumulating(trigger, lateness), "accumulation_mode": AccumulationMode.DISCARDING}


CASES = {
    "once": (FIXED, {}),
    "sliding once": (SLIDING, {}),
    "late": (SLIDING, discarding()),
    "late totals": (FIXED, accumulating()),
    "early": (FIXED, discarding(AfterWatermark(EACH, EACH))),
    "early totals": (SLIDING, accumulating(AfterWatermark(EACH, EACH))),
    "early totals and nothing late": (FIXED, accumulating(AfterWatermark(EACH), 0)),
    "timed": (FIXED, discarding(AfterWatermark(DELAY, EACH))),
    "timed totals": (FIXED, accumulating(AfterWatermark(DELAY, DELAY))),
    "timed when late": (FIXED, accumulating(AfterWatermark(late=DELAY))),
    "counted": (FIXED, discarding(AfterWatermark(THREE, EACH))),
    "counted totals": (SLIDING, accumulating(AfterWatermark(THREE, THREE))),
    "counted when late": (FIXED, accumulating(AfterWatermark(late=THREE))),
    "global": (GLOBAL, discarding(Always(), 0)),
    "global timed totals": (GLOBAL, accumulating(Repeatedly(DELAY), 0)),
    "global either": (GLOBAL, accumulating(Repeatedly(AfterAny(THREE, DELAY)), 0)),
    "both": (FIXED, accumulating(Repeatedly(AfterAll(EACH, DELAY)))),
    "sessions": (Sessions(5), accumulating(AfterWatermark(EACH, EACH))),
    "earliest": (FIXED, {"timestamp_combiner": TimestampCombiner.OUTPUT_AT_EARLIEST}),
    "latest": (FIXED, {"timestamp_combiner": TimestampCombiner.OUTPUT_AT_LATEST, **discarding()}),
}


# Under Beam's own combine too, this runner reports a stall at the end if late elements never fired.
LEAVES_LATE_ELEMENTS = {
    *("timed totals", "timed when late", "counted totals", "counted when late"),
    "sessions",
}


@pytest.fixture(autouse=True)
def ends_without_its_watermarks(request, monkeypatch):
    if getattr(request.node, "callspec", None) is None:
        return
    if request.node.callspec.params["case"] in LEAVES_LATE_ELEMENTS:
        is_done = EvaluationContext.is_done
        monkeypatch.setattr(
            EvaluationContext, "is_done", lambda self, step=None: not step or is_done(self, step)
        )


def compare(script, case, **arguments):
    window, firing = CASES[case]

    def build(pipeline):
        pairs = pipeline | stream(script) | beam.WindowInto(window, **firing)
        ours = pairs | bs.Build.PerKey(SKETCH, **arguments)
        beams = pairs | beam.CombinePerKey(bs.BuildFn(SKETCH))
        assert (ours.windowing.accumulation_mode, ours.element_type) == (
            beams.windowing.accumulation_mode,
            beams.element_type,
        )
        return {"ours": ours, "beam": beams}

    panes = panes_of(build)
    assert panes["beam"]
    return panes["ours"], panes["beam"]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", CASES)
def test_each_pane_has_the_sketch_timestamp_and_timing_of_beams_combine(case, seed):
    ours, beams = compare(random_script(f"{case} {seed}", waits=True), case)
    assert ours == beams


@pytest.mark.parametrize("case", ["once", "early totals", "sessions", "earliest", "latest"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_fanout_of_the_released_steps_gives_those_panes_too(case, seed):
    ours, beams = compare(random_script(seed, steps=5), case, fanout=3, precombine=False)
    assert ours == beams


@pytest.mark.parametrize("case", ["timed", "timed totals", "timed when late"])
def test_a_trigger_that_waits_for_a_delay_fires_at_most_an_eighth_later(case, monkeypatch):
    """A DoFn cannot read a TestStream's clock, so the test hands it over."""
    clocks, start = [], clock.TestClock.__init__

    def remember(made, *arguments):
        start(made, *arguments)
        clocks.append(made)

    monkeypatch.setattr(clock.TestClock, "__init__", remember)
    monkeypatch.setattr(holding, "now", lambda: float(clocks[-1].time()))
    monkeypatch.setattr(streams, "has_scripted_clock", lambda _: False)
    nine_seconds = [timedelta(seconds=1), timedelta(seconds=8)]
    script = [[(1, ("x", 1)), (2, ("y", 2))], [(3, ("x", 1))], *nine_seconds]
    script += [[(4, ("x", 3))], 12, *nine_seconds, [(5, ("x", 4))], [(5, ("x", 4))], *nine_seconds]
    ours, beams = compare(script, case)
    assert "LATE" in {pane.timing for pane in ours}
    assert ours == beams


def test_results_reach_a_second_combine_on_time():
    script = random_script(0)

    def build(pipeline):
        pairs = pipeline | stream(script) | beam.WindowInto(FixedWindows(10, offset=0.5))
        ours = pairs | bs.Build.PerKey(SKETCH) | "Ours" >> beam.Values() | bs.Merge.Globally()
        beams = pairs | beam.Values() | beam.CombineGlobally(bs.BuildFn(SKETCH)).without_defaults()
        return {"ours": ours, "beam": beams}

    panes = panes_of(build)
    assert {pane.timing for pane in panes["ours"]} == {"ON_TIME"}
    assert panes["ours"] == panes["beam"]


def test_keys_are_told_apart_as_the_shuffle_does_and_come_back_as_they_were():
    keys = [1, True, 1.0, [1], [1], (1,), (True,), None]
    ours, beams = compare([[(0, (key, "a")) for key in keys]], "once")
    assert len(ours) == 7
    assert repr(ours) == repr(beams)


def test_a_full_bundle_and_a_full_parcel_lose_nothing(monkeypatch):
    monkeypatch.setattr(bundles, "_MAX_ACCUMULATORS", 3)
    monkeypatch.setattr(bundles, "_PARCEL_BYTES", 1)
    monkeypatch.setattr(streams, "_SHARDS", 1)
    ours, beams = compare(random_script(1), "sliding once")
    assert ours == beams


@pytest.mark.parametrize("case", ["once", "timed totals", "counted totals"])
def test_building_the_steps_logs_nothing(case, caplog):
    window, firing = CASES[case]
    pairs = local_pipeline("--runner=FlinkRunner") | stream([]) | beam.WindowInto(window, **firing)
    caplog.clear()
    _ = pairs | bs.DistinctCount.PerKey()
    assert not caplog.text
