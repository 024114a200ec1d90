"""A block: the keys and states of many groups, as one element of the shuffle.

A block is ``(types, lengths, cells)``. A row's cells are its key's forms and then its states.
``cells`` holds the rows end to end, and ``lengths`` a 32-bit length for each cell. ``types`` is the
sender's note of the Arrow types that the forms came from. Blocks never outlive a job.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pyarrow as pa
from apache_beam import typehints

from beam_sketches.hashing.column import MIXED, Column
from beam_sketches.kernels.common import Rows
from beam_sketches.transforms.blocks.keys import key_hashes
from beam_sketches.transforms.blocks.partials import Partials

Block: TypeAlias = tuple[bytes, bytes, bytes]
SHARDED_BLOCK_TYPE = typehints.KV[int, typehints.Tuple[bytes, bytes, bytes]]

# The keys of Beam's GroupByKey, and so the most workers that can share the merging.
SHARDS = 4096
# A block ends with the row that takes it past this size.
_BLOCK_BYTES = 1 << 20


def to_blocks(
    partials: Partials,
    keys: Sequence[pa.LargeBinaryArray],
    *,
    shard_by: Sequence[pa.LargeBinaryArray],
    types: bytes = b"",
    windows: Rows | int = 0,
) -> Iterator[tuple[int, tuple[int, Block]]]:
    """Yield the groups as ``(window, (shard, block))``.

    Args:
        partials: the groups.
        keys: the columns of forms to send, with a row for each group.
        shard_by: those of them that choose a group's shard.
        types: the note that every block carries.
        windows: a number for each group's window. A block holds groups of one window only.
    """
    shards = key_hashes(shard_by, len(partials.keys)) % np.uint64(SHARDS)
    labels = windows * SHARDS + shards.astype(np.int64)
    # NumPy sorts 16-bit keys by radix, which is several times faster.
    order = labels.astype(np.min_scalar_type(labels.max(initial=0))).argsort(kind="stable")
    for groups, states in partials.pieces(order):
        columns = [*(key.take(groups) for key in keys), *states]
        for label, block in _pack(columns, labels[groups], types):
            yield label // SHARDS, (label % SHARDS, block)


def _pack(
    columns: Sequence[pa.LargeBinaryArray], labels: Rows, types: bytes
) -> Iterator[tuple[int, Block]]:
    width, rows = len(columns), len(labels)
    by_row = (np.arange(rows)[:, None] + rows * np.arange(width)).ravel()
    cells = Column.of_binary(MIXED, pa.concat_arrays(columns).take(by_row))
    assert cells.offsets is not None
    lengths, data = np.diff(cells.offsets).astype("<u4").data, cells.data.data
    starts = cells.offsets[::width]
    is_first = np.diff(labels, prepend=-1) | np.diff(starts[:-1] // _BLOCK_BYTES, prepend=0)
    firsts = np.flatnonzero(is_first)
    bounds = np.append(firsts, rows)
    for label, (first, end), (start, stop) in zip(
        labels[firsts].tolist(),
        pairwise((bounds * width).tolist()),
        pairwise(starts[bounds].tolist()),
        strict=True,
    ):
        yield label, (types, bytes(lengths[first:end]), bytes(data[start:stop]))


def block_bytes(block: Block) -> int:
    return sum(map(len, block))


def unpack(blocks: Sequence[Block], width: int) -> tuple[list[pa.LargeBinaryArray], Rows]:
    """Return the columns of all these blocks' rows, and how many rows each block has."""
    _, lengths, data = zip(*blocks, strict=True)
    ends = np.frombuffer(b"".join([bytes(4), *lengths]), "<u4").cumsum(dtype=np.int64)
    cells = Column(MIXED, np.frombuffer(b"".join(data), np.uint8), ends).to_arrow()
    columns = [cells.take(np.arange(first, len(cells), width)) for first in range(width)]
    return columns, np.fromiter(map(len, lengths), np.int64, len(blocks)) // (4 * width)
