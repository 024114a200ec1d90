"""Reading a column of sketches' states without making a sketch of each."""

import numpy as np
import pyarrow as pa

from beam_sketches.kernels.common import Rows, Weights
from beam_sketches.kernels.portable.checksum import with_checksum
from beam_sketches.kernels.portable.tally import read_varint

_TOTALS_BYTES = 16


def seal_states(front: bytes, states: pa.LargeBinaryArray) -> pa.LargeBinaryArray:
    """Return each state with ``front`` before it, and the checksum of both after it."""
    sealed = [with_checksum(front, b"", state) for state in states.to_pylist()]
    column: pa.LargeBinaryArray = pa.array(sealed, pa.large_binary())
    return column


def sums_of_squares(states: pa.LargeBinaryArray) -> Weights:
    """Return F2 of each state that is an exact map, if that is below 2^53. The others give -1."""
    sums = np.full(len(states), -1, np.int64)
    for row, state in enumerate(states.to_pylist()):
        if len(state) % 16 == 1 and not state[0]:
            counts = memoryview(state)[1 + len(state) // 2 :].cast("q")
            if (total := sum(count * count for count in counts)) < 1 << 53:
                sums[row] = total
    return sums


def top_rows(
    states: pa.LargeBinaryArray, floors: Weights | None, most: int
) -> tuple[Rows, pa.LargeBinaryArray, Weights, Weights]:
    """List the first ``most`` counters of each Misra-Gries state that are at its floor or above.

    Returns how many each state listed, and the form, ``count`` and ``seen`` of all those counters.
    """
    lengths = np.zeros(len(states), np.int64)
    forms, counts, seen = [], [], []
    for row, state in enumerate(states.to_pylist()):
        position, listed, floor = _TOTALS_BYTES, 0, 0 if floors is None else int(floors[row])
        while position < len(state) and listed < most:
            count, position = read_varint(state, position)
            lost, position = read_varint(state, position)
            length, start = read_varint(state, position)
            position = start + length
            if count >= floor:
                forms.append(state[start:position])
                counts.append(count)
                seen.append(count + lost)
                listed += 1
        lengths[row] = listed
    items = pa.array(forms, pa.large_binary())
    return lengths, items, np.array(counts, np.int64), np.array(seen, np.int64)
