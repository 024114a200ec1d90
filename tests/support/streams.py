"""Scripted unbounded input, and the panes that come of it."""

import pickle
import random
from datetime import timedelta
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.testing.test_stream import TestStream
from apache_beam.transforms.window import TimestampedValue
from apache_beam.utils.windowed_value import PaneInfoTiming

from tests.support.pipelines import run, with_span

# The FnApiRunner takes no TestStream, and the others choose for themselves when a pane fires.
STEP_BY_STEP = ["--runner=BundleBasedDirectRunner", "--streaming"]


class Pane(NamedTuple):
    span: tuple[float, float] | None
    index: int
    timing: str
    micros: int
    value: Any


def stream(script):
    """A list is a bundle of (seconds, value), a number a watermark, and a timedelta a wait."""
    events = TestStream(coder=beam.coders.BytesCoder())  # Flink decodes them in Java
    for step in script:
        if isinstance(step, list):
            events.add_elements([TimestampedValue(pickle.dumps(value), at) for at, value in step])
        elif isinstance(step, timedelta):
            events.advance_processing_time(step.total_seconds())
        else:
            events.advance_watermark_to(step)
    return events.advance_watermark_to_infinity().with_output_types(bytes) | beam.Map(_unpickled)


def random_script(seed, steps=10, waits=False):
    """Bundles of (key, item) around a rising watermark: early, late and too late."""
    rng, watermark, script = random.Random(seed), 40, []
    for _ in range(steps):
        times = [watermark + rng.choice([-30, -12, -3, 0, 0, 4, 4, 15]) for _ in range(8)]
        pairs = [(at, (rng.choice("xxy"), rng.randrange(6))) for at in times]
        script.append(pairs[: rng.randint(1, 8)])
        if rng.random() < 0.5:
            watermark += rng.choice([1, 5, 10])
            script.append(watermark)
        if waits and rng.random() < 0.5:
            script.append(timedelta(seconds=rng.choice([3, 8])))
    # The runner never ends while a timer in processing time is still to fire.
    return [*script, timedelta(minutes=1)] if waits else script


def panes_of(build, *flags):
    """``build(pipeline)`` names some PCollections. Returns their panes under those names."""
    panes = {}

    def flattened(pipeline):
        branches = build(pipeline)
        panes.update({name: [] for name in branches})
        return [
            branch
            | f"Pane {name}" >> beam.Map(_named_pane, name).with_output_types(object)
            | f"Unwindow {name}" >> beam.WindowInto(beam.window.GlobalWindows())
            for name, branch in branches.items()
        ] | beam.Flatten()

    for name, pane in run(flattened, *(flags or STEP_BY_STEP)):
        panes[name].append(pane)
    return {name: sorted(found, key=_order) for name, found in panes.items()}


def _unpickled(encoded):
    return pickle.loads(encoded)


def _named_pane(
    value,
    name,
    window=beam.DoFn.WindowParam,
    pane=beam.DoFn.PaneInfoParam,
    at=beam.DoFn.TimestampParam,
):
    span, _ = with_span(value, window)
    return name, Pane(span, pane.index, PaneInfoTiming.to_string(pane.timing), at.micros, value)


def _order(pane):
    return pane.span or (), pane.index, repr(pane.value)
