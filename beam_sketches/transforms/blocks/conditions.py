"""When blocks of keys give the very results that a shuffle of single keys would."""

import apache_beam as beam
from apache_beam.transforms import trigger
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import TimestampCombiner

from beam_sketches.transforms.routes.conditions import (
    ElementT,
    keeps_released_steps,
    runs_as_stream,
)


def allows_blocks(pcoll: beam.PCollection[ElementT], windowing: Windowing) -> bool:
    """Return whether this input, in these windows, may be shuffled in blocks.

    Beam decides panes, merged windows and timestamps for each key of its shuffle, which here is a
    shard. So none of them may depend on the key. On a stream the runner would keep every block.
    """
    fires = windowing.triggerfn
    at_the_end = isinstance(fires, trigger.AfterWatermark) and not fires.early
    return (
        not runs_as_stream(pcoll)
        and (at_the_end or isinstance(fires, trigger.DefaultTrigger))
        and not windowing.windowfn.is_merging()
        and windowing.timestamp_combiner == TimestampCombiner.OUTPUT_AT_EOW
        and not keeps_released_steps(pcoll.pipeline)
    )
