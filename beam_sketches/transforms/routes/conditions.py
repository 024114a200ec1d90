"""The facts about a pipeline and its input on which the choice of a route depends."""

from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions
from apache_beam.transforms import trigger


def fires_once(pcoll: beam.PCollection[Any]) -> bool:
    """Return whether each window gives exactly one pane, when the watermark passes its end."""
    windowing = pcoll.windowing
    no_late_panes = pcoll.is_bounded or windowing.allowed_lateness == 0
    return isinstance(windowing.triggerfn, trigger.DefaultTrigger) and no_late_panes


def keeps_released_steps(pipeline: beam.Pipeline) -> bool:
    """Return whether this is a streaming job on Dataflow.

    Dataflow combines before the shuffle by itself, and ``--update`` needs the steps of the running
    job. It streams if ``--streaming`` is given, or if any collection is unbounded.
    """
    options = pipeline.options.view_as(StandardOptions)
    runners = [options.runner or "", *(base.__name__ for base in type(pipeline.runner).__mro__)]
    if not any("dataflow" in name.lower() for name in runners):
        return False
    return bool(options.streaming) or _has_unbounded_collection(pipeline)


def _has_unbounded_collection(pipeline: beam.Pipeline) -> bool:
    finder = _UnboundedFinder()
    pipeline.visit(finder)
    return finder.found


class _UnboundedFinder(beam.pipeline.PipelineVisitor):
    found = False

    def visit_value(self, value: object, producer_node: object) -> None:
        self.found |= isinstance(value, beam.PCollection) and not value.is_bounded
