"""A streaming job on Flink that crashes, and starts again from a checkpoint."""

import time
from collections import Counter
from pathlib import Path

import apache_beam as beam
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.runner import PipelineState
from apache_beam.transforms.window import FixedWindows, TimestampedValue
from apache_beam.utils.timestamp import Duration, Timestamp

import beam_sketches as bs

EVENTS, PAUSE_AT, CRASH_AT = 900, 300, 600
COUNTS = bs.BuildFn(bs.CountSketch(width=64))
WAIT_SECONDS = 120
TRACKER = beam.DoFn.RestrictionParam()
WATERMARK = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider())


def last_checkpoint(folder):
    done = Path(folder).glob("checkpoints/*/chk-*/_metadata")
    return max((int(path.parent.name.removeprefix("chk-")) for path in done), default=0)


class Numbers(beam.DoFn, beam.RestrictionProvider):
    """Counts up, pauses until a checkpoint holds its first numbers, and later crashes once."""

    def __init__(self, folder):
        self._folder = folder

    def initial_restriction(self, _):
        return OffsetRange(0, EVENTS)

    def create_tracker(self, restriction):
        return OffsetRestrictionTracker(restriction)

    def restriction_size(self, _, restriction):
        return restriction.size()

    @beam.DoFn.unbounded_per_element()
    def process(self, _, tracker=TRACKER, watermark=WATERMARK):
        start = tracker.current_restriction().start
        for number in range(start, EVENTS):
            # A new bundle every hundred numbers, so that sketches reach Flink's state.
            if (number > start and number % 100 == 0) or (number == PAUSE_AT and not self._saved()):
                tracker.defer_remainder(Duration(0.1))
                return
            if not tracker.try_claim(number):
                return
            self._crash_once_at(number)
            with (self._folder / "sent").open("a") as sent:
                print(number, file=sent)
            watermark.set_watermark(Timestamp(number))
            yield TimestampedValue(number, number)

    def _saved(self):
        paused = self._folder / "paused"
        if not paused.exists():
            paused.write_text(str(last_checkpoint(self._folder)))
        # The next checkpoint may have begun before the pause.
        return last_checkpoint(self._folder) >= int(paused.read_text()) + 2

    def _crash_once_at(self, number):
        if number == CRASH_AT + 50 and not (self._folder / "crashed").exists():
            (self._folder / "crashed").touch()
            raise ConnectionError("the worker died")


def save(sketch, path):
    path.with_suffix(".part").write_bytes(sketch.to_bytes())
    path.with_suffix(".part").rename(path)


def test_a_restart_from_a_checkpoint_loses_nothing_and_counts_nothing_twice(flink, tmp_path):
    flags = [
        "--streaming",
        "--checkpointing_interval=500",
        "--finish_bundle_before_checkpointing",
        "--state_backend=filesystem",
        f"--state_backend_storage_path={(tmp_path / 'checkpoints').as_uri()}",
        "--number_of_execution_retries=1",
        "--execution_retry_delay=100",
    ]
    pipeline = beam.Pipeline(options=PipelineOptions([*flink, *flags]))
    numbers = pipeline | beam.Impulse() | beam.ParDo(Numbers(tmp_path))
    outputs = []
    for fanout, lateness in [(1, 0), (4, 0), (4, 10)]:  # no fanout, shards, partials in bundles
        name = f"fanout-{fanout}-lateness-{lateness}"
        outputs.append(tmp_path / name)
        _ = numbers | name >> (
            beam.WindowInto(FixedWindows(EVENTS), allowed_lateness=lateness)
            | bs.Build.Globally(bs.CountSketch(width=64), fanout=fanout)
            | beam.Filter(lambda sketch: sketch != COUNTS.apply([]))
            | beam.Map(save, outputs[-1])
        )

    job = pipeline.run()  # with checkpoints on, it runs until it is cancelled
    try:
        deadline = time.monotonic() + WAIT_SECONDS
        while not all(path.exists() for path in outputs):
            assert time.monotonic() < deadline and not PipelineState.is_terminal(job.state)
            time.sleep(0.2)
    finally:
        job.cancel()

    sent = Counter(map(int, (tmp_path / "sent").read_text().split()))
    assert {sent[number] for number in range(PAUSE_AT)} == {1}, "it began again from nothing"
    assert sent[CRASH_AT] == 2
    assert {path.read_bytes() for path in outputs} == {COUNTS.apply(range(EVENTS)).to_bytes()}
