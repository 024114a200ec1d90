"""A block: the keys and states of many groups, as one element of the shuffle.

A block is ``(types, lengths, *columns)``. The columns are the key's forms and then the partials of
each CombineFn, each with its cells end to end. ``lengths`` holds a 32-bit length for each cell, row
by row. ``types`` is the sender's note of the Arrow types that the forms came from. Blocks never
outlive a job.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import getitem
from typing import TypeAlias, cast

import numpy as np
import pyarrow as pa
from apache_beam import typehints

from beam_sketches.hashing.column import MIXED, Column
from beam_sketches.kernels.common import Rows
from beam_sketches.transforms.blocks.keys import key_hashes
from beam_sketches.transforms.blocks.partials import Partials

Block: TypeAlias = tuple[bytes, ...]
SHARDED_BLOCK_TYPE = typehints.KV[int, typehints.Tuple[bytes, ...]]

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
    for groups, states in partials.pieces(order, for_merging=True):
        columns = [*(key.take(groups) for key in keys), *states]
        for label, block in _pack(columns, labels[groups], types):
            yield label // SHARDS, (label % SHARDS, block)


def _pack(
    columns: Sequence[pa.LargeBinaryArray], labels: Rows, types: bytes
) -> Iterator[tuple[int, Block]]:
    cells = [Column.of_binary(MIXED, column) for column in columns]
    offsets = np.column_stack([cast(Rows, column.offsets) for column in cells])
    lengths, data = np.diff(offsets, axis=0).astype("<u4"), [column.data.data for column in cells]
    megabytes = (offsets[:-1] - offsets[0]).sum(axis=1) // _BLOCK_BYTES
    firsts = np.flatnonzero(np.diff(labels, prepend=-1) | np.diff(megabytes, prepend=0))
    bounds = np.append(firsts, len(labels))
    for label, (first, end), (starts, stops) in zip(
        labels[firsts].tolist(),
        pairwise(bounds.tolist()),
        pairwise(offsets[bounds].tolist()),
        strict=True,
    ):
        parts = map(getitem, data, map(slice, starts, stops))
        yield label, (types, lengths[first:end].tobytes(), *map(bytes, parts))


def block_bytes(block: Block) -> int:
    return sum(map(len, block))


def unpack(blocks: Sequence[Block]) -> tuple[list[pa.LargeBinaryArray], Rows]:
    """Return the columns of all these blocks' rows, and how many rows each block has."""
    _, lengths, *parts = zip(*blocks, strict=True)
    row_bytes = 4 * len(parts)
    by_row = np.frombuffer(b"".join([bytes(row_bytes), *lengths]), "<u4").reshape(-1, len(parts))
    columns = [
        Column(MIXED, np.frombuffer(b"".join(data), np.uint8), sizes.cumsum(dtype=np.int64))
        for data, sizes in zip(parts, by_row.T, strict=True)
    ]
    rows = np.fromiter(map(len, lengths), np.int64, len(blocks)) // row_bytes
    return [column.to_arrow() for column in columns], rows
