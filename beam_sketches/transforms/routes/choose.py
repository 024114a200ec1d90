"""Which steps a combine per key takes, given its input and its runner."""

from typing import Any

import apache_beam as beam

from beam_sketches.transforms.routes.fanout import combine_with_fanout


def combine_per_key(
    pairs: beam.PCollection[Any],
    fn: beam.CombineFn,
    *,
    label: str,
    fanout: int = 1,
    precombine: bool = True,
) -> beam.PCollection[Any]:
    """Return what ``pairs | label >> beam.CombinePerKey(fn)`` would."""
    if fanout > 1:
        return combine_with_fanout(pairs, fn, fanout, label)
    return pairs | label >> beam.CombinePerKey(fn)
