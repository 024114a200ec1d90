"""A column of states in; the CombineFn's result for each out, as Python objects."""

from collections.abc import Iterator
from functools import partial, singledispatch
from itertools import repeat

import apache_beam as beam
import pyarrow as pa

from beam_sketches.sketches.framework.answers import Bounds, estimates
from beam_sketches.sketches.results import Estimate
from beam_sketches.transforms.blocks.partials import accumulators_of
from beam_sketches.transforms.estimate_fn import EstimateFn


def results_of(fn: beam.CombineFn, states: pa.LargeBinaryArray) -> Iterator[object]:
    """Yield what ``fn.extract_output`` gives for each state."""
    return quick_results(fn, states) if has_our_output(fn) else _one_by_one(fn, states)


def has_our_output(fn: beam.CombineFn) -> bool:
    """Return False for a user's CombineFn, and for a subclass of ours that changes the result."""
    return str(type(fn).extract_output.__module__).startswith("beam_sketches.")


def _one_by_one(fn: beam.CombineFn, states: pa.LargeBinaryArray) -> Iterator[object]:
    return map(fn.extract_output, accumulators_of(fn, states))


# One of our CombineFns registers here if it can answer without making each sketch.
quick_results = singledispatch(_one_by_one)


@quick_results.register
def _estimates(fn: EstimateFn, states: pa.LargeBinaryArray) -> Iterator[object]:
    fields = zip(*estimate_bounds(fn, states).tolist(), repeat(fn.confidence))
    return map(partial(tuple.__new__, Estimate), fields)


def estimate_bounds(fn: EstimateFn, states: pa.LargeBinaryArray) -> Bounds:
    return estimates(fn.sketch, states, fn.confidence, fn.extract_output)
