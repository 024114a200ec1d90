"""A column of sketches' states in, a column of answers out."""

from collections.abc import Callable
from functools import singledispatch
from typing import TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.sketches.framework.sketch import Sketch, SketchT
from beam_sketches.sketches.results import Estimate

# Three rows, with a column for each state: the values, the lower bounds and the upper bounds.
Bounds: TypeAlias = NDArray[np.float64]

_CHECKSUM_BYTES = 8


def stored_forms(sketch: Sketch, states: pa.LargeBinaryArray) -> pa.LargeBinaryArray:
    """Return ``sketch.with_state(state).to_bytes()`` for each state."""
    empty = sketch.empty()
    front = empty.to_bytes()[: -len(empty.state()) - _CHECKSUM_BYTES]
    return kernels.seal_states(front, states)


def estimates(
    sketch: SketchT,
    states: pa.LargeBinaryArray,
    confidence: float,
    ask: Callable[[SketchT], Estimate],
) -> Bounds:
    """Return what ``ask(sketch.with_state(state))`` would for each state.

    ``ask`` is the sketch's main question at this confidence: ``estimate`` or ``second_moment``.
    """
    bounds = quick_estimates(sketch, states, confidence)
    for row in np.flatnonzero(np.isnan(bounds[0])).tolist():
        bounds[:, row] = ask(sketch.with_state(states[row].as_py()))[:3]
    return bounds


@singledispatch
def quick_estimates(sketch: Sketch, states: pa.LargeBinaryArray, confidence: float) -> Bounds:
    """Return the estimates that need no Python for each state, and NaN for the others.

    A sketch that has such a short cut registers it here.
    """
    return np.full((3, len(states)), np.nan)


def exact_where(known: NDArray[np.bool_], values: NDArray[np.int64]) -> Bounds:
    """Return, for ``quick_estimates``, bounds that equal the values wherever those are known."""
    return np.tile(np.where(known, values, np.nan), (3, 1))
