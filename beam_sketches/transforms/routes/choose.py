"""Which steps a combine per key takes, given its input and its runner."""

from functools import partial

import apache_beam as beam

from beam_sketches.kernels.switch import warn_if_portable
from beam_sketches.transforms.blocks.per_key import combine_in_blocks, suits_blocks
from beam_sketches.transforms.routes.annotations import KeyT, Pairs
from beam_sketches.transforms.routes.calendar import through_shuffle
from beam_sketches.transforms.routes.conditions import keeps_released_steps, runs_as_stream
from beam_sketches.transforms.routes.fanout import Fanout, combine_with_fanout
from beam_sketches.transforms.routes.streams import combine_on_stream


def combine_per_key(
    pairs: Pairs[KeyT],
    fn: beam.CombineFn,
    *,
    label: str,
    fanout: Fanout = 1,
    precombine: bool = True,
) -> Pairs[KeyT]:
    """Return what ``pairs | label >> beam.CombinePerKey(fn)`` would."""
    warn_if_portable()
    steps = partial(_by_best_route, fn=fn, label=label, fanout=fanout, precombine=precombine)
    return through_shuffle(pairs, steps, label)


def _by_best_route(
    pairs: Pairs[KeyT], fn: beam.CombineFn, label: str, fanout: Fanout, precombine: bool
) -> Pairs[KeyT]:
    if precombine and runs_as_stream(pairs) and not keeps_released_steps(pairs.pipeline):
        # On a stream a hot key costs no more than another, so the fanout only adds shards.
        spread = 1 if callable(fanout) else fanout
        if (results := combine_on_stream(pairs, fn, label, spread)) is not None:
            return results
    elif precombine and fanout == 1 and suits_blocks(pairs, fn):
        return combine_in_blocks(pairs, fn, label)
    if fanout != 1:
        return combine_with_fanout(pairs, fn, fanout, label)
    return pairs | label >> beam.CombinePerKey(fn)
