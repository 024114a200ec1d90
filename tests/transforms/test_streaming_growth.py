"""What a runner keeps of a stream. tests/runners/test_flink.py weighs real checkpoints."""

import pickle
import pkgutil
from datetime import timedelta

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.runners.direct.evaluation_context import EvaluationContext
from apache_beam.transforms.trigger import AfterCount, AfterWatermark, Repeatedly
from apache_beam.transforms.window import FixedWindows

import beam_sketches as bs
from beam_sketches.transforms.routes.conditions import runs_as_stream
from tests.support.pipelines import run
from tests.support.streams import STEP_BY_STEP, stream
from tests.transforms.released.steps import local_pipeline
from tests.transforms.test_streaming_panes import CASES, FIXED, GLOBAL, accumulating, discarding

BUNDLE = 150
HOLDS_DATA = ("elements", "parcels", "progress", "total")


@pytest.fixture
def kept(monkeypatch):
    """Return a function that runs a stream, and gives the bytes in state before each step."""
    sizes, handle_result = [], EvaluationContext.handle_result

    def weigh_first(context, bundle, timers, result):
        if "TestStream" in type(result.transform.transform).__name__:
            sizes.append(sum(map(weigh, context._transform_keyed_states.values())))
        return handle_result(context, bundle, timers, result)

    def weigh(by_key):
        windows = [tags for state in by_key.values() for tags in state.state.values()]
        lists = [tags[tag] for tags in windows for tag in tags if tag.endswith(HOLDS_DATA)]
        return sum(len(pickle.dumps(value)) for values in lists for value in values)

    def measure(script, transform):
        sizes.clear()
        assert run(lambda pipeline: pipeline | stream(script) | transform, *STEP_BY_STEP)
        return list(sizes)

    monkeypatch.setattr(EvaluationContext, "handle_result", weigh_first)
    return measure


def bundles(count, wrap=lambda item: ("key", item)):
    """Each has the same items, so that a sketch of them stays the same size."""
    return [[(1, wrap(item)) for item in range(BUNDLE)]] * count


def growth(kept, transform, wrap=lambda item: ("key", item)):
    few, many = (max(kept(bundles(count, wrap), transform)) for count in (2, 12))
    return many / few


def windowed(case):
    window, firing = CASES[case]
    return beam.WindowInto(window, **firing)


@pytest.mark.parametrize("case", ["once", "late", "early totals", "timed totals", "counted totals"])
def test_state_does_not_grow_with_the_events(kept, case):
    assert growth(kept, windowed(case) | bs.DistinctCount.PerKey()) < 1.2


def test_the_released_steps_keep_every_event(kept):
    assert growth(kept, windowed("once") | bs.DistinctCount.PerKey(precombine=False)) > 5


def test_a_running_total_does_not_grow_with_its_firings(kept):
    count = windowed("global timed totals") | bs.DistinctCount.PerKey()
    few, many = (max(kept([*bundles(1), timedelta(seconds=9)] * n, count)) for n in (2, 8))
    assert many < 1.2 * few


def as_table(item):
    return pa.table({"at": pa.array([1], pa.timestamp("s")), "item": [item]})


def test_quantiles_tables_and_rows_keep_sketches_too(kept):
    assert growth(kept, windowed("once") | bs.Quantiles.Globally(), int) < 1.2
    group = bs.GroupTablesBy(time="at", window=FIXED)
    tables = beam.Map(as_table) | group.aggregate_field("item", bs.DistinctCountFn(), "items")
    assert growth(kept, tables, int) < 1.2
    rows = beam.Map(lambda item: beam.Row(item=int(item))) | windowed("once")
    over_rows = pkgutil.resolve_name("beam_sketches.transforms.yaml.DistinctCount")
    assert growth(kept, rows | over_rows(field="item"), int) < 1.2


@pytest.mark.parametrize("case", ["once", "late", "timed"])
def test_state_is_freed_when_its_window_expires(kept, case):
    script = [*bundles(2), 12, *bundles(1), 100, *bundles(1), 101]
    sizes = kept(script, windowed(case) | bs.DistinctCount.PerKey())
    assert max(sizes) > 8 * BUNDLE
    assert sizes[-1] == 0


def warnings_of(caplog, into, *flags, **arguments):
    pairs = local_pipeline("--runner=FlinkRunner", *flags) | stream([]) | into
    _ = pairs | bs.DistinctCount.PerKey(**arguments), pairs | bs.HeavyHitters.PerKey(**arguments)
    return [record.message for record in caplog.records if "state will grow" in record.message]


@pytest.mark.parametrize(
    ("into", "reason"),
    [
        (windowed("sessions"), "Sessions, whose windows merge"),
        (windowed("latest"), "timestamp_combiner"),
        (windowed("counted when late"), "every event until the trigger fires"),
        (beam.WindowInto(GLOBAL, **discarding(Repeatedly(AfterCount(5000)))), "up to 5,000 events"),
    ],
)
def test_a_windowing_that_keeps_events_is_reported_once(caplog, into, reason):
    [warning] = warnings_of(caplog, into)
    assert reason in warning


def test_counted_totals_are_reported_on_prism(caplog):
    [warning] = warnings_of(caplog, windowed("counted totals"), "--runner=PrismRunner")
    assert "accumulating panes, this runner keeps every event" in warning


def test_nothing_is_reported_where_state_is_bounded_or_the_steps_were_chosen(caplog):
    counted = beam.WindowInto(FixedWindows(1), **accumulating(AfterWatermark(AfterCount(1000)), 0))
    assert not warnings_of(caplog, counted)
    assert not warnings_of(caplog, windowed("timed totals"))
    assert not warnings_of(caplog, windowed("sessions"), precombine=False)
    assert not warnings_of(caplog, windowed("sessions"), "--runner=DataflowRunner")


@pytest.mark.parametrize(
    ("flags", "is_stream"),
    [(["--streaming"], True), ([], False), (["--streaming", "--runner=DirectRunner"], False)],
)
def test_bounded_input_is_a_stream_where_the_runner_treats_it_as_one(flags, is_stream):
    options = beam.options.pipeline_options.PipelineOptions(["--runner=FlinkRunner", *flags])
    assert runs_as_stream(beam.Pipeline(options=options) | beam.Impulse()) == is_stream
