"""Running small pipelines and getting their output back."""

import os
import pickle
import tempfile
import uuid
from pathlib import Path

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.window import GlobalWindow, TimestampedValue

# The runner tests set this to run the same tests on another engine.
ENGINE = os.environ.get("BEAM_SKETCHES_TEST_ENGINE", "--runner=FnApiRunner").split()


def run(build, *flags):
    """Return the elements of ``build(pipeline)``, in no order."""
    with tempfile.TemporaryDirectory() as folder:
        with beam.Pipeline(options=PipelineOptions(list(flags) or ENGINE)) as pipeline:
            _ = build(pipeline) | "Collect" >> beam.ParDo(_Collect(folder))
        return [item for path in Path(folder).iterdir() for item in pickle.loads(path.read_bytes())]


def apply(values, transform, *flags):
    return run(lambda pipeline: pipeline | beam.Create(values) | transform, *flags)


def apply_in_windows(events, windowing, transform, *flags):
    """``events`` are (seconds, value). Returns sorted ((start, end) or None, output)."""

    def build(pipeline):
        stamped = pipeline | beam.Create(events) | beam.MapTuple(_stamp)
        return stamped | beam.WindowInto(windowing) | transform | beam.Map(with_span)

    return sorted(run(build, *flags), key=lambda pair: (pair[0] or (), repr(pair[1])))


def with_span(value, window=beam.DoFn.WindowParam):
    if isinstance(window, GlobalWindow):
        return None, value
    return (float(window.start), float(window.end)), value


def _stamp(seconds, value):
    return TimestampedValue(value, seconds)


class _Collect(beam.DoFn):
    """Through files, which works from any process."""

    def __init__(self, folder):
        self._folder = folder

    def start_bundle(self):
        self._items = []

    def process(self, item):
        self._items.append(pickle.loads(pickle.dumps(item)))

    def finish_bundle(self):
        (Path(self._folder) / uuid.uuid4().hex).write_bytes(pickle.dumps(self._items))
