"""A streaming job with checkpoints on Flink, which a caller can stop, weigh, crash and restore."""

import pickle
import time
import uuid
from collections import Counter
from contextlib import suppress

import apache_beam as beam
from apache_beam.io.restriction_trackers import OffsetRange, OffsetRestrictionTracker
from apache_beam.io.watermark_estimators import ManualWatermarkEstimator
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.runner import PipelineState
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.timestamp import Duration, Timestamp

# The size of a bundle on Flink, unless --max_bundle_size is given.
BUNDLE = 1000
WAIT_SECONDS = 120
_PAUSED_SOURCE = b"sdf_checkpoint"
TRACKER = beam.DoFn.RestrictionParam()
WATERMARK = beam.DoFn.WatermarkEstimatorParam(ManualWatermarkEstimator.default_provider())


class JobEndedError(Exception):
    pass


class Bundles(beam.DoFn, beam.RestrictionProvider):
    """Yields 0, 1, 2 and so on, each in a bundle of its own and at that second.

    It waits before any number n for as long as there is a file ``stop-n``, and raises there once if
    there is a file ``crash-n``.
    """

    def __init__(self, folder, count):
        self._folder, self._count = folder, count

    def initial_restriction(self, _):
        return OffsetRange(0, self._count)

    def create_tracker(self, restriction):
        return OffsetRestrictionTracker(restriction)

    def restriction_size(self, _, restriction):
        return restriction.size()

    @beam.DoFn.unbounded_per_element()
    def process(self, _, tracker=TRACKER, watermark=WATERMARK):
        number = tracker.current_restriction().start
        watermark.set_watermark(Timestamp(number))
        if (self._folder / f"stop-{number}").exists():
            (self._folder / f"stopped-{number}").touch()
            tracker.defer_remainder(Duration(0.1))
        elif tracker.try_claim(number):
            with (self._folder / "sent").open("a") as sent:
                print(number, time.time(), file=sent)
            yield TimestampedValue(number, number)
            with suppress(FileNotFoundError):
                (self._folder / f"crash-{number}").unlink()
                raise ConnectionError("the worker died")
            if number + 1 < self._count:
                tracker.defer_remainder()


def numbers_of(bundle, size):
    return range(bundle * size, (bundle + 1) * size)


class Save(beam.DoFn):
    def __init__(self, folder, name):
        self._folder, self._name = folder, name

    def start_bundle(self):
        self._results = []

    def process(self, result, window=beam.DoFn.WindowParam, pane=beam.DoFn.PaneInfoParam):
        self._results.append((self._name, window.max_timestamp(), pane.timing, result))

    def finish_bundle(self):
        if self._results:
            path = self._folder / uuid.uuid4().hex
            path.write_bytes(pickle.dumps(self._results))
            path.rename(path.with_suffix(".results"))


class Job:
    """``build(numbers)`` names some PCollections, given one of ``bundles * size`` numbers."""

    def __init__(self, folder, bundles, build, *, size=BUNDLE, stops=(), crash=None):
        self.folder, self._bundles, self._build, self._size = folder, bundles, build, size
        self._results = {}
        folder.mkdir(exist_ok=True)
        for name in [*(f"stop-{stop}" for stop in stops), f"crash-{crash}"]:
            (folder / name).touch()

    def start(self, *flags):
        """Return this job, which runs for as long as its server: a local Flink cancels none."""
        checkpoints = [
            "--streaming",
            # On Flink the source yields one bundle for each checkpoint.
            "--checkpointing_interval=150",
            "--finish_bundle_before_checkpointing",
            "--state_backend=filesystem",
            f"--state_backend_storage_path={(self.folder / 'checkpoints').as_uri()}",
        ]
        pipeline = beam.Pipeline(options=PipelineOptions([*checkpoints, *flags]))
        bundles = pipeline | beam.Impulse() | beam.ParDo(Bundles(self.folder, self._bundles))
        for name, results in self._build(bundles | beam.FlatMap(numbers_of, self._size)).items():
            _ = results | f"Save {name}" >> beam.ParDo(Save(self.folder, name))
        self._job = pipeline.run()
        return self

    def wait_until(self, condition):
        deadline = time.monotonic() + WAIT_SECONDS
        while not (found := condition()):
            if PipelineState.is_terminal(self._job.state):
                return condition() or self._raise_its_end()
            if time.monotonic() > deadline:
                raise TimeoutError("the job is running, but got no further")
            time.sleep(0.1)
        return found

    def checkpoint_at(self, stop):
        """Return the bytes of a checkpoint that holds all that comes before this stop."""
        self.wait_until((self.folder / f"stopped-{stop}").exists)
        # The next checkpoint may have begun before the stop.
        wanted = self.last_checkpoint()[0] + 2
        self.wait_until(lambda: self.last_checkpoint()[0] >= wanted)
        return self.wait_until(self.checkpoint_bytes)

    def go_on_from(self, stop):
        (self.folder / f"stop-{stop}").unlink()

    def last_checkpoint(self):
        done = [path.parent for path in self.folder.glob("checkpoints/*/chk-*/_metadata")]
        return max(((int(path.name[4:]), path) for path in done), default=(0, None))

    def checkpoint_bytes(self):
        """Return 0 if there is no checkpoint, or a newer one replaced it meanwhile.

        The source's own state is left out. Beam never frees what a splittable DoFn stores when it
        pauses, so that grows by about 2 KB for each bundle, whatever the later steps do.
        """
        number, path = self.last_checkpoint()
        with suppress(FileNotFoundError):
            parts = [part.read_bytes() for part in path.iterdir()] if path else []
            size = sum(len(part) for part in parts if _PAUSED_SOURCE not in part)
            return size if self.last_checkpoint()[0] == number else 0
        return 0

    def results(self, name):
        """Return (the window's last instant, the pane's timing, result) of all that were saved."""
        for path in set(self.folder.glob("*.results")) - self._results.keys():
            self._results[path] = pickle.loads(path.read_bytes())
        return [row[1:] for rows in self._results.values() for row in rows if row[0] == name]

    def times_sent(self):
        return Counter(int(line.split()[0]) for line in self._sent())

    def seconds_to_last_result(self):
        return max(path.stat().st_mtime for path in self._results) - float(
            self._sent()[0].split()[1]
        )

    def _sent(self):
        return (self.folder / "sent").read_text().splitlines()

    def _raise_its_end(self):
        try:
            self._job.wait_until_finish()
        except RuntimeError as error:
            raise JobEndedError(str(error)) from error
        raise JobEndedError(self._job.state)
