"""Streaming jobs on Flink: the size of their checkpoints, and starting again from one."""

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms.trigger import (
    AccumulationMode,
    AfterCount,
    AfterProcessingTime,
    AfterWatermark,
)
from apache_beam.transforms.window import FixedWindows
from apache_beam.utils.windowed_value import PaneInfoTiming

import beam_sketches as bs
from tests.runners import servers
from tests.runners.checkpointed import BUNDLE, Job, JobEndedError

SKETCH = bs.CountSketch(width=64)
COUNTS = bs.BuildFn(SKETCH)
DAY = FixedWindows(86_400)


def totals(early):
    return {
        "trigger": AfterWatermark(early, AfterCount(1)),
        "accumulation_mode": AccumulationMode.ACCUMULATING,
        "allowed_lateness": 10,
    }


def on_time(job, name):
    return [result for _, timing, result in job.results(name) if timing == PaneInfoTiming.ON_TIME]


@pytest.fixture
def flink():
    """Each test has its own server, since only the server's end stops a job with checkpoints."""
    with servers.flink() as flags:
        yield flags


def checkpoints(flink, folder, steps):
    """Return the bytes after 25,000 items, which fill each sketch, and after 250,000."""
    job = Job(folder, 51, lambda numbers: {"answer": numbers | steps}, size=5000, stops=[5, 50])
    few = job.start(*flink).checkpoint_at(5)
    job.go_on_from(5)
    many = job.checkpoint_at(50)
    print(f"{steps.label}: checkpoints of {few:,} and {many:,} bytes")
    return few, many


@pytest.mark.parametrize(
    ("question", "firing"),
    [
        (bs.DistinctCount, {}),
        (bs.HeavyHitters, {}),
        (bs.SecondMoment, {}),
        (bs.Quantiles, totals(AfterCount(1))),
    ],
    ids=["distinct", "top", "f2", "quantiles-early"],
)
def test_ten_times_the_events_give_the_same_checkpoint(flink, tmp_path, question, firing):
    few, many = checkpoints(flink, tmp_path, beam.WindowInto(DAY, **firing) | question.Globally())
    assert many <= 1.5 * few


def test_the_released_steps_show_that_a_growing_checkpoint_would_be_seen(flink, tmp_path):
    released = beam.WindowInto(DAY) | bs.DistinctCount.Globally(precombine=False)
    few, many = checkpoints(flink, tmp_path, released)
    assert many - few > 225_000  # An event takes more than a byte.


def as_table(numbers):
    return pa.table({"number": numbers})


def test_a_restart_in_mid_window_loses_nothing_and_counts_nothing_twice(flink, tmp_path):
    firings = {
        "once": {},
        "each": totals(AfterCount(1)),
        "timed": totals(AfterProcessingTime(1)),
        "counted": totals(AfterCount(700)),
    }

    def build(numbers):
        results = {
            name: numbers | name >> (beam.WindowInto(DAY, **firing) | bs.Build.Globally(SKETCH))
            for name, firing in firings.items()
        }
        daily = numbers | beam.WindowInto(DAY)
        group = bs.GroupTablesBy().aggregate_field("number", COUNTS, "counts")
        tables = daily | beam.BatchElements(100, 100) | beam.Map(as_table)
        results["tables"] = tables | group | beam.Map(lambda row: row.counts)
        results["released"] = daily | bs.Build.Globally(SKETCH, fanout=4, precombine=False)
        return results

    names = [*firings, "tables", "released"]
    retries = ["--number_of_execution_retries=1", "--execution_retry_delay=100"]
    job = Job(tmp_path, 9, build, stops=[3], crash=6).start(*flink, *retries)
    job.checkpoint_at(3)
    # The clock's trigger fires with no further element, and has all that came.
    so_far = COUNTS.apply(range(3 * BUNDLE))
    job.wait_until(lambda: so_far in [result for *_, result in job.results("timed")])
    job.go_on_from(3)
    job.wait_until(lambda: all(on_time(job, name) for name in names))

    sent = job.times_sent()
    assert [sent[0], sent[2], sent[6]] == [1, 1, 2]
    whole = COUNTS.apply(range(9 * BUNDLE))
    for name in names:
        # With allowed lateness, Flink may fire once more when the window expires.
        may_repeat = bool(firings.get(name))
        assert on_time(job, name) in ([whole], [whole] * (1 + may_repeat)), name


def skewed(number):
    return "hot" if number % 10 else f"cold{number % 1000}", number


def test_a_key_with_nine_tenths_of_the_events_does_not_stall_the_rest(flink, tmp_path):
    """Each key's first window comes out, whole and on time, while the stream is still open."""

    def build(numbers):
        pairs = numbers | beam.Map(skewed) | beam.WindowInto(FixedWindows(20))
        return {"counts": pairs | bs.Build.PerKey(SKETCH)}

    job = Job(tmp_path, 40, build, stops=[30]).start(*flink)
    job.wait_until(lambda: len(on_time(job, "counts")) >= 101)
    expected = {}
    for key, number in map(skewed, range(20 * BUNDLE)):
        expected.setdefault(key, []).append(number)
    assert dict(on_time(job, "counts")) == {
        key: COUNTS.apply(some) for key, some in expected.items()
    }


def test_a_checkpoint_of_the_released_steps_is_restored_whole_or_refused(tmp_path):
    """tests/transforms/test_streaming_upgrade.py shows that these are the released steps."""

    def job_with(**arguments):
        def build(numbers):
            # The shuffle keeps the source's own state out of the steps that change.
            daily = numbers | beam.Reshuffle() | beam.WindowInto(DAY)
            return {"counts": daily | bs.Build.Globally(SKETCH, **arguments)}

        return Job(tmp_path, 6, build, stops=[3])

    with servers.flink() as flink:
        job = job_with(precombine=False).start(*flink)
        job.checkpoint_at(3)
    _, checkpoint = job.last_checkpoint()

    with servers.flink(restore=checkpoint) as flink:
        with pytest.raises(JobEndedError, match="Cannot map"):
            job_with().start(*flink).wait_until(lambda: False)

        job = job_with(precombine=False).start(*flink)
        job.go_on_from(3)
        assert job.wait_until(lambda: on_time(job, "counts")) == [COUNTS.apply(range(6 * BUNDLE))]
    assert set(job.times_sent().values()) == {1}
