"""Memory on both sides of the shuffle, and the size of its elements, are bounded by bytes."""

from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa
import pytest
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import GlobalWindow, GlobalWindows
from apache_beam.utils.timestamp import MIN_TIMESTAMP
from apache_beam.utils.windowed_value import PANE_INFO_UNKNOWN

import beam_sketches as bs
from beam_sketches.transforms.blocks import merging, packing, partials
from beam_sketches.transforms.tables import sketching
from beam_sketches.transforms.tables.aggregation import Aggregation
from beam_sketches.transforms.tables.layout import Layout
from beam_sketches.transforms.tables.outputs import ReadRows

LIMIT = 200_000
KEYS, TABLES, ROWS = 2000, 30, 1000
LAYOUT = Layout(("key",), (Aggregation("user", bs.SecondMomentFn(), "f2", None),))


@pytest.fixture
def held(monkeypatch):
    """Shrinks the limits, and records every size that a worker's groups reach."""
    sizes, measure = [], partials.Partials.nbytes
    monkeypatch.setattr(
        partials.Partials, "nbytes", lambda p: sizes.append(measure(p)) or sizes[-1]
    )
    monkeypatch.setattr(partials, "MAX_HELD_BYTES", LIMIT)
    monkeypatch.setattr(sketching, "_MIN_BATCH_ROWS", 100)
    monkeypatch.setattr(sketching, "_MAX_BATCH_ROWS", ROWS)
    monkeypatch.setattr(merging, "_BATCH_BYTES", LIMIT // 10)
    monkeypatch.setattr(packing, "_BLOCK_BYTES", LIMIT // 100)
    return sizes


def tables():
    rng = np.random.default_rng(0)
    columns = rng.integers(0, [[KEYS], [20]], (TABLES, 2, ROWS))
    return [pa.table({"key": keys, "user": users}) for keys, users in columns]


def run_bundle(dofn, elements, *context):
    dofn.setup()
    dofn.start_bundle()
    outputs = [out for element in elements for out in dofn.process(element, *context) or ()]
    return [output.value for output in [*outputs, *dofn.finish_bundle()]]


def send(some_tables):
    dofn = sketching.SendBlocks(LAYOUT, None, Windowing(GlobalWindows()), is_bounded=True)
    return run_bundle(dofn, some_tables, GlobalWindow(), MIN_TIMESTAMP)


def test_a_shard_larger_than_memory_is_sent_in_small_blocks_and_merged_in_parts(held, monkeypatch):
    monkeypatch.setattr(packing, "SHARDS", 2)
    shards = defaultdict(list)
    for shard, block in send(tables()):
        shards[shard].append(block)
        # A block may pass its size by one row, and by the lengths of its cells.
        assert packing.block_bytes(block) < 2 * LIMIT // 100
    merge = merging.MergeBlocks([LAYOUT.aggregations[0].fn], 1)
    finished = run_bundle(merge, shards.items(), GlobalWindow(), MIN_TIMESTAMP, PANE_INFO_UNKNOWN)
    rows = [row.value for groups in finished for row in ReadRows(LAYOUT).read(groups)]

    truth = Counter()
    pairs = Counter(zip(*pa.concat_tables(tables()).to_pydict().values(), strict=True))
    for (key, _), count in pairs.items():
        truth[key] += count**2
    assert sorted((row.key, row.f2.value) for row in rows) == sorted(truth.items())
    assert len(finished) > len(shards)
    # The limit is checked after each batch, whose rows may each open a group of 500 bytes.
    assert LIMIT < max(held) < LIMIT + 500 * ROWS


def test_many_keys_spread_evenly_over_all_shards():
    keys = 10 * packing.SHARDS
    table = pa.table({"key": np.arange(keys), "user": np.zeros(keys, np.int64)})
    rows = [packing.unpack([block])[1][0] for _, block in send([table])]
    # A shard's count is Poisson with mean 10, so either bound fails under one hash in a million.
    assert len(rows) >= packing.SHARDS - 6
    assert max(rows) <= 36


def test_a_hot_key_leaves_a_bundle_as_one_small_row():
    table = pa.table({"key": np.zeros(100_000, np.int64), "user": np.arange(100_000)})
    [(_, block)] = send([table] * 3)
    full = LAYOUT.aggregations[0].fn.create_accumulator()
    full.update(table["user"])
    assert len(block[-1]) == len(full.state())
