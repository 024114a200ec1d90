"""The facts about a pipeline and its input on which the choice of a route depends."""

from typing import TypeVar

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.testing.test_stream import ProcessingTimeEvent, TestStream
from apache_beam.transforms import trigger

ElementT = TypeVar("ElementT")


def fires_once(pcoll: beam.PCollection[ElementT]) -> bool:
    """Return whether each window gives exactly one pane, when the watermark passes its end."""
    windowing = pcoll.windowing
    no_late_panes = pcoll.is_bounded or windowing.allowed_lateness == 0
    return isinstance(windowing.triggerfn, trigger.DefaultTrigger) and no_late_panes


def runs_as_stream(pcoll: beam.PCollection[ElementT]) -> bool:
    """Return whether a GroupByKey would keep these elements in the runner's state.

    With ``--streaming``, a runner treats bounded input as a stream too, unless it is one of those
    that Beam's Python package holds.
    """
    pipeline = pcoll.pipeline
    is_asked = pipeline.options.view_as(StandardOptions).streaming
    return not pcoll.is_bounded or (bool(is_asked) and not runs_in_python(pipeline))


def runs_in_python(pipeline: beam.Pipeline) -> bool:
    """Return whether the runner is, or may fall back to, one of those in Beam's Python package."""
    return _runner_is(pipeline, "direct", "fnapi", "interactive")


def reads_python_windows(pipeline: beam.Pipeline) -> bool:
    """Return whether the runner takes a WindowFn that is written in Python. Java's do not."""
    return runs_in_python(pipeline) or _runner_is(pipeline, "prism", "dataflow")


def can_total_panes(pipeline: beam.Pipeline) -> bool:
    """Return whether a DoFn can add up discarding panes into the runner's accumulating ones.

    Prism cannot: it delivers panes out of order, skips empty ones, and frees a DoFn's state before
    the allowed lateness has passed. Other runners have not been tried.
    """
    return _runner_is(pipeline, "flink", "bundlebased")


def keeps_released_steps(pipeline: beam.Pipeline) -> bool:
    """Return whether this is a streaming job on Dataflow.

    Dataflow combines before the shuffle by itself, and ``--update`` needs the steps of the running
    job. It streams if ``--streaming`` is given, or if any collection is unbounded.
    """
    if not _runner_is(pipeline, "dataflow"):
        return False
    return bool(pipeline.options.view_as(StandardOptions).streaming) or _survey(pipeline).unbounded


def has_scripted_clock(pipeline: beam.Pipeline) -> bool:
    """Return whether a TestStream sets the processing time, which a DoFn then cannot read."""
    return _survey(pipeline).scripted_clock


def _runner_is(pipeline: beam.Pipeline, *kinds: str) -> bool:
    named = pipeline.options.view_as(StandardOptions).runner or ""
    names = [named, *(base.__name__ for base in type(pipeline.runner).__mro__)]
    return any(kind in name.lower() for name in names for kind in kinds)


class _Survey(beam.pipeline.PipelineVisitor):
    unbounded = scripted_clock = False

    def visit_value(self, value: object, producer_node: object) -> None:
        self.unbounded |= isinstance(value, beam.PCollection) and not value.is_bounded

    def visit_transform(self, transform_node: beam.pipeline.AppliedPTransform) -> None:
        if isinstance(transform_node.transform, TestStream):
            events = transform_node.transform._events
            self.scripted_clock |= any(isinstance(event, ProcessingTimeEvent) for event in events)


def _survey(pipeline: beam.Pipeline) -> _Survey:
    survey = _Survey()
    pipeline.visit(survey)
    return survey
